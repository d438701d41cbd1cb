import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from rbmsweep._statistics.moments import PowerSums
from rbmsweep._sweep.statistics.decorrelation import decorrelation_time
from rbmsweep._sweep.statistics.slopes import fit_power_law
from rbmsweep._sweep.statistics.wasserstein import QuantileFunction

SAMPLES = st.lists(st.integers(-40, 40).map(lambda n: n / 7), min_size=1, max_size=40)


def test_moments_keep_their_digits_beside_a_large_mean():
    x = 1e6 + np.random.default_rng(0).gamma(2, size=(3, 1, 1000))
    sums = PowerSums(3, 1)
    for piece in np.array_split(x, 7, axis=-1):
        sums.add(slice(0, 3), piece)
    expected = x.var(-1), stats.skew(x, -1), stats.kurtosis(x, -1, fisher=False)
    np.testing.assert_allclose(sums.moments()[2:], expected, rtol=1e-7)


@given(SAMPLES, SAMPLES)
def test_wasserstein_is_scipys(first, second):
    distance = QuantileFunction(np.array(first)).distance(np.array(second))
    assert distance == pytest.approx(stats.wasserstein_distance(first, second), abs=1e-12)


def test_a_point_that_may_be_zero_is_left_out_of_the_fit():
    x = np.array([1.0, 2, 4, 8])
    value, error = np.array([5.0, -12, -48, -192]), np.array([6.0, 1, 1, 1])
    slope, low, high, intercept, points = fit_power_law(x, value, value - error, value + error)
    assert (slope, np.exp(intercept), points) == pytest.approx((2, 3, 3))
    assert 1.9 < low < 2 < high < 2.1
    assert np.isnan(fit_power_law(x, value, value - 100, value + 100)[0])


def test_the_slope_interval_covers_when_errors_are_shared():
    random, x = np.random.default_rng(0), np.array([1.0, 2, 4, 8])
    value = x + 0.08 * random.normal(size=(4000, 1)) + 0.06 * random.normal(size=(4000, 4))
    fits = fit_power_law(x, value, value - 0.196, value + 0.196)
    assert np.mean((fits[:, 1] < 1) & (fits[:, 2] > 1)) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 4000)
    assert np.mean(fits[:, 2] > 1.2) < 0.05


@pytest.mark.parametrize("rate", [1, 20, 1 + 8j])
def test_decorrelation_time_of_a_damped_oscillator(rate):
    noise = np.random.default_rng(0).normal(size=(10, 24, 5000, 2)) @ [1, 1j]
    series = signal.lfilter([1], [1, -np.exp(-0.02 * rate)], noise)[..., 500:]
    times = [decorrelation_time(each, 0.02) * rate.real for each in series]
    # Stopping at the noise loses the last few per cent of the integral.
    assert 0.95 - 4 * stats.sem(times) < np.mean(times) < 1 + 4 * stats.sem(times)
