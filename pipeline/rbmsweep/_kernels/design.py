"""What a kernel is compiled for. Members come in tiles, one member to a vector lane."""

import itertools
import re
from dataclasses import dataclass
from typing import Literal, TypeAlias

from rbmsweep._equations.program import QUAD, Program
from rbmsweep._kernels.programs import Programs

LANES = 16
# So many tiles take each phase of a step together, so that the CPU overlaps their latencies.
BLOCK = 8
# The groups of a band, which lie on neighbouring lanes and shuffle their slots alike.
BAND = 4
SWAPS_AT_ONCE = 3
# Of a path observable: its value, and its x at the last step.
PATH_ROWS = 2

# A member steps all modes itself, is dealt some of its group's, or is dealt some of its own.
Family: TypeAlias = Literal["full", "shared", "lazy"]


@dataclass(frozen=True)
class Design:
    """What a stepping kernel is compiled for, and the widths of records that follow from it."""

    programs: Programs
    family: Family
    is_banded: bool = False
    has_given_normals: bool = False

    @property
    def catch_up(self) -> Program:
        return (
            self.programs.splitting.rough_catch_up
            if self.is_banded
            else self.programs.splitting.catch_up
        )

    @property
    def catch_up_stages(self) -> list[tuple[int, ...]]:
        """The results that get loops of their own: the average u, and then the exponentials."""
        if self.family != "lazy":
            return []
        names = [name for name, _ in self.catch_up.instructions]
        patterns = r"u\d+", "(rough_|step_)?(exp|sin|cos)"
        stages = (tuple(i for i, x in enumerate(names) if re.fullmatch(p, x)) for p in patterns)
        return [stage for stage in stages if stage]

    @property
    def band_fields(self) -> int:
        """A lazy mode carries the step and ∫u at its last use."""
        programs = self.programs
        return programs.mode_size + (1 + programs.mean_size) * (self.family == "lazy")

    @property
    def band_columns(self) -> list[int]:
        """Where each coefficient starts in a slot of a relabelled table, and where the last ends.

        The mode's number and its top growth follow. Packed columns take half the room.
        """
        programs = self.programs
        count = (
            programs.splitting.catch_up_columns
            if self.family == "lazy"
            else programs.splitting.batch_columns
        )
        widths = (
            BAND // 2 if i in programs.splitting.packed_columns else BAND for i in range(count)
        )
        return list(itertools.accumulate(widths, initial=0))

    @property
    def table_width(self) -> int:
        return round_up(self.programs.all_columns, QUAD)

    @property
    def pair_width(self) -> int:
        return round_up(self.programs.pair_columns, QUAD)

    @property
    def total_width(self) -> int:
        return round_up(self.programs.total_columns, QUAD)

    @property
    def pool_width(self) -> int:
        """A shared mode carries its coefficients; a lazy one, the step and ∫u at its last use."""
        programs = self.programs
        extra = 1 + programs.mean_size if self.family == "lazy" else programs.step.step_columns
        return round_up(programs.mode_size + extra, QUAD)

    @property
    def hand_width(self) -> int:
        """A dealt mode's record, followed by its coefficients if it does not carry them."""
        if self.family == "lazy":
            return self.pool_width + self.programs.splitting.catch_up_columns
        return self.programs.mode_size + self.programs.step.step_columns

    @property
    def mode_normals(self) -> int:
        programs = self.programs
        is_quiet = programs.has_triads and not programs.runge_kutta.modes_are_noisy
        return 0 if is_quiet else programs.mode_size

    @property
    def factor_rows(self) -> int:
        """A factor of a triad is v, or Re v, Im v and −Im v: an address then picks a conjugate."""
        return 2 * self.programs.mode_size - 1

    @property
    def mean_normals(self) -> int:
        return 2 * self.programs.mean_size * self.programs.mean_is_noisy


def round_up(number: int, multiple: int) -> int:
    return -(-number // multiple) * multiple
