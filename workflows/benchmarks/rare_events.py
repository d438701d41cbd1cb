"""What a rare event costs, against plain mc and against OpenTURNS.

A forecast's time is its `cpu_seconds`, with the ordinary members, the pilot, the scouts and the
check at half the step. Plain mc's is an estimate in its favour: the timed stepping of a smaller
run, scaled to the members that would give ±20%.
"""

import tempfile
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from benchmarks.forecasts import TIMED_MEMBERS, Rivals, Row

import rbmsweep

ACCURACY = 0.2
HITS = (1.96 / ACCURACY) ** 2  # that plain mc needs
EVENTS = (  # each with its time, and the saving that is wanted
    ("conceptual", "u > 0.424", 4, "100×"),
    ("topographic", "U > 1.66", 4, "100×"),
    ("conceptual", "v1 > 0.42", 4, ""),
    ("conceptual", "u > 0.57", 4, "10,000×"),
    ("topographic", "U > 1.5", 2, "10,000×"),
)
# A short run with a long step, so that plain mc can count an event of 1e-5.
COUNTED = ("conceptual", "u", 0.45, 10**7), ("topographic", "U", 1.1, 6 * 10**6)
COUNTED_AT_ONCE = 10**5

WELL_T = 4
WELL_STEPS = 80
WELL_THRESHOLD = 0.0
PEER_RUNS = 16
PEER_SAMPLES = 2000  # of a stage


class DoubleWell(rbmsweep.Model):
    K: int = 0
    sigma: float = 0.22

    def mean_start(self):
        return -1, 0

    def mean_drift(self, u):
        return u - u**3

    def mean_noise(self):
        return self.sigma


def config_of(label: str, event: str, **table: Any) -> rbmsweep.Config:
    table = {"window": table["T"], "observables": {"storm": event}} | table
    return rbmsweep.Config(models={label: table}, report={"figures": False, "states": "storm"})


def forecast_of(config: rbmsweep.Config) -> xr.Dataset:
    """Of the event at the end."""
    with tempfile.TemporaryDirectory() as out:
        [result] = rbmsweep.forecast(config, out, workers=1).values()
    return result.sel(state="storm", event="storm", statistic="mean").isel(time=-1)


def interval(probability: Any, stderr: Any) -> str:
    return f"{float(probability):.2e} ± {1.96 * float(stderr / probability):.0%}"


def rare_events() -> Iterator[Row]:
    for model, event, T, target in EVENTS:
        config = config_of(model, event, T=T)
        result = forecast_of(config)
        rivals = Rivals(config)
        own = float(result.cpu_seconds)
        plain = HITS / float(result.moments) * rivals.seconds_a_member(rivals.mc)
        what = f"`{event}` of `{model}` at t = {T}, against `mc` ({TIMED_MEMBERS:,} timed members)"
        found = f"{interval(result.moments, result.moments_stderr)}, {result.status.item()}"
        yield what, f"{found}, in {own:.0f} against {plain:,.0f} s: **{plain / own:,.0f}×**", target


def rare_against_counting() -> Iterator[Row]:
    """At the threshold of the stored tail whose probability is nearest to 1e-5."""
    for model, state, far, members in COUNTED:
        result = forecast_of(config_of(model, f"{state} > {far}", T=2, dt=0.1))
        tail = result.isel(threshold=abs(np.log(result.exceedance / 1e-5)).argmin("threshold"))
        threshold = float(tail.exceedance_thresholds)
        hits = 0
        for seed in range(members // COUNTED_AT_ONCE):
            ensemble = rbmsweep.Ensemble(model, COUNTED_AT_ONCE, dt=0.1, seed=seed)
            ensemble.advance(2)
            hits += int((ensemble.state[:, 0] > threshold).sum())
        own = interval(tail.exceedance, tail.exceedance_stderr)
        counted = interval(hits / members, hits**0.5 / members)
        what = f"`{state} > {threshold:.3f}` of `{model}` at t = 2, with dt = 0.1"
        yield what, f"{own}, and {counted} from {members:,} members of `mc`", "agreement"


def rare_peer() -> Iterator[Row]:
    """The peer's error is the spread of its runs, and its time is scaled to the same error."""
    event = f"running_max(u) > {WELL_THRESHOLD:g}"
    result = forecast_of(
        config_of("well", event, model=DoubleWell, T=WELL_T, dt=WELL_T / WELL_STEPS)
    )
    own = f"{interval(result.moments, result.moments_stderr)} in {float(result.cpu_seconds):.1f} s"
    started = time.process_time()
    estimates = np.array([openturns_estimate(seed) for seed in range(PEER_RUNS)])
    seconds = time.process_time() - started
    stderr = estimates.std(ddof=1) / PEER_RUNS**0.5
    same_error = float(stderr / estimates.mean() / (result.moments_stderr / result.moments)) ** 2
    peer = f"{interval(estimates.mean(), stderr)} in {seconds:.1f} s"
    what = f"`{event}` of a double well, against OpenTURNS' subset sampling"
    yield what, f"{own}, against {peer}, or **{seconds * same_error:.1f} s** for the same error", ""


def openturns_estimate(seed: int) -> float:
    import openturns as ot

    ot.RandomGenerator.SetSeed(seed)
    highest = ot.PythonFunction(WELL_STEPS, 1, func_sample=highest_in_well)
    vector = ot.CompositeRandomVector(highest, ot.RandomVector(ot.Normal(WELL_STEPS)))
    algorithm = ot.SubsetSampling(ot.ThresholdEvent(vector, ot.Greater(), WELL_THRESHOLD))
    algorithm.setConditionalProbability(0.1)
    algorithm.setMaximumOuterSampling(1)
    algorithm.setBlockSize(PEER_SAMPLES)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


def highest_in_well(normals: Any) -> np.ndarray:
    """Heun's method in NumPy, on all paths at once, with one normal for each step."""
    dt = WELL_T / WELL_STEPS
    kicks = DoubleWell().sigma * dt**0.5 * np.ascontiguousarray(np.asarray(normals).T)
    u = np.full(kicks.shape[1], -1.0)
    highest = u.copy()
    for kick in kicks:
        drift = u - u * u * u
        guess = u + dt * drift + kick
        u = u + dt / 2 * (drift + guess - guess * guess * guess) + kick
        np.maximum(highest, u, out=highest)
    return highest[:, None]
