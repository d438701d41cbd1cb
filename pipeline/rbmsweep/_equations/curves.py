"""The data of `np.interp`, which a kernel reads from memory and is not compiled for."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.algebra import Atom, Sum, known

MAX_POINTS = 1_000_000
# A curve's numbers are its count of points, its points per unit of x, and then each x and f.
COUNT, DENSITY, POINTS = range(3)
# Points are even if each is within this share of the spacing from its even place.
_UNEVENNESS = 0.25


@dataclass(frozen=True, eq=False)
class Curve:
    """Straight lines through two or more points, and level beyond them."""

    key: bytes  # the same for the same points
    numbers: NDArray[np.float64]  # The density is 0 if the points are not even.

    @property
    def x(self) -> NDArray[np.float64]:
        return self.numbers[POINTS::2]

    @property
    def f(self) -> NDArray[np.float64]:
        return self.numbers[POINTS + 1 :: 2]

    @cached_property
    def extremes(self) -> tuple[float, float]:
        return float(self.f.min()), float(self.f.max())


@dataclass(frozen=True, eq=False, kw_only=True)
class Interpolation(Atom):
    """A curve's value at its one argument."""

    curve: Curve


class Curves:
    """Collects the curves of a kernel, end to end. One that comes twice is held once."""

    def __init__(self) -> None:
        self.curves: list[Curve] = []
        self._starts: dict[bytes, int] = {}

    def start_of(self, curve: Curve) -> int:
        if curve.key not in self._starts:
            self._starts[curve.key] = sum(each.numbers.size for each in self.curves)
            self.curves.append(curve)
        return self._starts[curve.key]

    def joined(self) -> NDArray[np.float64]:
        return np.concatenate([np.zeros(0), *(curve.numbers for curve in self.curves)])


# A method is traced many times, and all those calls share one copy.
_living_curves: WeakValueDictionary[bytes, Curve] = WeakValueDictionary()


def interpolated(x: Sum, xp: NDArray[np.float64], fp: NDArray[np.float64]) -> Sum:
    if not x.terms:
        return known(np.interp(x.constant, xp, fp))
    return Sum(0.0, {Interpolation("interp", (x.ungrouped,), curve=_curve(xp, fp)): 1.0})


def checked_points(xp: Any, fp: Any, period: float | None) -> tuple[NDArray[Any], NDArray[Any]]:
    """In order. With a period, they reach over both ends of [0, period], as NumPy's do."""
    xp = _checked("xp", xp, kinds="biuf").astype(np.float64, copy=False)
    fp = _checked("fp", fp, kinds="biufc")
    if len(xp) != len(fp):
        raise ValueError(f"np.interp has {len(xp):,} numbers in xp, but {len(fp):,} in fp")
    if period is not None:
        return _around_period(xp, fp, period)
    if not (rises := xp[1:] > xp[:-1]).all():
        index = int(np.argmin(rises))
        raise ValueError(
            f"xp of np.interp must increase, but xp[{index}] = {xp[index]} is followed by "
            f"{xp[index + 1]}: sort the points, and drop those that are repeated"
        )
    return xp, fp


def _checked(name: str, given: Any, kinds: str) -> NDArray[Any]:
    values = np.asarray(given)
    if values.dtype.kind not in kinds:
        raise TypeError(
            f"{name} of np.interp must be constant numbers, not {values.dtype}. "
            "Only x may depend on a state or t"
        )
    if values.ndim != 1 or not 1 <= values.size <= MAX_POINTS:
        raise ValueError(
            f"{name} of np.interp has the shape {values.shape}, but must be one row of 1 to "
            f"{MAX_POINTS:,} numbers"
        )
    if not (is_valid := np.isfinite(values) & ~np.ma.getmaskarray(given)).all():
        raise ValueError(
            f"{name}[{np.argmin(is_valid)}] of np.interp is NaN, infinite or masked: "
            "drop such points from both xp and fp"
        )
    return values


def _around_period(xp: NDArray[Any], fp: NDArray[Any], period: float) -> tuple[Any, Any]:
    if not 0 < period < np.inf:
        raise ValueError(f"the period of np.interp must be finite and not 0, but is {period}")
    phases = xp % period
    order = np.argsort(phases)
    order = np.concatenate([order[-1:], order, order[:1]])
    phases = phases[order]
    phases[0] -= period
    phases[-1] += period
    return phases, fp[order]


def _curve(xp: NDArray[np.float64], fp: NDArray[np.float64]) -> Curve:
    if len(xp) == 1:
        return _curve(np.array([0.0, 1.0]), np.repeat(fp, 2))
    digest = hashlib.sha256()
    for values in xp, fp:
        digest.update(np.ascontiguousarray(values, np.float64).data)
    key = digest.digest()
    curve = _living_curves.get(key)
    if curve is None:
        points = np.stack([xp, fp], axis=1).ravel()
        curve = Curve(key, np.concatenate([[len(xp), _density(xp)], points]))
        _living_curves[key] = curve
    return curve


def _density(xp: NDArray[np.float64]) -> float:
    density = (len(xp) - 1) / (xp[-1] - xp[0])
    is_even = np.abs((xp - xp[0]) * density - np.arange(len(xp))).max() < _UNEVENNESS
    return density if is_even else 0.0
