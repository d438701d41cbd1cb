"""Estimate some targets at one step, each by subset simulation or by plain mc, in rounds.

As in all of a forecast, each decision follows from the results asked for so far, and none from the
clock or from what is already stored.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rbmsweep._forecast.rare.estimates import Estimate, Method, Trouble, counted
from rbmsweep._forecast.rare.paths import Target
from rbmsweep._forecast.rare.pilot import Pilot
from rbmsweep._forecast.rare.plain import CountMembers, Survey, block_after, plain_work
from rbmsweep._forecast.rare.scores import THRESHOLDS, Outcome
from rbmsweep._forecast.rare.subsets import Subsets
from rbmsweep._forecast.sampling.ledger import Ledger, Steps
from rbmsweep._forecast.statistics.multilevel import Z95
from rbmsweep._forecast.stores.sum_files import Arrays
from rbmsweep._forecast.tasks.sample_level import Job
from rbmsweep._storage.directory import Directory

# Where subset simulation fails, plain mc goes on to the first of these limits. They hold at an
# accuracy of 0.2, and grow with the inverse square of it.
_FALLBACK_MEMBERS = 1e7
_FALLBACK_SECONDS = 300.0
_FALLBACK_ACCURACY = 0.2
_TRUSTED_HITS = 10


class Results:
    """The results of jobs. Each is read once, so that its cost is counted once."""

    def __init__(self, ledger: Ledger, directory: Directory) -> None:
        self._ledger = ledger
        self._directory = directory
        self._arrays: dict[str, Arrays] = {}
        self._names: dict[str, set[str]] = {}

    def stored_in(self, folder: str) -> set[str]:
        """The names of the files that were there when it first looked."""
        if folder not in self._names:
            self._names[folder] = set(self._directory.names(folder))
        return self._names[folder]

    def of(self, jobs: Sequence[Job]) -> Steps[list[Arrays]]:
        unread = [job for job in jobs if job.file not in self._arrays]
        yield [job for job in unread if not self._is_stored(job)]
        for job in unread:
            self._arrays[job.file] = yield from self._ledger.result(job)
        return [self._arrays[job.file] for job in jobs]

    def _is_stored(self, job: Job) -> bool:
        folder, _, name = job.file.rpartition("/")
        return name in self.stored_in(folder)


class Solver:
    """One outcome at some of the judged times. Plain members serve all those times at once."""

    def __init__(self, outcome: Outcome, survey: Arrays, accuracy: float) -> None:
        self.outcome = outcome
        self.subsets: dict[int, Subsets] = {}  # by time
        self._survey = survey
        self._accuracy = accuracy
        self._members = 0
        times = len(outcome.variant.window)
        self._counts = np.zeros((times, THRESHOLDS))
        self._power_sums = np.zeros((times, 3))
        self._spoilt = np.zeros(times)
        self._asked: list[tuple[Subsets, list[Job]]] = []
        self._asked_plain: list[CountMembers] = []

    def estimate(self, time: int) -> Estimate:
        """The better of the two methods', once no job is wanted."""
        found = self.subsets[time].estimate
        if self._is_counted(time) and not self._is_met(time):
            return self._plain(time)
        assert found is not None
        if found.trouble is None or self._members == 0 or found.method == Method.ALL_PATHS:
            return found
        plain = self._plain(time)
        if plain.probability == 0 and plain.upper > found.upper:
            return found
        return replace(plain, trouble=plain.trouble or found.trouble, detail=found.detail)

    def wanted_jobs(self) -> list[Job]:
        members, climbing = self._division_of_work()
        self._asked = [(subsets, subsets.wanted_jobs()) for subsets in climbing]
        self._asked_plain = []
        start = self._members
        # Part of the way, since the probability on which the choice rests may be wrong.
        while start < min(members, max(2 * self._members, members / 4)):
            block = block_after(self.outcome, start)
            self._asked_plain.append(CountMembers(self.outcome, self._survey, block))
            start = block.stop
        return [*self._asked_plain, *(job for _, jobs in self._asked for job in jobs)]

    def add(self, results: dict[str, Arrays]) -> None:
        """Take the results of the jobs that it last wanted, by their files."""
        for subsets, jobs in self._asked:
            subsets.add([(job, results[job.file]) for job in jobs])
        for count in self._asked_plain:
            self._members = count.members.stop
            self._counts += results[count.file]["counts"]
            self._power_sums += results[count.file]["power_sums"]
            self._spoilt += results[count.file]["spoilt"]

    def work_left(self, results: Results) -> float:
        """Replicas that an earlier command stored are not counted."""
        members, climbing = self._division_of_work()
        work = (members - self._members) * plain_work(self.outcome)
        for subsets in climbing:
            work += subsets.work_left(len(results.stored_in(subsets.plan.folder)))
        return work

    def _division_of_work(self) -> tuple[float, list[Subsets]]:
        """The plain members to reach, and the times for which replicas are cheaper than more."""
        needs = {time: self._members_needed(time) for time in self.subsets if self._is_open(time)}
        climbing = [time for time in needs if not self.subsets[time].is_finished]
        fallbacks = [self._fallback(time, needs[time]) for time in needs if time not in climbing]
        least = max([self._members, *fallbacks])

        def work_with(members: float) -> float:
            rest = (self.subsets[time].work_left() for time in climbing if needs[time] > members)
            return members * plain_work(self.outcome) + sum(rest)

        choices = [least, *(needs[time] for time in climbing if least < needs[time] < math.inf)]
        members = min(choices, key=work_with)
        return members, [self.subsets[time] for time in climbing if needs[time] > members]

    def _is_open(self, time: int) -> bool:
        found = self.subsets[time].estimate
        has_all_paths = found is not None and found.method == Method.ALL_PATHS
        return not (self._is_met(time) or self._is_counted(time) or has_all_paths)

    def _is_met(self, time: int) -> bool:
        subsets = self.subsets[time]
        return subsets.is_finished and subsets.estimate is not None and not subsets.estimate.trouble

    def _is_counted(self, time: int) -> bool:
        """Whether plain members have met the accuracy, or have shown that no number of them can."""
        if self._members == 0:
            return False
        plain = self._plain(time)
        return plain.is_within(self._accuracy) or plain.trouble == Trouble.SPOILT

    def _members_needed(self, time: int) -> float:
        """Always more than there are."""
        subsets = self.subsets[time]
        found = subsets.estimate
        probability = found.probability if found else subsets.rough_probability
        if self._members:
            plain = self._plain(time)
            is_trusted = plain.probability * self._members >= _TRUSTED_HITS or subsets.is_finished
            probability = plain.probability if is_trusted else min(probability, plain.upper)
        if probability == 0:
            return math.inf
        hits = (Z95 / self._accuracy) ** 2 + 3
        return max(hits / probability, self._members + 1)

    def _fallback(self, time: int, needed: float) -> float:
        """The members for a time where subset simulation failed, or none if they cannot help."""
        affordable = min(_FALLBACK_MEMBERS, _FALLBACK_SECONDS / plain_work(self.outcome))
        affordable *= (_FALLBACK_ACCURACY / self._accuracy) ** 2
        found = self.subsets[time].estimate
        assert found is not None
        if found.upper * affordable < _TRUSTED_HITS:
            return 0
        # Until some hits tell how many members are needed, their number only doubles.
        return min(needed, affordable, max(8 * self._members, affordable / 256))

    def _plain(self, time: int) -> Estimate:
        index = self.outcome.variant.window.index(time)
        counts = self._counts[index]
        sums = self._power_sums[index]
        return counted(Method.PLAIN, counts, sums, self._spoilt[index], self._members)


def piloted(
    times: dict[Outcome, list[int]], accuracy: float, is_rough: bool, results: Results
) -> Steps[list[Solver]]:
    """A solver for each outcome, with a subset simulation for each of its times."""
    surveys = yield from results.of([Survey(outcome) for outcome in times])
    solvers = [Solver(x, survey, accuracy) for x, survey in zip(times, surveys, strict=True)]
    targets = [
        (solver, Target.surveyed(solver.outcome, time, survey))
        for solver, survey in zip(solvers, surveys, strict=True)
        for time in times[solver.outcome]
    ]
    fitting = [target for _, target in targets if target.most_chains]
    arrays = yield from results.of([Pilot(target) for target in fitting])
    pilots = dict(zip(fitting, arrays, strict=True))
    for solver, target in targets:
        solver.subsets[target.time] = Subsets(target, pilots.get(target), accuracy, is_rough)
    return solvers
