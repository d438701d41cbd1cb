"""How one variant reaches its accuracy: plain members first, then a pilot, then levels in rounds.

Each decision follows from the variant, the accuracy and the sums asked for so far, which are added
in a fixed order. So a forecast that is resumed or tightened takes the path of one that is not, and
merely finds some of its files already there.
"""

from dataclasses import dataclass

import numpy as np

from rbmsweep._forecast.levels.levels import Level, Setting, full_model, levels_of, next_sizes
from rbmsweep._forecast.levels.pilot import (
    affordable_pilot,
    best_chain,
    candidates_of,
    no_safer_than,
)
from rbmsweep._forecast.levels.variants import ForecastVariant
from rbmsweep._forecast.sampling.ledger import FullModelDivergedError, Ledger, Outlook, Steps, Term
from rbmsweep._forecast.statistics.accuracy import Accuracy, judge
from rbmsweep._forecast.statistics.level_sums import Frame
from rbmsweep._forecast.statistics.multilevel import Estimate, estimate
from rbmsweep._forecast.tasks.sample_level import FindFrame
from rbmsweep._forecast.tasks.try_levels import TryLevels
from rbmsweep._statistics import Floats
from rbmsweep._storage.directory import Directory

# Shares of the work of plain mc: what levels get to prove themselves, and may lose in all.
_FAIR_TRIAL, _MOST_WASTE = 0.02, 0.05
_LIGHT_TAIL = 20  # a kurtosis


@dataclass
class _Pilot:
    covariances: Floats
    unseen: Floats
    dropped: set[Setting]
    work_before_levels: float
    may_retry: bool = True  # after a dear loss


class Sampling:
    """After `steps`, it holds the estimate of `terms`, or the time at which the model diverged."""

    frame: Frame
    found: Estimate
    accuracy: Accuracy

    def __init__(self, variant: ForecastVariant, wanted: float, directory: Directory) -> None:
        self.variant, self.wanted, self.ledger = variant, wanted, Ledger(variant, directory)
        self._is_event, self._is_judged = variant.is_event(), variant.is_judged()
        self._plain = self.ledger.term(Level((full_model(variant),)))
        self.terms: list[Term] = [self._plain]
        self.pilot: _Pilot | None = None
        self.diverged_at: float | None = None
        self.remarks: list[str] = []

    @property
    def members(self) -> Floats:
        return np.array([term.sums.members for term in self.terms], float)

    def steps(self) -> Steps[None]:
        try:
            arrays = yield from self.ledger.result(FindFrame(self.variant))
            self.frame = Frame(arrays["origin"], arrays["scale"])
            sizes: Floats | None = self.members
            while sizes is not None:
                if diverged := (yield from self.ledger.grow(self.terms, sizes, self.frame)):
                    sizes = self._drop(diverged, "diverged")
                else:
                    sizes = yield from self._decide()
        except FullModelDivergedError as error:
            self.diverged_at = error.args[0]

    def _decide(self) -> Steps[Floats | None]:
        """The sizes of the levels after the next round, or None if the accuracy is met."""
        self.found = estimate([term.sums for term in self.terms], self.frame, self._is_event)
        self.accuracy = accuracy = judge(self.found, self._is_judged, self._is_event)
        members, work = self.members, np.array([term.work for term in self.terms])
        if not self.terms[1:]:
            self._looks_light = (self.found.values[4] < _LIGHT_TAIL) & ~self._is_event
        elif (accuracy.is_rare & self._looks_light).any():
            # Members on their way to diverging would pass for a tail too heavy to be judged.
            return self._drop(self.terms[0].level.sides[0], "had wild members")
        if accuracy.worst(members) <= self.wanted:
            return None
        needed = accuracy.members_for(self.wanted, work, members)
        left = float((needed - members) @ work)

        if self.pilot is None and (yield from self._try_levels(left)):
            return self.members
        if self.terms[1:] and left > self._plain_work() < members @ work / _FAIR_TRIAL:
            assert self.pilot is not None
            self.pilot.may_retry = False
            worst = (accuracy.variances.max(axis=1) * work).argmax()
            return self._drop(self.terms[worst].level.sides[-1], "did not pay")

        stored = np.maximum([term.stored_members for term in self.terms], members)
        hardest = self.variant.cell_text(accuracy.cells[accuracy.half_widths(needed).argmax()])
        yield Outlook(float((needed - stored).clip(min=0) @ work), hardest)
        return next_sizes(members, needed, min(self._plain_work() / left, 1))

    def _try_levels(self, plain_work: float) -> Steps[bool]:
        candidates = candidates_of(self.variant)
        if not (candidates[1:] and (members := affordable_pilot(self.variant, plain_work))):
            return False
        arrays = yield from self.ledger.result(TryLevels(self.variant, members, self.frame))
        failed = {candidates[index] for index in np.flatnonzero(arrays["has_failed"])}
        self.pilot = _Pilot(arrays["covariances"], arrays["unseen"], failed, self.ledger.work)
        self._choose_levels(self.pilot)
        return True

    def _drop(self, setting: Setting, reason: str) -> Floats:
        """All its members go: keeping those that stayed finite would bias the forecast."""
        assert self.pilot is not None
        self.remarks.append(
            f"The level with {setting.text(self.variant)} {reason}, and was dropped."
        )
        self.pilot.dropped |= no_safer_than(setting, self.variant)
        if self.ledger.work - self.pilot.work_before_levels > _MOST_WASTE * self._plain_work():
            # Levels that paid until a rare member failed get one more try, at a far shorter step.
            longest = setting.stride**0.5 if self.pilot.may_retry else 0
            self.pilot.dropped.update(x for x in candidates_of(self.variant) if x.stride > longest)
            self.pilot.may_retry = False
        self._choose_levels(self.pilot)
        return self.members

    def _choose_levels(self, pilot: _Pilot) -> None:
        chain = best_chain(self.variant, pilot.covariances, pilot.unseen, pilot.dropped)
        before = {term.level: term for term in (self._plain, *self.terms)}
        self.terms = [before.get(level) or self.ledger.term(level) for level in levels_of(chain)]

    def _plain_work(self) -> float:
        return self.accuracy.plain_members(self.wanted) * self._plain.work
