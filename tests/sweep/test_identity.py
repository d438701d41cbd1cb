import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rbmsweep
from rbmsweep._config import resolve as resolving
from rbmsweep._sweep.plan.runs import variants_of
from support.sweeps import numbers_in, runs_in, sample_bytes, tiny


def names(config):
    sweep, _ = resolving.resolve(config)
    return [run.name for variant in variants_of(*sweep.studies) for run in variant]


SPELLINGS = st.sampled_from([int, float, str, np.int32, np.uint64, np.float32, "{:.1e}".format])


@given(
    st.lists(st.integers(1, 10), min_size=1, max_size=4),
    st.integers(1, 12),
    SPELLINGS,
    st.randoms(),
)
def test_order_and_spelling_do_not_matter(sizes, steps, spell, random):
    clean = tiny({"p": sorted(set(sizes)), "tau": steps / 10}, parameters={"K": 14, "F": 0.0})
    typed = [spell(p) for p in random.sample(sizes, len(sizes))] * 2
    parameters = {"gamma": "1.5", "F": -0.0, "K": spell(14)}
    assert names(tiny({"p": typed, "tau": 0.1 * steps}, parameters=parameters)) == names(clean)


@pytest.mark.parametrize(
    "change",
    [
        {"T": 1.5},
        {"dt": 0.05},
        {"save_every": 0.6},
        {"parameters": {"K": 15}},
        {"parameters": {"K": 14, "K1": 3}},
        {"parameters": {"K": 14, "gamma": 1.5 + 1e-13}},
        {"parameters": {"K": 14, "initial_std": 0.2}},
    ],
)
def test_whatever_decides_the_numbers_changes_every_name(change):
    assert not set(names(tiny())) & set(names(tiny(**change)))


def test_a_new_scheme_renames_only_the_runs_whose_bits_it_changes(monkeypatch):
    config = tiny({"algorithm": ["rbm", "rbm_energy", "rbm_lazy"]}, vary={"K": [14, 100]})
    now = names(config)
    monkeypatch.setattr(resolving, "SCHEME_VERSION", 1)
    renamed = [name for name, old in zip(now, names(config), strict=True) if name != old]
    assert {name.split("/")[-1].split("-")[0] for name in renamed} == {"rbm", "rbm_lazy"}
    assert set(renamed) <= set(now[len(now) // 2 :])


def test_a_sweep_simulates_only_what_is_new_and_deletes_nothing(tmp_path, client):
    def run(config):
        rbmsweep.run(config, tmp_path, client=client)
        return runs_in(tmp_path)

    first, numbers = run(tiny()), numbers_in(tmp_path)
    assert len(first) == 1 + 2 * (1 + 4)
    assert run(tiny(bins=7, snapshots=0.6, window=[0.3, 0.9])) == first
    assert numbers_in(tmp_path).sizes["bin"] == 7

    grown = run(tiny({"p": [2, 3, 5]}))
    assert first.items() < grown.items()
    assert len(grown) == len(first) + 4
    assert numbers_in(tmp_path).sel(p=[2, 5]).bias.identical(numbers.bias)

    changed = run(tiny(parameters={"K": 14, "gamma": 1}))
    assert grown.items() < changed.items()
    assert len(changed) == len(grown) + len(first)
    assert not numbers_in(tmp_path).moments.equals(numbers.moments)
    assert run(tiny()) == changed
    assert numbers_in(tmp_path).identical(numbers)


def test_a_run_does_not_depend_on_the_rest_of_the_sweep(tmp_path, client):
    rbmsweep.run(tiny({"algorithm": ["rbm", "rbm_lazy"]}), tmp_path / "all", client=client)
    rbmsweep.run(tiny({"p": 5, "tau": 0.3, "seed": 1}), tmp_path / "one", client=client)
    assert sample_bytes(tmp_path / "one").items() < sample_bytes(tmp_path / "all").items()


def test_runs_of_an_earlier_scheme_stay_and_are_said_to_be_redone(
    tmp_path, client, monkeypatch, caplog
):
    config = tiny({"p": 5, "tau": 0.1}, parameters={"K": 40})
    with monkeypatch.context() as patch:
        patch.setattr(resolving, "SCHEME_VERSION", 1)
        rbmsweep.run(config, tmp_path, client=client)
    before = runs_in(tmp_path)
    assert rbmsweep.open_results(tmp_path).samples(seed=0).attrs["scheme_version"] == 1
    with caplog.at_level("INFO", "rbmsweep"):
        results = rbmsweep.run(config, tmp_path, client=client)
    assert "2 runs of rbm are stored from an earlier version" in caplog.text
    assert "2 runs to simulate" in caplog.text
    assert before.items() < runs_in(tmp_path).items()
    assert results.samples(seed=0).attrs["scheme_version"] == 2
