"""Turn times into whole steps, and refuse those that do not fit."""

import math
from collections.abc import Sequence

import numpy as np

from rbmsweep._config import limits
from rbmsweep._config.study import Measures
from rbmsweep._config.tables import ModelTable
from rbmsweep._ensembles.spec import Timing
from rbmsweep._errors import InputError


def whole_steps(time: float, dt: float, key: str) -> int:
    ratio = time / dt
    if ratio > limits.STEPS + 0.5:
        raise InputError(
            f"{key} = {time:g} is {ratio:.3g} steps of dt = {dt:g}, "
            f"which is over the limit of {limits.STEPS:,}"
        )
    steps = round(ratio)
    if steps < 1 or not math.isclose(ratio, steps, rel_tol=1e-11):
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
    for step in dt, *swept:
        for key in "T", "save_every":
            if (time := getattr(table, key)) is not None:
                whole_steps(time, step, f"{where}.{key}")
    steps, common = round(table.T / dt), math.lcm(*strides)
    if table.save_every is None:
        save_steps = common * max(round(min(1 / dt, steps) / common), 1)
    else:
        save_steps = round(table.save_every / dt)
    return Timing(dt, steps, min(save_steps, steps))


def measures_of(table: ModelTable, timing: Timing, where: str) -> Measures:
    last = timing.saves - 1
    snapshots = {_saved_index(time, timing, f"{where}.snapshots") for time in table.snapshots}
    window = -(-last // 2), last
    if table.window is not None:
        start, end = (_saved_index(time, timing, f"{where}.window") for time in table.window)
        window = start, end
    return Measures(tuple(sorted(snapshots or {last})), window, table.bins, table.joint_bins)


def _saved_index(time: float, timing: Timing, key: str) -> int:
    steps, wanted = timing.saved_steps(), time / timing.dt
    after = int(np.searchsorted(steps, wanted))
    nearest = sorted({max(after - 1, 0), min(after, len(steps) - 1)})
    for index in nearest:
        if math.isclose(steps[index], wanted, rel_tol=1e-11):
            return index
    fitting = " or ".join(f"{timing.time(steps[index]):.12g}" for index in nearest)
    raise InputError(
        f"{key}: {time:.12g} is not a saved time; those are the multiples of save_every = "
        f"{timing.time(timing.save_steps):g} up to T = {timing.time(timing.steps):g}. "
        f"Nearest: {fitting}."
    )
