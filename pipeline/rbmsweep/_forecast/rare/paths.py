"""One outcome at one time, and the paths to it whose normals are held in memory."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rbmsweep._ensembles.backend import Backend
from rbmsweep._ensembles.cost import MEMBER_MULTIPLE, member_seconds
from rbmsweep._ensembles.engine import backend_on
from rbmsweep._ensembles.given import GivenNormals, NormalStore
from rbmsweep._ensembles.spec import RunSpec, Timing
from rbmsweep._forecast.rare.scores import Outcome, Scorer
from rbmsweep._forecast.stores.sum_files import Arrays
from rbmsweep._forecast.tasks.members import Stepper
from rbmsweep._statistics import Flags, Floats, Indices

# A chain holds its own path, a proposal, and a path that is kept for the next stage.
SLOTS_A_CHAIN = 3
HELD_BYTES = 400 * 2**20  # by one task, which leaves a worker well under 1 GB
_COMPONENT_BYTES = 80  # of a member that is being stepped, with all its copies
_MOST_CHAINS = 4096  # at a time: more would gain nothing
_SLOWDOWN = 1.5  # of a path whose normals are mixed and read from memory
_CHAIN_SECONDS = 3e-7  # of scoring a proposal, and of choosing
_CALL_SECONDS = 4e-4  # of stepping any number of paths


@dataclass(frozen=True, eq=False)
class Target:
    """An outcome at one saved time, with what the survey found there."""

    outcome: Outcome
    time: int
    units: Floats
    grid: Floats
    threshold: float
    normals: int  # of a path
    components: int  # of its state

    @classmethod
    def surveyed(cls, outcome: Outcome, time: int, survey: Arrays) -> "Target":
        return cls(
            outcome=outcome,
            time=time,
            units=survey["units"][time],
            grid=survey["grid"][time],
            threshold=float(survey["threshold"][time]),
            normals=int(survey["normals"][time]),
            components=int(survey["components"]),
        )

    @property
    def folder(self) -> str:
        return f"{self.outcome.folder}/time-{self.time}"

    @property
    def timing(self) -> Timing:
        """Of a path, which ends at this time."""
        timing = self.outcome.variant.timing
        return replace(timing, steps=min(self.time * timing.save_steps, timing.steps))

    @property
    def most_chains(self) -> int:
        """As many as fit in memory. It is 0 if they would not fill a vector."""
        a_chain = 4 * SLOTS_A_CHAIN * self.normals + _COMPONENT_BYTES * self.components
        fitting = min(HELD_BYTES // a_chain, _MOST_CHAINS)
        return fitting - fitting % MEMBER_MULTIPLE

    def move_work(self, chains: int) -> float:
        """The work of one move of so many chains."""
        spec = RunSpec("mc", 0, 0, self.timing)
        a_chain = _SLOWDOWN * member_seconds(self.outcome.variant.model, spec) + _CHAIN_SECONDS
        return _CALL_SECONDS + chains * a_chain


class Ends(NamedTuple):
    """What some paths come to."""

    routes: Floats  # (route, path): the scores
    columns: Floats  # (column, path): as a run stores them
    is_spoilt: Flags


class Paths:
    """Steps the paths in the slots of a store, and scores them."""

    def __init__(self, target: Target, stepper: Stepper, slots: int, seed: str) -> None:
        self.target = target
        self.slots = slots
        self._scheme = stepper.scheme(target.outcome.stride)
        self._scorer = Scorer(target.outcome)
        self._timing = target.timing
        self.start_rows = max(len(self._scheme.start.ensemble), 1)
        self._last: Backend | None = None  # making one costs more than stepping short paths
        self._last_count = 0
        with stepper.loading():
            self.store = NormalStore(slots, target.normals, seed)
            self._backend(np.zeros(1, np.intp), np.zeros(1, np.intp))

    def ends(self, slots: Indices, start_rows: Indices) -> Ends:
        [columns] = self._backend(slots, start_rows).advance(np.array([self._timing.steps]))
        scored = self._scorer(self.target.time, columns, self.target.units)
        return Ends(scored.routes, columns, scored.is_spoilt)

    def whole_states(self, slots: Indices, start_rows: Indices) -> Floats:
        """At the end, with every mode and path observable, as (path, component)."""
        backend = self._backend(slots, start_rows)
        [columns] = backend.advance(np.array([self._timing.steps]))
        return np.hstack([backend.read_state(), columns.T])

    def _backend(self, slots: Indices, start_rows: Indices) -> Backend:
        given = GivenNormals(self.store.normals, slots, start_rows)
        if self._last is not None and self._last_count == len(slots):
            self._last.restart(given)
        else:
            name = self.target.outcome.variant.model.name
            self._last = backend_on(given, self._scheme, name, self._timing)
            self._last_count = len(slots)
        return self._last
