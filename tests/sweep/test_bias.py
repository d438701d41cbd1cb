import functools

import numpy as np
import pytest
from scipy import stats

from rbmsweep._models import Conceptual, Solvable, Topographic
from rbmsweep._sweep.statistics.bias import GroupSums, estimate, group_totals, powers_of
from support.models import kernel_paths


def estimate_from(rbm, mc, group_size):
    """From squares, with the members along the last axis."""
    whole, rest = divmod(rbm.shape[-1], group_size)
    powers = powers_of(group_totals(rbm - mc, group_size), whole)
    sizes, counts = np.array([group_size, rest]), np.array([whole, rest > 0])
    return estimate(GroupSums(sizes, counts, powers, mc.mean(axis=-1)))


@functools.cache
def squares(model, algorithm, members, dt, T, save_every, p=0, tau=0):
    """Of the mean state, as (time, member)."""
    settings = members, 0, dt, round(T / dt), p, round(tau / dt)
    paths = kernel_paths(model, algorithm, *settings, save_steps=round(save_every / dt))
    return paths[..., 0].astype(float) ** 2


def solvable_pair(p, tau):
    """At equilibrium, at times so far apart that they are independent."""
    settings = 20_000, 0.05, 64, 4
    return squares(Solvable(), "rbm", *settings, p, tau)[2:], squares(Solvable(), "mc", *settings)[
        2:
    ]


def topographic_pair():
    settings = 100_000, 0.02, 2, 2
    return squares(Topographic(), "rbm", *settings, 5, 0.02)[1:], squares(
        Topographic(), "mc", *settings
    )[1:]


@pytest.mark.parametrize(
    ("p", "tau", "expected"), [(5, 0.1, 0.04401), (5, 0.4, 0.14269), (2, 0.1, 0.11350)]
)
@pytest.mark.slow
def test_the_solvable_bias_is_the_closed_form(p, tau, expected):
    assert Solvable().exact_bias(p, tau) == pytest.approx(expected, abs=1e-5)
    found = estimate_from(*(x.mean(axis=0) for x in solvable_pair(p, tau)), 100 // p)
    assert abs(found.value - expected) < 4 * found.stderr
    assert abs(found.value - 1.25 * expected) > 4 * found.stderr


@pytest.mark.parametrize("members", [40, 60, 90, 100, 200, 600])
@pytest.mark.parametrize("case", ["solvable, one time", "solvable, five times", "topographic"])
@pytest.mark.slow
def test_intervals_cover_the_known_bias(case, members):
    if case == "topographic":
        pair = topographic_pair()
        known = (pair[0] - pair[1]).mean()
    else:
        times = 1 if "one" in case else 5
        pair = [x.reshape(-1, times, 20_000).mean(axis=1) for x in solvable_pair(5, 0.1)]
        known = Solvable().exact_bias(5, 0.1)
    stride = -(-members // 20) * 20
    rbm, mc = (x[:, : x.shape[1] // stride * stride].reshape(-1, stride)[:, :members] for x in pair)
    found = estimate_from(rbm, mc, 20)
    coverage = np.mean((found.low < known) & (known < found.high))
    plain = np.mean(abs(found.value - known) < stats.t.ppf(0.975, stride // 20 - 1) * found.stderr)
    print(
        f"\n{case}, {members} members, {len(rbm)} trials: {coverage:.1%}, Student's t {plain:.1%}"
    )
    # "About 95%" is within two and a half points, and the count has an error of its own.
    tolerance = 0.025 + 3 * np.sqrt(0.95 * 0.05 / len(rbm))
    assert abs(coverage - 0.95) < tolerance
    if case == "solvable, one time":
        assert abs(plain - 0.95) > tolerance


def test_groups_are_the_units():
    random = np.random.default_rng(0)
    noise = np.repeat(random.normal(size=(4000, 8)), 10, axis=1) + random.normal(size=(4000, 80))
    mc = np.full_like(noise, 100)
    by_group, by_member = (estimate_from(mc + noise, mc, size) for size in (10, 1))
    means = noise.reshape(4000, 8, 10).mean(axis=-1)
    np.testing.assert_allclose(by_group.stderr, stats.sem(means, axis=-1))
    coverage = np.mean((by_group.low < 0) & (by_group.high > 0))
    assert abs(coverage - 0.95) < 4 * np.sqrt(0.95 * 0.05 / 4000)
    assert np.mean((by_member.low < 0) & (by_member.high > 0)) < 0.7


def test_one_group_gives_no_interval():
    found = estimate_from(np.arange(10.0), np.zeros(10), 10)
    assert found.value == 4.5
    assert np.isnan([found.stderr, found.low, found.high]).all()


def test_pairing_gains_a_factor_of_100_on_the_conceptual_model():
    settings = 4800, 0.02, 10, 10
    rbm = squares(Conceptual(), "rbm", *settings, 5, 0.02)[-1]
    mc = squares(Conceptual(), "mc", *settings)[-1]
    unpaired = np.hypot(estimate_from(rbm, 0 * mc, 20).stderr, stats.sem(mc))
    paired = estimate_from(rbm, mc, 20).stderr
    print(f"\nstandard error: {paired:.2g} paired, {unpaired:.2g} unpaired")
    assert unpaired > 100 * paired
