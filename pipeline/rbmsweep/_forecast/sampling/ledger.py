"""The stored sums of one variant: ask for what is missing, add up what is there, count its cost."""

import time
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

from rbmsweep._errors import StoppedError
from rbmsweep._forecast.levels.levels import (
    LEAST_MEMBERS,
    Block,
    Level,
    Setting,
    blocks_of,
    full_model,
)
from rbmsweep._forecast.levels.variants import ForecastVariant
from rbmsweep._forecast.statistics.level_sums import Frame, LevelSums
from rbmsweep._forecast.stores.sum_files import Arrays, read_arrays
from rbmsweep._forecast.tasks.sample_level import Job, SumBlock
from rbmsweep._statistics import Floats
from rbmsweep._storage.directory import Directory

T = TypeVar("T")

# Before a job is run again because its file is not there. NFS may deny a new file for a minute.
_PAUSE_SECONDS = 0, 0, 1, 5, 15, 45


@dataclass(frozen=True)
class Outlook:
    """The work that a variant has left, and the cell that asks for most of it."""

    work: float
    hardest: str


# Whoever drives it runs the jobs that it yields, and resumes it when they are done.
Steps: TypeAlias = Generator[Sequence[Job] | Outlook, None, T]


class FullModelDivergedError(Exception):
    """Its argument is the time."""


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
        self._variant, self._directory = variant, directory
        self.work = self.cpu_seconds = 0.0  # of every result, whether or not it is used in the end
        self._stepping_seconds, self._stepped_members = 0.0, 0

    @property
    def seconds_a_member(self) -> float:
        """Measured, of stepping the full model."""
        return self._stepping_seconds / self._stepped_members

    def term(self, level: Level) -> Term:
        variant, folder = self._variant, f"{self._variant.folder}/{level.name}"
        stored = {f"{folder}/{name}" for name in self._directory.names(folder)}
        first_missing = next(x for x in blocks_of(variant, level) if x.file(variant) not in stored)
        sums = LevelSums.empty(variant.cells, is_paired=len(level.sides) > 1)
        blocks = blocks_of(variant, level)
        return Term(level, level.work(variant), blocks, sums, stored, first_missing.members.start)

    def grow(self, terms: Sequence[Term], sizes: Floats, frame: Frame) -> Steps[Setting | None]:
        """Add blocks up to these sizes. It returns the first setting that diverged, if any."""
        jobs: list[tuple[Term, SumBlock]] = []
        for term, size in zip(terms, sizes, strict=True):
            stop = term.sums.members
            while stop < max(size, LEAST_MEMBERS):
                block = next(term.blocks)
                jobs.append((term, SumBlock(block.file(self._variant), block, frame)))
                stop = block.members.stop
        yield [job for term, job in jobs if job.file not in term.stored]
        diverged = None
        for term, job in jobs:
            arrays = yield from self.result(job)
            if "diverged" in arrays:
                diverged = diverged or Setting(*map(int, arrays["diverged"]))
                continue
            term.sums.merge(LevelSums.from_arrays(arrays))
            term.cpu_seconds += float(arrays["cpu_seconds"])
            if term.level.sides[0] == full_model(self._variant):
                self._stepping_seconds += float(arrays["stepping_seconds"])
                self._stepped_members += len(job.block.members)
        return diverged

    def result(self, job: Job) -> Steps[Arrays]:
        """A file that is absent or damaged is made again."""
        pauses = iter(_PAUSE_SECONDS)
        while (arrays := self._read(job)) is None:
            if (pause := next(pauses, None)) is None:
                path = self._directory.path(job.file)
                raise StoppedError(f"workers write {path}, but it cannot be read from here")
            time.sleep(pause)
            yield [job]
        self.work += float(arrays.get("work", job.work))
        self.cpu_seconds += float(arrays["cpu_seconds"])
        if "diverged" in arrays and tuple(arrays["diverged"]) == full_model(self._variant):
            raise FullModelDivergedError(float(arrays["time"]))
        return arrays

    def _read(self, job: Job) -> Arrays | None:
        """A file that holds no name must at least hold the members of its block."""
        arrays = read_arrays(self._directory, job.file)
        if arrays is None or "diverged" in arrays or not isinstance(job, SumBlock):
            return arrays
        return arrays if arrays.get("members") == len(job.block.members) else None
