"""The levels of a forecast, their counted work, and the blocks into which their members fall.

Work is a formula in seconds, never a clock's reading, so no choice depends on the machine.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rbmsweep._ensembles.cost import MEMBER_MULTIPLE, member_seconds, round_up
from rbmsweep._ensembles.spec import RunSpec
from rbmsweep._forecast.levels.variants import ForecastVariant
from rbmsweep._forecast.statistics.level_sums import bin_count
from rbmsweep._forecast.statistics.multilevel import Z95
from rbmsweep._runtime.workers import PROCESS_BYTES
from rbmsweep._statistics import Floats

LEAST_MEMBERS = 256  # of a level, so that its variance can be trusted
# For each cell of a member: to save and sum one side or a pair, and to bin one side.
_SINGLE_SECONDS, _PAIR_SECONDS, _BINNING_SECONDS = 2e-9, 5e-9, 3e-9
_STORED_BIN_SECONDS = 1e-8
_SHORTEST_BLOCK, _USUAL_BLOCK, _LONGEST_BLOCK = 0.02, 10.0, 600.0  # seconds
_ALWAYS_BINNED, _BINNED_BLOCKS = 2**16, 8


class Setting(NamedTuple):
    """The model with so many of its batched modes, and a step of `stride` times its own."""

    modes: int
    stride: int

    def is_coarser_than(self, other: "Setting") -> bool:
        """Whether it can follow the other's noise."""
        return self != other and self.modes <= other.modes and self.stride % other.stride == 0

    def spec(self, variant: ForecastVariant, seed: str, noise: "Setting") -> RunSpec:
        own = RunSpec("truncated", 0, f"{variant.streams} {seed}", variant.timing, self.modes)
        return replace(own, stride=self.stride, noise_stride=noise.stride, noise_modes=noise.modes)

    def text(self, variant: ForecastVariant) -> str:
        modes = self.modes + variant.model.parameters["K1"]
        step = f"dt = {variant.timing.time(self.stride):g}"
        return f"{modes} modes and {step}" if variant.model.batched_modes else step


def full_model(variant: ForecastVariant) -> Setting:
    return Setting(variant.model.batched_modes, 1)


@dataclass(frozen=True)
class Level:
    """One term of the sum: a setting alone, or a fine setting less the coarse one below it."""

    sides: tuple[Setting, ...]

    @property
    def name(self) -> str:
        return "-less-".join(f"p{side.modes}-r{side.stride}" for side in self.sides)

    def specs(self, variant: ForecastVariant) -> list[RunSpec]:
        return [side.spec(variant, self.name, noise=self.sides[0]) for side in self.sides]

    def work(self, variant: ForecastVariant) -> float:
        """Of one member, or pair."""
        summing = variant.cells * (_PAIR_SECONDS if self.sides[1:] else _SINGLE_SECONDS)
        return summing + sum(member_seconds(variant.model, spec) for spec in self.specs(variant))


def levels_of(chain: Sequence[Setting]) -> list[Level]:
    """`chain` runs from the cheapest setting to the full model."""
    return [Level(tuple(reversed(chain[max(n - 1, 0) : n + 1]))) for n in range(len(chain))]


@dataclass(frozen=True)
class Block:
    level: Level
    members: range
    has_bins: bool
    work: float

    def file(self, variant: ForecastVariant) -> str:
        members = f"{self.members.start}-{self.members.stop}{'-binned' * self.has_bins}"
        return f"{variant.folder}/{self.level.name}/{members}"


def blocks_of(variant: ForecastVariant, level: Level) -> Iterator[Block]:
    """Without end, and the same at any accuracy, so that a tighter one takes more of the same.

    They grow with the level, which keeps them few and wastes at most a sixteenth of it.
    """
    work, start, index = level.work(variant), 0, 0
    storing = _STORED_BIN_SECONDS * variant.cells * bin_count(variant.cells) * len(level.sides)
    is_binning_cheap = _BINNING_SECONDS * variant.cells * len(level.sides) < work / 20
    while True:
        done = start * work
        longest = min(max(done / 512, _USUAL_BLOCK), _LONGEST_BLOCK)
        seconds = max(min(done / 16, longest), _SHORTEST_BLOCK, 10 * storing)
        size = round_up(max(int(seconds / work), 1), MEMBER_MULTIPLE)
        has_bins = is_binning_cheap or start < _ALWAYS_BINNED or index % _BINNED_BLOCKS == 0
        yield Block(level, range(start, start + size), has_bins, size * work)
        start, index = start + size, index + 1


def next_sizes(members: Floats, needed: Floats, trust: float) -> Floats:
    """Part of the way, since a need that few members suggest may be far too high.

    `trust` is below 1 if the levels seem to need more work than plain mc.
    """
    aim = np.where(members < 0.7 * needed, 0.8 * needed, needed)
    return np.ceil(np.minimum(aim, np.maximum(2 * members, trust * needed / 32)))


class Demand(NamedTuple):
    seconds: float
    worker_bytes: float


def demand_of(variants: Sequence[ForecastVariant], accuracy: float) -> Demand:
    """To size a local cluster before any pilot: as for plain mc on Gaussian states."""
    work = sum(Level((full_model(variant),)).work(variant) for variant in variants)
    counts = max(variant.cells * bin_count(variant.cells) for variant in variants)
    return Demand(2 * (Z95 / accuracy) ** 2 * work, PROCESS_BYTES + 2**26 + 32 * counts)
