"""The shipped examples, as `rbmsweep init` writes them, against values from elsewhere."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rbmsweep
from rbmsweep._config.resolve import resolve
from rbmsweep._config.shipped import copy_shipped
from rbmsweep._models.loading import load_model_class
from support.sweeps import ROOT

VALUES = pd.read_csv(ROOT / "data/gallery-values.csv")
STATISTICS = {
    "mean": np.mean,
    "variance": np.var,
    "skewness": stats.skew,
    "kurtosis": lambda x: stats.kurtosis(x, fisher=False),
}
# For each example: the members, and a small slip in its file that the values must expose.
EXAMPLES = {
    "triad": (4000, "np.sqrt(2 * self.d)", "np.sqrt(1.6 * self.d)"),
    "cubic": (20_000, "self.B * u", "self.B * u * 0.8"),
    "tracer": (20_000, "1j * k * u", "1.1j * k * u"),
    "heat-bath": (4000, "np.sqrt(2 * self.temperature)", "np.sqrt(1.6 * self.temperature)"),
}


def samples_of(name, folder, slip=("", ""), parameters=None, **options):
    config, file = copy_shipped(name, folder)
    text = file.read_text("utf-8")
    assert slip[0] in text
    file.write_text(text.replace(*slip), "utf-8")
    [table] = rbmsweep.Config.load(config).models.values()
    keys = "T", "dt", "save_every", "start", "observables", "parameters"
    given = {key: table[key] for key in keys if key in table}
    given["parameters"] = given.get("parameters", {}) | (parameters or {})
    return rbmsweep.simulate(load_model_class(file), **({"algorithm": "mc"} | given | options))


def worst_standard_errors(name, run):
    """Each standard error comes from the spread of the statistic over 40 parts of the ensemble."""
    worst = 0
    for row in VALUES[VALUES.config == name].itertuples():
        members = run.samples.sel(state=row.state, time=row.time).values.astype(float)
        statistic = STATISTICS[row.statistic]
        error = stats.sem([statistic(part) for part in members.reshape(40, -1)])
        worst = max(worst, abs(statistic(members) - row.value) / max(error, 1e-12))
    return worst


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_gives_its_values_and_a_wrong_one_does_not(name, tmp_path_factory):
    members, *slip = EXAMPLES[name]
    right = samples_of(name, tmp_path_factory.mktemp(name), N1=members)
    wrong = samples_of(name, tmp_path_factory.mktemp(name), slip, N1=members)
    assert worst_standard_errors(name, right) < 4 < worst_standard_errors(name, wrong)


@pytest.mark.parametrize(("beta", "is_right"), [("8 / 3", True), ("2.66", False)])
def test_lorenz_reaches_its_state(tmp_path, beta, is_right):
    run = samples_of("lorenz63", tmp_path, ("8 / 3", beta), {"initial_std": 0}, N1=1, T=1)
    reached = run.samples.sel(time=1, state=["x", "y", "z"]).values[0]
    expected = VALUES[VALUES.config == "lorenz63"].value
    # The step of 0.001 has an error of second order.
    assert np.allclose(reached, expected, rtol=0, atol=1e-3) == is_right


def test_rbm_heats_the_bath_and_says_so(tmp_path):
    with pytest.warns(UserWarning, match="damp"):
        run = samples_of("heat-bath", tmp_path, algorithm="rbm", N1=1000)
    assert (run.samples.sel(state="Q", time=30) ** 2).mean() > 2 * 0.5


@pytest.mark.parametrize("name", ["lorenz63", "triad", "cubic", "tracer"])
def test_an_example_needs_no_note(name):
    assert resolve(rbmsweep.Config.load(name))[0].notes == ()
