"""What a model may declare, and what a Python user sees when it is wrong."""

import functools
import json
import os
import sys
import traceback
from collections.abc import Sequence

import numpy as np
import pytest
from numpy.typing import NDArray
from pydantic import field_validator

import rbmsweep
from rbmsweep import InputError, Model
from rbmsweep._config.resolve import resolve
from rbmsweep._models import BUILT_IN
from support.sweeps import tiny, write


def facts_and_notes(model, **table):
    sweep, _ = resolve(tiny({"algorithm": "mc"}, **({"model": model, "parameters": {}} | table)))
    return sweep.studies[0].models[0], sweep.notes


class Measured(Model):
    K: int = 3
    spectrum: NDArray[np.float64] = np.ones(3)
    phases: Sequence[complex] = (1, 1j)
    only: tuple[float, ...] = (1.0,)
    gain: complex = 1
    extra: np.ndarray | None = None


def test_parameters_may_be_sequences_arrays_or_complex():
    given = {"spectrum": [1, 2, 3], "phases": ["1 + 2i", 3], "only": [2], "gain": "-0.5j"}
    model = Measured(spectrum=np.arange(1, 4), phases=np.array([1 + 2j, 3]), only=[2], gain=-0.5j)
    facts, _ = facts_and_notes(Measured, parameters=given)
    assert facts == facts_and_notes(model)[0]
    stored = json.loads(json.dumps(facts.parameters))
    assert stored["phases"] == ["1.0+2.0j", "3.0+0.0j"]
    assert facts_and_notes(Measured, parameters=stored)[0] == facts


def test_models_with_arrays_can_be_compared():
    assert Measured() == Measured(spectrum=[1, 1, 1]) != Measured(spectrum=[1, 1, 2])
    assert len({Measured(), Measured(spectrum=[1, 1, 1]), Measured(K=2)}) == 2


def test_a_large_array_is_stored_as_a_hash_of_its_content():
    first, second = (
        facts_and_notes(Measured(spectrum=np.r_[np.ones(9999), last]))[0] for last in (1, 2)
    )
    assert first.parameters != second.parameters
    assert len(json.dumps(first.parameters)) < 300


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"K": "many"}, "Measured.K: .*valid integer"),
        ({"spectrun": 1}, "no parameter 'spectrun'. Did you mean 'spectrum'"),
        ({"spectrum": [1, np.nan]}, "Measured.spectrum: must hold finite numbers"),
        ({"spectrum": [[1], [2, 3]]}, "rows of one length"),
        ({"only": [1, "x"]}, r"Measured.only\[1\]"),
    ],
)
def test_a_bad_parameter_is_an_input_error(given, message):
    with pytest.raises(InputError, match=message):
        Measured(**given)


def test_other_mistakes_of_declaration_are_input_errors():
    with pytest.raises(InputError, match="make another"):
        Measured().K = 4
    for name, advice in ("drag", "drag: float"), ("K", "K: int"), ("mean_name", "'mean_names'"):
        with pytest.raises(InputError, match=advice):
            type(Model)("Bare", (Model,), {name: 1, "__module__": __name__})


def test_a_postponed_annotation_may_name_a_local_type():
    Rate = float

    class Local(Model):
        rate: "Rate" = 1

    assert repr(Local().rate) == "1.0"


def test_a_traceback_has_the_users_frames_and_one_of_ours():
    class Slip(Model):
        def mean_drift(self, u, t):
            return u if u > 0 else 0

    with pytest.raises(InputError) as caught:
        rbmsweep.simulate(Slip)
    files = [line for line in traceback.format_exception(caught.value) if "  File " in line]
    assert any("in mean_drift" in line for line in files)
    assert sum(__file__ not in line for line in files) <= 1


def test_no_modes_need_no_other_setting():
    run = rbmsweep.simulate("conceptual", T=1, parameters={"K": 0})
    assert (run.algorithm, run.state.values.tolist()) == ("mc", ["u"])
    assert facts_and_notes(BUILT_IN["conceptual"](), parameters={"K": 0})[0].states == ("u",)


def test_resolving_every_mode_runs_mc_with_a_note():
    with pytest.warns(UserWarning, match="rbm is left out.*K1 = K") as caught:
        run = rbmsweep.simulate("conceptual", T=1, p=5, parameters={"K": 4})
    assert (run.algorithm, caught[0].filename) == ("mc", __file__)


def test_methods_that_nothing_calls_are_noted_once():
    class Forgetful(Model):
        rate: float = 1

        def initial(self): ...

        def start(self): ...

        def triad(self): ...

        @staticmethod
        def observables(): ...

        def _private(self): ...

        def drift(self): ...

        @functools.cached_property
        def levels(self):
            return self.drift()

        @field_validator("rate")
        @classmethod
        def checked(cls, rate):
            return rate

    _, [note] = facts_and_notes(Forgetful, vary={"rate": [1, 2]})
    assert "nothing calls initial(), observables(), start(), triad() of Forgetful" in note
    assert "mean_drift, mean_noise" in note


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_models_give_no_note(name):
    assert facts_and_notes(name)[1] == ()


@pytest.mark.filterwarnings("error:Field name")
def test_a_helper_or_a_parameter_with_a_new_terms_name_stays_the_models_own():
    class Plain(Model):
        def growth(self, k):
            return -2.0 * k

    class Named(Model):
        mean_start: float = 2.0

        def triads(self):
            return self.mean_start

        def mode_start(self, k):
            return self.triads() * k

        def growth(self, k):
            return -self.mode_start(k)

    class Heir(Named): ...

    class Counted(Model):
        triads: int

    with pytest.raises(InputError, match="triads has no default"):
        Counted()
    facts, notes = facts_and_notes(Heir)
    assert facts.digest == facts_and_notes(Plain)[0].digest
    assert ["taken for a helper" in note for note in notes] == [True, True]


MODEL = """
import rbmsweep
{top}

class Forced(rbmsweep.Model):
    K: int = 0
    initial_std: float = 0

    def mean_drift(self, u, t):
        {inside}
        return FORCE
"""
ON_PATH = "import os, sys; sys.path.append(os.path.join(os.path.dirname(__file__), 'lib'))\n"


@pytest.mark.parametrize(
    ("helper", "top", "inside"),
    [
        ("constants.py", "from constants import FORCE", ""),
        ("constants.py", "", "from constants import FORCE"),
        ("shared/constants.py", "from shared.constants import FORCE", ""),
        ("lib/constants.py", ON_PATH + "from constants import FORCE", ""),
    ],
)
def test_each_model_gets_its_own_helper_as_it_is_now(tmp_path, helper, top, inside):
    def digests(**forces):
        config = tiny()
        config.models = {}
        for name, force in forces.items():
            (tmp_path / name / helper).parent.mkdir(parents=True, exist_ok=True)
            os.utime(write(tmp_path / name, f"FORCE = {force}", helper), (1e9, 1e9))
            file = write(tmp_path / name, MODEL.format(top=top, inside=inside), "m.py")
            config.models[name] = {"file": file, "dt": 0.1}
        return [study.models[0].digest for study in resolve(config)[0].studies]

    path = list(sys.path)
    one, five = digests(a=1, b=5)
    assert one != five
    assert digests(a=5, b=1) == [five, one]
    assert sys.path == path


def test_a_module_of_the_program_neither_hides_a_helper_nor_is_replaced(tmp_path, monkeypatch):
    theirs = type(sys)("constants")
    theirs.__file__, theirs.FORCE = str(tmp_path / "elsewhere/constants.py"), 1
    monkeypatch.setitem(sys.modules, "constants", theirs)
    write(tmp_path, "FORCE = 5", "constants.py")
    file = write(tmp_path, MODEL.format(top="from constants import FORCE", inside=""), "m.py")
    _, systems = resolve(tiny(file=file, parameters={}))
    assert systems["conceptual"][0].model.mean_drift(0, 0) == 5
    assert sys.modules["constants"] is theirs
