"""Independent runs of subset simulation on the pilot's ladders.

The thresholds and each β are fixed, and every path that passes a threshold is as likely as any
other to seed the next stage. So a replica's estimate is unbiased, however badly its chains mix.
"""

import math
from dataclasses import dataclass

import numpy as np

from rbmsweep._forecast.rare.chains import Chains
from rbmsweep._forecast.rare.ladders import LONGEST_STAGE, STATES, Ladder
from rbmsweep._forecast.rare.paths import Ends, Target
from rbmsweep._forecast.rare.pilot import CHAINS, USUAL_STAGES
from rbmsweep._forecast.rare.scores import THRESHOLDS, power_sums
from rbmsweep._forecast.rare.scouts import scout_scores, scouted_columns
from rbmsweep._forecast.stores.sum_files import Arrays
from rbmsweep._forecast.tasks.members import Stepper
from rbmsweep._statistics import Floats, Indices

_CALL_SHARE = 0.04  # of a move's work, which calling the kernel may take
_MOST_REPLICAS = 16  # of a block
_KEPT_HITS = 16  # of a replica and a route


@dataclass(frozen=True, eq=False)
class Plan:
    """How replicas are run. `effort` multiplies the length of their chains."""

    target: Target
    ladders: list[Ladder]  # by route
    effort: int

    @property
    def chains(self) -> int:
        return min(CHAINS, self.target.most_chains)

    def lengths(self, ladder: Ladder) -> list[int]:
        """The states of a chain in each stage. Fewer chains, rarer passes and more stages
        all need more, if replicas are to stay close together.
        """
        probabilities = np.array(ladder.probabilities)
        odds = np.append(probabilities[:-1] / probabilities[1:], STATES)[: len(probabilities)]
        factor = self.effort * CHAINS / self.chains * max(len(odds) / USUAL_STAGES, 1)
        states = odds.clip(STATES, LONGEST_STAGE) * factor
        return [round(count) for count in states]

    @property
    def moves(self) -> int:
        return sum(sum(self.lengths(ladder)) for ladder in self.ladders)

    @property
    def block_size(self) -> int:
        """The replicas that one job runs together, so that short paths hide the cost of a call."""
        a_call = self.target.move_work(0)
        a_replica = self.target.move_work(self.chains) - a_call
        wanted = 2 ** math.ceil(math.log2(a_call / _CALL_SHARE / a_replica))
        return int(np.clip(wanted, 1, min(_MOST_REPLICAS, self.target.most_chains // self.chains)))

    @property
    def block_work(self) -> float:
        return self.moves * self.target.move_work(self.block_size * self.chains)

    @property
    def folder(self) -> str:
        return f"{self.target.folder}/effort-{self.effort}"


@dataclass(frozen=True)
class RunReplicas:
    """One block of replicas. Each climbs every route, and counts the paths on which that leads."""

    plan: Plan
    block: int

    @property
    def file(self) -> str:
        return f"{self.plan.folder}/{self.block}"

    @property
    def work(self) -> float:
        return self.plan.block_work

    @property
    def strides(self) -> set[float]:
        return {self.plan.target.outcome.stride}

    def run(self, stepper: Stepper) -> Arrays:
        block = _Block(self.plan)
        for route, ladder in enumerate(self.plan.ladders):
            if ladder.thresholds:
                block.climb(stepper, route, f"{self.file} {route}")
        return block.arrays()


class _Block:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._grid = plan.target.grid
        self._columns = scouted_columns(plan.target.outcome)
        replicas = plan.block_size
        stages = max(len(ladder.thresholds) for ladder in plan.ladders)
        self._tails = np.zeros((replicas, THRESHOLDS))
        self._passed = np.zeros((replicas, len(plan.ladders), stages))
        self._spoilt = np.zeros((len(plan.ladders), stages))
        self._by_route = np.zeros((replicas, len(plan.ladders)))
        self._hits = np.full((*self._by_route.shape, 2 * len(self._columns), _KEPT_HITS), np.nan)
        self._power_sums = np.zeros(3)
        self._paths = 0

    def arrays(self) -> Arrays:
        return {
            "tails": self._tails,  # the probability of passing each threshold of the grid
            "passed": self._passed,  # and each threshold of each ladder
            "spoilt": self._spoilt,  # how many proposals of each stage were
            "by_route": self._by_route,  # the event's probability
            "hits": self._hits,  # (replica, route, scout, hit): the scouts' scores of some, or NaN
            "power_sums": self._power_sums,  # of the scores of fresh paths
            "paths": self._paths,
        }

    def climb(self, stepper: Stepper, route: int, seed: str) -> None:
        def climbed(ends: Ends, groups: Indices) -> Floats:
            return ends.routes[route]

        plan = self._plan
        ladder = plan.ladders[route]
        chains = Chains(plan.target, stepper, (plan.block_size, plan.chains), climbed, seed)
        probability = np.ones(plan.block_size)
        for stage, length in enumerate(plan.lengths(ladder)):
            self._passed[:, route, stage] = probability
            passing, above = self._run_stage(chains, route, stage, length)
            tails = above * probability[:, None] / (length * plan.chains)
            self._tails += tails
            self._by_route[:, route] += tails[:, -1]
            probability = probability * passing / (length * plan.chains)
            chains.restart(passing.clip(max=plan.chains))
        self._paths += chains.paths_stepped

    def _run_stage(
        self, chains: Chains, route: int, stage: int, length: int
    ) -> tuple[Indices, Floats]:
        """For each replica, how many states pass the next threshold, and each of the grid's.

        A stage counts only for the part of the grid from its own threshold to the next.
        """
        ladder = self._plan.ladders[route]
        replicas = chains.shape[0]
        threshold = ladder.thresholds[stage]
        following = [*ladder.thresholds, np.inf][stage + 1]
        own_part = np.flatnonzero((threshold <= self._grid) & (self._grid < following))
        passing = np.zeros(replicas, np.intp)
        above = np.zeros((replicas, THRESHOLDS))
        for state in range(length):
            if state > 0 and stage == 0:
                chains.draw()
            elif state > 0:
                chains.move(np.full(replicas, threshold), np.full(replicas, ladder.betas[stage]))
            if state > 0 or stage == 0:
                self._watch(chains.last_ends, route, stage)
            now = chains.now
            passes = now.score > following
            passing += passes.sum(axis=1)
            if following < np.inf:
                chains.keep(np.where(passes, chains.random.random(chains.shape), -np.inf))
            leading_scores = np.where(now.leading_route == route, now.score, -np.inf)
            above[:, own_part] += (leading_scores[:, None] > self._grid[own_part, None]).sum(axis=2)
        return passing, above

    def _watch(self, ends: Ends, route: int, stage: int) -> None:
        scores = ends.routes.max(axis=0)
        self._spoilt[route, stage] += ends.is_spoilt.sum()
        if stage == 0:
            self._power_sums += power_sums(scores, self._grid)
        if stage == len(self._plan.ladders[route].thresholds) - 1:
            # The latest hit of each of a replica's first chains stands for all its hits.
            shape = len(self._tails), self._plan.chains
            is_hit = (ends.routes[route] > 0).reshape(shape)[:, :_KEPT_HITS]
            places = scout_scores(ends, self._columns).reshape(-1, *shape)[..., :_KEPT_HITS]
            np.copyto(self._hits[:, route], places.swapaxes(0, 1), where=is_hit[:, None])
