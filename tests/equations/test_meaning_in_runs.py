"""Models whose runs must mean what their NumPy means, and the identities that go with that."""

import pickle

import numpy as np
import pytest

import rbmsweep
from rbmsweep import DivergenceError, InputError, Model
from rbmsweep._equations.facts import describe
from rbmsweep._equations.mode_numbers import mode_numbers
from rbmsweep._equations.system import System
from rbmsweep._equations.tracing import Equations

slow = pytest.mark.slow


def model(K=0, K1=0, mean_names=("u",), **terms):
    members = {"mean_names": mean_names, "__module__": __name__, **terms}
    return type("Own", (Model,), members)(K=K, K1=K1, initial_std=0)


def end_of(own, T=1, **settings):
    run = rbmsweep.simulate(own, algorithm="mc", N1=2, T=T, **settings)
    return run.samples.isel(time=-1, member=0).to_series()


def drifts_at(u, *formulas):
    """The formulas of a u that stands still, as the drifts of further components."""
    names = ("u", *(f"x{index}" for index in range(len(formulas))))
    own = model(
        mean_names=names,
        mean_drift=lambda self, u: [0, *(formula(u[0]) for formula in formulas)],
        mean_start=lambda self: ([u, *[0] * len(formulas)], 0),
    )
    return end_of(own).values[1:]


def test_hyperviscosity():
    own = model(
        K=256,
        K1=256,
        growth=lambda self, k: -1 - k**8 / 256.0**8,
        mode_start=lambda self, k: (1, 0),
    )
    assert end_of(own)["v256"] == pytest.approx(np.exp(-2), rel=1e-6)


@pytest.mark.parametrize(
    "formula",
    [
        lambda k: k**-2,
        lambda k: (k**4) * (k**4) * k,
        lambda k: np.where(k > 1, k, 1) ** 9,
        lambda k: 2**k,
        lambda k: k * 10**30,
        lambda k: np.sum(k**7) + np.cumprod(k[:30])[-1] + np.dot(k**4, k**4),
        lambda k: np.outer(k, k) ** 5,
        lambda k: np.polyval([1, *[0] * 9], k),
        lambda k: k.__ipow__(8),
        lambda k: k**8 / k.max() ** 8 + k**8 / 256**8 + k[-1] ** -2,
        lambda k: [(2 * n - 1) ** 8 + n**4 * n**4 for n in k],
    ],
)
def test_no_arithmetic_on_k_wraps_round(formula):
    k = np.arange(1, 257)
    np.testing.assert_allclose(formula(mode_numbers(k)), formula(k.astype(float)), rtol=1e-12)


def test_k_indexes_arrays_and_keeps_its_digits():
    k = mode_numbers(np.arange(1, 257))
    assert np.arange(7.0)[(k**7 + 1) % 7][-1] == (256**7 + 1) % 7
    with pytest.raises(InputError, match=r"line \d+: OverflowError.*overflows"):
        Equations(model(K=256, growth=lambda self, k: (k**8 + 1) % 7))


@slow
def test_a_state_may_offset_a_stiff_damping():
    own = model(
        K=2,
        K1=2,
        growth=lambda self, k, u: -1 - 1e4 * k * (1 - u),
        mean_start=lambda self: (1, 0),
        mode_start=lambda self, k: (1, 0),
    )
    assert end_of(own)["v2"] == pytest.approx(np.exp(-1), rel=1e-6)


def test_an_argument_named_v_gets_a_warning():
    own = model(K=2, growth=lambda self, k, v: 1 - v**2, mode_noise=lambda self, k: 0.3)
    with pytest.warns(UserWarning, match="gets u as its argument 'v'.*triads.*mean_names"):
        end_of(own, T=0.02)


def test_a_noise_matrix_gets_a_warning():
    own = model(mean_names=("x", "y"), mean_noise=lambda self: np.array([[1.0], [2.0]]))
    with pytest.warns(UserWarning, match="returns a matrix.*independent noise"):
        end_of(own, T=0.02)


@slow
def test_nan_is_not_swallowed():
    assert drifts_at(-2, lambda u: np.where(np.sqrt(u) >= 1, 5, 7)) == pytest.approx([7])
    with pytest.raises(DivergenceError, match="sqrt in mean_drift"):
        drifts_at(-2, lambda u: np.maximum(0, np.sqrt(u)))


@slow
def test_a_total_means_what_its_term_does_outside_one():
    terms = ["log(u) >= 1", "u > 0 and log(u) < 1", "u < 0 or log(u) < 1", "not sqrt(u)"]
    terms += ["where(sqrt(u), 1, 2)", "sign(log(u))", "maximum(0, sqrt(u))", "isnan(log(u))"]
    terms += ["u % 3 + u // 3", "clip(u, 0, None)", "where(k > 1, u / (k - 1), 4)"]
    expected = [np.nan, 0, 1, np.nan, np.nan, np.nan, np.nan, 1, 0, 0, 4]
    observables = {f"in{i}": f"total({term})" for i, term in enumerate(terms)}
    observables |= {f"out{i}": term.replace("k", "1") for i, term in enumerate(terms)}
    found = end_of(model(K=1, mean_start=lambda self: (-2, 0)), observables=observables)
    np.testing.assert_array_equal(found.values[1:], expected * 2)


@slow
def test_functions_at_their_ends():
    assert drifts_at(2, lambda u: np.log(1 + np.exp(300 * u)) / 300) == pytest.approx([2])
    assert drifts_at(2, lambda u: np.logaddexp(0, 1000 * u) / 1000) == pytest.approx([2])
    with pytest.raises(DivergenceError):  # NumPy's value is inf.
        drifts_at(2, lambda u: np.log(1 + np.exp(1000 * u)) / 1000)


@slow
@pytest.mark.parametrize("function", [np.tanh, np.sinh])
def test_a_tiny_argument_is_not_lost(function):
    own = model(
        mean_drift=lambda self, u: -1e20 * function(u / 1e20), mean_start=lambda self: (1, 0)
    )
    assert end_of(own)["u"] == pytest.approx(np.exp(-1), rel=1e-4)


@slow
def test_a_total_sees_the_time_that_is_saved():
    observables = {"at": "total(t == 1.4)", "until": "total(t <= 1.4)"}
    assert list(end_of(model(K=1), T=1.4, dt=0.02, observables=observables)) == [0, 1, 1]


def test_ordinary_code():
    formulas = (
        lambda u: (u == 2.5) + 2 * (u != 2.5),
        lambda u: u % 2 + u // 2 + np.floor(u) + np.heaviside(u, 0.5),
        lambda u: np.expm1(u) + np.log1p(u) + np.cbrt(u) + np.arctan(u) + np.arctan2(u, -1),
        lambda u: np.clip(u, 0, None),
        lambda u: u * 256**8,
    )
    assert drifts_at(2.5, *formulas) == pytest.approx([f(2.5) for f in formulas], rel=1e-6)


@slow
def test_a_branch_that_is_not_taken_may_divide_by_zero():
    own = model(
        K=3,
        K1=3,
        forcing=lambda self, k, u: np.where(k > 1, u / (k - 1), 0),
        mean_start=lambda self: (2, 0),
    )
    assert end_of(own).values == pytest.approx([2, 0, 2, 1])
    nested = model(K=3, forcing=lambda self, k, u: np.where(k == 1, 0, np.sqrt(u / (k - 1))))
    assert Equations(nested).forcing.im.is_zero


def test_a_vector_takes_the_same_functions():
    def formula(u):
        rate = np.maximum(u, 0) + np.where(u > 0, u, [3, 4]) + np.clip(u, None, 1) + u.max()
        rate += np.where(u[0] < 0, u, 5) + (u == 2) + np.floor(u / 3) + ((1 + 2j) * u).imag
        rate += np.minimum(np.stack([u[1], u[0]]), 0) + np.any(u > 1) + np.hypot(u, u[::-1])
        np.add(rate, u, out=rate, where=u > 0)
        return rate

    own = model(
        mean_names=("a", "b", "x", "y"),
        mean_drift=lambda self, u: [0, 0, *formula(u[:2])],
        mean_start=lambda self: ([-1, 2, 0, 0], 0),
    )
    assert end_of(own).values[2:] == pytest.approx(formula(np.array([-1.0, 2.0])), rel=1e-6)


def into_a_buffer(self, k, u):
    rate = np.zeros(len(k))
    np.multiply(k, u, out=rate)
    return rate


@pytest.mark.parametrize(
    ("growth", "message"),
    [
        (into_a_buffer, "out= cannot receive"),
        (lambda self, k, u: np.sqrt(u, where=u > 0), "where= without out="),
        (lambda self, k, u: np.add(u, 1, dtype=int), "cannot become int"),
        (lambda self, k, u: k & (u > 0), "need comparisons"),
        (lambda self, k, u: np.where(k > 2, 0, u / (k - 1)), "infinite or NaN"),
    ],
)
def test_what_cannot_be_meant_is_refused_with_its_line(growth, message):
    with pytest.raises(InputError, match=rf"line \d+.*{message}"):
        Equations(model(K=3, growth=growth))


def test_a_root_of_time_reaches_the_end():
    own = model(mean_drift=lambda self, t: np.sqrt(1.4 - t))
    assert end_of(own, T=1.4, dt=0.02)["u"] == pytest.approx(1.104, abs=5e-4)


@slow
def test_roots_of_time_reach_both_ends_and_no_further():
    def roots(t):
        share = (t - 0.7) / 1.4
        others = np.sqrt(np.sin(np.pi * share)), np.arccos(share), np.sqrt(1 - share**2)
        return np.sqrt(t - 0.7), (2.1 - t) ** 1.5, *others

    own = model(mean_names=tuple("abcde"), mean_drift=lambda self, t: roots(t))
    middles = 0.7 + 1.4 * (np.arange(10_000) + 0.5) / 10_000
    integrals = 1.4 * np.mean(roots(middles), axis=1)
    assert end_of(own, t0=0.7, T=2.1, dt=0.02).values == pytest.approx(integrals, abs=2e-3)
    with pytest.raises(DivergenceError, match="power in mean_drift"):
        end_of(own, t0=0.7, T=2.12, dt=0.02)


def square_root_process(root):
    return model(
        mean_drift=lambda self, u: 2 * (0.04 - u),
        mean_noise=lambda self, u: 0.3 * root(u),
        mean_start=lambda self: (0.04, 0),
    )


@slow
def test_a_nan_from_a_root_is_explained_and_the_advice_works(tmp_path):
    advice = r"sqrt in mean_noise\(\).*np.sqrt\(np.maximum\(u, 0\)\)"
    with pytest.raises(DivergenceError, match=advice) as caught:
        rbmsweep.simulate(square_root_process(np.sqrt), T=5)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    # A forecast that chose its own step would shorten it until no member overshot.
    table = {"model": square_root_process(np.sqrt), "T": 5, "dt": 0.02}
    config = rbmsweep.Config(models={"own": table})
    with pytest.raises(DivergenceError, match=advice):
        rbmsweep.forecast(config, tmp_path, accuracy=0.1)

    guarded = square_root_process(lambda u: np.sqrt(np.maximum(u, 0)))
    assert Equations(guarded).unguarded() == ()
    u = rbmsweep.simulate(guarded, T=5, N1=4000).samples.isel(time=-1).values
    assert abs(u.mean() - 0.04) < 4 * u.std() / np.sqrt(u.size)


# Each formula, its digest in release 007d3e7, and whether that release's runs of it are right.
RELEASED = [
    ("-k**4 + u * np.cos(t)", "124c8a36d34c47f4539a", True),
    ("np.clip(u, -1, 1) * np.sign(u)", "b6dc0d1c8598a9f3cfe9", True),
    ("np.where((u >= 0) | (t <= 1), u, k)", "ed07a881141dc1803f6e", True),
    ("np.exp(-u * u) + 1 / (1 + np.exp(u))", "a780549062120750d510", True),
    ("np.sqrt(2 + np.sin(t)) * np.sqrt(t)", "ecc5426a6ab8ae4102fb", True),
    ("np.where(u > 0, np.sqrt(u), 0)", "1c9b923be5705df88d44", True),
    ("-k**8", "1617d7454ce1ae7c06a3", False),
    ("np.maximum(0, np.sqrt(u))", "5ebb2e85c1c9a83b9961", False),
    ("np.where(np.sqrt(u) >= 1, 5, 7)", "243977a7208e0aa2aba6", False),
    ("np.where(np.log(u), 5, 7)", "9c2147774a931f549f61", False),
    ("np.sign(np.log(u))", "ecbab49df043f7e54bc0", False),
    ("np.log(1 + np.exp(1000 * u))", "05b0946490018b851fef", False),
    ("np.exp(u) / (1 + np.exp(u))", "6ed34e76014d9d8752da", False),
    ("np.tanh(u / 1e20)", "b007bebca532c18f1f9e", False),
    ("np.sinh(u)", "65dfe8ef02891f5cee02", False),
    ("np.sin(1e20 * u)", "3dddf788168834b516d5", False),
    ("u + (u >= 1)", "7d067c8c4e770e1df912", False),
    ("np.sqrt(1.4 - t)", "16df693e908676be1010", False),
    ("-1e4 * (1 - u)", "829ddf0d843b306cc367", False),
    ("np.add(u, 1, out=0 * u, where=u > 0)", "9ab3f9842a5c3e174f45", False),
]


@pytest.mark.parametrize(("formula", "digest", "were_right"), RELEASED)
def test_only_corrected_formulas_lose_their_stored_runs(formula, digest, were_right):
    own = model(K=256, growth=eval(f"lambda self, k, u, t: {formula}"))
    assert (describe(System(own)).digest == digest) == were_right
