"""Look for routes that the score hides, by pushing each state far out in either direction.

A scout that finds the event where replicas have hardly been shows that they missed a route.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rbmsweep._ensembles.cost import MEMBER_MULTIPLE
from rbmsweep._forecast.rare.chains import Chains
from rbmsweep._forecast.rare.ladders import STATES, Ladder, climb
from rbmsweep._forecast.rare.paths import Ends, Target
from rbmsweep._forecast.rare.pilot import ladder_arrays
from rbmsweep._forecast.rare.scores import Outcome
from rbmsweep._forecast.stores.sum_files import Arrays
from rbmsweep._forecast.tasks.members import Stepper
from rbmsweep._statistics import Floats, Indices

_MOST_COLUMNS = 6
_CHAINS = 2 * MEMBER_MULTIPLE
_SECOND_CHAINS = 4 * _CHAINS
_DEPTH = 0.1  # scouts go on to this share of the event's probability
_LEAST_HIT_SHARE = 0.05  # of a stage: fewer hits may be one lucky chain
_BEYOND_NOISE = 30  # a factor, since a scout is a single small run


class Missed(NamedTuple):
    probability: float  # to within a factor of a few
    where: str  # such as "v is high"


def scouted_columns(outcome: Outcome) -> list[int]:
    """Those that the event names, and then the first others."""
    labels = _labels(outcome)
    texts = " ".join(margin.text for margin in outcome.condition.margins)

    def is_unnamed(column: int) -> bool:
        return not re.search(rf"(?<!\w){re.escape(labels[column])}(?!\w)", texts)

    return sorted(range(len(labels)), key=is_unnamed)[:_MOST_COLUMNS]


def scout_scores(ends: Ends, columns: list[int]) -> Floats:
    """(scout, path): the columns, and then their negatives."""
    values = ends.columns[columns]
    scores = np.concatenate([values, -values])
    return np.where(np.isnan(scores) | ends.is_spoilt, -np.inf, scores)


@dataclass(frozen=True)
class Scouts:
    target: Target
    probability: float  # of the event, as the pilot has it
    is_second_look: bool = False  # with more chains, after the first scouts raised an alarm

    @property
    def file(self) -> str:
        return f"{self.target.folder}/{'more-scouts' if self.is_second_look else 'scouts'}"

    @property
    def chains(self) -> int:
        """Of each scout."""
        wanted = _SECOND_CHAINS if self.is_second_look else _CHAINS
        return min(wanted, self.target.most_chains)

    @property
    def work(self) -> float:
        chains = 2 * len(scouted_columns(self.target.outcome)) * self.chains
        stages = 2 - np.log10(_DEPTH * self.probability)
        return stages * STATES * self.target.move_work(chains)

    @property
    def strides(self) -> set[float]:
        return {self.target.outcome.stride}

    def run(self, stepper: Stepper) -> Arrays:
        columns = scouted_columns(self.target.outcome)
        scouts = np.arange(2 * len(columns))
        size = self.chains
        at_once = self.target.most_chains // size
        ladders = []
        for first in range(0, len(scouts), at_once):
            ladders += self._climb(stepper, columns, scouts[first : first + at_once], size)
        return ladder_arrays(ladders)

    def _climb(
        self, stepper: Stepper, columns: list[int], scouts: Indices, size: int
    ) -> list[Ladder]:
        def climbed(ends: Ends, groups: Indices) -> Floats:
            return scout_scores(ends, columns)[scouts[groups], np.arange(len(groups))]

        seed = f"{self.file} {scouts[0]}"
        chains = Chains(self.target, stepper, (len(scouts), size), climbed, seed)
        return climb(chains, np.inf, _DEPTH * self.probability)


def most_missed(outcome: Outcome, ladders: list[Ladder], hits: Floats, masses: Floats) -> Missed:
    """The most that a scout finds beyond one of its thresholds, where the replicas find far less.

    `hits` holds the scouts' scores of some paths to the event, as (sample, scout, hit). Each sample
    stands for its share of the event's probability in `masses`.
    """
    labels = [_labels(outcome)[column] for column in scouted_columns(outcome)]
    places = [f"{label} is {side}" for side in ("high", "low") for label in labels]
    found = [Missed(0.0, "")]
    for ladder, scores, place in zip(ladders, hits.swapaxes(0, 1), places, strict=True):
        a_hit = masses / (~np.isnan(scores)).sum(axis=1).clip(min=1)
        stages = zip(ladder.thresholds, ladder.probabilities, ladder.hit_shares, strict=True)
        for threshold, probability, share in stages:
            seen = a_hit @ (scores > threshold).sum(axis=1)
            if share >= _LEAST_HIT_SHARE and probability * share > _BEYOND_NOISE * seen:
                found.append(Missed(probability * share, place))
    return max(found)


def _labels(outcome: Outcome) -> tuple[str, ...]:
    model = outcome.variant.model
    return (*model.states, *model.totals)
