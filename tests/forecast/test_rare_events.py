"""Rare events: their estimates against closed forms, and what is said where there is none."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from rbmsweep import Model
from rbmsweep._forecast.rare import paths, solving
from rbmsweep._forecast.rare.estimates import Method, Trouble
from rbmsweep._forecast.rare.events import RareEvents
from rbmsweep._forecast.rare.pooling import Pool
from support.rare import Ornstein, Wiener, config_of, normal_tail, rare_findings

Q = normal_tail
ROUGH = {"rare_accuracy": 0.35}


class Decay(Model):
    K: int = 0
    noise: float = 0

    def mean_drift(self, u):
        return 0 * u

    def mean_noise(self):
        return self.noise


class Ring(Model):
    """Eight independent standard normals at t = 1."""

    K: int = 0

    def mean_start(self):
        return np.zeros(8), np.sqrt(0.5)

    def mean_drift(self, u):
        return 0 * u

    def mean_noise(self):
        return np.sqrt(0.5)


@pytest.fixture
def unchecked(monkeypatch):
    """Without the check at half the step, and with few plain members to fall back on."""
    monkeypatch.setattr(RareEvents, "_cells_to_check", lambda self, cells: [])
    monkeypatch.setattr(solving, "_FALLBACK_MEMBERS", 3e5)


def estimate_of(out, model, event, is_opposite=False, **table):
    config = config_of(model, event, **{"dt": 0.5, "report": ROUGH} | table)
    [finding], _ = rare_findings(config, out, is_opposite)
    return finding.estimate


def assert_met(found, truth):
    assert found.trouble is None
    assert found.is_within(ROUGH["rare_accuracy"])
    assert abs(found.probability - truth) < 3 * found.stderr


@pytest.mark.parametrize(
    ("model", "event", "truth"),
    [
        pytest.param(Wiener, "u < -7.03", Q(7.03), marks=pytest.mark.slow),
        (Wiener, "u > 3 and not w < 3", Q(3) ** 2),
        (Wiener, "u > 5 or exp(4 * w) > exp(18)", Q(5) + Q(4.5)),
        (Wiener, "maximum(u, u + 1e-9) > 4.5", Q(4.5)),  # two routes that overlap wholly
        (Wiener, "abs(u - 0.1) >= 4.5", Q(4.6) + Q(4.4)),
        (Wiener, "floor(u) == 4", Q(4) - Q(5)),
        (Wiener, "maximum(u - 4, 0) > 1", Q(5)),
        (Ring, "max(u) > 5", 8 * Q(5)),
    ],
)
def test_estimates_match_closed_forms(model, event, truth, tmp_path, unchecked):
    found = estimate_of(tmp_path, model, event)
    assert found.method == Method.SUBSETS
    assert_met(found, truth)


@pytest.mark.slow
def test_one_normal_of_the_start_goes_beyond_the_generators_largest(tmp_path, unchecked):
    assert_met(estimate_of(tmp_path, Ornstein, "u > 7", window=0), Q(7))


def test_plain_members_are_used_where_they_are_cheaper(tmp_path, unchecked):
    found = estimate_of(tmp_path, Wiener, "u < 3.15", is_opposite=True)
    assert found.method == Method.PLAIN
    assert_met(found, Q(3.15))


def start_of(rows):
    return xr.DataArray(rows[:, None], dims=("member", "state"), coords={"state": ["u"]})


def test_a_start_ensemble_with_noise_is_climbed_with_its_rows(tmp_path, unchecked):
    rows = stats.norm.ppf((np.arange(500) + 0.5) / 500)
    table = {"start": start_of(rows), "parameters": {"noise": 1}}
    assert_met(estimate_of(tmp_path, Decay, "u > 6.5", **table), Q(6.5 - rows).mean())


def test_a_start_ensemble_without_noise_has_only_so_many_paths(tmp_path, unchecked):
    found = estimate_of(tmp_path, Decay, "u > 4997.5", start=start_of(np.arange(5000.0)))
    assert (found.trouble, found.paths) == (Trouble.FEW_PATHS, 5000)
    assert found.probability == 2 / 5000


@pytest.mark.parametrize(
    ("event", "truth", "troubles", "highest"),
    [
        ("u > 100", 0, {Trouble.TOO_RARE}, 1e-12),
        ("sin(u) > 2", 0, {Trouble.STUCK, Trouble.TIED}, 1e-4),
        ("u * (u > 4.5) > 5", Q(5), {Trouble.TIED}, 1e-4),
        ("u + 20 * (w > 5.3) > 6", Q(6) + Q(5.3), {Trouble.HIDDEN_ROUTE}, 1e-5),
        ("u + 0 * sqrt(4.8 - u) > 4.5", Q(4.5), {Trouble.SPOILT}, 1e-2),
    ],
)
def test_a_failure_gives_a_bound_and_a_cause(event, truth, troubles, highest, tmp_path, unchecked):
    found = estimate_of(tmp_path, Wiener, event)
    assert found.trouble in troubles
    assert not found.is_within(0.9)
    assert truth < found.upper < highest


def test_paths_that_do_not_fit_in_memory_fall_back_on_plain_mc(tmp_path, unchecked, monkeypatch):
    monkeypatch.setattr(paths, "HELD_BYTES", 1000)
    assert_met(estimate_of(tmp_path, Wiener, "u > 3.3"), Q(3.3))
    found = estimate_of(tmp_path, Wiener, "u > 6")
    assert (found.method, found.trouble) == (Method.PLAIN, Trouble.TOO_LARGE)
    assert 1e-6 < found.upper < 1e-4


def test_replicas_that_a_few_carry_are_not_believed():
    normals = stats.norm.ppf((np.arange(48) + 0.5) / 48)
    efforts = np.ones(48)
    assert Pool(np.exp(0.6 * normals), efforts).is_sound
    assert not Pool(np.exp(2 * normals), efforts).is_sound
    assert not Pool(np.r_[np.ones(47), 500], efforts).is_sound
    assert not Pool(np.r_[np.ones(30), np.zeros(18)], efforts).is_sound


@pytest.mark.slow
def test_a_given_step_that_is_too_long_is_kept_and_seen(tmp_path):
    """The steps are nearly independent chances to pass, so twice as many double the probability."""
    config = config_of(Ornstein, "running_max(u) > 4", parameters={"rate": 20})
    [finding], _ = rare_findings(config, tmp_path)
    assert finding.target.timing.dt == 0.1
    assert finding.disagrees


@pytest.mark.slow
def test_a_step_that_was_not_given_is_halved_while_it_matters(tmp_path):
    config = config_of(Ornstein, "running_max(u) > 4", T=0.2, dt=None, parameters={"rate": 100})
    [finding], _ = rare_findings(config, tmp_path)
    assert finding.target.timing.dt < 0.02
    assert finding.estimate.probability > 1.5 * 11 * Q(4)  # 11 chances at the default step


@pytest.mark.slow
def test_peaks_between_the_steps_are_caught_or_told(tmp_path):
    """The reflection principle gives the equation's answer, and steps of 0.02 give 30% less."""
    event = "running_max(u) > 3.9"
    exact = 2 * Q(3.9)
    report = {"rare_accuracy": 0.3}
    [chosen], _ = rare_findings(config_of(Wiener, event, report=report, dt=None), tmp_path / "a")
    assert chosen.target.timing.dt < 0.005
    assert chosen.estimate.is_within(0.3)
    assert abs(chosen.estimate.probability - exact) < 1.96 * chosen.estimate.stderr

    [given], _ = rare_findings(config_of(Wiener, event, report=report, dt=0.02), tmp_path / "b")
    at_steps = 2 * Q(3.9 + 0.5826 * 0.02**0.5)
    assert given.target.timing.dt == 0.02
    assert given.missed == pytest.approx(exact / at_steps - 1, rel=0.3)


@pytest.mark.slow
def test_missed_peaks_are_judged_by_the_noise_near_the_event(tmp_path):
    class Growing(Model):
        """log u is 0.3 times a Brownian motion, so the event and its loss are the same as there."""

        K: int = 0

        def mean_start(self):
            return 1, 0

        def mean_drift(self, u):
            return 0.045 * u

        def mean_noise(self, u):
            return 0.3 * u

    event = f"running_max(u) > {np.exp(0.3 * 4.89)}"
    [finding], _ = rare_findings(config_of(Growing, event, dt=0.02), tmp_path)
    assert finding.missed == pytest.approx(Q(4.89) / Q(4.89 + 0.5826 * 0.02**0.5) - 1, rel=0.4)
