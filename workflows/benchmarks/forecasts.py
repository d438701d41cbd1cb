"""What a forecast costs, against plain mc and against the best single setting.

A forecast's time is its `cpu_seconds`. A rival's is an estimate that favours the rival: the timed
stepping of a smaller run, without statistics or storage, scaled to the members that it needs.
Timing a setting without its pairing, and pairing it with so many members, needs private names.
"""

import itertools
import json
import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

import rbmsweep
from rbmsweep._config.resolve import resolve
from rbmsweep._ensembles.engine import Simulation, discretise
from rbmsweep._ensembles.spec import RunSpec
from rbmsweep._forecast.stores.sum_files import read_arrays
from rbmsweep._runtime.output import Output

Row = tuple[str, str, str]  # what, measured, target

MEAN_STATES = {"conceptual": "u", "topographic": "U"}
TIMED_MEMBERS, PAIRED_MEMBERS = 4096, (4096, 65536)


class Rivals:
    """Single settings of the config's one model."""

    def __init__(self, config: rbmsweep.Config) -> None:
        sweep, models = resolve(replace(config, sweep={"algorithm": "mc"}))
        [study], [[self._system]] = sweep.studies, models.values()
        self._model, self.mc = study.models[0], RunSpec("mc", 0, 0, study.timing)

    def seconds_a_member(self, spec: RunSpec, members: int = TIMED_MEMBERS) -> float:
        times = (self._run(spec.unpaired(), members)[1] for _ in range(2))
        return min(times) / members

    def plain_seconds(self, result: xr.Dataset, members: int = TIMED_MEMBERS) -> float:
        """Of one member of mc, at the finest step of this forecast."""
        halvings = round(np.log2(self.mc.dt / float(result.level_dt.min())))
        timing = self.mc.timing.halved(halvings)
        return self.seconds_a_member(replace(self.mc, timing=timing), members)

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
        directory = Output(out).directory
        checks = (path.relative_to(out).as_posix() for path in Path(out).glob("sums/*/check-*/*"))
        seconds = sum(float(read_arrays(directory, name)["cpu_seconds"]) for name in checks)
        steps = sum(map(steps_of, Path(out).glob("sums/*/*/*")))
        folders = len(list(Path(out).glob("sums/*")))
    # A forecast that starts again at half the step has several folders, which this cannot count.
    block_steps = steps * result.attrs["T"] / result.attrs["dt"] if folders == 1 else np.nan
    return result.assign_attrs(check_seconds=seconds, block_steps=block_steps)


def steps_of(block: Path) -> float:
    """The steps of all a block's members, for each of the config's. They are in its name."""
    first, stop = map(int, block.name.split("-")[:2])
    strides = re.findall(r"-r([\d.]+(?:e-\d+)?)", block.parent.name)
    return (stop - first) * sum(1 / float(stride) for stride in strides)


def plain_members(result: xr.Dataset, accuracy: float | None = None) -> float:
    """That mc needs for this accuracy, or else for the one that the forecast achieved."""
    states = json.loads(result.attrs["judged_states"])
    judged = result.sel(state=states, time=slice(*result.attrs["window"]))
    kurtosis = float(judged.moments.sel(statistic="kurtosis").max())
    return max(kurtosis - 1, 1) * (1.96 / (accuracy or float(judged.achieved_accuracy.max()))) ** 2


def saving(result: xr.Dataset, seconds_a_member: float) -> str:
    own, rival = float(result.cpu_seconds), plain_members(result) * seconds_a_member
    return f"{own:.1f} against {rival:.1f} s: **{rival / own:.1f}×** less"


def config_of(model: str, states: list[str] | None, **table: object) -> rbmsweep.Config:
    return rbmsweep.Config(models={model: table}, report={"figures": False, "states": states})


def forecasts() -> Iterator[Row]:
    for model, state in MEAN_STATES.items():
        config = config_of(model, [state], T=10, window=10)
        rivals, name = Rivals(config), f"forecast of `{model}` at t = 10"
        tight = measured(config, 0.002)
        against = f"against `mc` at its finest step, dt = {float(tight.level_dt.min()):g}"
        plain = rivals.plain_seconds(tight)
        yield f"{name}, {state} to 0.002, {against}", saving(tight, plain), "25×"
        check = tight.attrs["check_seconds"]
        added = check / (float(tight.cpu_seconds) - check)
        yield "what the check of the step adds to that", f"**{added:.0%}**", "25% at most"
        best, seconds = rivals.cheapest_within(0.002)
        setting = f"`{best.algorithm}`, p = {best.p}, dt = {best.dt:g}"
        yield f"the same, against the best single setting ({setting})", saving(tight, seconds), ""
        loose = measured(config, 0.01)
        yield f"{state} to 0.01, against `mc`", saving(loose, rivals.plain_seconds(loose)), ""
        every_state = measured(config_of(model, None, T=10, window=10), 0.005)
        plain = rivals.plain_seconds(every_state)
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
        plain = plain_members(result, accuracy) * rivals.plain_seconds(result, 1024)
        text = f"{own:.1f} against {plain:.1f} s: **{own / plain:.2f}×**, "
        text += "by plain `mc`" if levels == 1 else f"by {levels} levels"
        yield f"forecast of {name} to {accuracy}, as a multiple of `mc`", text, "1.3× at most"


class Stiff(rbmsweep.Model):
    K: int = 0

    def mean_start(self):
        return 0, 0

    def mean_drift(self, u):
        return -60 * u

    def mean_noise(self):
        return 1.0


def steps_and_dear_models() -> Iterator[Row]:
    config = rbmsweep.Config(models={"stiff": {"model": Stiff, "T": 1}}, report={"figures": False})
    result = measured(config, 0.005)
    finest = float(result.level_dt.min())
    # Each of the pilot's members takes under three times the finest steps. The frame has 32.
    steps = result.attrs["block_steps"] + (3 * 256 + 32) / finest
    share = steps / (plain_members(result) / finest)
    what = f"forecast of du = −60u dt + dW to 0.005, as a share of `mc`'s steps at dt = {finest:g}"
    yield what, f"**{share:.2f}**", "a third at most"

    config = config_of("dense", None, T=3, window=[1, 3], parameters={"K": 400})
    result = measured(config, 0.02)
    plain = Rivals(config).plain_seconds(result, 64)
    yield "forecast of `dense` with K = 400 to 0.02, against `mc`", saving(result, plain), "50×"

    chosen = rbmsweep.Config.load("cubic")
    chosen.report |= {"figures": False}
    given = replace(chosen, models={"cubic": chosen.models["cubic"] | {"dt": 0.002}})
    rivals = Rivals(given)
    plain = rivals.seconds_a_member(rivals.mc)
    for name, config in {"`cubic`": chosen, "the same with dt = 0.002 given": given}.items():
        text = saving(measured(config, 0.05), plain)
        yield f"forecast of {name}, against `mc` at dt = 0.002", text, "3×"
