"""Level sums and what follows from them, on samples whose law is known."""

import numpy as np
import pytest
from scipy import stats

from rbmsweep._equations.events import has_threshold, is_event
from rbmsweep._forecast.statistics.accuracy import judge
from rbmsweep._forecast.statistics.level_sums import Frame, LevelSums
from rbmsweep._forecast.statistics.multilevel import estimate, in_own_units
from rbmsweep._forecast.statistics.multilevel_distributions import CellLaws

LAW, REPEATS = stats.gamma(9), 400


def sums_of(frame, *sides):
    sums = LevelSums.empty(len(sides[0]), len(sides) > 1)
    sums.add(0, frame, *sides)
    sums.count(sides[0].shape[1])
    return sums


def flags(value, count=1):
    return np.full(count, value)


@pytest.fixture(scope="module")
def repeats():
    """Each cell is a repeat of a two-level estimate, whose lower level is biased."""
    random = np.random.default_rng(0)
    many, few = (random.gamma(9, size=(REPEATS, n)) for n in (8000, 1500))

    def coarse(x):
        return 0.9 * x + 0.5 + 0.3 * random.normal(size=x.shape)

    frame = Frame.around(few[:, :32], flags(False, REPEATS))
    return [sums_of(frame, coarse(many)), sums_of(frame, few, coarse(few))], frame


def assert_calibrated(errors, stderr):
    """No bias, and the stated spread, each within four standard errors of the repeats."""
    assert np.all(abs(errors.mean(axis=-1)) < 4 * stats.sem(errors, axis=-1))
    excess = errors**2 - stderr**2
    assert np.all(abs(excess.mean(axis=-1)) < 4 * stats.sem(excess, axis=-1))


def test_all_five_statistics_have_the_right_standard_errors(repeats):
    levels, frame = repeats
    truth = np.array([9, 90, 9, 2 / 3, 3 + 6 / 9])[:, None]
    values, stderr = in_own_units(estimate(levels, frame, flags(False, REPEATS)), frame)
    assert_calibrated(values - truth, stderr)
    values, stderr = in_own_units(estimate(levels[:1], frame, flags(False, REPEATS)), frame)
    assert np.all(abs(values - truth)[:3] > 4 * stderr[:3])


def test_quantiles_and_densities_follow_the_law(repeats):
    levels, frame = repeats
    found = estimate(levels, frame, no := flags(False, REPEATS))
    (mean, *_), (error, *_) = in_own_units(found, frame)
    laws = CellLaws(levels, frame, mean, error, no, found.has_spread)
    values, stderr = laws.quantiles(probabilities := [0.05, 0.5, 0.9])
    assert_calibrated(values - LAW.ppf(probabilities)[:, None], stderr)
    assert np.all(np.diff(laws.quantiles(np.linspace(0.001, 0.999, 99))[0], axis=0) >= 0)

    is_held = []
    for cell in range(50):
        edges, pdf, bound = laws.density([cell], 30)
        assert pdf.min() >= 0
        assert pdf @ np.diff(edges) == pytest.approx(1)
        is_held += [*(abs(pdf - np.diff(LAW.cdf(edges)) / np.diff(edges)) < 1.96 * bound)]
    assert np.mean(is_held) > 0.94


@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (1e9, 1e-2), (0, 1e120), (0, 1e-120)])
def test_blocks_add_up_to_the_direct_moments_at_any_scale(offset, scale):
    x = offset + scale * np.random.default_rng(1).gamma(2, size=(1, 3000))
    frame = Frame.around(x[:, :32], flags(False))
    sums = sums_of(frame, x[:, :1000])
    sums.merge(sums_of(frame, x[:, 1000:]))
    values, stderr = in_own_units(estimate([sums], frame, flags(False)), frame)
    y = (x[0] - offset) / scale
    direct = [y.var() * scale**2, stats.skew(y), stats.kurtosis(y, fisher=False)]
    np.testing.assert_allclose(values[2:, 0], direct, rtol=1e-9)
    np.testing.assert_allclose(stderr[0, 0], stats.sem(y) * scale, rtol=1e-9)


def laws_of(observe, is_paired):
    """Twenty repeats of an observable of a standard normal."""
    random = np.random.default_rng(2)
    many, few = (random.normal(size=(20, n)) for n in (60_000, 8000))
    frame = Frame.around(observe(few[:, :32]), no := flags(False, 20))
    levels = [sums_of(frame, observe(many))]
    if is_paired:
        levels = [sums_of(frame, observe(0.97 * many + 0.02))]
        levels.append(sums_of(frame, observe(few), observe(0.97 * few + 0.02)))
    found = estimate(levels, frame, no)
    (mean, *_), (error, *_) = in_own_units(found, frame)
    return CellLaws(levels, frame, mean, error, no, found.has_spread)


@pytest.mark.parametrize("is_paired", [False, True])
@pytest.mark.parametrize(
    ("observe", "probability", "value"),
    [
        (lambda u: np.maximum(u, 0), 0.25, 0),
        (lambda u: np.minimum(u, 0), 0.75, 0),
        (lambda u: np.maximum(u, -1.234567), 0.05, -1.234567),
        (lambda u: np.clip(u, -1, 0.7), 0.9, 0.7),
        (lambda u: u * (abs(u) > 0.5), 0.5, 0),
        (lambda u: 1.0 * (u > -1) + (u > 0.3), 0.5, 1),
    ],
)
def test_a_value_that_many_members_share_is_a_quantile(observe, probability, value, is_paired):
    values, _ = laws_of(observe, is_paired).quantiles([probability])
    np.testing.assert_array_equal(values, value)


@pytest.mark.parametrize("is_paired", [False, True])
@pytest.mark.parametrize(
    ("observe", "law"),
    [
        (np.square, stats.chi2(1)),
        (lambda u: np.exp(3 * u), stats.lognorm(3)),
        (lambda u: u, stats.norm),
    ],
)
def test_the_error_of_a_quantile_covers_a_bin_that_is_uneven(observe, law, is_paired):
    probabilities = [0.01, 0.05, 0.25, 0.5]
    values, stderr = laws_of(observe, is_paired).quantiles(probabilities)
    assert np.mean(abs(values - law.ppf(probabilities)[:, None]) < 1.96 * stderr) > 0.85


@pytest.mark.parametrize("is_paired", [False, True])
@pytest.mark.parametrize(
    ("observe", "low", "high"),
    [
        (lambda u: np.maximum(u, 0), 0, np.inf),
        (lambda u: np.minimum(u, 0), -np.inf, 0),
        (lambda u: np.clip(u, -1, 2), -1, 2),
        (np.square, 0, np.inf),
        (np.exp, 0, np.inf),
        (np.sin, -1, 1),
    ],
)
def test_a_density_stays_within_the_bounds_of_its_observable(observe, low, high, is_paired):
    laws = laws_of(observe, is_paired)
    for cell in range(20):
        edges, pdf, _ = laws.density([cell], 40)
        assert edges[:-1][pdf > 0].min() >= low
        assert edges[1:][pdf > 0].max() <= high
        assert pdf @ np.diff(edges) == pytest.approx(1)


def test_sums_are_added_in_an_order_that_no_cpu_changes():
    x, y = np.random.default_rng(3).normal(size=(2, 1, 32 * 40))
    frame = Frame(np.zeros(1), np.ones(1))
    single, paired = sums_of(frame, x), sums_of(frame, x, y)
    for found, terms in (single.powers[1], x * x), (paired.products[0, 0], (x - y) ** 2):
        parts = terms.reshape(-1, 32).cumsum(axis=0)[-1]
        assert found == parts.cumsum()[-1]


def test_levels_that_differ_without_spread_give_an_exact_value():
    fine, coarse = np.full((1, 300), 0.7), np.full((1, 300), 0.31)
    frame = Frame.around(fine, flags(False))
    found = estimate([sums_of(frame, coarse), sums_of(frame, fine, coarse)], frame, flags(False))
    values, stderr = in_own_units(found, frame)
    np.testing.assert_allclose(values[:, 0], [0.7, 0.49, 0, np.nan, np.nan])
    assert not stderr[:3].any()
    assert not judge(found, flags(True), flags(False)).cells.size


@pytest.mark.parametrize("value", [0.0, 1.0])
def test_an_outcome_that_was_never_seen_is_not_ruled_out(value):
    frame = Frame.around(x := np.full((1, 1000), value), flags(True))
    found = estimate([sums_of(frame, x)], frame, flags(True))
    assert 1.96 * found.stderr[0, 0] == pytest.approx(3 / 1000, rel=1e-3)
    accuracy = judge(found, flags(True), flags(True))
    assert accuracy.is_rare.all()
    assert accuracy.members_for(0.02, np.ones(1), found.members) < 10_000


def test_sizes_go_with_the_root_of_variance_over_work(repeats):
    levels, frame = repeats
    found = estimate(levels, frame, no := flags(False, REPEATS))
    accuracy, work = judge(found, np.arange(REPEATS) == 0, no), np.array([1.0, 50.0])
    sizes = accuracy.members_for(0.001, work, found.members)
    assert 0.000995 < accuracy.worst(sizes) <= 0.001
    best = (np.sqrt(accuracy.variances[:, 1] * work).sum() * 1.96 / 0.001) ** 2
    assert sizes @ work == pytest.approx(best, rel=0.01)


def test_events_are_told_from_other_observables():
    events = (
        "u > 1",
        "not u > 1 or v1 < 0",
        "(u > 1) * (v1 > 0)",
        "1 - (u > 1)",
        "1 if u > 0 else 0",
    )
    assert all(map(is_event, events))
    assert not any(map(is_event, ["u", "1", "u * (u > 1)", "(u > 1) + (v1 > 1)", "sign(u)"]))
    assert [has_threshold(text) for text in ("max(u, 0)", "abs(u)")] == [True, False]
