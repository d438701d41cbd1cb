"""The subset simulation of one target: which replicas it wants next, and what it has found."""

import math
from dataclasses import replace

import numpy as np

from rbmsweep._forecast.rare.estimates import Estimate, Method, Trouble, counted
from rbmsweep._forecast.rare.ladders import Ending, Ladder
from rbmsweep._forecast.rare.paths import Target
from rbmsweep._forecast.rare.pilot import (
    USUAL_STAGES,
    ladders_in,
    rough_probability,
    without_negligible_stages,
)
from rbmsweep._forecast.rare.pooling import LEAST_REPLICAS, Pool
from rbmsweep._forecast.rare.replicas import Plan, RunReplicas
from rbmsweep._forecast.rare.scores import THRESHOLDS
from rbmsweep._forecast.rare.scouts import Scouts, most_missed
from rbmsweep._forecast.statistics.multilevel import Z95
from rbmsweep._forecast.stores.sum_files import Arrays
from rbmsweep._forecast.tasks.sample_level import Job
from rbmsweep._statistics import Floats

_VARIANCE_A_STAGE = 0.075  # of a replica over its squared mean, where chains mix well
_DOUBTFUL_SPREAD = 1.5  # which a few tame replicas may show by chance
_EFFORT_FACTOR = 4
_MOST_EFFORT = 64
_DEAREST_TRIAL = 1800.0  # seconds of work, for the first replicas at an effort over 4
_WIDEST_VARIANCE = 6.0  # of a replica over its squared mean, which limits their number
_OPEN_SHARE = 0.25  # of the accuracy: what routes that do not reach the event may hold
_MISSED_SHARE = 0.75  # and what scouts may find where replicas have hardly been
_SCOUT_ERROR = 10.0  # a factor
_TROUBLES = {
    Ending.TOO_RARE: Trouble.TOO_RARE,
    Ending.TIED: Trouble.TIED,
    Ending.STUCK: Trouble.STUCK,
}


class Subsets:
    """It is finished when it wants no job. `estimate` is then final, and may be a bound."""

    def __init__(
        self, target: Target, pilot: Arrays | None, accuracy: float, is_rough: bool
    ) -> None:
        """There is no pilot where a path does not fit in memory.

        A rough estimate only checks another. It may have fewer replicas, and sends out no scouts.
        """
        self.target = target
        self.estimate: Estimate | None = None
        self.is_finished = False
        self.rough_probability = 0.0
        self._accuracy = accuracy
        self._least_replicas = LEAST_REPLICAS if is_rough else 2 * LEAST_REPLICAS
        self._blocks: list[tuple[int, Arrays]] = []  # each with its effort
        self._scouts_job: Scouts | None = None
        self._scouts: list[Ladder] | None = None
        if pilot is None:
            unknown = _exact(np.zeros(THRESHOLDS))
            self._finish(unknown.bounded(np.ones(THRESHOLDS), Trouble.TOO_LARGE))
        elif "paths" in pilot:
            self._finish(_of_all_paths(pilot, accuracy))
        elif (pilot["endings"] == Ending.NEVER).all():
            self._finish(_exact(np.zeros(THRESHOLDS)))
        else:
            self._plan_replicas(without_negligible_stages(ladders_in(pilot)), is_rough)

    def wanted_jobs(self) -> list[Job]:
        """Part of what is needed, since a need that few replicas suggest may be far too high."""
        if self.is_finished:
            return []
        if self._scouts_job and self._scouts_job.is_second_look:
            return [self._scouts_job]
        done = self._blocks_done
        least = math.ceil(LEAST_REPLICAS / self.plan.block_size)
        stop = least if done == 0 else max(min(self._blocks_needed, 2 * done), done + 1)
        jobs: list[Job] = [RunReplicas(self.plan, block) for block in range(done, stop)]
        if self._scouts_job and self._scouts is None:
            jobs.append(self._scouts_job)
        return jobs

    def work_left(self, stored_blocks: int = 0) -> float:
        if self.is_finished:
            return 0.0
        blocks = max(self._blocks_needed - max(self._blocks_done, stored_blocks), 0)
        is_scouting = self._scouts is None and not stored_blocks
        scouting = self._scouts_job.work if self._scouts_job and is_scouting else 0.0
        return blocks * self.plan.block_work + scouting

    def add(self, results: list[tuple[Job, Arrays]]) -> None:
        """Take the results of the jobs that it wanted, and decide how to go on."""
        for job, arrays in results:
            if isinstance(job, Scouts):
                self._scouts = ladders_in(arrays)
            else:
                self._blocks.append((self.plan.effort, arrays))
        self.estimate = self._pooled()
        self._decide(self.estimate)

    def _plan_replicas(self, ladders: list[Ladder], is_rough: bool) -> None:
        self.plan = Plan(self.target, ladders, effort=1)
        self.rough_probability = rough_probability(ladders)
        if self.rough_probability and not is_rough:
            self._scouts_job = Scouts(self.target, self.rough_probability)
        stages = min(max(len(ladder.thresholds) for ladder in ladders), USUAL_STAGES)
        self._want_replicas(math.expm1(_VARIANCE_A_STAGE * stages) * (Z95 / self._accuracy) ** 2)

    def _decide(self, found: Estimate) -> None:
        pool = self._pool(self._stacked("tails")[:, -1])
        open_routes = self._open_routes()
        unreached = sum(open_routes.values())
        is_reached = self.rough_probability > 0 and unreached <= (
            _OPEN_SHARE * self._accuracy * max(found.probability, self.rough_probability)
        )
        replicas = self._blocks_done * self.plan.block_size
        is_enough = len(pool.values) >= self._least_replicas
        if any(arrays["spoilt"].any() for _, arrays in self._blocks):
            self._give_up(found, Trouble.SPOILT)
        elif not is_reached:
            route = max(open_routes, key=open_routes.__getitem__)
            self._give_up(found, _TROUBLES[self.plan.ladders[route].ending or Ending.STUCK])
        elif pool.is_sound and found.is_within(self._accuracy) and is_enough:
            self._finish_if_scouted(found)
        elif pool.is_tame and replicas < self._most_replicas:
            short_by = (Z95 * found.stderr / (self._accuracy * found.probability)) ** 2
            self._want_replicas(min(replicas * max(short_by, 1.1), self._most_replicas))
        elif pool.spread < _DOUBTFUL_SPREAD and replicas < 2 * LEAST_REPLICAS:
            self._want_replicas(2 * replicas)
        elif (longer := self._longer_plan()) is not None:
            self.plan = longer
            self._want_replicas(2 * LEAST_REPLICAS)
        else:
            carrying = f"{max(pool.effective, 1):.0f} of {len(pool.values)}"
            self._give_up(found, Trouble.UNEVEN, carrying)

    @property
    def _blocks_done(self) -> int:
        return sum(effort == self.plan.effort for effort, _ in self._blocks)

    @property
    def _most_replicas(self) -> float:
        return max(_WIDEST_VARIANCE * (Z95 / self._accuracy) ** 2, 4 * LEAST_REPLICAS)

    def _want_replicas(self, count: float) -> None:
        self._blocks_needed = math.ceil(max(count, self._least_replicas) / self.plan.block_size)

    def _longer_plan(self) -> Plan | None:
        """Longer chains forget their seeds, which more replicas of short ones never would."""
        longer = replace(self.plan, effort=self.plan.effort * _EFFORT_FACTOR)
        trial = LEAST_REPLICAS / longer.block_size * longer.block_work
        is_affordable = longer.effort == _EFFORT_FACTOR or trial <= _DEAREST_TRIAL
        return longer if longer.effort <= _MOST_EFFORT and is_affordable else None

    def _stacked(self, name: str) -> Floats:
        """An array of all replicas, along its first axis."""
        return np.concatenate([arrays[name] for _, arrays in self._blocks])

    def _pool(self, values: Floats) -> Pool:
        efforts = [np.full(len(arrays["tails"]), float(effort)) for effort, arrays in self._blocks]
        return Pool(values, np.concatenate(efforts))

    def _pooled(self) -> Estimate:
        pools = [self._pool(values) for values in self._stacked("tails").T]
        stderr = np.array([pool.stderr for pool in pools])
        stderr[-1] += sum(self._open_routes().values()) / Z95
        return Estimate(
            method=Method.SUBSETS,
            tail=np.array([pool.mean for pool in pools]),
            tail_stderr=stderr,
            power_sums=np.sum([arrays["power_sums"] for _, arrays in self._blocks], axis=0),
            paths=sum(int(arrays["paths"]) for _, arrays in self._blocks),
        )

    def _open_routes(self) -> dict[int, float]:
        """For each route whose ladder ends before the event, the probability of its last stage."""
        passed = self._stacked("passed")
        return {
            route: self._pool(passed[:, route, len(ladder.thresholds) - 1]).mean
            for route, ladder in enumerate(self.plan.ladders)
            if ladder.ending in _TROUBLES
        }

    def _finish_if_scouted(self, found: Estimate) -> None:
        """Small scouts raise a false alarm in about one run of fifty, so larger ones confirm it."""
        scouted = self._scouted(found)
        if scouted.trouble and self._scouts_job and not self._scouts_job.is_second_look:
            self._scouts_job = replace(self._scouts_job, is_second_look=True)
            self._scouts = None
        else:
            self._finish(scouted)

    def _scouted(self, found: Estimate) -> Estimate:
        if self._scouts is None:
            return found
        by_route = self._stacked("by_route")
        masses = self._pool(by_route[:, 0]).shares[:, None] * by_route
        hits = np.concatenate(list(self._stacked("hits")))
        missed = most_missed(self.target.outcome, self._scouts, hits, masses.ravel())
        if missed.probability <= _MISSED_SHARE * self._accuracy * found.probability:
            return found
        # Whatever reaches the event has passed all lower thresholds too.
        unknown = _SCOUT_ERROR * missed.probability
        is_affected = unknown > Z95 * found.tail_stderr
        bounds = np.where(is_affected, found.tail + Z95 * found.tail_stderr + unknown, np.nan)
        bounds[-1] = found.upper + unknown
        return found.bounded(bounds, Trouble.HIDDEN_ROUTE, missed.where)

    def _give_up(self, found: Estimate, trouble: Trouble, detail: str = "") -> None:
        """The event is no more likely than the last stages on which the replicas agree."""
        passed = self._stacked("passed")
        spoilt = np.sum([arrays["spoilt"] for _, arrays in self._blocks], axis=0)
        bound = 0.0
        trusted = 0.0  # the score up to which the tail is known on all routes
        for route, ladder in enumerate(self.plan.ladders):
            bounds_by_stage = []
            for stage, threshold in enumerate(ladder.thresholds):
                pool = self._pool(passed[:, route, stage])
                bounds_by_stage.append(pool.bound)
                is_last = stage == len(ladder.thresholds) - 1
                if is_last or spoilt[route, stage] or not pool.is_sound:
                    trusted = min(trusted, threshold)
                if spoilt[route, stage] or pool.bound == np.inf:
                    break
            bound += min(bounds_by_stage, default=0)
        bounds = np.where(self.target.grid > trusted, min(bound, 1), np.nan)
        bounds[-1] = min(bound, 1)
        self._finish(found.bounded(bounds, trouble, detail))

    def _finish(self, found: Estimate) -> None:
        self.estimate = found
        self.is_finished = True


def _exact(tail: Floats) -> Estimate:
    return Estimate(Method.FORMULA, tail, np.zeros(THRESHOLDS), np.zeros(3), 0)


def _of_all_paths(pilot: Arrays, accuracy: float) -> Estimate:
    """A start ensemble is itself a sample, and has the error of one. A single path has none."""
    paths = int(pilot["paths"])
    spoilt = float(pilot["spoilt"])
    found = counted(Method.ALL_PATHS, pilot["counts"], pilot["power_sums"], spoilt, paths)
    if paths == 1:
        return replace(found, tail_stderr=np.zeros(THRESHOLDS))
    if found.trouble or found.is_within(accuracy):
        return found
    return replace(found, trouble=Trouble.FEW_PATHS)
