import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rbmsweep
from rbmsweep._ensembles.algorithms import ALGORITHMS, group_size
from rbmsweep._models import Conceptual, Topographic
from support.models import kernel_paths


@given(
    st.sampled_from([Conceptual(K=30, initial_std=1.5), Topographic(K=28), Conceptual(K=40)]),
    st.sampled_from(["mc", "rbm", "rbm_energy", "rbm_lazy", "truncated"]),
    st.integers(1, 26),
    st.integers(0, 9),
    st.integers(1, 200),
    st.integers(1, 7),
)
def test_bits_depend_neither_on_the_other_members_nor_on_the_saves(
    model, algorithm, p, groups_before, members, save_steps
):
    first = groups_before * group_size(algorithm, model.K - model.K1, p)
    whole = kernel_paths(model, algorithm, 530, 3, 0.02, 7, p, 3)
    part = range(first, first + members)
    found = kernel_paths(model, algorithm, part, 3, 0.02, 7, p, 3, save_steps=save_steps)
    saved = sorted({*range(0, 7, save_steps), 7})
    np.testing.assert_array_equal(found, whole[saved, first : first + members])


@pytest.mark.parametrize("algorithm", [name for name in ALGORITHMS if name != "mc"])
def test_every_algorithm_has_the_resolved_noise_of_mc(algorithm):
    uncoupled = Topographic(H=0, h_small=0)
    mc = kernel_paths(uncoupled, "mc", 50, 7, 0.02, 20)
    np.testing.assert_allclose(
        kernel_paths(uncoupled, algorithm, 50, 7, 0.02, 20, 7, 2), mc, atol=1e-6
    )
    assert np.abs(kernel_paths(uncoupled, algorithm, 50, 8, 0.02, 20, 7, 2) - mc).max() > 0.1


def test_divergence_is_reported_with_its_time():
    with pytest.raises(ArithmeticError, match=r"diverged by t = \d"):
        rbmsweep.simulate("conceptual", parameters={"alpha": -50}, T=10)


@pytest.mark.parametrize("algorithm", ["rbm", "rbm_lazy"])
@pytest.mark.filterwarnings("error")
def test_unstable_batched_modes_give_a_warning(algorithm):
    # u settles at −1, where d_k + gamma·u < 0 for k ≤ 3.
    parameters = {"K": 20, "d_bar": 20, "F": -20, "alpha": 0, "gamma": 1.25, "E0": 1e-6}
    with pytest.warns(UserWarning, match="K1 = 3 or more"):
        rbmsweep.simulate("conceptual", algorithm=algorithm, T=2, parameters=parameters | {"K1": 1})
    rbmsweep.simulate("conceptual", algorithm=algorithm, T=2, parameters=parameters | {"K1": 3})
