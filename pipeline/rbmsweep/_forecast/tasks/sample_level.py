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
from rbmsweep._forecast.levels.levels import Block, Resolution, full_model, plain_level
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
    def strides(self) -> set[float]: ...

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
    strides: list[float],
    *schemes: Scheme,
) -> Receipt:
    started = cpu_time()
    recorded = 0.0
    directory = context.enter()
    stepper = Stepper(variant, dict(zip(strides, schemes, strict=True)))
    for job in jobs:
        before = stepper.clock()
        stepper.stepping_seconds = 0.0
        try:
            arrays = job.run(stepper)
        except DivergenceError as error:
            arrays = {"diverged": full_model(variant), "time": error.time}
        seconds = stepper.clock() - before
        recorded += seconds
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
        return _FRAME_MEMBERS * plain_level(self.variant).work(self.variant)

    @property
    def strides(self) -> set[float]:
        return {1}

    def run(self, stepper: Stepper) -> Arrays:
        full = full_model(self.variant)
        pieces = stepper.pieces(full.spec(self.variant, "frame", full), range(_FRAME_MEMBERS))
        is_event = self.variant.is_event()
        frames = []
        first = 0
        for samples in pieces:
            frames.append(Frame.around(samples, is_event[first : first + len(samples)]))
            first += len(samples)
        return {name: np.concatenate([vars(x)[name] for x in frames]) for name in vars(frames[0])}


@dataclass(frozen=True)
class SumBlock:
    """A block's sums, or the resolution that diverged in it. No member is ever left out."""

    file: str
    block: Block
    frame: Frame

    @property
    def work(self) -> float:
        return self.block.work

    @property
    def strides(self) -> set[float]:
        return {side.stride for side in self.block.level.sides}

    def run(self, stepper: Stepper) -> Arrays:
        variant = stepper.variant
        block = self.block
        sides = self.block.level.sides
        binned = variant.binned_cells()
        sums = LevelSums.empty(variant.cells, block.level.is_paired, block.has_bins, len(binned))
        try:
            for members in stepper.groups(block.members, sides[0].modes):
                paths = (_blamed(stepper, spec, members) for spec in block.level.specs(variant))
                cell = 0
                for samples in zip(*paths, strict=True):
                    sums.add(cell, self.frame, *samples, binned=binned)
                    self._check(variant, sums, cell, samples)
                    cell += len(samples[0])
                sums.count(len(members))
        except _ResolutionDivergedError as error:
            return {"diverged": error.resolution, "time": error.time}
        return vars(sums)

    @np.errstate(all="ignore")
    def _check(
        self, variant: ForecastVariant, sums: LevelSums, first: int, samples: Sequence[Floats]
    ) -> None:
        """A cheap resolution also fails by spoiling a cell that the full model keeps finite."""
        cells = slice(first, first + len(samples[0]))
        origin = self.frame.origin[cells, None]
        scale = self.frame.scale[cells, None]
        is_excused = np.isnan(origin[:, 0])
        eighth_powers = sums.products[3, 3, cells]
        if ((eighth_powers < LARGEST_Z**8) | is_excused).all():
            return
        for resolution, values in zip(self.block.level.sides, samples, strict=True):
            is_spoilt = ~(abs(values - origin) / scale < LARGEST_Z).all(axis=-1) & ~is_excused
            if resolution.is_faithful(variant):
                is_excused = is_excused | is_spoilt
            elif is_spoilt.any():
                time = (first + is_spoilt.argmax()) // len(variant.states)
                raise _ResolutionDivergedError(resolution, variant.timing.times()[time])


class _ResolutionDivergedError(Exception):
    def __init__(self, resolution: Resolution, time: float) -> None:
        super().__init__(resolution, time)
        self.resolution = resolution
        self.time = time


def _blamed(stepper: Stepper, spec: RunSpec, members: range) -> Iterator[Floats]:
    try:
        yield from stepper.pieces(spec, members)
    except DivergenceError as error:
        raise _ResolutionDivergedError(Resolution.of(spec, stepper.variant), error.time) from None
