"""np.interp of time or of a state, in each kind of kernel, against NumPy's own."""

import pickle

import numpy as np
import pytest

import rbmsweep
from rbmsweep._equations.curves import DENSITY, MAX_POINTS, checked_points, interpolated
from rbmsweep._equations.facts import describe
from rbmsweep._equations.symbols import symbol
from rbmsweep._equations.system import System

RANDOM = np.random.default_rng(0)
EVEN = np.linspace(-1, 2, 301)
GRIDS = {
    "even": EVEN,
    "nearly even": EVEN + RANDOM.uniform(-0.001, 0.001, 301),
    "uneven": np.sort(RANDOM.uniform(-1, 2, 257)),
    "two points": np.array([0, 1]),
    "one point": np.array([0.5]),
    "longest": np.linspace(-1, 2, MAX_POINTS),
    "longest uneven": np.linspace(-1, 1.2, MAX_POINTS) ** 3,
}
TIMES = np.array([0, 0.13, 0.5, 0.62, 1.0])
RECORD = np.array([0, 1.1, 0.2, 0.9, 0.5])


def measured(x):
    return np.interp(x, TIMES, RECORD)


def by_formula(x):
    """The same curve, with no np.interp, and no constant term, which a scheme may step apart."""
    pieces = zip(TIMES, TIMES[1:], np.diff(RECORD) / np.diff(TIMES), strict=False)
    return sum(slope * np.clip(x - a, 0, b - a) for a, b, slope in pieces)


def reader(kind, function):
    """A model whose y gains function(x) in a step of 1."""

    class Reader(rbmsweep.Model):
        mean_names = ("x", "y")
        K: int = 2 if kind == "modes" else 0
        K1: int = 0

        def mean_start(self):
            return ((np.zeros(2), np.zeros(2)) if kind == "field" else (0, 0)), 0

        def mean_drift(self, u):
            return 0, function(u)[0]

        def growth(self, k):
            return -1

    return Reader


def values_at(x, kind, function):
    ensemble = rbmsweep.Ensemble(reader(kind, function), len(x), dt=1)
    names = [label[0] for label in ensemble.labels]
    state = np.zeros(ensemble.state.shape)
    state[:, names.index("x")] = x
    ensemble.state = state
    ensemble.advance(1)
    return ensemble.state[:, names.index("y")]


@pytest.mark.parametrize("kind", ["numbers", "modes", "field"])
@pytest.mark.parametrize("options", [{}, {"left": -3, "right": 4}, {"period": -3.1}], ids=str)
def test_the_values_are_numpys(kind, options):
    for name, xp in GRIDS.items():
        if name.startswith("longest") and options:
            continue
        fp = RANDOM.normal(size=len(xp))
        knots = np.concatenate([xp[:300], xp[-300:]])
        beside = np.nextafter(knots, -9), np.nextafter(knots, 9)
        x = np.concatenate([RANDOM.uniform(-5, 5, 500), knots, *beside, [-1e100, 1e100]])
        found = values_at(x, kind, lambda u, xp=xp, fp=fp: np.interp(u, xp, fp, **options))
        assert found == pytest.approx(np.interp(x, xp, fp, **options), abs=1e-14), name


@pytest.mark.parametrize("kind", ["numbers", "modes", "field"])
@pytest.mark.parametrize("grid", ["even", "uneven", "one point"])
def test_nan_stays_nan(kind, grid):
    xp = GRIDS[grid]

    def where_nan(u):
        return np.where(np.isnan(np.interp(np.log(u), xp, xp + 5)), 1, 0)

    assert values_at([-1, 0, 1, 9], kind, where_nan) == pytest.approx([1, 0, 0, 0])


def test_even_points_need_no_search():
    for name, xp in GRIDS.items():
        [atom] = interpolated(symbol("u").re, *checked_points(xp, xp, None)).terms
        assert (atom.curve.numbers[DENSITY] > 0) == ("uneven" not in name)


def forced(kind, curve):
    """Every term reads the curve, of t or of a state."""

    class Forced(rbmsweep.Model):
        complex_modes = True
        K: int = 6
        K1: int = 2

        def mean_start(self):
            return (np.full(3, 0.4) if kind == "field" else 0.4), 0.2

        def _level(self, u):
            return u.mean() if kind == "field" else u

        def mean_drift(self, u, t):
            return curve(t) - 2 * curve(u) * u + np.sqrt(1.5 - t)

        def mean_noise(self, u, t):
            return 0.1 * curve(u + t)

        def feedback(self, k, v):
            return 0.1 * curve(k * v.real) * (np.ones((3, 1)) if kind == "field" else 1)

        def growth(self, k, u, t):
            return -1 - curve(self._level(u) / k) + 1j * k * curve(t)

        def forcing(self, k, t):
            return curve(t * k)

        def mode_noise(self, k, t):
            return curve(t) / k

    class WithTriads(Forced):
        def triads(self):
            return np.array([3, 4]), np.array([1, 5]), np.array([2, -1]), np.array([0.5j, -0.5])

    return WithTriads if kind == "triads" else Forced


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*rbm_lazy holds")
@pytest.mark.parametrize(
    ("kind", "algorithm"),
    [("modes", "mc"), ("modes", "rbm_lazy"), ("field", "rbm"), ("triads", "mc")],
)
def test_every_term_may_interpolate(kind, algorithm):
    options = {"algorithm": algorithm, "N1": 16, "T": 1.2, "dt": 0.02, "p": 2}
    found, expected = (
        rbmsweep.simulate(forced(kind, f), **options) for f in (measured, by_formula)
    )
    np.testing.assert_allclose(found.samples, expected.samples, atol=1e-5)


def driven(K, xp=TIMES, fp=RECORD, **options):
    class Driven(rbmsweep.Model):
        K1: int = 0

        def mean_start(self):
            return 0, 0

        def mean_drift(self, t):
            return np.interp(t, xp, fp, **options).imag + np.interp(t, xp, fp, **options).real

        def growth(self, k):
            return -1

    return Driven(K=K)


@pytest.mark.parametrize("K", [0, 2])
def test_a_complex_record_is_integrated_to_its_very_end(K):
    """70 steps of 0.02 pass 1.4 by a rounding error."""
    model = driven(K, [0, 1, 1.4], [0, 1 + 1j, 3], left=np.nan, right=np.nan)
    ensemble = rbmsweep.Ensemble(model, 1, dt=0.02)
    ensemble = pickle.loads(pickle.dumps(ensemble))
    ensemble.advance(1.4)
    assert ensemble.state[0, 0] == pytest.approx(2, abs=1e-12)
    with pytest.raises(rbmsweep.DivergenceError):
        ensemble.advance(0.02)


@pytest.mark.parametrize("K", [0, 2])
def test_a_changed_point_makes_runs_stale(K):
    def digest(xp, fp):
        return describe(System(driven(K, xp, fp))).digest

    nudge = np.array([0, 0, 1e-6, 0, 0])
    assert digest(TIMES, RECORD) == digest(list(TIMES), list(RECORD))
    assert digest(TIMES, RECORD) != digest(TIMES, RECORD + nudge)
    assert digest(TIMES, RECORD) != digest(TIMES + nudge, RECORD)


@pytest.mark.parametrize("kind", ["modes", "field"])
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda u: np.interp(u, [0, 2, 1], [1, 2, 3]), r"xp\[1\] = 2.0 is followed by 1.0"),
        (lambda u: np.interp(u, [0, 1, 1], [1, 2, 3]), "must increase"),
        (lambda u: np.interp(u, [0, 1], [1, np.nan]), r"fp\[1\] of np.interp is NaN"),
        (lambda u: np.interp(u, [0, 1], np.ma.array([1, 2], mask=[1, 0])), r"fp\[0\].*masked"),
        (lambda u: np.interp(u, [0, 1], [1, 2, 3]), "2 numbers in xp, but 3"),
        (lambda u: np.interp(u, [], []), "one row of 1 to 1,000,000"),
        (lambda u: np.interp(u, *[np.arange(MAX_POINTS + 1)] * 2), "1 to 1,000,000"),
        (lambda u: np.interp(u, np.arange(2).astype("M8[D]"), [1, 2]), "not datetime64"),
        (lambda u: np.interp(u, [0, 1], [1, 2], period=0), "period"),
        (lambda u: np.interp(1j * u, [0, 1], [1, 2]), "real x"),
        (lambda u: np.interp([0.5], [0, 1], u), "only x"),
    ],
)
def test_bad_points_are_refused(kind, function, message):
    with pytest.raises(rbmsweep.InputError, match=message):
        rbmsweep.Ensemble(reader(kind, function), 1)
