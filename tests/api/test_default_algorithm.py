import warnings

import numpy as np
import pytest

import rbmsweep


class Ring(rbmsweep.Model):
    """Lorenz 96 on 40 sites, with each site as a mode."""

    K: int = 40

    def growth(self, k):
        return -1.0

    def forcing(self, k):
        return 8.0

    def triads(self):
        k = np.arange(1, self.K + 1)
        ahead = np.concatenate([np.roll(k, -1), np.roll(k, 2)])
        return np.tile(k, 2), ahead, np.tile(np.roll(k, 1), 2), np.repeat([1.0, -1.0], self.K)


def warnings_of(model, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run = rbmsweep.simulate(model, T=0.04, N1=16, **options)
    return run, [each for each in caught if "`algorithm` was left out" in str(each.message)]


@pytest.mark.parametrize("model", [Ring, Ring()], ids=["class", "instance"])
def test_an_own_model_that_is_batched_by_default_gets_a_warning(model):
    run, [warning] = warnings_of(model)
    assert "only 5 of the 40 modes" in str(warning.message)
    assert 'algorithm="mc"' in str(warning.message)
    assert warning.filename == __file__
    assert run.samples.equals(warnings_of(model, algorithm="rbm")[0].samples)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (Ring, {"algorithm": "rbm"}),
        (Ring, {"algorithm": "mc"}),
        (Ring, {"p": 5}),
        (Ring, {"tau": 0.04}),
        (Ring(K1=40), {}),
        ("conceptual", {}),
    ],
)
def test_no_warning_where_batching_is_chosen_or_absent(model, options):
    assert warnings_of(model, **options)[1] == []
