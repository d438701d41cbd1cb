"""Observables on fields give what NumPy gives on the stored samples."""

import numpy as np
import pytest

import rbmsweep
from rbmsweep._equations.events import is_event
from support.field_models import Mixed, Ring, WithOutputs

EXPRESSIONS = {
    "z[1, 2]": lambda z, w, a: z[1, 2],
    "z[-1][0] + w[-1]_im + a_re": lambda z, w, a: z[-1, 0] + w[-1].imag + a.real,
    "sum(z[:, 1:] ** 2)": lambda z, w, a: (z[:, 1:] ** 2).sum(),
    "mean(z[0] * z[1]) + z.min()": lambda z, w, a: (z[0] * z[1]).mean() + z.min(),
    "max(abs(w * a))": lambda z, w, a: abs(w * a).max(),
    "max(min(z), z[0, 0] - 1)": lambda z, w, a: max(z.min(), z[0, 0] - 1),
    "mean(z > 0.1)": lambda z, w, a: (z > 0.1).mean(),
    "sum(w[::2]).imag": lambda z, w, a: w[::2].sum().imag,
    "max(where(z > 0, z - z[0], 0))": lambda z, w, a: np.where(z > 0, z - z[0], 0).max(),
}


def simulated(model, observables):
    run = rbmsweep.simulate(
        model, algorithm="mc", N1=3, T=0.1, save_every=0.02, observables=observables
    )
    return run["samples"]


def test_on_samples_and_on_paths():
    observables = {f"x{i}": text for i, text in enumerate(EXPRESSIONS)}
    observables |= {f"top{i}": f"running_max({text})" for i, text in enumerate(EXPRESSIONS)}
    samples = simulated(Mixed, observables)
    z, w, a = (rbmsweep.field(samples, name).values for name in "zwa")
    for i, formula in enumerate(EXPRESSIONS.values()):
        expected = np.vectorize(formula, signature="(i,j),(k),()->()")(z, w, a)
        np.testing.assert_allclose(samples.sel(state=f"x{i}"), expected, atol=1e-12)
        top = np.maximum.accumulate(expected)
        np.testing.assert_allclose(samples.sel(state=f"top{i}"), top, atol=1e-5)


def test_in_totals():
    observables = {
        "own": "total(z[1, k - 1] * v)",
        "columns": "total(sum(z[:, k - 1]) * v + max(abs(w)) * k)",
    }
    samples = simulated(Mixed, observables)
    z = rbmsweep.field(samples, "z").values
    w = rbmsweep.field(samples, "w").values
    v = samples.sel(state=["v1", "v2", "v3"]).values
    np.testing.assert_allclose(samples.sel(state="own"), (z[..., 1, :] * v).sum(-1), atol=1e-5)
    expected = (z.sum(-2) * v).sum(-1) + 6 * abs(w).max(-1)
    np.testing.assert_allclose(samples.sel(state="columns"), expected, atol=1e-5)


def test_an_array_parameter_weights_a_field():
    samples = simulated(Ring, {"weighted": "sum(weights * u) / weights[1]"})
    expected = rbmsweep.field(samples, "u").values @ np.arange(1, 9) / 2
    np.testing.assert_allclose(samples.sel(state="weighted"), expected)


def test_a_kernel_reads_both_the_outputs_and_the_fields():
    observables = {
        "twice": "2 * peak + coarse[1]",
        "of_field": "running_max(max(u))",
        "of_output": "running_max(peak)",
        "summed": "total(peak + 0 * v)",
    }
    samples = simulated(WithOutputs, observables)
    peak = samples.sel(state="peak").values
    np.testing.assert_allclose(
        samples.sel(state="twice"), 2 * peak + samples.sel(state="coarse[1]")
    )
    for name in "of_field", "of_output":
        np.testing.assert_allclose(samples.sel(state=name), np.maximum.accumulate(peak))
    np.testing.assert_allclose(samples.sel(state="summed"), 2 * peak)


@pytest.mark.parametrize(
    ("model", "observables", "message"),
    [
        (Mixed, {"x": "z > 1"}, r"one number, but z is an array.*z\[0, 0\]"),
        (Mixed, {"x": "z[0]"}, r"one number, but has shape \(3,\)"),
        (Mixed, {"x": "running_max(z)"}, "one number"),
        (Mixed, {"x": "total(z[0] * v)"}, "one number"),
        (Mixed, {"x": "z[2, 0]"}, "from 0 to 1"),
        (Mixed, {"x": "sum(z[3:])"}, "holds none"),
        (Mixed, {"x": "sum(z * w)"}, "cannot be combined"),
        (Mixed, {"x": "max(w)"}, "needs real"),
        (Mixed, {"x": "w[0]"}, "complex"),
        (Mixed, {"x": "mean(b)"}, "takes a field"),
        (Mixed, {"x": "z[0, b]"}, "not on a state"),
        (Mixed, {"a_re": "b"}, "already names a state"),
        (Mixed, {"w[0]": "b"}, "already names a state"),
        (WithOutputs, {"peak": "b"}, "already names a state"),
        (WithOutputs, {"x": "max(u)"}, "mean_outputs take its place"),
    ],
)
def test_mistakes_are_named(model, observables, message):
    with pytest.raises(rbmsweep.InputError, match=message):
        simulated(model, observables)


def test_events():
    assert all(map(is_event, ["max(u) > 3", "max(u > 3)", "running_max(max(u)) > 3", "(u > 3)[0]"]))
    assert not any(map(is_event, ["max(u)", "mean(u > 3)", "sum(u > 3)"]))
