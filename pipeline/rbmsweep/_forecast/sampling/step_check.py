"""Measure the error of a variant's step, and choose the step if the user gave none.

Pairs at halved steps are added until the error is known to be small enough. They have members of
their own, apart from the forecast's levels, so that choosing by them biases nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from rbmsweep._forecast.levels.levels import Level, Resolution, least_members
from rbmsweep._forecast.levels.variants import ForecastVariant, halved_stride
from rbmsweep._forecast.sampling.ledger import FullModelDivergedError, Ledger, Outlook, Steps, Term
from rbmsweep._forecast.statistics.accuracy import Accuracy
from rbmsweep._forecast.statistics.level_sums import Frame
from rbmsweep._forecast.statistics.multilevel import Z95, MultilevelMoments, estimate
from rbmsweep._forecast.statistics.step_error import (
    CAUTIOUS_RATE,
    ROUGH_RATE,
    Convergence,
    Gauge,
    StepError,
    between_ensembles,
    differences_of,
    from_top_level,
)
from rbmsweep._statistics import Flags, Floats
from rbmsweep._statistics.moments import MEAN

STEP_SHARE = 0.25  # of the accuracy, which the step's error may take
MOST_HALVINGS = 16
_RUNGS_FOR_A_RATE = 3
_WILD_ERROR = 0.5  # in the units of the accuracy: such a step cannot even set the frame
_UNRELATED = 1.5  # the variance of a pair's difference, over that of a member
_PARTED = 0.1  # the same, from which chaos is taken to be at work
# Pairs for each member of plain mc, if another step's ensemble differs from the forecast.
_PARTED_PAIRS = 0.5
_CLOSE_PAIRS = 0.1
_QUIETER = 3  # how much a halving must cut that variance, for another to beat more pairs
_NOISE_ROOM = 2  # standard errors, which should fit into a tolerance


class Budget(NamedTuple):
    """So many seconds of counted work, or a share of the work of plain mc if that is more."""

    seconds: float
    share: float

    def of(self, plain_work: float) -> float:
        return max(self.seconds, self.share * plain_work)


_SMALL_CHECK = Budget(0.05, 0.02)
_LARGE_CHECK = Budget(0.25, 0.25)
_RATE_RUNG = Budget(0.5, 0.02)
FINEST_RUNG = Budget(2, 0.25)  # for the least pairs of one more rung
FINEST_LEVEL = Budget(30, 16)  # for the level that the forecast would then need
_LAST_SHARE = 0.15  # of the forecast's own work, for what pairs cannot settle
_UNANNOUNCED_SECONDS = 2.0


class _Growth(NamedTuple):
    """A rung, and its next size."""

    rung: Term
    pairs: float

    @property
    def is_dear(self) -> bool:
        return self.pairs * self.rung.work > _UNANNOUNCED_SECONDS


class WildStepError(Exception):
    """The step is so far off that the forecast must start again with a shorter one."""


class StepCheck:
    """`halvings` of the variant's own step give the finest step of the forecast.

    `limits_from` is the variant whose plain mc sets the limits of refining.
    """

    gauge: Gauge
    convergence: Convergence

    def __init__(
        self,
        variant: ForecastVariant,
        limits_from: ForecastVariant,
        wanted: float,
        ledger: Ledger,
        frame: Frame,
    ) -> None:
        self.halvings = 0
        self.tolerance = STEP_SHARE * wanted
        self.rungs: list[Term] = []
        self.has_diverged = False  # at a step below the one that the user gave
        self._variant = variant
        self._limits_from = limits_from
        self._wanted = wanted
        self._ledger = ledger
        self._frame = frame
        self._is_event = variant.is_event()
        self._cautious = np.where(variant.is_extreme(), ROUGH_RATE, CAUTIOUS_RATE)
        self._ensemble: Term | None = None
        self._of_ensembles: StepError | None = None
        self._of_top_level: StepError | None = None
        self._has_tried_last_means = False

    def look(
        self, found: MultilevelMoments, top: Term, accuracy: Accuracy, is_judged: Flags
    ) -> None:
        """Take the latest estimate, which is of the finest step, and its top level."""
        self._found = found
        self._found_halvings = self.halvings
        self._plain_members = accuracy.plain_members(self._wanted)
        self.gauge = Gauge.of(found, accuracy, self._frame, is_judged, len(self._variant.states))
        self._read_rungs()
        self._of_ensembles = self._ensemble_error()
        self._of_top_level = None
        fine = top.level.fine
        coarse = top.level.sides[-1]
        if top.level.is_paired and coarse.modes == fine.modes:
            self._of_top_level = from_top_level(
                top.sums,
                coarse.stride / fine.stride,
                found,
                self._frame,
                self._is_event,
                self._cautious,
            )

    @property
    def is_measured(self) -> bool:
        return bool(self.rungs) and not self.has_diverged

    def error(self) -> StepError:
        """The error of the finest step."""
        return self._error_at(self.halvings)

    def _error_at(self, halvings: int) -> StepError:
        """Where the rungs show only noise, the forecast's own members may give a tighter bound."""
        error = self.convergence.error_at(halvings)
        if halvings == self._found_halvings:
            is_noise = (error.seen == 0) & self._found.has_spread
            for other in self._of_top_level, self._of_ensembles:
                if other is not None:
                    # Another step's error bounds that of this one, but does not show it.
                    error = error.or_tighter(other._replace(seen=0 * error.seen), is_noise)
        return error

    def counted_error(self) -> Floats:
        """What the standard errors include: the estimate, unless that is mostly noise."""
        if self._variant.is_step_given or not self.is_measured:
            return np.zeros_like(self._found.values)
        error = self.error()
        is_tight = self.gauge.scaled(error.bound).max(axis=0) <= self.tolerance
        return np.nan_to_num(np.where(is_tight, error.size, error.seen))

    def too_long(self, error: StepError) -> Flags:
        """The targets for which there is evidence that the step is too long."""
        is_seen = self.gauge.of_targets(error.seen) > self.tolerance / 2
        return is_seen & (self.gauge.of_targets(error.bound) > self.tolerance)

    def step_that_would_do(self) -> float:
        for halvings in range(self.halvings + 1, 40):
            if not self.too_long(self._error_at(halvings)).any():
                break
        return self._variant.step(halved_stride(halvings))

    @property
    def are_paths_unrelated(self) -> bool:
        """Whether, in most judged cells, even half the finest step gives other paths."""
        if not self.is_measured or self.halvings == len(self.rungs):
            return False
        spread = self._spread(self.halvings)[MEAN]
        return bool(2 * (spread**2 > _UNRELATED).sum() > self.gauge.is_target[MEAN].sum())

    def settle(self, is_announced: bool) -> Steps[None]:
        """Add rungs and pairs while they are needed and affordable, and choose `halvings`.

        Until the forecast's cost is announced, dear pairs are put off.
        """
        if not self.rungs:
            yield from self._add_rung()
        while not self.has_diverged:
            growth = self._growth_to_test_guess()
            is_put_off = growth is None or (growth.is_dear and not is_announced)
            if is_put_off and self._needs_rung():
                yield from self._add_rung()
                continue
            growth = growth or self._growth_against_noise()
            if growth is None or (growth.is_dear and not is_announced):
                break
            yield from self._grow(*growth)
        if self.is_measured and not self._variant.is_step_given:
            self.halvings = self._best_halvings()

    def finish(self, forecast_work: float) -> Steps[None]:
        """Settle it in the finished forecast's units, and bound what that leaves open."""
        before = self.halvings
        yield from self.settle(is_announced=True)
        if self.halvings > before or self.has_diverged or self._has_tried_last_means:
            return
        tolerance = self._wanted if self._variant.is_step_given else self.tolerance
        is_open = self._open_targets(self.halvings, tolerance)
        is_failing = self.is_given_step_over() or self.is_cut_short()
        if is_open.any() and not is_failing:
            self._has_tried_last_means = True
            yield from self._bound(is_open, _LAST_SHARE * forecast_work)
            yield from self.settle(is_announced=True)

    def _needs_rung(self) -> bool:
        rungs = len(self.rungs)
        if self._variant.is_step_given:
            return self._needs_rung_below_given()
        if not self._may_refine():
            return False
        error = self._error_at(0)
        if self.gauge.of_targets(error.seen - _NOISE_ROOM * error.stderr).max() > _WILD_ERROR:
            raise WildStepError
        # One clear difference says nothing of how the next will shrink.
        at_slow_rate = self.gauge.of_targets(self.convergence.seen_at_top()) / (1 - 1 / ROUGH_RATE)
        if rungs == 1 and at_slow_rate.max() > self.tolerance:
            return True
        return bool(self.too_long(self._error_at(rungs)).any()) or self._is_finer_quieter()

    def _needs_rung_below_given(self) -> bool:
        """Rungs show the rate, and so the error. If that is too large, they find a better step."""
        rungs = len(self.rungs)
        error = self._error_at(0)
        if rungs < _RUNGS_FOR_A_RATE:
            return bool(self.too_long(error).any()) and self._rung_fits(_RATE_RUNG)
        is_unfound = self.too_long(self._error_at(rungs)).any()
        return self.is_given_step_over() and bool(is_unfound) and self._rung_fits(_SMALL_CHECK)

    def _may_refine(self) -> bool:
        rungs = len(self.rungs)
        if self._variant.base_halvings + rungs >= MOST_HALVINGS:
            return False
        members = min(
            (Z95 * self._spread(rungs - 1).max() / self._wanted) ** 2, self._plain_members
        )
        level_work = members * self._rung(rungs).work(self._variant)
        return level_work <= self._limit and self._rung_fits(FINEST_RUNG)

    def _rung_fits(self, budget: Budget) -> bool:
        return self._next_rung_work() <= budget.of(self._plain_work(self._limits_from))

    def _next_rung_work(self) -> float:
        work = self._rung(len(self.rungs)).work(self._variant)
        return least_members(work) * work

    def _is_finer_quieter(self) -> bool:
        """Pairs that chaos has begun to part stay together at a shorter step."""
        top = len(self.rungs) - 1
        is_open = self._open_targets(top + 1, self.tolerance)
        if not is_open.any():
            return False
        variance = self._spread(top)[is_open].max() ** 2
        work = self._pairs_for(top + 1, self.tolerance, is_open) * self.rungs[top].work
        small = _SMALL_CHECK.of(self._plain_work(self._variant))
        if not 0 < variance < 1 or work < max(small, 8 * self._next_rung_work()):
            return False
        return top == 0 or bool(self._spread(top - 1)[is_open].max() ** 2 > _QUIETER * variance)

    def _growth_to_test_guess(self) -> _Growth | None:
        """More pairs at the top, if only a guess from the rungs below calls for another rung."""
        rungs = len(self.rungs)
        is_too_long = self.too_long(self._error_at(rungs))
        if (
            not is_too_long.any()
            or self.gauge.of_targets(self.convergence.seen_at_top())[is_too_long].any()
        ):
            return None
        top = self.rungs[-1]
        pairs = self._pairs_for(rungs, self.tolerance, is_too_long)
        halvings = 0 if self._variant.is_step_given else rungs
        most = min(_SMALL_CHECK.of(self._plain_work(self._variant.halved(halvings))), self._limit)
        return _Growth(top, pairs) if pairs * top.work <= most else None

    def _growth_against_noise(self) -> _Growth | None:
        """More pairs, towards the first goal that is affordable."""
        rungs = len(self.rungs)
        is_given = self._variant.is_step_given
        if self.is_given_step_over():
            return None
        longest = 0 if is_given else self._longest_not_too_long()
        shortest = 0 if is_given else rungs
        plain_work = self._plain_work(self._variant.halved(longest))
        goals = [(longest, self.tolerance, _SMALL_CHECK)]
        if not is_given:
            goals.append((shortest, self.tolerance, _LARGE_CHECK))
        goals.append((longest, self._wanted, _LARGE_CHECK))
        for halvings, tolerance, budget in goals:
            is_open = self._open_targets(halvings, tolerance)
            if not is_open.any():
                return None
            rung = self.rungs[min(halvings, rungs - 1)]
            pairs = self._pairs_for(halvings, tolerance, is_open)
            if pairs * rung.work <= min(budget.of(plain_work), self._limit):
                return _Growth(rung, min(pairs, 4 * rung.sums.members))
        return None

    def is_given_step_over(self) -> bool:
        """Whether the user gave the step, and its error is seen to be over the accuracy."""
        error = self.gauge.of_targets(self._error_at(0).seen).max()
        return self._variant.is_step_given and bool(error > self._wanted)

    def is_cut_short(self) -> bool:
        """Whether the step was to be chosen, but the limits left it too long."""
        return not self._variant.is_step_given and bool(self.too_long(self.error()).any())

    @property
    def _limit(self) -> float:
        return FINEST_LEVEL.of(self._plain_work(self._limits_from))

    def _open_targets(self, halvings: int, tolerance: float) -> Flags:
        """Those that noise alone keeps from passing."""
        error = self._error_at(halvings)
        return (self.gauge.of_targets(error.bound) > tolerance) & ~self.too_long(error)

    def _pairs_for(self, halvings: int, tolerance: float, targets: Flags) -> float:
        """The size of a step's rung at which its noise would leave room within the tolerance."""
        index = min(halvings, len(self.rungs) - 1)
        difference = self.convergence.differences[index]
        factor = self._cautious ** (index + 1 - halvings) / (self._cautious - 1)
        room = _NOISE_ROOM * factor / tolerance
        for_spread = (room * self._spread(index)) ** 2
        for_unseen = room * self.gauge.of_targets(np.sqrt(difference.unseen))
        pairs = np.maximum(for_spread, for_unseen)[targets]
        return float(max(pairs.max(), 1.5 * difference.pairs))

    def _longest_not_too_long(self) -> int:
        steps = range(self.halvings, len(self.rungs))
        fitting = (x for x in steps if not self.too_long(self._error_at(x)).any())
        return next(fitting, len(self.rungs))

    def _best_halvings(self) -> int:
        """The longest step that is shown to do, or else the longest that is not shown to fail."""
        longest = self._longest_not_too_long()
        for halvings in range(longest, len(self.rungs) + 1):
            if self.gauge.of_targets(self._error_at(halvings).bound).max() <= self.tolerance:
                return halvings
        return longest

    def _bound(self, is_open: Flags, work: float) -> Steps[None]:
        """Spend so much work on more pairs or on a whole ensemble, whichever is less noisy."""
        index = min(self.halvings, len(self.rungs) - 1)
        rung = self.rungs[index]
        # In a few pairs, the spread of an event is far too high in some cells, and 0 in the others.
        variances = self._spread(index) ** 2
        of_events = variances[is_open & self._is_event]
        of_others = variances[is_open & ~self._is_event].max(initial=0)
        variance = max(of_others, of_events.sum() / max(len(of_events), 1))
        noise_of_pairs = 2 * math.sqrt(variance * rung.work / work)
        has_parted = bool(of_others > _PARTED)

        finest = halved_stride(self.halvings)
        for stride in self._other_strides(has_parted):
            level = Level((Resolution(self._variant.model.batched_modes, stride),), is_check=True)
            ensemble = self._ledger.term(level)
            members = min(work / ensemble.work, 2 * self._plain_members)
            noise = self._wanted / Z95 * math.sqrt(1 + self._plain_members / members)
            if noise_of_pairs < noise / abs(stride / finest - 1):
                break
            yield Outlook(members * ensemble.work, "the check of the step")
            if (yield from self._ledger.grow([ensemble], np.array([members]), self._frame)):
                continue
            self._ensemble = ensemble
            self._of_ensembles = self._ensemble_error()
            assert self._of_ensembles is not None
            if not (self.too_long(self._of_ensembles) & is_open).any():
                return
            # The other step is off. Only pairs can show whether this one is too.
            work = self._plain_members * rung.work * (_PARTED_PAIRS if has_parted else _CLOSE_PAIRS)
            break
        yield from self._grow(rung, work / rung.work)

    def _other_strides(self, has_parted: bool) -> list[float]:
        """A longer step, which is cheaper and magnifies the error, and then a shorter one.

        Where chaos has parted the pairs, a much longer step would be of little use.
        """
        finest = halved_stride(self.halvings)
        timing = self._variant.timing.halved(self.halvings)
        longest = math.gcd(timing.steps, timing.save_steps)
        strides = [ratio * finest for ratio in (2, 3, 4, 5) if longest % ratio == 0]
        usable = [x if x < 1 else int(x) for x in strides if x % 1 == 0 or 1 / x % 1 == 0]
        chosen = usable[:1] if has_parted else usable[-1:]
        return [*chosen, finest / 2]

    def _ensemble_error(self) -> StepError | None:
        if self._ensemble is None:
            return None
        ratio = self._ensemble.level.fine.stride * 2**self._found_halvings
        if ratio == 1:
            return None
        other = estimate([self._ensemble.sums], self._frame, self._is_event)
        return between_ensembles(self._found, other, ratio, self._cautious, self.gauge)

    def _rung(self, index: int) -> Level:
        modes = self._variant.model.batched_modes
        strides = halved_stride(index + 1), halved_stride(index)
        return Level(tuple(Resolution(modes, stride) for stride in strides), is_check=True)

    def _add_rung(self) -> Steps[None]:
        self.rungs.append(self._ledger.term(self._rung(len(self.rungs))))
        yield from self._grow(self.rungs[-1], 0)

    def _grow(self, rung: Term, pairs: float) -> Steps[None]:
        if (work := (pairs - rung.stored_members) * rung.work) > _UNANNOUNCED_SECONDS:
            yield Outlook(work, "the check of the step")
        diverged = yield from self._ledger.grow([rung], np.array([pairs]), self._frame)
        if diverged is None:
            self._read_rungs()
        elif self._variant.is_step_given:
            self.has_diverged = True
        else:
            raise FullModelDivergedError(self._ledger.last_divergence)

    def _read_rungs(self) -> None:
        if self.is_measured:
            sums = [rung.sums for rung in self.rungs]
            differences = differences_of(
                sums, self._found, self._found_halvings, self._frame, self._is_event
            )
            self.convergence = Convergence(differences, self._cautious, self.gauge)

    def _spread(self, index: int) -> Floats:
        """The standard deviation of a pair's difference, for each target."""
        return self.gauge.of_targets(np.sqrt(self.convergence.differences[index].variances))

    def _plain_work(self, variant: ForecastVariant) -> float:
        level = Level((Resolution(variant.model.batched_modes, 1),))
        return self._plain_members * level.work(variant)
