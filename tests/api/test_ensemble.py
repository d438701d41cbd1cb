import copy
import doctest
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import rbmsweep
from rbmsweep import DivergenceError, Ensemble, InputError, Model
from rbmsweep._api import ensemble as module
from support.models import Seasonal

pytestmark = pytest.mark.filterwarnings("ignore:.*rbm_lazy holds")

WATCHED = {"peak": "running_max(u)", "area": "time_integral(u + total(v**2))"}
# With 12 modes they are dealt, and with 40 they go in bands.
SETTINGS = [
    ("mc", 12),
    ("truncated", 12),
    ("rbm", 12),
    ("rbm", 40),
    ("rbm_energy", 12),
    pytest.param("rbm_lazy", 12, marks=pytest.mark.slow),
    pytest.param("rbm_lazy", 40, marks=pytest.mark.slow),
]


class Explosive(Model):
    """Calm near 0. From a large u it blows up, and takes its modes along."""

    K: int = 12
    K1: int = 1

    def mean_drift(self, u, t):
        return u**3 / 100 - u + np.cos(t)

    def mean_noise(self):
        return 0.2

    def feedback(self, k, v):
        return v / self.K

    def forcing(self, k, u):
        return u

    def growth(self, k):
        return -1.0

    def mode_noise(self, k):
        return 1 / k


def make(algorithm="mc", K=12, members=21, **options):
    options = {"p": 4, "tau": 0.06, "observables": WATCHED} | options
    return Ensemble(Explosive(K=K), members, algorithm=algorithm, **options)


@pytest.mark.parametrize(("algorithm", "K"), SETTINGS)
def test_pieces_give_the_bits_of_one_advance_and_of_simulate(algorithm, K):
    whole = make(algorithm, K, seed=3, t0=1)
    whole.advance(0.4)

    pieces = make(algorithm, K, seed=3, t0=1)
    copiers = [lambda x: pickle.loads(pickle.dumps(x)), copy.deepcopy, copy.copy] * 2
    for duration, copier in zip([0, 0.02, 0.04, 0.1, 0.16, 0.08], copiers, strict=True):
        pieces.advance(duration)
        pieces.state = pieces.state
        pieces.to_xarray()
        original = pieces
        pieces = copier(original)
        original.advance(0.02)
    assert pieces.t == 1.4
    assert pieces.to_xarray().identical(whole.to_xarray())

    options = {"p": 4, "tau": 0.06, "N1": 21, "seed": 3, "t0": 1, "T": 1.4, "observables": WATCHED}
    last = rbmsweep.simulate(Explosive(K=K), algorithm=algorithm, **options).samples[-1]
    np.testing.assert_array_equal(whole.to_xarray().sel(state=last.state).astype("f4"), last)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["mc", "rbm"])
def test_pieces_give_the_same_bits_with_triads(algorithm):
    options = {"algorithm": algorithm, "p": 4, "tau": 0.06, "parameters": {"K": 10, "K1": 2}}
    whole, pieces = (Ensemble("burgers", 5, **options) for _ in range(2))
    whole.advance(0.2)
    for _ in range(10):
        pieces.advance(0.02)
        pieces.state = pieces.state
        pieces = pickle.loads(pickle.dumps(pieces))
    np.testing.assert_array_equal(pieces.state, whole.state)
    assert whole.labels[-1] == ("v10_im" if algorithm == "mc" else "v2_im")


def test_the_state_holds_the_modes_that_a_member_has_to_itself():
    for algorithm, modes in ("mc", 12), ("truncated", 5), ("rbm", 1):
        ensemble = make(algorithm)
        assert ensemble.labels == ("u", *(f"v{k}" for k in range(1, modes + 1)))
        assert ensemble.state.shape == (21, 1 + modes)
        assert ensemble.state.dtype == np.float64
    assert repr(make("rbm")) == (
        "<Ensemble of explosive at t = 0: (member: 21, state: 2) with u, v1; "
        "rbm, p = 4, tau = 0.06, dt = 0.02, seed = 0>"
    )


@pytest.mark.parametrize(("algorithm", "K"), SETTINGS)
def test_an_assigned_state_is_like_a_start(algorithm, K):
    assigned = make(algorithm, K)
    values = np.random.default_rng(0).normal(size=assigned.state.shape)
    if algorithm not in ("mc", "truncated"):
        # The unreported members of the last group follow reported ones, and not rows of the start.
        values[:] = values[0]
    assigned.state = values
    started = make(algorithm, K, None, start=pd.DataFrame(values, columns=assigned.labels))
    np.testing.assert_array_equal(started.state, values)
    for ensemble in assigned, started:
        ensemble.advance(0.2)
    assert assigned.to_xarray().equals(started.to_xarray())


def test_a_state_that_was_read_is_a_copy_of_the_present_one():
    ensemble = make()
    ensemble.advance(0.02)
    ensemble.state = np.ones((21, 13))
    assert (ensemble.state == 1).all()
    ensemble.advance(0.02)
    forced = ensemble.state
    forced.flags.writeable = True
    forced[:] = 7
    assert (ensemble.state < 2).all()


def test_a_long_advance_goes_in_pieces_with_the_same_bits(monkeypatch):
    whole = make("rbm")
    monkeypatch.setattr(module, "_VALUES_AT_ONCE", 1)
    pieces = make("rbm")
    for ensemble in whole, pieces:
        ensemble.advance(2)
    assert pieces.to_xarray().identical(whole.to_xarray())


def test_labelled_states_are_assigned_by_name():
    ensemble = make(members=13)
    before = ensemble.state
    ensemble.state = ensemble.to_xarray().T[::-1]
    ensemble.state = pd.DataFrame(before, columns=ensemble.labels).iloc[:, ::-1]
    np.testing.assert_array_equal(ensemble.state, before)


def test_a_running_maximum_sees_an_assigned_state():
    ensemble = make()
    ensemble.advance(0.1)
    ensemble.state = 3 * np.eye(13)[[0] * 21]
    ensemble.advance(0.1)
    peaks = ensemble.to_xarray().sel(state="peak")
    assert peaks.min() == 3


def test_a_selected_member_has_its_originals_past_and_noise_of_its_own():
    ensemble = make()
    ensemble.advance(0.5)
    unselected = copy.deepcopy(ensemble)
    before = ensemble.to_xarray()
    indices = [20] * 10 + [3] * 10 + [20]
    ensemble.select(indices)
    assert ensemble.to_xarray().equals(before[indices])
    for each in ensemble, unselected:
        each.advance(0.1)
    assert len(np.unique(ensemble.state[:, 0])) == 21
    np.testing.assert_array_equal(ensemble.to_xarray()[20], unselected.to_xarray()[20])


def assign(values):
    return lambda ensemble: setattr(ensemble, "state", values)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (assign(np.zeros(13)), r"\(21, 13\), not \(13,\)"),
        (assign(np.zeros((13, 21))), "transpose it"),
        (assign(np.where(np.eye(21, 13, -2), np.nan, 0)), "member 2 has nan for u"),
        (assign(np.full((21, 13), 1e200)), "member 0 has 1e"),
        (assign(np.zeros((21, 13), complex)), "real numbers"),
        (assign(np.ma.masked_all((21, 13))), "masked"),
        (assign([[1], [1, 2]]), "array of numbers"),
        (assign(pd.DataFrame(np.zeros((21, 13)), columns=[*"abcdefghijklm"])), "u is not among"),
        (lambda ensemble: ensemble.advance(0.03), "Nearest: 0.02 or 0.04"),
        (lambda ensemble: ensemble.advance(-0.02), "0 or more"),
        (lambda ensemble: ensemble.advance(np.nan), "finite"),
        (lambda ensemble: ensemble.advance(None), "must be a number"),
        (lambda ensemble: ensemble.select([21] * 21), "21 is out of range"),
        (lambda ensemble: ensemble.select([-1] * 21), "-1 is out of range"),
        (lambda ensemble: ensemble.select([0]), "each of the 21 members"),
        (lambda ensemble: ensemble.select([True] * 21), "whole numbers"),
    ],
)
def test_bad_input_changes_nothing(mistake, message):
    ensemble = make()
    ensemble.advance(0.1)
    untouched = copy.deepcopy(ensemble)
    with pytest.raises(InputError, match=message):
        mistake(ensemble)
    for each in ensemble, untouched:
        each.advance(0.1)
    assert ensemble.to_xarray().identical(untouched.to_xarray())


def test_bad_arguments_are_refused():
    with pytest.raises(InputError, match="select needs the algorithm mc or truncated"):
        make("rbm").select(range(21))
    with pytest.raises(InputError, match="members: must be from 1"):
        make(members=0)
    with pytest.raises(InputError, match="members is 5, but the start has 21 rows"):
        make(members=5, start=make().to_xarray())
    with pytest.raises(InputError, match="of memory"):
        make(members=10**8, K=10_000)
    assert (make(members=5, start=make().to_xarray()[7]).state == make().state[7]).all()


def test_what_would_change_nothing_raises():
    ensemble = make()
    with pytest.raises(ValueError, match="read-only"):
        ensemble.state[0, 0] = 1
    for name in "t", "states":
        with pytest.raises(AttributeError):
            setattr(ensemble, name, 1)


def test_a_duration_may_have_the_rounding_of_the_clock():
    ensemble = make(t0=1e6, dt=0.001, tau=None)
    for time in 1e6 + 0.003 * np.arange(1, 20):
        ensemble.advance(time - ensemble.t)
    assert ensemble.t == 1_000_000.057


@pytest.mark.parametrize(("algorithm", "K"), SETTINGS)
def test_members_that_diverged_can_be_replaced(algorithm, K):
    ensemble = make(algorithm, K, members=43)
    state = ensemble.state.copy()
    state[[2, 42], 0] = 50
    ensemble.state = state
    with pytest.raises(DivergenceError) as caught:
        ensemble.advance(0.5)
    lost = caught.value.members
    assert {2, 42} <= set(lost)
    assert 25 not in lost
    assert caught.value.time == ensemble.t == 0.5
    state = ensemble.state.copy()
    assert np.flatnonzero(np.isnan(state).all(axis=1)).tolist() == lost

    state[lost] = state[25]
    ensemble.state = state
    ensemble.advance(2)
    assert abs(ensemble.state).max() < 5
    peaks = ensemble.to_xarray().sel(state="peak")
    assert np.isfinite(peaks[25])
    assert not np.isfinite(peaks[2])


@pytest.mark.slow
def test_unstable_batched_modes_are_reported():
    ensemble = Ensemble(Seasonal, 16, algorithm="rbm", start={"x": 8})
    with pytest.warns(UserWarning, match="were unstable"):
        ensemble.advance(0.1)


def test_memory_does_not_grow_with_the_calls():
    ensemble = make()

    def cycle(count):
        for _ in range(count):
            ensemble.state = ensemble.state
            ensemble.advance(0.02)
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before = cycle(50)
        assert cycle(1000) - before < 4000
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_the_examples_in_the_docstrings():
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(Ensemble, module=False, globs={"rbmsweep": rbmsweep}):
        runner.run(test)
    assert runner.tries > 15
    assert not runner.failures


def test_a_checkpoint_of_another_version_is_refused(monkeypatch):
    checkpoint = pickle.dumps(make())
    monkeypatch.setattr(module, "__version__", "99")
    with pytest.raises(InputError, match="pickled by rbmsweep"):
        pickle.loads(checkpoint)
