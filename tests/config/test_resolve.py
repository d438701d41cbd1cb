import tomllib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rbmsweep import Config, InputError
from rbmsweep._config.cluster import job_queue_of
from rbmsweep._config.resolve import resolve
from rbmsweep._config.tables import ModelTable, SweepTable
from rbmsweep._plots.config_text import config_text
from support.sweeps import tiny


def study_of(config):
    return resolve(config)[0].studies[0]


@pytest.mark.parametrize(
    ("sweep", "model", "message"),
    [
        ({"taus": 1}, {}, "unknown key 'taus'. Did you mean 'tau'"),
        ({"algorithm": "rmb"}, {}, "sweep.algorithm.*Did you mean 'rbm'"),
        ({"p": 11}, {}, "sweep.p: must be from 1 to K − K1 = 10"),
        ({"p": 0}, {}, "sweep.p: must be from 1"),
        ({"p": 2.5}, {}, "sweep.p: must be a whole number"),
        ({"p": True}, {}, "sweep.p: must be a number"),
        ({"p": []}, {}, "sweep.p: needs at least one value"),
        ({"seed": -1}, {}, "sweep.seed: must be from 0"),
        ({"N1": 1e12}, {}, "sweep.N1: must be from 1 to 100,000,000"),
        ({"tau": [0, 5]}, {}, "decimal comma"),
        ({"tau": 0.25}, {}, "tau = 0.25 is not a whole multiple.*Nearest: 0.2 or 0.3"),
        ({"tau": 0.01}, {}, "Nearest: 0.1."),
        ({"seed": range(300_000)}, {}, "points.*over the limit"),
        ({"dt": 0.25}, {}, "sweep.dt = 0.25 is not a whole multiple of dt = 0.1"),
        ({"dt": 0.2}, {}, "save_every = 0.3 is not a whole multiple of dt = 0.2"),
        ({}, {"T": 1.25}, "T = 1.25.*Nearest: 1.2 or 1.3"),
        ({}, {"T": 1e300}, "over the limit"),
        ({}, {"T": 1e6}, "raise save_every"),
        ({}, {"dt": float("nan")}, "dt: must be a finite number"),
        ({}, {"save_every": 0.15}, "save_every = 0.15.*Nearest: 0.1 or 0.2"),
        ({}, {"snapshots": 0.4}, "snapshots: 0.4.*Nearest: 0.3 or 0.6"),
        ({}, {"window": [0, 7]}, "window: 7.*Nearest: 1.2."),
        ({}, {"gamma": 1}, "belongs in parameters"),
        ({}, {"parameters": {"gama": 1}}, "Did you mean 'gamma'"),
        ({}, {"parameters": {"gamma": [1, 2]}}, "move it to vary"),
        ({}, {"parameters": {"E0": -1}}, "parameters.E0.*greater than or equal to 0"),
        ({}, {"parameters": {"K": 3}}, "K1 must be from 0 to K"),
        ({}, {"parameters": {"K": 1e9}}, "K must be from 0 to 1,000,000"),
        ({}, {"vary": {"F": range(200), "gamma": range(200)}}, "over the limit of 10,000"),
        ({}, {"label": "conceptal"}, "Did you mean 'conceptual'"),
        ({}, {"label": "../up", "model": "conceptual"}, "cannot label a model"),
        ({"algorithm": "rbm_printed"}, {"label": "solvable"}, "conceptual and topographic"),
        ({"algorithm": "rbm_printed", "p": 1}, {"label": "topographic"}, "divides by q − 1"),
        ({"algorithm": "rbm_lazy"}, {"label": "dense"}, "do not couple"),
        ({"p": 1}, {"label": "dense"}, "two in every batch"),
    ],
)
def test_bad_input_names_the_key_and_what_is_allowed(sweep, model, message):
    with pytest.raises(InputError, match=message):
        resolve(tiny(sweep, **model))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"kind": "slrum"}, "Did you mean 'slurm'"),
        ({"kind": "PBS"}, "interface"),
        ({"kind": "sge", "host": "127.0.0.1", "wall_time": "1"}, "Did you mean 'walltime'"),
        ({"kind": "lsf", "host": "127.0.0.1", "jobs": 0}, "cluster.jobs: must be from 1"),
    ],
)
def test_bad_cluster_tables(table, message):
    with pytest.raises(InputError, match=message):
        job_queue_of(table)


def test_what_has_no_meaning_is_left_out_with_a_note():
    config = tiny({"algorithm": ["rbm", "rbm_printed"], "p": [1, 5]}, label="topographic")
    config.models["solvable"] = {"dt": 0.1, "vary": {"K": [3, 20]}}
    sweep, _ = resolve(config)
    assert [study.axes.algorithm[1:] for study in sweep.studies] == [
        ("rbm", "rbm_printed"),
        ("rbm",),
    ]
    assert sweep.notes[0].startswith("topographic: rbm_printed is left out at p = 1:")
    assert "solvable: rbm is left out at p = 5: p is more than K − K1." in sweep.notes


@given(st.integers(1, 999), st.integers(1, 5), st.integers(1, 5000))
def test_a_whole_number_of_steps_is_taken_exactly(digits, places, steps):
    dt = digits / 10**places
    timing = study_of(Config(models={"solvable": {"dt": dt, "T": steps * dt}})).timing
    assert timing.steps == steps
    assert timing.times()[-1] == float(f"{digits * steps}e-{places}")


def test_one_with_a_step_of_a_tenth_is_ten_steps():
    timing = study_of(tiny(T=1, save_every=0.1)).timing
    assert timing.times().tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]


ANYTHING = st.recursive(
    st.one_of(st.booleans(), st.integers(), st.floats(), st.text(max_size=5), st.dates()),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["K", "F", "p"]), inner)
    ),
    max_leaves=4,
)


@given(
    st.dictionaries(st.sampled_from(list(SweepTable.model_fields)), ANYTHING, max_size=1),
    st.dictionaries(st.sampled_from(list(ModelTable.model_fields)), ANYTHING, max_size=1),
)
def test_any_value_gives_a_sweep_or_a_message(sweep, model):
    with suppress(InputError):
        config = tiny(sweep)
        config.models["conceptual"] |= model
        study = study_of(config)
        assert study.points > 0
        assert np.all(np.diff(study.timing.times()) > 0)


def test_the_config_in_the_report_gives_the_same_sweep():
    sweep, _ = resolve(Config.load("convergence"))
    again, _ = resolve(Config(**tomllib.loads(config_text(sweep))))
    assert again == sweep
