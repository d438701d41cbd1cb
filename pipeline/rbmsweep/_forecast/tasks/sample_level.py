"""What a worker does for a forecast. Each job writes one small file, and may run twice."""

import os
import socket
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from rbmsweep._clock import cpu_time
from rbmsweep._ensembles.engine import Scheme
from rbmsweep._ensembles.spec import RunSpec
from rbmsweep._errors import DivergenceError
from rbmsweep._forecast.levels.levels import Block, Level, full_model
from rbmsweep._forecast.levels.variants import ForecastVariant
from rbmsweep._forecast.statistics.level_sums import Frame, LevelSums
from rbmsweep._forecast.stores.sum_files import Arrays, write_arrays
from rbmsweep._forecast.tasks.members import Stepper
from rbmsweep._runtime.context import WorkerContext
from rbmsweep._statistics import Floats

_FRAME_MEMBERS = 32
LARGEST_Z = 1e30  # Its eighth power can still be summed.


class Job(Protocol):
    @property
    def file(self) -> str: ...

    @property
    def work(self) -> float: ...

    @property
    def strides(self) -> set[int]: ...

    def run(self, stepper: Stepper) -> Arrays:
        """A DivergenceError from here is the full model's."""


class Receipt(NamedTuple):
    process: tuple[str, int]
    seconds: float  # all of the task's CPU time
    unrecorded_seconds: float  # the part that is neither compiling nor in the jobs' files


def run_jobs(
    context: WorkerContext,
    variant: ForecastVariant,
    jobs: Sequence[Job],
    strides: list[int],
    *schemes: Scheme,
) -> Receipt:
    started, recorded = cpu_time(), 0.0
    directory, stepper = context.enter(), Stepper(variant, dict(zip(strides, schemes, strict=True)))
    for job in jobs:
        before, stepper.stepping_seconds = stepper.clock(), 0.0
        try:
            arrays = job.run(stepper)
        except DivergenceError as error:
            arrays = {"diverged": full_model(variant), "time": error.time}
        recorded += (seconds := stepper.clock() - before)
        times = {"cpu_seconds": seconds, "stepping_seconds": stepper.stepping_seconds}
        write_arrays(directory, job.file, arrays | times)
    process = socket.gethostname(), os.getpid()
    return Receipt(process, cpu_time() - started, stepper.clock() - started - recorded)


@dataclass(frozen=True)
class FindFrame:
    """The centre and the width of each cell, from a few members of the full model."""

    variant: ForecastVariant

    @property
    def file(self) -> str:
        return self.variant.frame_file

    @property
    def work(self) -> float:
        return _FRAME_MEMBERS * Level((full_model(self.variant),)).work(self.variant)

    @property
    def strides(self) -> set[int]:
        return {1}

    def run(self, stepper: Stepper) -> Arrays:
        full = full_model(self.variant)
        pieces = stepper.pieces(full.spec(self.variant, "frame", full), range(_FRAME_MEMBERS))
        return vars(Frame.around(np.concatenate(list(pieces)), self.variant.is_event()))


@dataclass(frozen=True)
class SumBlock:
    """A block's sums, or the setting that diverged in it. No member is ever left out."""

    file: str
    block: Block
    frame: Frame

    @property
    def work(self) -> float:
        return self.block.work

    @property
    def strides(self) -> set[int]:
        return {side.stride for side in self.block.level.sides}

    def run(self, stepper: Stepper) -> Arrays:
        variant, block, sides = stepper.variant, self.block, self.block.level.sides
        sums = LevelSums.empty(variant.cells, len(sides) > 1, block.has_bins)
        try:
            for members in stepper.groups(block.members, sides[0].modes):
                paths = (_blamed(stepper, spec, members) for spec in block.level.specs(variant))
                cell = 0
                for samples in zip(*paths, strict=True):
                    sums.add(cell, self.frame, *samples)
                    self._check(variant, sums, cell, samples)
                    cell += len(samples[0])
                sums.count(len(members))
        except _SettingDivergedError as error:
            return {"diverged": error.args[0], "time": error.args[1]}
        return vars(sums)

    @np.errstate(all="ignore")
    def _check(
        self, variant: ForecastVariant, sums: LevelSums, first: int, samples: Sequence[Floats]
    ) -> None:
        """A cheap setting also fails by spoiling a cell that the full model keeps finite."""
        cells = slice(first, first + len(samples[0]))
        origin, scale = self.frame.origin[cells, None], self.frame.scale[cells, None]
        if ((sums.products[3, 3, cells] < LARGEST_Z**8) | np.isnan(origin[:, 0])).all():
            return
        is_excused = np.isnan(origin[:, 0])
        for setting, values in zip(self.block.level.sides, samples, strict=True):
            is_spoilt = ~(abs(values - origin) / scale < LARGEST_Z).all(axis=-1) & ~is_excused
            if setting == full_model(variant):
                is_excused = is_excused | is_spoilt
            elif is_spoilt.any():
                time = (first + is_spoilt.argmax()) // len(variant.states)
                raise _SettingDivergedError(setting, variant.timing.times()[time])


class _SettingDivergedError(Exception):
    """Its arguments are the setting and the time."""


def _blamed(stepper: Stepper, spec: RunSpec, members: range) -> Iterator[Floats]:
    try:
        yield from stepper.pieces(spec, members)
    except DivergenceError as error:
        raise _SettingDivergedError((spec.p, spec.stride), error.time) from None
