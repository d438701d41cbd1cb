"""Turn times into whole steps, and refuse those that do not fit."""

import math
from collections.abc import Sequence

import numpy as np

from rbmsweep._config import limits
from rbmsweep._config.study import Measures
from rbmsweep._config.tables import ModelTable
from rbmsweep._ensembles.spec import Timing
from rbmsweep._errors import InputError


def whole_steps(time: float, dt: float, key: str, clock: float = 0.0) -> int:
    """The steps in a duration. One that is a difference of times has the rounding of `clock`."""
    ratio = time / dt
    if ratio > limits.STEPS + 0.5:
        raise InputError(
            f"{key} = {time:g} is {ratio:.3g} steps of dt = {dt:g}, "
            f"which is over the limit of {limits.STEPS:,}"
        )
    steps = round(ratio)
    if steps < 1 or not _is_close(ratio, steps, clock / dt):
        nearest = sorted({max(math.floor(ratio), 1), max(math.ceil(ratio), 1)})
        fitting = " or ".join(f"{count * dt:.12g}" for count in nearest)
        raise InputError(
            f"{key} = {time:.12g} is not a whole multiple of dt = {dt:.12g}. Nearest: {fitting}."
        )
    return steps


def timing_of(table: ModelTable, swept: Sequence[float], where: str) -> Timing:
    """Every swept step must be a whole multiple of the model's, and must reach each saved time."""
    dt = min(swept) if swept and "dt" not in table.model_fields_set else table.dt
    strides = [whole_steps(step, dt, f"{where}: sweep.dt") for step in swept]
    duration = table.T - table.t0
    if duration <= 0:
        start = f"t0 = {table.t0:.12g}, since T is the end time" if table.t0 else "0"
        raise InputError(f"{where}.T: must be above {start}, not {table.T:.12g}")
    for step in dt, *swept:
        whole_steps(duration, step, f"{where}.T − t0" if table.t0 else f"{where}.T", table.t0)
        if table.save_every is not None:
            whole_steps(table.save_every, step, f"{where}.save_every")
    steps = round(duration / dt)
    common = math.lcm(*strides)
    if table.save_every is None:
        # About once in each unit of time, at a step that all swept steps reach.
        usual = min(1 / dt, steps)
        save_steps = common * max(round(usual / common), 1)
    else:
        save_steps = round(table.save_every / dt)
    return Timing(dt, steps, min(save_steps, steps), table.t0 + 0.0)


def measures_of(table: ModelTable, timing: Timing, where: str) -> Measures:
    last = timing.saves - 1
    snapshots = {_saved_index(time, timing, f"{where}.snapshots") for time in table.snapshots}
    window = math.ceil(last / 2), last
    if table.window is not None:
        start, end = (_saved_index(time, timing, f"{where}.window") for time in table.window)
        window = start, end
    return Measures(tuple(sorted(snapshots or {last})), window, table.bins, table.joint_bins)


def _saved_index(time: float, timing: Timing, key: str) -> int:
    steps = timing.saved_steps()
    wanted = (time - timing.t0) / timing.dt
    after = int(np.searchsorted(steps, wanted))
    nearest = sorted({max(after - 1, 0), min(after, len(steps) - 1)})
    for index in nearest:
        if _is_close(wanted, steps[index], timing.t0 / timing.dt):
            return index
    fitting = " or ".join(f"{timing.clock(steps[index]):.12g}" for index in nearest)
    start = f"t0 = {timing.t0:.12g} plus " if timing.t0 else ""
    raise InputError(
        f"{key}: {time:.12g} is not a saved time; those are {start}the multiples of save_every = "
        f"{timing.time(timing.save_steps):g} up to T = {timing.T:.12g}. Nearest: {fitting}."
    )


def _is_close(ratio: float, steps: int, clock_steps: float) -> bool:
    rounding = min(1e-11 * abs(clock_steps), 0.01)
    return math.isclose(ratio, steps, rel_tol=1e-11, abs_tol=rounding)
