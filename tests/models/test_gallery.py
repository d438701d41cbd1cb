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
    "std": np.std,
    "skewness": stats.skew,
    "kurtosis": lambda x: stats.kurtosis(x, fisher=False),
}
# For each example: the members, and a small slip in its file that the values must expose.
EXAMPLES = {
    "triad": (4000, "np.sqrt(2 * self.d)", "np.sqrt(1.6 * self.d)"),
    "cubic": (20_000, "self.B * u", "self.B * u * 0.8"),
    "tracer": (20_000, "1j * k * u", "1.1j * k * u"),
    "heat-bath": (4000, "np.sqrt(2 * self.temperature)", "np.sqrt(1.6 * self.temperature)"),
    "recharge": (20_000, "[-0.1, 0.15]", "[0.1, 0.15]"),
}
# The same for fields, with what the values need changed in the config.
FIELDS = {
    "lorenz96-sites": (4000, ("u + self.F", "u + 1.02 * self.F"), {"save_every": 20}),
    "kuramoto-sivashinsky": (200, ("** 2) / 2", "** 2) / 2.2"), {"save_every": 150}),
    "allen-cahn": (800, ("return self.sigma", "return 1.1 * self.sigma"), {"save_every": 100}),
    "barotropic": (
        80,
        ("self.epsilon /", "0.85 * self.epsilon /"),
        {"T": 10, "parameters": {"viscosity": 0}},
    ),
}
KS_HEIGHTS = VALUES.state.str.startswith("h[")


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
    for row in VALUES[(VALUES.config == name) & ~KS_HEIGHTS].itertuples():
        labels = [x for x in run.state.values if x.partition("[")[0] == row.state]
        members = run.samples.sel(state=labels, time=row.time).values.astype(float)
        statistic = STATISTICS[row.statistic]
        error = stats.sem([statistic(part) for part in members.reshape(40, -1)])
        error = np.hypot(error, row.stderr)
        worst = max(worst, abs(statistic(members) - row.value) / max(error, 1e-12))
    return worst


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_gives_its_values_and_a_wrong_one_does_not(name, tmp_path_factory):
    members, *slip = EXAMPLES[name]
    right = samples_of(name, tmp_path_factory.mktemp(name), N1=members)
    wrong = samples_of(name, tmp_path_factory.mktemp(name), slip, N1=members)
    assert worst_standard_errors(name, right) < 4 < worst_standard_errors(name, wrong)


@pytest.mark.slow
@pytest.mark.parametrize("name", FIELDS)
def test_a_field_gives_its_values_and_a_wrong_one_does_not(name, tmp_path_factory):
    members, slip, changes = FIELDS[name]
    right = samples_of(name, tmp_path_factory.mktemp(name), N1=members, **changes)
    wrong = samples_of(name, tmp_path_factory.mktemp(name), slip, N1=members, **changes)
    assert worst_standard_errors(name, right) < 4 < worst_standard_errors(name, wrong)


@pytest.mark.parametrize(("length", "is_right"), [("32 * np.pi", True), ("100.53", False)])
def test_kuramoto_sivashinsky_reaches_its_heights(tmp_path, length, is_right):
    slip = "32 * np.pi", length
    exact_start = {"initial_std": 0}
    run = samples_of("kuramoto-sivashinsky", tmp_path, slip, exact_start, N1=1, T=30, dt=0.05)
    expected = VALUES[KS_HEIGHTS]
    reached = run.samples.sel(time=30, state=list(expected.state)).values[0]
    assert np.allclose(reached, expected.value, rtol=0, atol=3e-7) == is_right


@pytest.mark.slow
@pytest.mark.parametrize(("beta", "has_jets"), [(16, True), (0, False)])
def test_jets_hold_much_of_the_barotropic_energy(tmp_path, beta, has_jets):
    run = samples_of("barotropic", tmp_path, parameters={"beta": beta}, N1=8, T=80, save_every=80)
    last = run.samples.sel(time=80)
    jets = last.sel(state=last.state.str.startswith("jets["))
    assert ((jets**2).mean() / 2 > 0.2 * last.sel(state="energy").mean()) == has_jets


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


@pytest.mark.parametrize("name", ["lorenz63", "triad", "cubic", "tracer", "recharge", *FIELDS])
def test_an_example_needs_no_note(name):
    assert resolve(rbmsweep.Config.load(name))[0].notes == ()
