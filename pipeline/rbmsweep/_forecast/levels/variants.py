"""What a forecast is made of: one case for each model and set of parameters, and its names."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmsweep._config.study import Sweep
from rbmsweep._ensembles.algorithms import scheme_version
from rbmsweep._ensembles.spec import Timing
from rbmsweep._equations.events import is_event
from rbmsweep._equations.facts import ModelFacts

# Raise it when the same members would give other sums, so that stored ones are not mixed in.
_SUMS_VERSION = 1


@dataclass(frozen=True, eq=False)
class Case:
    """Its cells are its states at each saved time, with the states fastest."""

    label: str
    index: int  # among the variants of the label
    varied: dict[str, Any]
    model: ModelFacts
    timing: Timing
    observables: dict[str, str]
    seed: int
    judged_states: tuple[str, ...]
    window: range

    @property
    def title(self) -> str:
        return ", ".join([self.label, *(f"{key} = {x}" for key, x in self.varied.items())])

    @property
    def states(self) -> tuple[str, ...]:
        return (*self.model.states, *self.observables)

    @property
    def cells(self) -> int:
        return self.timing.saves * len(self.states)

    @cached_property
    def streams(self) -> str:
        """Starts the seeds of all its members. Each case has its own, so they are independent."""
        return f"forecast {self.seed} {_digest(self.model.digest, self.model.parameters)}"

    @cached_property
    def folder(self) -> str:
        """Named after all that decides a block's sums. What is judged does not."""
        model, versions = self.model, (_SUMS_VERSION, scheme_version("truncated", self.model, 0))
        own = self.streams, vars(self.timing), model.states, [*self.observables.values()]
        return f"sums/{model.name}-{_digest(versions, *own)}"

    @property
    def frame_file(self) -> str:
        return f"{self.folder}/frame"

    def pilot_file(self, members: int, candidates: Any) -> str:
        judged = self.judged_states, self.window[0], self.window[-1]
        return f"{self.folder}/pilot-n{members}-{_digest(judged, candidates)}"

    def is_event(self) -> NDArray[np.bool_]:
        events = [name for name, text in self.observables.items() if is_event(text)]
        return self.cells_of(events)

    def is_judged(self) -> NDArray[np.bool_]:
        times = np.arange(self.cells) // len(self.states)
        is_in_window = (self.window[0] <= times) & (times <= self.window[-1])
        return self.cells_of(self.judged_states) & is_in_window

    def cells_of(self, states: Any) -> NDArray[np.bool_]:
        return np.tile([name in states for name in self.states], self.timing.saves)

    def cell_text(self, cell: int) -> str:
        time, state = divmod(int(cell), len(self.states))
        steps = min(time * self.timing.save_steps, self.timing.steps)
        return f"{self.states[state]} at t = {self.timing.time(steps):g}"


def cases_of(sweep: Sweep) -> list[Case]:
    cases = []
    for study in sweep.studies:
        for index, model in enumerate(study.models):
            states, wanted = (*model.states, *study.observables), sweep.judged_states(study)
            cases.append(
                Case(
                    label=study.label,
                    index=index,
                    varied={name: model.parameters[name] for name in study.vary},
                    model=model,
                    timing=study.timing,
                    observables=study.observables,
                    seed=study.axes.seed[0],
                    judged_states=tuple(name for name in states if name in wanted) or states,
                    window=study.measures.window_times,
                )
            )
    return cases


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]
