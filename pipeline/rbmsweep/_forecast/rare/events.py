"""The rare events of one variant, from top to bottom: find them, estimate them, check the step."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from rbmsweep._equations.events import has_extreme
from rbmsweep._forecast.levels.variants import ForecastVariant, halved_stride
from rbmsweep._forecast.rare.conditions import condition_of
from rbmsweep._forecast.rare.estimates import Estimate, Method, Trouble, standard_errors_apart
from rbmsweep._forecast.rare.missed_peaks import CompareSteps, log_loss, missed_share
from rbmsweep._forecast.rare.paths import Target
from rbmsweep._forecast.rare.plain import plain_work
from rbmsweep._forecast.rare.scores import Outcome
from rbmsweep._forecast.rare.solving import Results, Solver, piloted
from rbmsweep._forecast.sampling.ledger import Ledger, Outlook, Steps
from rbmsweep._forecast.statistics.multilevel import Z95
from rbmsweep._statistics import Flags, Floats
from rbmsweep._storage.directory import Directory

_LOOSER = 2  # the accuracy at half the step, as a multiple of the wanted one
_LOOSEST = 0.5
_CHECKED_TIMES = 3  # of an event
_FALSE_ALARMS = 0.01  # the chance that an event's two steps disagree by noise alone
_MOST_HALVINGS = 3
_CHECK_SHARE = 1.0  # of the work on a time: what its check at half the step usually adds
MANY_TIMES = 3
# Of the accuracy: what peaks between the steps should take, and what they may take.
_PEAKS_SHARE = 0.4
MOST_MISSED = 0.5
# Catching them may take so many seconds of work, or so many times the work at the first step.
_PEAKS_SECONDS = 60.0
_PEAKS_FACTOR = 16
_MOST_PEAK_HALVINGS = 8
_MOST_NORMALS = 2**19  # of a path


class Cell(NamedTuple):
    """A judged time at which an event is rare, or at which its opposite is."""

    event: str
    time: int
    is_opposite: bool


@dataclass
class Finding:
    target: Target
    estimate: Estimate
    at_half_step: Estimate | None = None  # if this time was checked
    disagrees: bool = False  # with that
    is_refined: bool = False  # its step is shorter than the forecast's finest
    missed: float = 0.0  # by peaks between the steps, as a share of the probability

    def widen(self, share: float) -> None:
        """Let the interval reach further by this share of the probability."""
        found = self.estimate
        self.estimate = replace(found, tail_stderr=found.tail_stderr + share * found.tail / Z95)

    @property
    def is_too_large(self) -> bool:
        return self.target.most_chains == 0


class RareEvents:
    """After `steps`, `findings` holds what is known of each rare cell."""

    def __init__(self, variant: ForecastVariant, ledger: Ledger, directory: Directory) -> None:
        """Jobs get their schemes by strides of the variant's own step."""
        self.variant = variant
        self.findings: dict[Cell, Finding] = {}
        self._results = Results(ledger, directory)
        self._accuracy = variant.rare_accuracy

    def steps(self, is_rare: Flags, probabilities: Floats) -> Steps[None]:
        """Both arrays are by cell of the forecast, as its ordinary members have them."""
        cells = []
        for index in np.flatnonzero(is_rare & self.variant.is_event()):
            time, state = divmod(int(index), len(self.variant.states))
            cells.append(Cell(self.variant.states[state], time, bool(probabilities[index] > 0.5)))
        self.findings |= yield from self._solve(cells, self.variant.halvings, self._accuracy)
        losses = yield from self._losses_between_steps(cells)
        yield from self._refine([cell for cell in cells if cell not in losses])
        for event in dict.fromkeys(cell.event for cell in losses):
            yield from self._catch_peaks({x: losses[x] for x in losses if x.event == event})

    def _losses_between_steps(self, cells: Sequence[Cell]) -> Steps[dict[Cell, float]]:
        """For the events of a running extreme that the step is seen to make rarer at any time."""
        extremes = [cell for cell in cells if has_extreme(self.variant.observables[cell.event])]
        stepped = [cell for cell in extremes if self._is_stepped(cell)]
        jobs = [CompareSteps(self.findings[cell].target) for cell in stepped]
        comparisons = (yield from self._results.of(jobs)) if jobs else []
        losses = dict.fromkeys(extremes, 0.0)
        for cell, comparison in zip(stepped, comparisons, strict=True):
            finding = self.findings[cell]
            losses[cell] = log_loss(comparison, finding.target, finding.estimate)
        seen = {cell.event for cell in extremes if losses[cell]}
        return {cell: loss for cell, loss in losses.items() if cell.event in seen}

    def _catch_peaks(self, losses: dict[Cell, float]) -> Steps[None]:
        """Unless the step was given, shorten it until one event's loss fits into its interval."""
        cells = list(losses)
        worst = max(losses.values())
        extra = 0
        accuracy = self._accuracy
        if not self.variant.is_step_given:
            most = self._affordable_halvings(cells)
            while extra < most and missed_share(worst, extra) > _PEAKS_SHARE * accuracy:
                extra += 1
            if (left := missed_share(worst, extra)) <= MOST_MISSED * accuracy:
                accuracy -= left
        yield from self._refine(cells, extra, accuracy)
        for cell in cells:
            finding = self.findings[cell]
            halvings = finding.target.outcome.variant.base_halvings - self.variant.base_halvings
            finding.missed = missed_share(losses[cell], halvings - self.variant.halvings)
            if not self.variant.is_step_given:
                finding.widen(finding.missed)

    def _affordable_halvings(self, cells: Sequence[Cell]) -> int:
        findings = [self.findings[cell] for cell in cells]
        work = sum(x.estimate.paths * plain_work(x.target.outcome) for x in findings)
        by_work = math.log2(max(_PEAKS_SECONDS / max(work, 1e-3), _PEAKS_FACTOR))
        # The check at half the step must still fit in memory.
        by_memory = math.log2(_MOST_NORMALS / max(2 * max(x.target.normals for x in findings), 1))
        return int(min(by_work, by_memory, _MOST_PEAK_HALVINGS))

    def _refine(
        self, cells: Sequence[Cell], extra: int = 0, accuracy: float | None = None
    ) -> Steps[None]:
        """From `extra` halvings of the finest step, until half the step agrees."""
        accuracy = accuracy or self._accuracy
        halvings = self.variant.halvings + extra
        last = halvings if self.variant.is_step_given else halvings + _MOST_HALVINGS
        while cells and halvings <= last:
            if halvings > self.variant.halvings or accuracy < self._accuracy:
                self.findings |= yield from self._solve(cells, halvings, accuracy)
            yield from self._check_step(cells, halvings + 1)
            too_coarse = {cell.event for cell in cells if self.findings[cell].disagrees}
            cells = [cell for cell in cells if cell.event in too_coarse]
            halvings += 1
        if not self.variant.is_step_given:
            self._widen(cells)

    def _widen(self, cells: Sequence[Cell]) -> None:
        """An event whose step is still too long may be off by twice what the last halving did."""
        shares: dict[str, float] = defaultdict(float)
        for cell in cells:
            finding = self.findings[cell]
            found = finding.estimate
            if finding.disagrees and finding.at_half_step and found.probability:
                change = abs(finding.at_half_step.probability / found.probability - 1)
                shares[cell.event] = max(shares[cell.event], 2 * change)
        for cell in cells:
            self.findings[cell].widen(shares[cell.event])

    def _check_step(self, cells: Sequence[Cell], halvings: int) -> Steps[None]:
        """Where a loose estimate at half the step raises a doubt, a tight one settles it."""
        checked = self._cells_to_check(cells)
        loose = max(min(_LOOSER * self._accuracy, _LOOSEST), self._accuracy)
        finer = yield from self._solve(checked, halvings, loose, is_rough=True)

        def apart(cell: Cell) -> float:
            return standard_errors_apart(self.findings[cell].estimate, finer[cell].estimate)

        doubted = [cell for cell in checked if apart(cell) > Z95]
        finer |= yield from self._solve(doubted, halvings, self._accuracy)
        for cell in checked:
            finding = self.findings[cell]
            finding.at_half_step = finer[cell].estimate
            checks = sum(other.event == cell.event for other in checked)
            finding.disagrees = apart(cell) > -special.ndtri(_FALSE_ALARMS / 2 / checks)
            if finding.estimate.trouble == Trouble.SPOILT:
                finding.disagrees = finding.at_half_step.trouble != Trouble.SPOILT

    def _cells_to_check(self, cells: Sequence[Cell]) -> list[Cell]:
        """The first, middle and last time of each event, among those that a step may decide."""
        by_event = defaultdict(list)
        for cell in cells:
            if self._is_stepped(cell):
                by_event[cell.event].append(cell)
        return [
            own[index]
            for own in by_event.values()
            for index in np.unique(np.linspace(0, len(own) - 1, _CHECKED_TIMES).round().astype(int))
        ]

    def _is_stepped(self, cell: Cell) -> bool:
        """Whether a step may decide its estimate."""
        found = self.findings[cell].estimate
        depends_on_steps = cell.time > 0 and found.method != Method.FORMULA
        return depends_on_steps and found.trouble in (None, Trouble.SPOILT)

    def _solve(
        self, cells: Sequence[Cell], halvings: int, accuracy: float, is_rough: bool = False
    ) -> Steps[dict[Cell, Finding]]:
        if not cells:
            return {}
        outcomes = self._outcomes(cells, halvings)
        times: dict[Outcome, list[int]] = defaultdict(list)
        for cell, outcome in outcomes.items():
            times[outcome].append(cell.time)
        solvers = yield from piloted(times, accuracy, is_rough, self._results)
        while True:
            # First, since merely listing the jobs of a cost that will be refused may take hours.
            yield self._outlook(solvers, outcomes, is_check=halvings > self.variant.halvings)
            jobs = [job for solver in solvers for job in solver.wanted_jobs()]
            if not jobs:
                break
            arrays = yield from self._results.of(jobs)
            by_file = {job.file: each for job, each in zip(jobs, arrays, strict=True)}
            for solver in solvers:
                solver.add(by_file)

        solver_of = {solver.outcome: solver for solver in solvers}
        findings = {}
        for cell, outcome in outcomes.items():
            solver = solver_of[outcome]
            findings[cell] = Finding(solver.subsets[cell.time].target, solver.estimate(cell.time))
            findings[cell].is_refined = halvings > self.variant.halvings
        return findings

    def _outcomes(self, cells: Sequence[Cell], halvings: int) -> dict[Cell, Outcome]:
        """Cells share an outcome if their events have the same formula."""
        variant = self.variant.halved(halvings)
        shared: dict[tuple[str, bool], Outcome] = {}
        outcomes = {}
        for cell in cells:
            key = variant.observables[cell.event], cell.is_opposite
            if key not in shared:
                condition = condition_of(*key, variant.model)
                shared[key] = Outcome(variant, halved_stride(halvings), cell.is_opposite, condition)
            outcomes[cell] = shared[key]
        return outcomes

    def _outlook(
        self, solvers: list[Solver], outcomes: dict[Cell, Outcome], is_check: bool
    ) -> Outlook:
        works = {}
        for solver in solvers:
            checked_share = min(_CHECKED_TIMES / len(solver.subsets), 1) * (not is_check)
            works[solver] = solver.work_left(self._results) * (1 + _CHECK_SHARE * checked_share)
        dearest = max(works, key=works.__getitem__)
        event = next(cell.event for cell, x in outcomes.items() if x is dearest.outcome)
        advice = ""
        if len(dearest.subsets) >= MANY_TIMES:
            advice = (
                f"Each of its {len(dearest.subsets)} judged times is a problem of its own, "
                "so a narrower window would save much."
            )
        return Outlook(sum(works.values()), f"the rare event {event}", advice=advice, is_rare=True)
