"""The stored sums of one variant: ask for what is missing, add up what is there, count its cost."""

import math
import time
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

from rbmsweep._errors import StoppedError
from rbmsweep._forecast.levels.levels import (
    Block,
    Level,
    Resolution,
    blocks_of,
    full_model,
    least_members,
)
from rbmsweep._forecast.levels.variants import ForecastVariant
from rbmsweep._forecast.statistics.level_sums import Frame, LevelSums
from rbmsweep._forecast.stores.sum_files import Arrays, read_arrays
from rbmsweep._forecast.tasks.sample_level import Job, SumBlock
from rbmsweep._runtime import retrying
from rbmsweep._statistics import Floats
from rbmsweep._storage.directory import Directory

T = TypeVar("T")


@dataclass(frozen=True)
class Outlook:
    """The work that a variant has left, and the cell that asks for most of it."""

    work: float
    hardest: str
    stored_work: float = 0.0  # of the blocks that its present levels have
    reached: float = math.inf  # the accuracy that those blocks give
    is_rare: bool = False  # the work is that of rare events
    advice: str = ""  # a sentence on how to ask for less


# A generator whose driver runs the jobs that it yields, and resumes it when they are done.
Steps: TypeAlias = Generator[Sequence[Job] | Outlook, None, T]


class FullModelDivergedError(Exception):
    def __init__(self, time: float) -> None:
        super().__init__(time)
        self.time = time


@dataclass
class Term:
    """A level, and the sums of its first blocks."""

    level: Level
    work: float  # of a member
    blocks: Iterator[Block]  # those that follow
    sums: LevelSums
    stored: set[str]  # the files that there were at first
    stored_members: int
    cpu_seconds: float = 0.0


class Ledger:
    def __init__(self, variant: ForecastVariant, directory: Directory) -> None:
        self._directory = directory
        # These count every result, whether or not it is used in the end.
        self.work = 0.0
        self.cpu_seconds = 0.0
        self._counted: set[str] = set()
        self.last_divergence = math.nan  # a time
        self.move_to(variant)

    def move_to(self, variant: ForecastVariant) -> None:
        """Go on with the same variant at another step."""
        self._variant = variant
        self._stepping_seconds = 0.0
        self._stepped_members = 0

    @property
    def seconds_a_member(self) -> float:
        """The measured CPU time of stepping one member of the full model."""
        return self._stepping_seconds / self._stepped_members

    def term(self, level: Level) -> Term:
        """The level with no members yet."""
        variant = self._variant
        folder = f"{variant.folder}/{level.name}"
        stored = {f"{folder}/{name}" for name in self._directory.names(folder)}
        missing = (x for x in blocks_of(variant, level) if x.file(variant) not in stored)
        return Term(
            level=level,
            work=level.work(variant),
            blocks=blocks_of(variant, level),
            sums=LevelSums.empty(
                variant.cells, level.is_paired, not level.is_check, len(variant.binned_cells())
            ),
            stored=stored,
            stored_members=next(missing).members.start,
        )

    def grow(self, terms: Sequence[Term], sizes: Floats, frame: Frame) -> Steps[Resolution | None]:
        """Add blocks up to these sizes, and return the first resolution that diverged, if any."""
        jobs: list[tuple[Term, SumBlock]] = []
        for term, size in zip(terms, sizes, strict=True):
            members = term.sums.members
            while members < max(size, least_members(term.work)):
                block = next(term.blocks)
                jobs.append((term, SumBlock(block.file(self._variant), block, frame)))
                members = block.members.stop
        yield [job for term, job in jobs if job.file not in term.stored]

        diverged = None
        for term, job in jobs:
            arrays = yield from self.result(job)
            if "diverged" not in arrays:
                self._add(term, arrays)
            elif diverged is None:
                diverged = Resolution.stored(arrays["diverged"])
        return diverged

    def result(self, job: Job) -> Steps[Arrays]:
        """What the job stored. It is run if its file is absent or damaged."""
        pauses = [0, *retrying.PAUSE_SECONDS]
        while (arrays := self._read(job)) is None:
            if not pauses:
                path = self._directory.path(job.file)
                raise StoppedError(f"workers write {path}, but it cannot be read from here")
            time.sleep(pauses.pop(0))
            yield [job]
        if job.file not in self._counted:
            self._counted.add(job.file)
            self.work += float(arrays.get("work", job.work))
            self.cpu_seconds += float(arrays["cpu_seconds"])
        if "diverged" in arrays:
            self.last_divergence = float(arrays["time"])
            if Resolution.stored(arrays["diverged"]) == full_model(self._variant):
                raise FullModelDivergedError(self.last_divergence)
        return arrays

    def _add(self, term: Term, arrays: Arrays) -> None:
        term.sums.merge(LevelSums.from_arrays(arrays))
        term.cpu_seconds += float(arrays["cpu_seconds"])
        if term.level.fine == full_model(self._variant) and not term.level.is_check:
            self._stepping_seconds += float(arrays["stepping_seconds"])
            self._stepped_members += int(arrays["members"])

    def _read(self, job: Job) -> Arrays | None:
        """A file that holds no name must at least hold the members of its block."""
        arrays = read_arrays(self._directory, job.file)
        if arrays is None or "diverged" in arrays or not isinstance(job, SumBlock):
            return arrays
        return arrays if arrays.get("members") == len(job.block.members) else None
