import numpy as np
import pytest
from scipy import stats

from rbmsweep import InputError, Model
from rbmsweep._ensembles.algorithms import group_size
from rbmsweep._equations.facts import describe
from rbmsweep._equations.system import Start, System, Total
from support.models import kernel_paths

# With 12 modes they are dealt, and with 40 they go in bands.
CASES = [("mc", 12), ("rbm_energy", 12), *((a, K) for a in ("rbm", "rbm_lazy") for K in (12, 40))]


class Ramp(Model):
    complex_modes = True
    K1: int = 1

    def growth(self, k):
        return -1.0

    def mode_noise(self, k):
        return 1 / k

    def mean_start(self):
        return 3.0, 0.5

    def mode_start(self, k):
        return k - 2j * k, 0.1 * k


def totals(K):
    last = Total("last", lambda k, v, u, t: (k == K) * v.real)
    return Total("energy", lambda k, v, u, t: abs(v) ** 2 + t), last


def score(values, expected, size=1):
    groups = values[: len(values) // size * size].reshape(-1, size).mean(axis=1)
    return abs(groups.mean() - expected) / (stats.sem(groups) + 1e-9)


@pytest.mark.parametrize(("algorithm", "K"), CASES)
def test_a_models_own_start_and_its_totals_are_unbiased(algorithm, K):
    x = kernel_paths(System(Ramp(K=K), totals=totals(K)), algorithm, 20_000, 0, 0.25, 2, 4)
    k, size = np.arange(1, K + 1), group_size(algorithm, K - 1, 4)
    assert score(x[0, :, 0], 3) < 4
    assert score((x[0, :, 0] - 3) ** 2, 0.25) < 4
    assert score((x[0, :, 2] + 2) ** 2, 0.005) < 4
    for t, values in (0, x[0]), (0.5, x[2]):
        energy = (5.01 * k**2 * np.exp(-2 * t) - np.expm1(-2 * t) / (2 * k**2) + t).sum()
        assert score(values[:, 3], energy, size) < 4 < score(values[:, 3], 1.05 * energy, size)
        assert score(values[:, 4], K * np.exp(-t), size) < 4


@pytest.mark.parametrize(("algorithm", "K"), CASES)
def test_members_take_whole_rows_of_an_ensemble_and_stay_paired(algorithm, K):
    rows = np.arange(1.0, 8)[:, None] * [100, 1, 10]
    start = Start({"v1_re": (5, 0)}, (f"v{K}_re", "u", "v1_im"), rows)
    system = System(Ramp(K=K), start, totals(K))
    x, mc = (kernel_paths(system, name, 3500, 2, 0.1, 1, 4)[0] for name in (algorithm, "mc"))
    np.testing.assert_array_equal(x[:, :3], mc[:, :3])
    np.testing.assert_array_equal(x[:, 1:3], np.stack([5 + 0 * x[:, 0], 10 * x[:, 0]], axis=1))
    assert stats.chisquare(np.bincount(x[:, 0].astype(int))[1:]).pvalue > 1e-3

    # Whoever feels the last mode finds the value in its group's first member's row.
    size, feels = group_size(algorithm, K - 1, 4), x[:, 4] > 0
    weights = x[feels, 4] / (100 * x[np.flatnonzero(feels) // size * size, 0])
    assert len(np.unique(weights.round(9))) <= 2


def test_the_digest_has_the_content_of_a_start_and_not_its_order():
    def digest(states, rows):
        return describe(System(Ramp(), Start({}, states, np.array(rows, float)))).digest

    assert digest(("u", "v1_re"), [[1, 2]]) == digest(("v1_re", "u"), [[2, 1]])
    assert digest(("u", "v1_re"), [[1, 2]]) != digest(("u", "v1_re"), [[1, 2 + 1e-15]])
    assert digest(("u",), [[1]]) != digest(("v1_re",), [[1]]) != describe(System(Ramp())).digest


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (1.0, "must return two things"),
        ((0, -1), "0 or more"),
        ((0, [1, 2]), "The mean's shape is that of the field"),
        ((0, 1j), "must be real"),
        ((np.nan, 0), "infinite or NaN"),
    ],
)
def test_a_bad_start_is_refused(start, message):
    class Bad(Model):
        def mean_start(self):
            return start

    with pytest.raises(InputError, match=rf"mean_start\(\).*{message}"):
        describe(System(Bad()))
