"""The pilot of one target: a ladder for each route, unless there are only so many paths."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from rbmsweep._ensembles.engine import own_labels
from rbmsweep._ensembles.spec import RunSpec
from rbmsweep._equations.expressions import parse, totals_in
from rbmsweep._forecast.rare.chains import Chains
from rbmsweep._forecast.rare.ladders import LEAST_PROBABILITY, STATES, Ending, Ladder, climb
from rbmsweep._forecast.rare.paths import Ends, Paths, Target
from rbmsweep._forecast.rare.scores import THRESHOLDS, Scorer, count_above, power_sums
from rbmsweep._forecast.stores.sum_files import Arrays
from rbmsweep._forecast.tasks.members import Stepper
from rbmsweep._statistics import Floats, Indices

CHAINS = 64  # of a pilot and of a replica, if they fit in memory
USUAL_STAGES = 5
_NEGLIGIBLE = 0.005  # a route's share of the probability, below which it is not followed


@dataclass(frozen=True)
class Pilot:
    target: Target

    @property
    def file(self) -> str:
        return f"{self.target.folder}/pilot"

    @property
    def work(self) -> float:
        stages = USUAL_STAGES * len(self.target.outcome.condition.routes)
        return stages * STATES * self.target.move_work(CHAINS)

    @property
    def strides(self) -> set[float]:
        return {self.target.outcome.stride}

    def run(self, stepper: Stepper) -> Arrays:
        if (counted := self._count_all_paths(stepper)) is not None:
            return counted
        routes = range(len(self.target.outcome.condition.routes))
        ladders = [self._ladder(stepper, route) for route in routes]
        stages = sum(len(ladder.thresholds) for ladder in ladders)
        return ladder_arrays(ladders) | {"work": stages * STATES * self.target.move_work(CHAINS)}

    def _ladder(self, stepper: Stepper, route: int) -> Ladder:
        def climbed(ends: Ends, groups: Indices) -> Floats:
            return ends.routes[route]

        shape = 1, min(CHAINS, self.target.most_chains)
        chains = Chains(self.target, stepper, shape, climbed, f"{self.file} {route}")
        scorer = Scorer(self.target.outcome)
        if scorer.rules_out(route, self.target.time, chains.last_ends.columns):
            return Ladder([], [], [], [], Ending.NEVER)
        [ladder] = climb(chains, 0, LEAST_PROBABILITY)
        return ladder

    def _count_all_paths(self, stepper: Stepper) -> Arrays | None:
        """If no normal changes a path, there is one for each row of the start, and all are run."""
        target = self.target
        paths = Paths(target, stepper, 2, self.file)
        paths.store.draw(np.arange(2))
        counts = np.zeros(THRESHOLDS)
        sums = np.zeros(3)
        spoilt = 0
        known_count = self._paths_at_start(stepper)
        count = known_count or paths.start_rows
        first = 0
        while first < count:
            # The first few rows nearly always show if there is noise.
            size = min(max(first, 16), target.most_chains)
            rows = np.arange(first, min(first + size, count))
            slots = np.zeros_like(rows)
            if known_count is None:
                states = paths.whole_states(slots, rows)
                if not np.array_equal(states, paths.whole_states(slots + 1, rows), equal_nan=True):
                    return None
            ends = paths.ends(slots, rows)
            counts += count_above(ends.routes.max(axis=0), target.grid)
            sums += power_sums(ends.routes.max(axis=0), target.grid)
            spoilt += int(ends.is_spoilt.sum())
            first += size
        if spoilt == count:
            return None
        return {"paths": count, "counts": counts, "power_sums": sums, "spoilt": spoilt}

    def _paths_at_start(self, stepper: Stepper) -> int | None:
        """How many cases there are, if the time is the start and the event names no Gaussian."""
        outcome = self.target.outcome
        model = outcome.variant.model
        event = outcome.condition.event
        if self.target.time > 0 or any(totals_in(parse(event))):
            return None
        labels = own_labels(model, RunSpec("mc", 0, 0, self.target.timing))
        places = {label: index for index, label in enumerate(labels)}
        named = list(itertools.compress(model.states, outcome.variant.is_named_in(event)))
        if not all(state in places for state in named):
            return None
        law = stepper.scheme(outcome.stride).start
        components = [places[state] for state in named]
        if law.std[components].any():
            return None
        return len(law.ensemble) if np.isin(components, law.given).any() else 1


def ladder_arrays(ladders: list[Ladder]) -> Arrays:
    arrays: Arrays = {"endings": [int(ladder.ending or 0) for ladder in ladders]}
    for index, ladder in enumerate(ladders):
        stages = ladder.thresholds, ladder.betas, ladder.probabilities, ladder.hit_shares
        arrays[f"ladder {index}"] = np.array(stages, float)
    return arrays


def ladders_in(arrays: Arrays) -> list[Ladder]:
    ladders = []
    for index, ending in enumerate(arrays["endings"]):
        thresholds, betas, probabilities, shares = arrays[f"ladder {index}"].tolist()
        ladders.append(Ladder(thresholds, betas, probabilities, shares, Ending(int(ending))))
    return ladders


def rough_probability(ladders: list[Ladder]) -> float:
    """Of the routes that reach the event. Those that overlap are counted twice."""
    reaching = (ladder for ladder in ladders if ladder.ending == Ending.REACHED)
    return math.fsum(ladder.probabilities[-1] * ladder.hit_shares[-1] for ladder in reaching)


def without_negligible_stages(ladders: list[Ladder]) -> list[Ladder]:
    """A route that is far less likely than another ends at the first stage that shows it."""
    least = _NEGLIGIBLE * rough_probability(ladders)
    shortened = []
    for ladder in ladders:
        count = 1 + sum(probability >= least for probability in ladder.probabilities)
        if count < len(ladder.thresholds):
            ladder = Ladder(
                ladder.thresholds[:count],
                ladder.betas[:count],
                ladder.probabilities[:count],
                ladder.hit_shares[:count],
                Ending.TOO_RARE,
            )
        shortened.append(ladder)
    return shortened
