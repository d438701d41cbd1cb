"""What a forecast costs, against plain mc and against the best single setting.

A forecast's time is its `cpu_seconds`. A rival's is an estimate that favours the rival: the timed
stepping of a smaller run, without statistics or storage, scaled to the members that it needs.
Timing a setting without its pairing, and pairing it with so many members, needs private names.
"""

import itertools
import json
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr

import rbmsweep
from rbmsweep._config.resolve import resolve
from rbmsweep._ensembles.engine import Simulation, discretise
from rbmsweep._ensembles.spec import RunSpec

Row = tuple[str, str, str]  # what, measured, target

MEAN_STATES = {"conceptual": "u", "topographic": "U"}
TIMED_MEMBERS, PAIRED_MEMBERS = 4096, (4096, 65536)


class Rivals:
    """Single settings of the config's one model."""

    def __init__(self, config: rbmsweep.Config) -> None:
        sweep, models = resolve(replace(config, sweep={"algorithm": "mc"}))
        [study], [[self._system]] = sweep.studies, models.values()
        self._model, self.mc = study.models[0], RunSpec("mc", 0, 0, study.timing)

    def seconds_a_member(self, spec: RunSpec) -> float:
        times = (self._run(spec.unpaired(), TIMED_MEMBERS)[1] for _ in range(2))
        return min(times) / TIMED_MEMBERS

    def cheapest_within(self, accuracy: float) -> tuple[RunSpec, float]:
        """Of the mean state at the end. A bias passes unless its 95% interval lies outside."""
        M, timed = self._model.batched_modes, []
        kinds = [("truncated", p) for p in (M, M // 2, M // 4, M // 16, 0)]
        kinds += [(name, p) for name in ("rbm", "rbm_lazy") for p in (2, 5)]
        for (name, p), stride in itertools.product(kinds, (1, 2, 5, 10, 25, 50)):
            tau_steps = stride * (name != "truncated")
            spec = replace(self.mc, algorithm=name, p=p, stride=stride, tau_steps=tau_steps)
            with suppress(rbmsweep.DivergenceError):
                timed.append((spec, self.seconds_a_member(spec)))
        reference = self._run(self.mc, max(PAIRED_MEMBERS))[0]
        return next(
            (spec, seconds)
            for spec, seconds in sorted(timed, key=lambda each: each[1])
            if all(self._least_error(spec, reference[:n]) <= accuracy for n in PAIRED_MEMBERS)
        )

    def _least_error(self, spec: RunSpec, reference: np.ndarray) -> float:
        x, y = reference / reference.std(), self._run(spec, len(reference))[0] / reference.std()
        errors = y - x, (y - y.mean()) ** 2 - (x - x.mean()) ** 2
        return max(abs(each.mean()) - 1.96 * each.std() / len(x) ** 0.5 for each in errors)

    def _run(self, spec: RunSpec, members: int) -> tuple[np.ndarray, float]:
        scheme, spec = discretise(self._system, spec.dt), replace(spec, members=members)
        ensemble = Simulation(scheme, self._model.name, spec, range(members))
        return ensemble.advance(spec.timing.saved_steps())[-1, 0], ensemble.cpu_seconds


def measured(config: rbmsweep.Config, accuracy: float) -> xr.Dataset:
    with tempfile.TemporaryDirectory() as out:
        [result] = rbmsweep.forecast(config, out, accuracy, workers=1).values()
    return result


def plain_members(result: xr.Dataset, accuracy: float | None = None) -> float:
    """That mc needs for this accuracy, or else for the one that the forecast achieved."""
    states = json.loads(result.attrs["judged_states"])
    judged = result.sel(state=states, time=slice(*result.attrs["window"]))
    kurtosis = float(judged.moments.sel(statistic="kurtosis").max())
    return max(kurtosis - 1, 1) * (1.96 / (accuracy or float(judged.achieved_accuracy.max()))) ** 2


def saving(result: xr.Dataset, seconds_a_member: float) -> str:
    own, rival = float(result.cpu_seconds), plain_members(result) * seconds_a_member
    return f"{own:.1f} against {rival:.1f} s: **{rival / own:.1f}×** less"


def config_of(model: str, states: list[str] | None, **table: float) -> rbmsweep.Config:
    return rbmsweep.Config(models={model: table}, report={"figures": False, "states": states})


def forecasts() -> Iterator[Row]:
    for model, state in MEAN_STATES.items():
        config = config_of(model, [state], T=10, window=10)
        rivals, name = Rivals(config), f"forecast of `{model}` at t = 10"
        tight, plain = measured(config, 0.002), rivals.seconds_a_member(rivals.mc)
        against = f"against `mc` (scaled from {TIMED_MEMBERS:,} timed members)"
        yield f"{name}, {state} to 0.002, {against}", saving(tight, plain), "25×"
        best, seconds = rivals.cheapest_within(0.002)
        setting = f"`{best.algorithm}`, p = {best.p}, dt = {best.dt:g}"
        yield f"the same, against the best single setting ({setting})", saving(tight, seconds), ""
        yield f"{state} to 0.01, against `mc`", saving(measured(config, 0.01), plain), ""
        every_state = measured(config_of(model, None, T=10, window=10), 0.005)
        yield "all states to 0.005, against `mc`", saving(every_state, plain), ""

    lorenz = rbmsweep.Config.load("lorenz63")
    lorenz.models["lorenz63"] |= {"T": 40, "save_every": 1}
    lorenz.report |= {"figures": False}
    long_runs = {
        "`lorenz63` to t = 40": lorenz,
        "`topographic` to t = 200": config_of("topographic", ["U"], T=200),
    }
    for (name, config), accuracy in zip(long_runs.items(), (0.015, 0.035), strict=True):
        result, rivals = measured(config, accuracy), Rivals(config)
        own, levels = float(result.cpu_seconds), result.sizes["level"]
        plain = plain_members(result, accuracy) * rivals.seconds_a_member(rivals.mc)
        text = f"{own:.1f} against {plain:.1f} s: **{own / plain:.2f}×**, "
        text += "by plain `mc`" if levels == 1 else f"by {levels} levels"
        yield f"forecast of {name} to {accuracy}, as a multiple of `mc`", text, "1.3× at most"
