"""Jobs on plain members: a survey of the scores, and counts for when plain mc is the better way."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rbmsweep._ensembles.cost import MEMBER_MULTIPLE, round_up
from rbmsweep._ensembles.engine import backend_for, normals_a_path
from rbmsweep._ensembles.spec import RunSpec
from rbmsweep._forecast.levels.levels import plain_level
from rbmsweep._forecast.rare.scores import THRESHOLDS, Outcome, Scorer, count_above, power_sums
from rbmsweep._forecast.stores.sum_files import Arrays
from rbmsweep._forecast.tasks.members import Stepper
from rbmsweep._statistics import Floats

_SURVEYED_MEMBERS = 256
_SCORING_SECONDS = 4e-8  # for a member at one time
_SHORTEST_BLOCK = 0.05  # seconds
_LONGEST_BLOCK = 10.0


def plain_work(outcome: Outcome) -> float:
    """The work of one member, which is scored at each judged time."""
    variant = outcome.variant
    return plain_level(variant).work(variant) + _SCORING_SECONDS * len(variant.window)


@dataclass(frozen=True)
class Survey:
    """At each saved time: the margins' units, the tail's thresholds, and the size of a path."""

    outcome: Outcome

    @property
    def file(self) -> str:
        return f"{self.outcome.folder}/survey"

    @property
    def work(self) -> float:
        return _SURVEYED_MEMBERS * plain_work(self.outcome)

    @property
    def strides(self) -> set[float]:
        return {self.outcome.stride}

    def run(self, stepper: Stepper) -> Arrays:
        timing = self.outcome.variant.timing
        scorer = Scorer(self.outcome)
        times = range(timing.saves)
        groups = groups_of(stepper, self.outcome, range(_SURVEYED_MEMBERS))
        runs = [_columns(stepper, self.outcome, self.file, group, times) for group in groups]
        units = []
        thresholds = []
        grids = []
        for time, pieces in zip(times, zip(*runs, strict=True), strict=True):
            columns = np.hstack(pieces)
            own_units, threshold = scorer.units_and_threshold(time, columns)
            scores = np.sort(scorer(time, columns, own_units).routes.max(axis=0))
            median = scores[len(scores) // 2]
            units.append(own_units)
            thresholds.append(threshold)
            grids.append(np.linspace(median if -np.inf < median < 0 else -1, 0, THRESHOLDS))
        scheme = stepper.scheme(self.outcome.stride)
        return {
            "units": units,
            "threshold": thresholds,
            "grid": grids,
            "normals": [normals_a_path(scheme, int(step)) for step in timing.saved_steps()],
            "components": len(scheme.start.mean),
        }


@dataclass(frozen=True, eq=False)
class CountMembers:
    """At each judged time, how many of some members pass each threshold of the tail."""

    outcome: Outcome
    survey: Arrays
    members: range

    @property
    def file(self) -> str:
        window = self.outcome.variant.window
        folder = f"{self.outcome.folder}/plain-{window[0]}-{window[-1]}"
        return f"{folder}/{self.members.start}-{self.members.stop}"

    @property
    def work(self) -> float:
        return len(self.members) * plain_work(self.outcome)

    @property
    def strides(self) -> set[float]:
        return {self.outcome.stride}

    def run(self, stepper: Stepper) -> Arrays:
        outcome = self.outcome
        window = outcome.variant.window
        scorer = Scorer(outcome)
        counts = np.zeros((len(window), THRESHOLDS))
        sums = np.zeros((len(window), 3))
        spoilt = np.zeros(len(window))
        for group in groups_of(stepper, outcome, self.members):
            run = _columns(stepper, outcome, f"{outcome.folder}/plain", group, window)
            for index, (time, columns) in enumerate(zip(window, run, strict=True)):
                scored = scorer(time, columns, self.survey["units"][time])
                scores = scored.routes.max(axis=0)
                counts[index] += count_above(scores, self.survey["grid"][time])
                sums[index] += power_sums(scores, self.survey["grid"][time])
                spoilt[index] += scored.is_spoilt.sum()
        return {"counts": counts, "power_sums": sums, "spoilt": spoilt}


def block_after(outcome: Outcome, members: int) -> range:
    """The members of the next block. Blocks grow with the ensemble, which keeps them few."""
    work = plain_work(outcome)
    seconds = min(max(members * work / 16, _SHORTEST_BLOCK), _LONGEST_BLOCK)
    return range(members, members + round_up(max(int(seconds / work), 1), MEMBER_MULTIPLE))


def groups_of(stepper: Stepper, outcome: Outcome, members: range) -> Iterator[range]:
    return stepper.groups(members, outcome.variant.model.batched_modes)


def saved_columns(
    stepper: Stepper, spec: RunSpec, stride: float, members: range, times: Sequence[int]
) -> Iterator[Floats]:
    """(column, member) at each of these saved times. A member that diverges goes on as NaN."""
    name = stepper.variant.model.name
    scheme = stepper.scheme(stride)
    with stepper.loading():
        backend_for(scheme, name, spec, range(1))
    backend = backend_for(scheme, name, spec, members)
    steps = spec.timing.saved_steps()
    for time in times:
        yield backend.advance(steps[time : time + 1])[0]


def _columns(
    stepper: Stepper, outcome: Outcome, seed: str, members: range, times: Sequence[int]
) -> Iterator[Floats]:
    spec = RunSpec("mc", 0, seed, outcome.variant.timing)
    return saved_columns(stepper, spec, outcome.stride, members, times)
