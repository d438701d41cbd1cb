"""How one variant reaches its accuracy: plain members, a check of the step, a pilot, and levels.

Each decision follows from the variant, the accuracy and the sums asked for so far, which are added
in a fixed order. So a forecast that is resumed or tightened takes the path of one that is not, and
merely finds some of its files already there.
"""

from dataclasses import dataclass, replace

import numpy as np

from rbmsweep._forecast.levels.levels import Resolution, levels_of, next_sizes, plain_level
from rbmsweep._forecast.levels.pilot import (
    affordable_pilot,
    best_chain,
    candidates_of,
    no_safer_than,
)
from rbmsweep._forecast.levels.variants import ForecastVariant
from rbmsweep._forecast.rare.events import Cell, Finding, RareEvents
from rbmsweep._forecast.sampling.ledger import FullModelDivergedError, Ledger, Outlook, Steps, Term
from rbmsweep._forecast.sampling.step_check import MOST_HALVINGS, StepCheck, WildStepError
from rbmsweep._forecast.statistics.accuracy import TRUSTED_MEMBERS, Accuracy, judge
from rbmsweep._forecast.statistics.level_sums import Frame
from rbmsweep._forecast.statistics.multilevel import MultilevelMoments, estimate
from rbmsweep._forecast.tasks.sample_level import FindFrame
from rbmsweep._forecast.tasks.try_levels import TryLevels
from rbmsweep._statistics import Floats
from rbmsweep._statistics.moments import KURTOSIS, MEAN
from rbmsweep._storage.directory import Directory

# Shares of the work of plain mc.
_FAIR_TRIAL = 0.02  # what levels get to prove themselves
_MOST_WASTE = 0.05  # what they may lose in all
_PILOT_SECONDS = 10.0
_LIGHT_TAIL = 20  # a kurtosis
# A step that diverges is halved so many times, and then until so many seconds of work are lost.
_LEAST_RETRIES = 3
_RETRY_SECONDS = 1.0


@dataclass
class _Pilot:
    """What the pilot found, and which resolutions have been ruled out since."""

    covariances: Floats
    unseen: Floats
    dropped: set[Resolution]
    work_before_levels: float
    may_retry: bool = True  # after a dear loss


class Sampling:
    """After `steps`, it holds the estimate of `terms`, or the time at which the model diverged.

    `variant` is `asked` at the step that the forecast has come to.
    """

    frame: Frame
    check: StepCheck
    found: MultilevelMoments
    accuracy: Accuracy

    def __init__(self, variant: ForecastVariant, wanted: float, directory: Directory) -> None:
        self.asked = variant
        self.wanted = wanted
        self.ledger = Ledger(variant, directory)
        self._is_event = variant.is_event()
        self._is_judged = variant.is_judged()
        self._has_light_tails = np.zeros(variant.cells, bool)  # as plain members show them
        self.diverged_at: float | None = None
        self.remarks: list[str] = []
        self.rare_findings: dict[Cell, Finding] = {}
        self._directory = directory
        self._move_to(variant)

    def _move_to(self, variant: ForecastVariant) -> None:
        """Start on plain mc at the variant's finest step."""
        self.variant = variant
        self.ledger.move_to(variant)
        self._plain = self.ledger.term(plain_level(variant))
        self.terms: list[Term] = [self._plain]
        self.pilot: _Pilot | None = None
        self.could_afford_pilot = False

    @property
    def members(self) -> Floats:
        """The size of each level."""
        return np.array([term.sums.members for term in self.terms], float)

    @property
    def is_plain(self) -> bool:
        """Whether the full model is the only level."""
        return len(self.terms) == 1

    @property
    def _work(self) -> Floats:
        """The work of a member of each level."""
        return np.array([term.work for term in self.terms])

    def steps(self) -> Steps[None]:
        """The ordinary members come first, and show which events are rare."""
        for step in self._ordinary_steps():
            if not (isinstance(step, Outlook) and self._is_before_rare_events(step)):
                yield step
        if self.diverged_at is None:
            rare = RareEvents(self.variant, self.ledger, self._directory)
            yield from rare.steps(self.accuracy.is_rare, self.found.values[MEAN])
            self.rare_findings = rare.findings

    def _is_before_rare_events(self, outlook: Outlook) -> bool:
        """A little work counts as part of their pilot, so that their cost is announced first."""
        return outlook.work < _PILOT_SECONDS and any(self.accuracy.is_rare & self._is_event)

    def _ordinary_steps(self) -> Steps[None]:
        """Start again at half the step for as long as the step fails, and may be chosen."""
        first_stable = self.variant
        divergences = 0
        while True:
            try:
                yield from self._sample(first_stable)
                return
            except WildStepError:
                self._move_to(self.variant.at_finest().halved())
            except FullModelDivergedError as error:
                if not self._may_retry(divergences):
                    self.diverged_at = error.time
                    return
                divergences += 1
                step = self.variant.step(self.variant.finest_stride)
                self.remarks = [f"The model diverged at dt = {step:.12g}, so the step was halved."]
                self._move_to(self.variant.at_finest().halved())
                first_stable = self.variant

    def _may_retry(self, divergences: int) -> bool:
        variant = self.variant
        if variant.is_step_given or variant.base_halvings + variant.halvings >= MOST_HALVINGS:
            return False
        return divergences < _LEAST_RETRIES or self.ledger.work < _RETRY_SECONDS

    def _sample(self, limits_from: ForecastVariant) -> Steps[None]:
        arrays = yield from self.ledger.result(FindFrame(self.variant))
        self.frame = Frame(arrays["origin"], arrays["scale"])
        self.check = StepCheck(self.variant, limits_from, self.wanted, self.ledger, self.frame)
        yield from self.ledger.grow(self.terms, self.members, self.frame)
        self._estimate()
        yield from self.check.settle(is_announced=False)
        while True:
            yield from self._follow_check()
            yield from self._reach_accuracy()
            yield from self.check.finish(float(self.members @ self._work))
            if self.check.halvings == self.variant.halvings:
                self._estimate()
                if self._is_met():
                    return

    def _follow_check(self) -> Steps[None]:
        """Choose levels anew if the check has shortened the finest step."""
        if self.check.halvings > self.variant.halvings:
            self._move_to(self.variant.refined(self.check.halvings))
            yield from self._run_pilot(self._plain_work())

    def _reach_accuracy(self) -> Steps[None]:
        sizes: Floats | None = self.members
        while sizes is not None:
            diverged = yield from self.ledger.grow(self.terms, sizes, self.frame)
            if diverged is None:
                sizes = yield from self._decide()
            else:
                self._drop(diverged, "diverged")
                sizes = self.members

    def _is_met(self) -> bool:
        members = self.members
        return bool(members[0] >= TRUSTED_MEMBERS) and self.accuracy.worst(members) <= self.wanted

    def _decide(self) -> Steps[Floats | None]:
        """The sizes of the levels after the next round, or None if the accuracy is met.

        A new level has no members, and the next round gives it the least that a level may have.
        """
        self._estimate()
        if self._has_wild_members():
            self._drop(self.terms[0].level.fine, "had wild members")
            return self.members
        if self._is_met():
            return None

        least = self.members
        least[0] = max(least[0], TRUSTED_MEMBERS)
        needed = self.accuracy.members_for(self.wanted, self._work, least)
        work_left = float((needed - self.members) @ self._work)
        if self.pilot is None:
            yield from self._run_pilot(work_left)
            if self.pilot is not None:
                return self.members
        elif self._levels_do_not_pay():
            self.pilot.may_retry = False
            self._drop(self._least_useful_resolution(), "did not pay")
            return self.members

        yield self._outlook(needed)
        trust = min(self._plain_work() / work_left, 1)
        return next_sizes(self.members, needed, trust)

    def _estimate(self) -> None:
        found = estimate([term.sums for term in self.terms], self.frame, self._is_event)
        is_rare = judge(found, self._is_judged, self._is_event).is_rare & self._is_event
        # Pairs cannot see a rare event, but can see the error in the states that it is made of.
        is_checked = (self._is_judged & ~is_rare) | self.variant.cells_named_by(is_rare)
        self.check.look(found, self.terms[-1], judge(found, is_checked, self._is_event), is_checked)
        self.found = replace(found, bias=self.check.counted_error())
        self.accuracy = judge(self.found, self._is_judged, self._is_event, self.check.tolerance)
        if self.is_plain:
            self._has_light_tails = (self.found.values[KURTOSIS] < _LIGHT_TAIL) & ~self._is_event

    def _has_wild_members(self) -> bool:
        """Members on their way to diverging would pass for a tail too heavy to be judged."""
        return not self.is_plain and bool((self.accuracy.is_rare & self._has_light_tails).any())

    def _levels_do_not_pay(self) -> bool:
        """Whether, after a fair trial, they still need more work than plain mc does in all."""
        plain_work = self._plain_work()
        had_fair_trial = self.members @ self._work / _FAIR_TRIAL > plain_work
        if self.is_plain or not had_fair_trial:
            return False
        at_best = self.accuracy.at_best(self.members)
        needed = at_best.members_for(self.wanted, self._work, self.members)
        return bool((needed - self.members) @ self._work > plain_work)

    def _least_useful_resolution(self) -> Resolution:
        """The coarser side of the level whose variance times work is the largest."""
        dearest = (self.accuracy.variances.max(axis=1) * self._work).argmax()
        return self.terms[dearest].level.sides[-1]

    def _outlook(self, needed: Floats) -> Outlook:
        """Blocks that an earlier command stored are not counted as work that is left."""
        stored = np.maximum([term.stored_members for term in self.terms], self.members)
        widths = self.accuracy.half_widths(needed)
        hardest = self.accuracy.cells[widths.argmax()] if len(widths) else self._is_judged.argmax()
        return Outlook(
            work=float((needed - stored).clip(min=0) @ self._work),
            hardest=self.variant.cell_text(int(hardest)),
            stored_work=float(stored @ self._work),
            reached=self.accuracy.worst(stored),
        )

    def _run_pilot(self, plain_work: float) -> Steps[None]:
        """Choose levels, if there is a choice and the work that is left pays for making it."""
        candidates = candidates_of(self.variant)
        members = affordable_pilot(self.variant, plain_work)
        if len(candidates) == 1 or members == 0 or len(self.accuracy.cells) == 0:
            return
        self.could_afford_pilot = True
        if self.check.are_paths_unrelated:
            return
        arrays = yield from self.ledger.result(TryLevels(self.variant, members, self.frame))
        failed = {candidates[index] for index in np.flatnonzero(arrays["has_failed"])}
        self.pilot = _Pilot(arrays["covariances"], arrays["unseen"], failed, self.ledger.work)
        self._choose_levels(self.pilot)

    def _drop(self, resolution: Resolution, reason: str) -> None:
        """All its members go: keeping those that stayed finite would bias the forecast."""
        pilot = self.pilot
        assert pilot is not None
        text = resolution.text(self.variant)
        self.remarks.append(f"The level with {text} {reason}, and was dropped.")
        pilot.dropped |= no_safer_than(resolution, self.variant)
        wasted = self.ledger.work - pilot.work_before_levels
        if wasted > _MOST_WASTE * self._plain_work():
            # Levels that paid until a rare member failed get one more try, at a far shorter step.
            halfway = (resolution.stride * self.variant.finest_stride) ** 0.5
            longest = halfway if pilot.may_retry else 0
            pilot.dropped.update(x for x in candidates_of(self.variant) if x.stride > longest)
            pilot.may_retry = False
        self._choose_levels(pilot)

    def _choose_levels(self, pilot: _Pilot) -> None:
        """A level that is chosen again keeps its members."""
        chain = best_chain(self.variant, pilot.covariances, pilot.unseen, pilot.dropped)
        before = {term.level: term for term in (self._plain, *self.terms)}
        self.terms = [before.get(level) or self.ledger.term(level) for level in levels_of(chain)]

    def _plain_work(self) -> float:
        """The work in which plain mc would reach the accuracy."""
        return self.accuracy.plain_members(self.wanted) * self._plain.work
