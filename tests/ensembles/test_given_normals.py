"""Members that are stepped on normals which the caller keeps."""

import numpy as np
import pytest
from scipy import stats

from rbmsweep import Config, Model
from rbmsweep._config.resolve import resolve
from rbmsweep._ensembles.engine import backend_for, backend_on, discretise, normals_a_path
from rbmsweep._ensembles.given import GivenNormals, NormalStore
from rbmsweep._ensembles.spec import RunSpec


class Wiener(Model):
    K: int = 0

    def mean_start(self):
        return 1, 2

    def mean_drift(self, u):
        return 0 * u

    def mean_noise(self):
        return 1.0


def prepared(label, **table):
    checked, systems = resolve(Config(sweep={"algorithm": "mc"}, models={label: table}))
    timing = checked.studies[0].timing
    return discretise(systems[label][0], timing.dt), timing


def ends(scheme, timing, store, slots):
    given = GivenNormals(store.normals, slots, np.zeros_like(slots))
    return backend_on(given, scheme, "model", timing).advance(np.array([timing.steps]))[0]


def drawn(scheme, timing, count):
    store = NormalStore(count, normals_a_path(scheme, timing.steps), "test")
    store.draw(np.arange(count))
    return store


def test_a_path_is_made_of_each_of_its_normals_once():
    scheme, timing = prepared("w", model=Wiener, T=1, dt=0.1, observables={"m": "running_max(u)"})
    store = drawn(scheme, timing, 50)
    slots = np.array([49, 3, 3, *range(20)])
    normals = store.normals[slots, : normals_a_path(scheme, timing.steps)].astype(float)
    start = 1 + 2 * normals[:, :1]
    increments = normals[:, 1:].reshape(len(slots), timing.steps, -1)
    path = start + (increments.sum(axis=2) * (0.1 / increments.shape[2]) ** 0.5).cumsum(axis=1)
    end, highest = ends(scheme, timing, store, slots)
    np.testing.assert_allclose(end, path[:, -1], atol=1e-12)
    np.testing.assert_allclose(highest, np.hstack([start, path]).max(axis=1), atol=1e-12)


def test_modes_on_given_normals_have_the_law_of_drawn_ones():
    observables = {"energy": "total(abs(v)**2)"}
    table = {"T": 1, "dt": 0.1, "parameters": {"K": 7}, "observables": observables}
    scheme, timing = prepared("topographic", **table)
    store = drawn(scheme, timing, 8000)
    given = ends(scheme, timing, store, np.arange(8000))
    plain = backend_for(scheme, "model", RunSpec("mc", 8000, 1, timing), range(8000))
    for ours, theirs in zip(given, plain.advance(np.array([timing.steps]))[0], strict=True):
        assert stats.ks_2samp(ours, theirs).pvalue > 1e-3
    slots = np.array([7999, 5, 17])
    np.testing.assert_array_equal(ends(scheme, timing, store, slots), given[:, slots])


@pytest.mark.parametrize("table", [{"model": Wiener}, {"model": "conceptual"}])
def test_a_restart_forgets_the_path_before(table):
    observables = {"highest": "running_max(u)", "area": "time_integral(u)"}
    scheme, timing = prepared("w", T=1, dt=0.1, observables=observables, **table)
    store = drawn(scheme, timing, 40)
    first, second = (GivenNormals(store.normals, x, 0 * x) for x in np.arange(40).reshape(2, 20))
    backend = backend_on(first, scheme, "model", timing)
    backend.advance_to(timing.steps)
    backend.restart(second)
    [again] = backend.advance(np.array([timing.steps]))
    np.testing.assert_array_equal(again, ends(scheme, timing, store, second.slots))


def test_mixing_keeps_normals_standard_and_sets_their_correlation():
    store = NormalStore(2, 100_016, "test")
    store.draw(np.array([0]))
    store.mix(np.array([0]), np.array([1]), np.array([0.6]))
    assert stats.kstest(store.normals[1], "norm").pvalue > 1e-3
    assert np.corrcoef(store.normals)[0, 1] == pytest.approx(0.8, abs=4 * 0.36 / 100_016**0.5)


def test_too_few_normals_are_refused():
    scheme, timing = prepared("w", model=Wiener, T=10, dt=0.1)
    with pytest.raises(ValueError, match="end before the path"):
        ends(scheme, timing, NormalStore(1, 16, "test"), np.array([0]))
