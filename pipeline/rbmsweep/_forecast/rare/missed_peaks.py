"""How much rarer the step makes an event of `running_max` or `running_min`.

A noisy path peaks between its steps. The loss falls like √dt, so one halving changes a probability
by too little for two estimates to tell. Pairs of plain members on one Brownian path show it well.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from rbmsweep._ensembles.spec import RunSpec
from rbmsweep._forecast.rare.paths import Target
from rbmsweep._forecast.rare.plain import groups_of, plain_work, saved_columns
from rbmsweep._forecast.rare.scores import Scorer
from rbmsweep._forecast.statistics.step_error import ROUGH_RATE
from rbmsweep._forecast.stores.sum_files import Arrays
from rbmsweep._forecast.tasks.members import Stepper
from rbmsweep._statistics import Floats

_PAIRS = 1024
_SIGNIFICANCE = 4  # standard errors, beyond which a shift is seen


@dataclass(frozen=True)
class CompareSteps:
    """By how much half the step raises the higher scores.

    Scores are ranked, and put on the scale of a standard normal. A shift on that scale carries over
    to the tail even where the noise grows with the state.
    """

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
        scores = np.array([self._scores(stepper, half_steps) for half_steps in (2, 1)])
        ranks = stats.rankdata(scores).reshape(scores.shape)
        coarse, fine = special.ndtri(ranks / (scores.size + 1))
        shifts = (fine - coarse)[fine + coarse >= 0]
        return {"shift": shifts.mean(), "stderr": shifts.std() / math.sqrt(len(shifts))}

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


def log_loss(comparison: Arrays, probability: float) -> float:
    """The size of log(the equation's probability / the step's), or 0 if no shift is seen."""
    shift = abs(float(comparison["shift"]))
    if not 0 < probability < 1 or shift <= _SIGNIFICANCE * float(comparison["stderr"]):
        return 0.0
    of_all_halvings = shift / (1 - 1 / ROUGH_RATE)
    at_no_step = special.ndtr(special.ndtri(probability) + of_all_halvings)
    return math.log(at_no_step / probability)


def missed_share(loss: float, halvings: int) -> float:
    """The share of the probability that is still missed after so many more halvings."""
    return math.expm1(loss / ROUGH_RATE**halvings)
