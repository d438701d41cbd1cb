"""What is kept of a level's members: sums that add up, block by block.

A *cell* is one state at one saved time. Samples are first put in a frame, which all levels share,
so that no offset costs digits and no scale overflows an eighth power.
"""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rbmsweep._statistics import Floats

POWERS = 4
# Bins are even within each doubling of 1 + |z|: fine at the centre, yet they hold the tails.
_OCTAVES = 7
_BINS_IN_AN_OCTAVE = (64, 32, 16, 8, 4)
_ALL_BINS = 2**21
_MANTISSA_BITS = 52


@dataclass(frozen=True)
class Frame:
    """z = (x − origin) / scale in each cell. Both are NaN where a sample was not finite."""

    origin: Floats
    scale: Floats

    @classmethod
    @np.errstate(all="ignore")
    def around(cls, samples: Floats, is_event: NDArray[np.bool_]) -> Self:
        """`samples` is (cell, member). An event keeps its values of 0 and 1."""
        ordered = np.sort(samples, axis=-1)
        count = samples.shape[-1]
        least, low, origin, high, greatest = (ordered[:, (count - 1) * n // 4] for n in range(5))
        # A Gaussian's quartiles are 1.35 standard deviations apart. The range allows for a tail.
        scale = np.maximum((high - low) / 1.35, (greatest - least) / 20)
        scale = np.where(scale > 0, scale, np.where(origin != 0, abs(origin), 1))
        spoilt = np.where(np.isfinite(greatest - least), 0, np.nan)
        return cls(np.where(is_event, 0, origin) + spoilt, np.where(is_event, 1, scale) + spoilt)


@dataclass
class LevelSums:
    """Over members, of d = fine zⁿ − coarse zⁿ for n = 1…4. The lowest level has no coarse side.

    Only `binned` of the members are in the histograms and the extremes. Of a large field, those
    have a row for some of the cells alone.
    """

    members: int
    powers: Floats  # (n, cell)
    products: Floats  # (n, n, cell), above the diagonal and on it
    binned: int
    net: NDArray[Any]  # (cell, bin): the fine side's counts less the coarse side's
    apart: NDArray[Any]  # (cell, bin): the lesser side's counts less the greater side's
    least: Floats
    greatest: Floats

    @classmethod
    def empty(
        cls, cells: int, is_paired: bool, has_bins: bool = True, binned_cells: int | None = None
    ) -> Self:
        rows = cells if binned_cells is None else binned_cells
        bins = bin_count(rows) if has_bins else 0
        return cls(
            members=0,
            powers=np.zeros((POWERS, cells)),
            products=np.zeros((POWERS, POWERS, cells)),
            binned=0,
            net=np.zeros((rows, bins), np.int64),
            apart=np.zeros((rows, bins if is_paired else 0), np.int64),
            least=np.full(rows, np.inf),
            greatest=np.full(rows, -np.inf),
        )

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> Self:
        return cls(*(arrays[field.name][()] for field in fields(cls)))

    @np.errstate(all="ignore")
    def merge(self, other: "LevelSums") -> None:
        self.members += int(other.members)
        self.powers += other.powers
        self.products += other.products
        if other.binned:
            self.binned += int(other.binned)
            self.net += other.net
            self.apart += other.apart
            self.least = np.minimum(self.least, other.least)
            self.greatest = np.maximum(self.greatest, other.greatest)

    def count(self, members: int) -> None:
        """Call it once for members that `add` takes in pieces of time."""
        self.members += members
        if self.net.size:
            self.binned += members

    @np.errstate(all="ignore")
    def add(
        self, first_cell: int, frame: Frame, *sides: Floats, binned: NDArray[np.intp] | None = None
    ) -> None:
        """Add the fine side and perhaps the coarse one, each (cell, member).

        `binned` lists the cells that have a histogram, in order, if not all do.
        """
        # Imported here, since only a worker should wait for the compiler.
        from rbmsweep._forecast.statistics import summing

        fine = np.ascontiguousarray(sides[0])
        coarse = np.ascontiguousarray(sides[-1])
        cells = slice(first_cell, first_cell + len(fine))
        origin = frame.origin[cells].copy()
        inverse = 1 / frame.scale[cells]
        rows, columns = np.triu_indices(POWERS)
        sums = np.empty((len(fine), POWERS + len(rows)))
        if len(sides) > 1:
            summing.sum_differences(fine, coarse, origin, inverse, sums)
            self.products[rows, columns, cells] += sums.T[POWERS:]
        else:
            summing.sum_powers(fine, origin, inverse, sums)
            # With one side, the product of two powers is a higher power.
            self.products[rows, columns, cells] += sums.T[rows + columns + 1]
        self.powers[:, cells] += sums.T[:POWERS]

        if self.net.size:
            if binned is not None and len(binned) < self.powers.shape[1]:
                cells = slice(*np.searchsorted(binned, [cells.start, cells.stop]))
                chosen = binned[cells] - first_cell
                fine, coarse, origin, inverse = (x[chosen] for x in (fine, coarse, origin, inverse))
            shift = _MANTISSA_BITS - int(np.log2(self.net.shape[1] // (2 * _OCTAVES)))
            counts = self.net[cells], self.apart[cells]
            summing.count_in_bins(fine, coarse, origin, inverse, shift, *counts)
            least, greatest = ((x - origin) * inverse for x in (fine.min(-1), fine.max(-1)))
            self.least[cells] = np.minimum(self.least[cells], least)
            self.greatest[cells] = np.maximum(self.greatest[cells], greatest)


def bin_count(cells: int) -> int:
    """The bins of each cell: as many as keep all the histograms within their bound."""
    fitting = (n for n in _BINS_IN_AN_OCTAVE if 2 * _OCTAVES * n * cells <= _ALL_BINS)
    return 2 * _OCTAVES * next(fitting, _BINS_IN_AN_OCTAVE[-1])


def bin_edges(bins: int) -> Floats:
    """The edges in z. The outer bins also hold all that lies beyond them."""
    octaves = np.arange(_OCTAVES + 1)
    upper = np.interp(np.linspace(0, _OCTAVES, bins // 2 + 1), octaves, 2.0**octaves) - 1
    return np.concatenate([-upper[:0:-1], upper])
