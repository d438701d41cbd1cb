import numpy as np
import pytest

import rbmsweep
from rbmsweep import InputError
from rbmsweep._config.resolve import resolve
from support.sweeps import ROOT, runs_in, tiny, write

EXAMPLE = (ROOT / "configs/own_model.py").read_text("utf-8")
DRIFT = "return -self.drag * u + self.F * np.cos(self.omega * t)"


def own(folder, text, **table):
    return tiny(label="jet", file=write(folder, text, "my modèle.py"), **table)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ("return -self.drag * u +", "invalid syntax"),
        ("return -self.darg * u", "no attribute 'darg'"),
        ("return -u if u > 0 else 0", "use np.where"),
        ("return float(u)", "use np.sin, not math.sin"),
        ("return np.spacing(u)", "np.spacing cannot be applied"),
        ("return 1 / 0", "ZeroDivisionError"),
    ],
)
def test_a_mistake_is_shown_at_the_users_line(tmp_path, mistake, message):
    line = [text.strip() for text in EXAMPLE.splitlines()].index(DRIFT) + 1
    with pytest.raises(InputError, match=message) as caught:
        rbmsweep.run(own(tmp_path, EXAMPLE.replace(DRIFT, mistake)), tmp_path / "out")
    assert f"my modèle.py, line {line}" in str(caught.value)
    assert str(caught.value).splitlines()[1:] == [f"    {mistake}"]
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (DRIFT, "pass", r"mean_drift\(\).*nothing is returned"),
        (DRIFT, "return u, u", "returns 2 values, but mean_names has 1"),
        (DRIFT, "return 1j * u", "take .real"),
        (DRIFT, "return np.random.rand() * u", "fixed seed"),
        ("0.05 * k", "0.05j * k", "complex_modes = True"),
        ("np.sqrt(k)", "np.sqrt(k - 1)", "infinite or NaN"),
        ("def growth(self, k, u)", "def growth(self, u)", "growth"),
        ("def feedback(", "def feedbak(", "Did you mean 'feedback'"),
        ("def mode_noise(", "def mode_strat(", "Did you mean 'mode_start'"),
        ("drag: float = 1.0", "drag = 1.0", "line 12: Jet: the parameter drag needs its type"),
        ("drag: float = 1.0", "drag: float", "drag has no default"),
        ("Jet(Model)", "Jet", "defines no subclass"),
    ],
)
def test_a_model_that_cannot_run_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        resolve(own(tmp_path, EXAMPLE.replace(old, new)))


def test_an_edit_makes_its_own_runs_stale_and_no_others(tmp_path, client):
    def run(text):
        config = own(tmp_path, text, sweep={"p": 2, "tau": 0.1, "seed": 0})
        config.models |= tiny().models
        rbmsweep.run(config, tmp_path / "out", client=client)
        return runs_in(tmp_path / "out")

    first = run(EXAMPLE)
    assert run(EXAMPLE + "# Only a comment.\n") == first
    edited = run(EXAMPLE.replace("0.05 * k", "0.06 * k"))
    assert first.items() < edited.items()
    assert [path.parent.name for path in edited.keys() - first.keys()] == ["jet"] * 3


def test_a_copy_of_a_built_in_model_gives_its_bits(tmp_path, client):
    text = (ROOT / "pipeline/rbmsweep/_models/conceptual.py").read_text("utf-8")
    config = own(tmp_path, text.replace("Conceptual", "Mine"), vary={"gamma": [1, 2]})
    results = rbmsweep.run(config, tmp_path / "out", client=client)
    point = {"p": 5, "tau": 0.3, "seed": 1, "N1": 30}
    timing = {"T": 1.2, "dt": 0.1, "save_every": 0.3}
    expected = rbmsweep.simulate("conceptual", parameters={"K": 14, "gamma": 2}, **point, **timing)
    np.testing.assert_array_equal(results.samples(gamma=2, **point).samples, expected.samples)
