"""The levels of a forecast, their counted work, and the blocks into which their members fall.

Work is a formula in seconds, never a clock's reading, so no choice depends on the machine.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rbmsweep._ensembles.cost import MEMBER_MULTIPLE, member_seconds, round_up
from rbmsweep._ensembles.spec import RunSpec
from rbmsweep._forecast.levels.variants import ForecastVariant
from rbmsweep._forecast.statistics.accuracy import TRUSTED_MEMBERS
from rbmsweep._forecast.statistics.level_sums import bin_count
from rbmsweep._forecast.statistics.multilevel import Z95
from rbmsweep._runtime.workers import PROCESS_BYTES, Demand
from rbmsweep._statistics import Floats

# A level starts with the members whose variance can be trusted, or with fewer if they are dear.
_FEWEST_MEMBERS = 16
_FIRST_SECONDS = 0.1
# For each cell of a member: to save and sum one side or a pair, and to bin one side.
_SINGLE_SECONDS = 2e-9
_PAIR_SECONDS = 5e-9
_BINNING_SECONDS = 3e-9
_STORED_CELL_SECONDS = 1e-6
_STORED_BIN_SECONDS = 1e-8
# In seconds of counted work.
_SHORTEST_BLOCK = 0.02
_SHORTEST_CHECK = 0.002
_USUAL_BLOCK = 10.0
_LONGEST_BLOCK = 600.0
# Where binning is dear, it takes so many first members, and then one block in so many.
_ALWAYS_BINNED = 2**16
_BINNED_BLOCKS = 8


class Resolution(NamedTuple):
    """The model with so many of its batched modes, and a step of `stride` times its own.

    A stride is a whole number, or else one half, a quarter and so on, which floats hold exactly.
    """

    modes: int
    stride: float

    @classmethod
    def stored(cls, numbers: Floats) -> "Resolution":
        modes, stride = numbers
        return cls(int(modes), int(stride) if stride >= 1 else float(stride))

    @classmethod
    def of(cls, spec: RunSpec, variant: ForecastVariant) -> "Resolution":
        stride = spec.stride * variant.timing.steps / spec.timing.steps
        return cls.stored(np.array([spec.p, stride]))

    def is_faithful(self, variant: ForecastVariant) -> bool:
        """Whether it has all the modes, and the variant's own step or a shorter one."""
        return self.modes == variant.model.batched_modes and self.stride <= 1

    def is_coarser_than(self, other: "Resolution") -> bool:
        """Whether it can follow the other's noise."""
        return self != other and self.modes <= other.modes and self.stride % other.stride == 0

    def spec(self, variant: ForecastVariant, seed: str, noise: "Resolution") -> RunSpec:
        """Members at this resolution, driven by the noise that `noise` would draw."""
        # The engine counts whole steps, so its timing is that of the shortest.
        unit = min(noise.stride, 1)
        timing = variant.timing.halved(round(-math.log2(unit)))
        own = RunSpec("truncated", 0, f"{variant.streams} {seed}", timing, self.modes)
        return replace(
            own,
            stride=round(self.stride / unit),
            noise_stride=round(noise.stride / unit),
            noise_modes=noise.modes,
        )

    def all_modes(self, variant: ForecastVariant) -> int:
        """The batched modes that it keeps, and the resolved ones."""
        return self.modes + int(variant.model.parameters["K1"])

    def text(self, variant: ForecastVariant) -> str:
        step = f"dt = {variant.step(self.stride):g}"
        if not variant.model.batched_modes:
            return step
        return f"{self.all_modes(variant)} modes and {step}"


def full_model(variant: ForecastVariant) -> Resolution:
    return Resolution(variant.model.batched_modes, variant.finest_stride)


@dataclass(frozen=True)
class Level:
    """One term of the sum: a resolution alone, or a fine one less the coarse one below it.

    One that `is_check` only measures the error of a step. It has other members, and no histograms.
    """

    sides: tuple[Resolution, ...]
    is_check: bool = False

    @property
    def fine(self) -> Resolution:
        return self.sides[0]

    @property
    def is_paired(self) -> bool:
        return len(self.sides) > 1

    @property
    def name(self) -> str:
        sides = "-less-".join(f"p{side.modes}-r{side.stride}" for side in self.sides)
        return f"check-{sides}" if self.is_check else sides

    def specs(self, variant: ForecastVariant) -> list[RunSpec]:
        return [side.spec(variant, self.name, noise=self.fine) for side in self.sides]

    def work(self, variant: ForecastVariant) -> float:
        """The work of one member, or of one pair."""
        summing = variant.cells * (_PAIR_SECONDS if self.is_paired else _SINGLE_SECONDS)
        return summing + sum(member_seconds(variant.model, spec) for spec in self.specs(variant))


def plain_level(variant: ForecastVariant) -> Level:
    """The full model alone, which is plain mc."""
    return Level((full_model(variant),))


def least_members(work: float) -> int:
    """The members with which a level starts, given the work of one."""
    return min(max(int(_FIRST_SECONDS / work), _FEWEST_MEMBERS), TRUSTED_MEMBERS)


def levels_of(chain: Sequence[Resolution]) -> list[Level]:
    """`chain` runs from the cheapest resolution to the full model."""
    corrections = [Level((fine, coarse)) for coarse, fine in itertools.pairwise(chain)]
    return [Level((chain[0],)), *corrections]


@dataclass(frozen=True)
class Block:
    """The members of a level that one job sums, and that one file holds."""

    level: Level
    members: range
    has_bins: bool
    work: float

    def file(self, variant: ForecastVariant) -> str:
        ending = "-binned" if self.has_bins else ""
        members = f"{self.members.start}-{self.members.stop}"
        return f"{variant.folder}/{self.level.name}/{members}{ending}"


def blocks_of(variant: ForecastVariant, level: Level) -> Iterator[Block]:
    """A level's blocks, without end. A tighter accuracy only takes more of the same ones."""
    work = level.work(variant)
    sides = len(level.sides)
    binned = len(variant.binned_cells())
    # The cells of a large field have sums alone, but so many that their files must be few.
    storing_sums = _STORED_CELL_SECONDS * (variant.cells - binned)
    storing = _STORED_BIN_SECONDS * binned * bin_count(binned) * sides + storing_sums
    is_binning_cheap = _BINNING_SECONDS * binned * sides < work / 20
    start = 0
    for index in itertools.count():
        if level.is_check:
            seconds = _check_seconds(start * work, work)
            has_bins = False
        else:
            seconds = _block_seconds(start * work, storing)
            seconds = max(seconds, min(start * work / 4, 300 * storing_sums))
            has_bins = is_binning_cheap or start < _ALWAYS_BINNED or index % _BINNED_BLOCKS == 0
        size = round_up(max(int(seconds / work), 1), MEMBER_MULTIPLE)
        yield Block(level, range(start, start + size), has_bins, size * work)
        start += size


def _block_seconds(done: float, storing: float) -> float:
    """Blocks grow with the work done, which keeps them few and wastes at most a sixteenth of it.

    A kill loses a block, so they pause at the usual length until the level is very large.
    """
    longest = min(max(done / 512, _USUAL_BLOCK), _LONGEST_BLOCK)
    shortest = max(_SHORTEST_BLOCK, 10 * storing)
    return max(min(done / 16, longest), shortest)


def _check_seconds(done: float, work: float) -> float:
    """A check needs no exact size, so its blocks start with all its first members and grow fast."""
    shortest = max(_SHORTEST_CHECK, (least_members(work) + 0.5) * work)
    return max(min(done / 4, max(done / 512, _USUAL_BLOCK)), shortest)


def next_sizes(members: Floats, needed: Floats, trust: float) -> Floats:
    """The levels' sizes after the next round.

    They go part of the way, since a need that few members suggest may be far too high. `trust` is
    below 1 if the levels seem to need more work than plain mc.
    """
    is_far = members < 0.7 * needed
    aim = np.where(is_far, 0.8 * needed, needed)
    most = np.maximum(2 * members, trust * needed / 32)
    return np.ceil(np.minimum(aim, most))


def demand_of(variants: Sequence[ForecastVariant], accuracy: float) -> Demand:
    """A guess that sizes a local cluster before any pilot: plain mc on Gaussian states."""
    work = sum(plain_level(variant).work(variant) for variant in variants)
    # The relative error of a Gaussian's variance is √(2 / members).
    members = 2 * (Z95 / accuracy) ** 2
    bins = max(variant.cells * bin_count(variant.cells) for variant in variants)
    return Demand(members * work, PROCESS_BYTES + 2**26 + 32 * bins)
