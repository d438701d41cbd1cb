"""How near a path comes to a rare outcome. Its score is positive just where it happens."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rbmsweep._ensembles.backend import has_diverged
from rbmsweep._equations.observables import Observer
from rbmsweep._forecast.levels.variants import ForecastVariant
from rbmsweep._forecast.rare.conditions import Condition
from rbmsweep._statistics import Flags, Floats

# Raise it when the same seeds would give other files, so that stored ones are not mixed in.
_VERSION = 1
THRESHOLDS = 25  # at which the tail is estimated, from the median score to 0
_BARELY = 1e-300  # the score of a margin of 0, if that is enough


@dataclass(frozen=True, eq=False)
class Outcome:
    """An event, or the opposite of one that is nearly certain, at one step of the model."""

    variant: ForecastVariant  # with the step at which it is estimated
    stride: float  # that step, as a share of the forecast's own
    is_opposite: bool
    condition: Condition

    @cached_property
    def folder(self) -> str:
        """Its files lie here, and its seeds start with this."""
        decisive = _VERSION, self.is_opposite, self.condition
        digest = hashlib.sha256(repr(decisive).encode()).hexdigest()[:16]
        return f"{self.variant.folder}/rare-{digest}"


class Scored(NamedTuple):
    routes: Floats  # (route, member)
    is_spoilt: Flags  # (member): it diverged, or the event is NaN. It then scores −∞.


class Scorer:
    """Reads the columns that a run stores, as (column, member) at one saved time."""

    def __init__(self, outcome: Outcome) -> None:
        condition = outcome.condition
        self._model = outcome.variant.model
        self._times = outcome.variant.timing.times()
        self._margins = condition.margins
        self._routes = [list(map(self._margins.index, route)) for route in condition.routes]
        self._scoring = self._observer([*(each.text for each in self._margins), condition.event])
        wholes = [margin.whole for margin in self._margins]
        self._describing = self._observer([*wholes, condition.threshold or "0"])

    @np.errstate(all="ignore")
    def __call__(self, time: int, columns: Floats, units: Floats) -> Scored:
        """A route's score is the least of its margins, each in its unit."""
        *margins, event = self._observe(self._scoring, time, columns)
        is_spoilt = np.isnan(event) | has_diverged(columns[: len(self._model.states)].T)
        scores = np.array(margins) / units[:, None]
        for score, margin in zip(scores, self._margins, strict=True):
            if not margin.is_strict:
                score[score == 0] = _BARELY
        scores[np.isnan(scores) | is_spoilt] = -np.inf
        return Scored(np.array([scores[route].min(axis=0) for route in self._routes]), is_spoilt)

    @np.errstate(all="ignore")
    def units_and_threshold(self, time: int, columns: Floats) -> tuple[Floats, float]:
        """The spread of each margin's comparison, or 1, and the value of the threshold."""
        *wholes, threshold = self._observe(self._describing, time, columns)
        units = np.ones(len(wholes))
        for index, values in enumerate(wholes):
            finite = values[np.isfinite(values)]
            if len(finite) and np.ptp(finite) > 0 and 0 < finite.std() < np.inf:
                units[index] = finite.std()
        return units, float(threshold[0])

    def rules_out(self, route: int, time: int, columns: Floats) -> bool:
        """Whether the route needs a constant margin that does not hold."""
        values = self._observe(self._scoring, time, columns)[:, 0]
        for index in self._routes[route]:
            margin = self._margins[index]
            holds = values[index] > 0 if margin.is_strict else values[index] >= 0
            if margin.is_constant and not holds:
                return True
        return False

    def _observer(self, texts: list[str]) -> Observer:
        return Observer({f"part {index}": text for index, text in enumerate(texts)}, self._model)

    def _observe(self, observer: Observer, time: int, columns: Floats) -> Floats:
        values = observer(self._times[time : time + 1], columns[None])
        return values[0, len(self._model.states) :]


def count_above(scores: Floats, grid: Floats) -> Floats:
    """How many of the scores pass each of some ascending thresholds."""
    passed = np.bincount(np.searchsorted(grid, scores), minlength=len(grid) + 1)
    return passed[::-1].cumsum()[::-1][1:].astype(float)


def power_sums(scores: Floats, grid: Floats) -> Floats:
    """The count, the sum and the sum of squares of the finite scores, about the grid's start."""
    finite = scores[np.isfinite(scores)] - grid[0]
    with np.errstate(over="ignore"):
        return np.array([len(finite), finite.sum(), (finite * finite).sum()])
