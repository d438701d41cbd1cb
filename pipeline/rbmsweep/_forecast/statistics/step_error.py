"""What pairs at halved steps say of the error that a step leaves.

A *rung* holds pairs at one step and at half of it. If its mean difference is D, and each halving
divides the error by ρ, then its finer side is still off by D/(ρ − 1).
Arrays are (statistic, cell), in the frame's units.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from rbmsweep._forecast.statistics.accuracy import Accuracy, doubt_of
from rbmsweep._forecast.statistics.level_sums import Frame, LevelSums
from rbmsweep._forecast.statistics.multilevel import (
    MultilevelMoments,
    member_variances,
    statistics_of,
)
from rbmsweep._statistics import Flags, Floats
from rbmsweep._statistics.moments import MEAN, VARIANCE

# Values of ρ. A forcing that jumps gives 2, and the running maximum of a noisy state √2.
CAUTIOUS_RATE = 2.0
ROUGH_RATE = 2**0.5
_SLOWEST_RATE = 1.2
_FASTEST_RATE = 16.0
_LONGEST_RATIO = 5  # of steps, up to which an error is taken to grow with the step
_FALSE_ALARMS = 0.005  # the chance that noise passes for a difference, in any target of a rung
_MARGIN = 2  # standard errors, by which a ratio of differences must hold
# A state without spread has no other unit than its size. Less than this of that is rounding.
_ROUNDING = 1e-12
_LEAST_SIZE = 1e-3  # of the largest state's, since a state may be 0 at every saved time


class StepError(NamedTuple):
    """`seen` is `size` where differences stand out from their noise, and 0 where none does."""

    size: Floats
    stderr: Floats
    seen: Floats

    @property
    def bound(self) -> Floats:
        return self.size + self.stderr

    def or_tighter(self, other: "StepError", is_allowed: Flags | bool = True) -> "StepError":
        """The one with the lower bound in each place. What either has seen stays seen."""
        takes_other = is_allowed & (other.bound < self.bound)
        size = np.where(takes_other, other.size, self.size)
        stderr = np.where(takes_other, other.stderr, self.stderr)
        seen = np.fmax(self.seen, np.where(is_allowed, other.seen, 0))
        return StepError(size, stderr, np.minimum(seen, size + stderr))


@dataclass(frozen=True)
class Gauge:
    """Turns errors of the mean and the variance into the units of the accuracy."""

    units: Floats  # (2, cell)
    is_target: Flags  # (2, cell)

    @classmethod
    @np.errstate(all="ignore")
    def of(
        cls,
        found: MultilevelMoments,
        accuracy: Accuracy,
        frame: Frame,
        is_judged: Flags,
        states: int,
    ) -> "Gauge":
        """A state without spread is measured against the largest size that it ever has."""
        mean = frame.origin + frame.scale * found.values[MEAN]
        sizes = np.nan_to_num(abs(mean)).reshape(-1, states).max(axis=0)
        sizes = np.maximum(sizes, _LEAST_SIZE * sizes.max())
        size = np.resize(sizes, len(mean)) / frame.scale
        is_flat = accuracy.units == 0
        units = np.stack(
            [
                np.where(is_flat, size, np.sqrt(accuracy.units)),
                np.where(is_flat, np.inf, accuracy.units),
            ]
        )
        is_known = is_judged & np.isfinite(mean)
        return cls(units, np.stack([is_known, is_known & ~is_flat & ~accuracy.is_rare]))

    @property
    def significance(self) -> float:
        """The standard errors beyond which a difference is seen."""
        return float(-ndtri(_FALSE_ALARMS / 2 / max(self.is_target.sum(), 1)))

    @np.errstate(all="ignore")
    def scaled(self, errors: Floats) -> Floats:
        """(2, cell), of the mean and the variance."""
        chosen = errors[[MEAN, VARIANCE]]
        return np.where(chosen == 0, 0, chosen / self.units)

    def of_targets(self, errors: Floats) -> Floats:
        """Like `scaled`, but 0 for all that is not judged or not known."""
        scaled = self.scaled(errors)
        return np.where(self.is_target & ~np.isnan(scaled), scaled, 0)


@dataclass(frozen=True)
class Difference:
    """A rung's fine side less its coarse one. Its noise is as that of a level."""

    value: Floats
    variances: Floats
    unseen: Floats
    pairs: int

    @property
    def stderr(self) -> Floats:
        doubt = doubt_of(np.array(self.pairs))
        return np.sqrt(doubt * self.variances / self.pairs + self.unseen / self.pairs**2)


@np.errstate(all="ignore")
def differences_of(
    rungs: Sequence[LevelSums],
    found: MultilevelMoments,
    halvings: int,
    frame: Frame,
    is_event: Flags,
) -> list[Difference]:
    """`found` is of the step that so many halvings give."""
    changes = [np.zeros_like(found.powers), *(rung.powers / rung.members for rung in rungs)]
    powers = np.cumsum(changes, axis=0)
    powers += found.powers - powers[halvings]
    sides = [statistics_of(each, frame) for each in powers]
    is_flat = ~found.has_spread & ~is_event
    rounding = _ROUNDING * abs(frame.origin / frame.scale)
    differences = []
    for rung, (coarse, _), (fine, gradients) in zip(rungs, sides, sides[1:], strict=False):
        value = fine - coarse
        variances, unseen = member_variances([rung], gradients, is_event)
        is_rounding = is_flat & (abs(value[MEAN]) <= rounding)
        for array in value, variances[0]:
            array[VARIANCE:, is_flat] = 0
            array[:, is_rounding] = 0
        differences.append(Difference(value, variances[0], unseen, rung.members))
    return differences


class Convergence:
    """Rungs at successive halvings. `cautious` is the ρ of each cell until more is known."""

    def __init__(self, differences: Sequence[Difference], cautious: Floats, gauge: Gauge) -> None:
        self.differences = differences
        self.cautious = cautious
        self._values = np.stack([each.value for each in differences])
        self._stderr = np.stack([each.stderr for each in differences])
        self._is_seen = abs(self._values) > gauge.significance * self._stderr
        # The least and the greatest size that each difference may have.
        self._least = (abs(self._values) - _MARGIN * self._stderr).clip(min=0)
        self._most = abs(self._values) + _MARGIN * self._stderr

    def seen_at_top(self) -> Floats:
        """The size of the last rung's difference, where that stands out from its noise."""
        return np.where(self._is_seen[-1], abs(self._values[-1]), 0)

    def error_at(self, halvings: int) -> StepError:
        """The error of the step that so many halvings give, which may lie beyond the rungs.

        Rungs at the top that show only noise may be left out, if that gives a tighter bound.
        """
        rungs = len(self._values)
        error = self._from_first(rungs, halvings)
        for kept in range(1, rungs):
            loses_nothing = ~self._is_seen[kept:].any(axis=0)
            # A difference that is lost in noise may be small by chance, so it predicts nothing.
            reaches = self._is_seen[kept - 1] | (kept >= halvings)
            if (is_allowed := loses_nothing & reaches).any():
                error = error.or_tighter(self._from_first(kept, halvings), is_allowed)
        return error

    @np.errstate(all="ignore")
    def _from_first(self, rungs: int, halvings: int) -> StepError:
        top = rungs - 1
        rate = self._rate(top)
        last = abs(self._values[top])
        if top > 0:
            # Errors of opposite signs may cancel in one rung, but not in two.
            last = np.fmax(last, self._least[top - 1] / np.maximum(rate, 2 * self.cautious))
        size = last / (rate - 1)
        stderr = self._stderr[top] / (rate - 1)
        if halvings >= rungs:
            shrinking = rate ** (rungs - halvings)
            size = size * shrinking
            stderr = stderr * shrinking
        else:
            size = size + abs(self._values[halvings:rungs].sum(axis=0))
            below = (self._stderr[halvings:top] ** 2).sum(axis=0)
            stderr = np.sqrt(below + (rate * stderr) ** 2)
        is_seen = self._is_seen[min(halvings, top) : rungs].any(axis=0)
        return StepError(size, stderr, np.where(is_seen, size, 0))

    def _rate(self, top: int) -> Floats:
        """ρ at a rung: above the cautious value if two ratios show it, and below if one does."""
        rate = np.broadcast_to(self.cautious, self._values[0].shape)
        if top == 0:
            return rate
        if top > 1:
            ratios = self._least[top - 2 : top] / self._most[top - 1 : top + 1]
            has_one_sign = abs(np.sign(self._values[top - 2 : top + 1]).sum(axis=0)) == 3
            shown = np.where(has_one_sign, ratios.min(axis=0), 0)
            rate = np.fmax(rate, np.minimum(shown, _FASTEST_RATE))
        is_slow = self._is_seen[top] & (self._most[top - 1] < self.cautious * self._least[top])
        measured = abs(self._values[top - 1] / self._values[top])
        return np.where(is_slow, np.maximum(measured, _SLOWEST_RATE), rate)


@np.errstate(all="ignore")
def from_top_level(
    top: LevelSums,
    ratio: float,
    found: MultilevelMoments,
    frame: Frame,
    is_event: Flags,
    cautious: Floats,
) -> StepError:
    """The error of `found`, from its top level, whose steps alone differ, by `ratio`."""
    [difference] = differences_of([top], found, 1, frame, is_event)
    factor = _error_of_difference(min(ratio, _LONGEST_RATIO), cautious)
    size = factor * abs(difference.value)
    return StepError(size, factor * difference.stderr, np.zeros_like(size))


def _error_of_difference(ratio: float, cautious: Floats) -> Floats:
    """The error of a step, over its difference from `ratio` times that step."""
    return 1 / abs(ratio ** np.log2(cautious) - 1)


@np.errstate(all="ignore")
def between_ensembles(
    found: MultilevelMoments, other: MultilevelMoments, ratio: float, cautious: Floats, gauge: Gauge
) -> StepError:
    """The error of `found`, from independent members at `ratio` times its step."""
    factor = _error_of_difference(ratio, cautious)
    size = factor * abs(other.values - found.values)
    stderr = factor * np.hypot(other.sampling_stderr, found.sampling_stderr)
    return StepError(size, stderr, np.where(size > gauge.significance * stderr, size, 0))
