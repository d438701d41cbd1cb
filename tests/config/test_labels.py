import sys

import numpy as np
import pytest

import rbmsweep
from rbmsweep import InputError
from rbmsweep._plots.style import label_swept_axis
from rbmsweep._sweep.config import resolve_sweep
from support.sweeps import tiny


class Labelled(rbmsweep.Model):
    K: int = 14
    method: str = "a"
    P: float = 1
    rate: float | str = "auto"
    weights: tuple[float, ...] = (1, 1)

    def mean_drift(self, u, t):
        return (7 if self.rate == "auto" else self.rate) * self.weights[1]

    def growth(self, k, u):
        return -k


def sweep_of(label="own", **vary):
    return resolve_sweep(tiny(label=label, model=Labelled, vary=vary))[0]


def test_a_key_that_sel_would_swallow_is_noted():
    [note] = sweep_of(method=["a", "b"]).notes
    assert ".sel({'method': 'a'})" in note


def test_rounding_gives_no_second_label():
    assert sweep_of(rate=[0.1 * 3, 0.3, 2]).studies[0].vary == {"rate": (0.3, 2)}


def test_mixed_values_and_sequences_are_labelled_by_text(tmp_path, client):
    vary = {"rate": ["auto", 1.0, 1], "weights": np.array([[0, 2], [0, 1]])}
    config = tiny({"algorithm": "mc", "seed": 0}, model=Labelled, vary=vary)
    config.models["conceptual"]["parameters"]["initial_std"] = 0
    results = rbmsweep.run(config, tmp_path, client=client)
    assert results["conceptual"].rate.values.tolist() == ["1.0", "auto"]
    for rate, weights, expected in ("auto", [0.0, 1], 7), (1, "[0, 2]", 2):
        samples = results.samples(rate=rate, weights=weights).samples
        np.testing.assert_allclose(samples.sel(time=1.2), 1.2 * expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("label", "vary", "system", "message"),
    [
        ("own", {"P": [1, 2]}, "darwin", "P would share a folder with p"),
        ("jet: a?", {}, "win32", "cannot name a folder on Windows"),
        ("aux", {}, "win32", "cannot name a folder on Windows"),
    ],
)
def test_a_name_that_another_system_cannot_store(monkeypatch, label, vary, system, message):
    monkeypatch.setattr(sys, "platform", "linux")
    [note] = sweep_of(label, **vary).notes
    assert message in note
    monkeypatch.setattr(sys, "platform", system)
    with pytest.raises(InputError, match=message):
        sweep_of(label, **vary)


def test_a_batch_size_that_no_longer_fits_is_left_out():
    sweep, _ = resolve_sweep(tiny(parameters={"K": 14, "K1": 11}))
    assert sweep.studies[0].axes.p == (2,)
    assert sweep.notes == ("conceptual: rbm is left out at p = 5: p is more than K − K1.",)


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([1.0000001, 1.0000002], ["1.0000001", "1.0000002"]),
        ([1 / 3, 2.0], ["0.333333", "2"]),
        ([1 / 3, 1 / 3 + 1e-9], [str(1 / 3), str(1 / 3 + 1e-9)]),
    ],
)
def test_ticks_tell_their_values_apart(values, texts):
    from matplotlib.figure import Figure

    ax = Figure().add_subplot()
    label_swept_axis(ax, "gamma", values, np.array(values))
    assert [label.get_text() for label in ax.get_xticklabels()] == texts
