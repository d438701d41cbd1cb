"""How much rarer the step makes an event of `running_max` or `running_min`.

A noisy path peaks between its steps. The loss falls like √dt, so one halving changes a probability
by too little for two estimates to tell. Pairs of plain members on one Brownian path show it well.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from rbmsweep._ensembles.spec import RunSpec
from rbmsweep._forecast.rare.estimates import Estimate
from rbmsweep._forecast.rare.paths import Target
from rbmsweep._forecast.rare.plain import groups_of, plain_work, saved_columns
from rbmsweep._forecast.rare.scores import Scorer
from rbmsweep._forecast.statistics.step_error import ROUGH_RATE
from rbmsweep._forecast.stores.sum_files import Arrays
from rbmsweep._forecast.tasks.members import Stepper
from rbmsweep._statistics import Floats

_PAIRS = 4096
# The standard errors beyond which a shift is seen, and its growth with the score.
_SIGNIFICANCE = 4
_SIGNIFICANT_GROWTH = 2.5


@dataclass(frozen=True)
class CompareSteps:
    """By how much half the step moves the score, near the event."""

    target: Target

    @property
    def file(self) -> str:
        return f"{self.target.folder}/shift"

    @property
    def work(self) -> float:
        return 3 * _PAIRS * plain_work(self.target.outcome)

    @property
    def strides(self) -> set[float]:
        return {self.target.outcome.stride, self.target.outcome.stride / 2}

    def run(self, stepper: Stepper) -> Arrays:
        coarse, fine = (self._scores(stepper, half_steps) for half_steps in (2, 1))
        return {"shift": _shift_at_threshold(coarse, fine)}

    def _scores(self, stepper: Stepper, half_steps: int) -> Floats:
        target = self.target
        outcome = target.outcome
        spec = RunSpec("mc", 0, self.file, outcome.variant.timing.halved(1), stride=half_steps)
        stride = outcome.stride if half_steps == 2 else outcome.stride / 2
        scorer = Scorer(outcome)
        scores = []
        for group in groups_of(stepper, outcome, range(_PAIRS)):
            [columns] = saved_columns(stepper, spec, stride, group, [target.time])
            scores.append(scorer(target.time, columns, target.units).routes.max(axis=0))
        return np.concatenate(scores)


def _shift_at_threshold(coarse: Floats, fine: Floats) -> float:
    """That of the higher half of the pairs, or 0 if it is lost in noise.

    If it is seen to grow with the score, as under multiplicative noise, a line carries it on to
    the event's own score of 0.
    """
    is_finite = np.isfinite(coarse) & np.isfinite(fine)
    if is_finite.sum() < _PAIRS / 2:
        return 0.0
    levels = (coarse[is_finite] + fine[is_finite]) / 2
    is_high = levels >= np.median(levels)
    shifts = (fine[is_finite] - coarse[is_finite])[is_high]
    if abs(shifts.mean()) <= _SIGNIFICANCE * stats.sem(shifts):
        return 0.0
    shifts *= np.sign(shifts.mean())
    if np.ptp(levels[is_high]) > 0:
        line = stats.linregress(levels[is_high], shifts)
        if line.slope > _SIGNIFICANT_GROWTH * line.stderr:
            return float(max(line.intercept, shifts.mean()))
    return float(shifts.mean())


def log_loss(comparison: Arrays, target: Target, found: Estimate) -> float:
    """The size of log(the equation's probability / the step's).

    Shorter steps act as a lower threshold does, so the estimated tail gives it.
    """
    if not found.probability:
        return 0.0
    of_all_halvings = float(comparison["shift"]) / (1 - 1 / ROUGH_RATE)
    log_tail = np.log(np.maximum(found.tail, found.probability))
    return float(np.interp(-of_all_halvings, target.grid, log_tail) - log_tail[-1])


def missed_share(loss: float, halvings: int) -> float:
    """The share of the probability that is still missed after so many more halvings."""
    return math.expm1(loss / ROUGH_RATE**halvings)
