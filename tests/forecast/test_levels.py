import itertools

import numpy as np
import pytest

from rbmsweep import Config, InputError
from rbmsweep._forecast.config import resolve_forecast
from rbmsweep._forecast.levels.levels import Level, Resolution, blocks_of, full_model
from rbmsweep._forecast.levels.pilot import best_chain, candidates_of
from rbmsweep._forecast.levels.variants import forecast_variants


def variant_of(sweep=None, report=None, **table):
    config = Config(sweep=sweep or {}, models={"conceptual": table}, report=report or {})
    return forecast_variants(resolve_forecast(config, None)[0])[0]


def test_a_forecast_keeps_only_the_seed_and_the_least_step_of_a_sweep():
    grid = {"algorithm": "rbm_printed", "p": 500, "tau": 0.013, "seed": [7, 3], "DT": [0.5, 0.05]}
    variant = variant_of(grid)
    assert (variant.seed, variant.timing.dt) == (3, 0.05)
    assert variant_of(sweep={"p": 500}).folder == variant_of().folder
    config = Config(models={"conceptual": {"sweep": {"p": 500, "seed": 4}}})
    assert forecast_variants(resolve_forecast(config, None)[0])[0].seed == 4


def test_sums_are_named_by_what_decides_them():
    same = variant_of(window=3, bins=5, N=7), variant_of(report={"states": "v1", "accuracy": 0.5})
    assert {variant.folder for variant in same} == {variant_of().folder}
    changes = {"T": 5}, {"dt": 0.01}, {"save_every": 2}, {"parameters": {"F": 0}}
    changes += {"start": {"u": 1}}, {"observables": {"a": "u"}}, {"observables": {"a": "-u"}}
    others = [variant_of(), variant_of({"seed": 1}), *(variant_of(**change) for change in changes)]
    assert len({variant.folder for variant in others}) == len(others)


@pytest.mark.parametrize("accuracy", [0, -1, 2, "1%", float("nan"), True, [0.1, 0.2], 1e-200])
def test_a_bad_accuracy_is_named(accuracy):
    with pytest.raises(InputError, match=r"^accuracy: must"):
        resolve_forecast(Config(models={"conceptual": {}}), accuracy)


def test_too_many_saved_values_are_refused():
    with pytest.raises(InputError, match="raise save_every"):
        variant_of(T=1000, save_every=0.02)


@pytest.mark.parametrize(("T", "save_every"), [(10, 1), (1.4, 0.6), (0.14, 0.14), (1, 0.02)])
def test_every_candidate_reaches_every_saved_time(T, save_every):
    variant = variant_of(T=T, save_every=save_every)
    full, *others = candidates_of(variant)
    assert full == full_model(variant)
    assert 0 < len(others) < 20
    assert not any((variant.timing.saved_steps() % each.stride).any() for each in others)


def test_blocks_tile_the_members_and_stay_few():
    blocks = blocks_of(variant_of(T=10), Level((Resolution(0, 50),)))
    taken = list(itertools.takewhile(lambda block: block.members.start < 10**8, blocks))
    assert all(a.members.stop == b.members.start for a, b in itertools.pairwise(taken))
    assert len(taken) < 150
    assert len(taken[-1].members) < 10**8 / 15


def test_the_chain_follows_the_covariances():
    variant = variant_of(T=10)
    candidates = candidates_of(variant)
    apart = np.eye(len(candidates))[None]
    none = 0 * apart
    assert best_chain(variant, apart, none, ()) == [full_model(variant)]
    alike = 1 + 1e-4 * apart
    assert best_chain(variant, alike, none, ()) == [Resolution(0, 50), full_model(variant)]
    assert Resolution(0, 50) not in best_chain(variant, alike, none, [Resolution(0, 50)])
