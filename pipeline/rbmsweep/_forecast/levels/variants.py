"""The variants of a forecast: their cells, their seeds and the names of their files."""

import copy
import hashlib
import json
import re
from collections.abc import Collection
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rbmsweep._config.study import DEFAULT_RARE_ACCURACY, CheckedConfig, Study, Variant
from rbmsweep._ensembles.algorithms import scheme_version
from rbmsweep._equations.events import has_extreme, is_event
from rbmsweep._equations.labels import selected

# Raise it when the same members would give other sums, so that stored ones are not mixed in.
_SUMS_VERSION = 1


class ForecastVariant(Variant):
    """A variant, with what is judged of it and where its sums are kept.

    Its cells are its states at each saved time, with the states fastest.
    """

    def __init__(
        self, study: Study, index: int, judged: Collection[str], rare_accuracy: float
    ) -> None:
        super().__init__(study, index)
        self.seed = study.axes.seed[0]
        self.judged_states = selected(self.states, judged) or self.states
        self.rare_accuracy = rare_accuracy
        self.window = study.measures.window_times
        self.is_step_given = study.is_step_given
        self.base_halvings = 0  # of the config's step, which give its own
        self.halvings = 0  # of its own step, which give the finest

    def halved(self, times: int = 1) -> Self:
        """The variant with its own step halved so many times. Its sums have another folder."""
        other = copy.copy(self)
        other.timing = self.timing.halved(times)
        other.base_halvings += times
        other.halvings = 0
        vars(other).pop("folder", None)
        return other

    def refined(self, halvings: int) -> Self:
        """The variant with a finest step below its own. It shares the folder, and so the sums."""
        other = copy.copy(self)
        other.halvings = halvings
        return other

    def at_finest(self) -> Self:
        """The variant whose own step is the finest of this one."""
        return self.halved(self.halvings)

    @property
    def finest_stride(self) -> float:
        return halved_stride(self.halvings)

    def step(self, stride: float) -> float:
        """The dt of a stride, which is a whole number, or else one half, a quarter and so on."""
        return self.timing.dt * stride if stride <= 1 else self.timing.time(int(stride))

    @property
    def cells(self) -> int:
        return self.timing.saves * len(self.states)

    @cached_property
    def streams(self) -> str:
        """Starts the seeds of all its members. Each variant has its own, to be independent."""
        return f"forecast {self.seed} {_digest(self.model.digest, self.model.parameters)}"

    @cached_property
    def folder(self) -> str:
        """Named after all that decides a block's sums. What is judged does not."""
        return self._folder_of(scheme_version("truncated", self.model, 0))

    @property
    def superseded_folders(self) -> list[str]:
        """Where earlier versions of its scheme kept their sums."""
        latest = scheme_version("truncated", self.model, 0)
        return [self._folder_of(version) for version in range(1, latest)]

    def _folder_of(self, scheme: int) -> str:
        model = self.model
        versions = _SUMS_VERSION, scheme
        formulas = list(self.observables.values())
        digest = _digest(versions, self.streams, self.timing.stored(), model.states, formulas)
        return f"sums/{model.name}-{digest}"

    @property
    def frame_file(self) -> str:
        return f"{self.folder}/frame"

    def pilot_file(self, members: int, candidates: Any) -> str:
        judged = self.judged_states, self.window[0], self.window[-1]
        pools_times = len(self.window) > 1 and (self.is_event() & self.is_judged()).any()
        ending = "-pooled" if pools_times else ""
        return f"{self.folder}/pilot-n{members}-{_digest(judged, candidates)}{ending}"

    @property
    def judged_events(self) -> list[str]:
        formulas = self.observables
        return [x for x in self.judged_states if x in formulas and is_event(formulas[x])]

    def is_event(self) -> NDArray[np.bool_]:
        events = [name for name, text in self.observables.items() if is_event(text)]
        return self.cells_of(events)

    def is_extreme(self) -> NDArray[np.bool_]:
        return self.cells_of([name for name, text in self.observables.items() if has_extreme(text)])

    def is_judged(self) -> NDArray[np.bool_]:
        times = np.arange(self.cells) // len(self.states)
        is_in_window = (self.window[0] <= times) & (times <= self.window[-1])
        return self.cells_of(self.judged_states) & is_in_window

    def cells_of(self, states: Any) -> NDArray[np.bool_]:
        chosen = set(states)
        return np.tile([name in chosen for name in self.states], self.timing.saves)

    def binned_cells(self) -> NDArray[np.intp]:
        """The indices of the cells that get a distribution."""
        first_cells = np.arange(self.timing.saves)[:, None] * len(self.states)
        return (first_cells + self.binned_states()).ravel()

    def cells_named_by(self, cells: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The model's states that these cells' observables name, at the same times."""
        by_time = cells.reshape(self.timing.saves, len(self.states))
        named = np.zeros_like(by_time)
        for index in np.flatnonzero(by_time.any(axis=0)):
            is_named = self.is_named_in(self.observables[self.states[index]])
            named[:, : len(is_named)] |= by_time[:, [index]] & is_named
        return named.ravel()

    def is_named_in(self, formula: str) -> list[bool]:
        """For each of the model's states. A field's or a mode's name stands for all its parts."""
        words = set(re.findall(r"\w+", formula))
        return [
            state in words or re.sub(r"\[.*|_re$|_im$", "", state) in words
            for state in self.model.states
        ]

    def cell_text(self, cell: int) -> str:
        time, state = divmod(int(cell), len(self.states))
        steps = min(time * self.timing.save_steps, self.timing.steps)
        return f"{self.states[state]} at t = {self.timing.clock(steps):g}"


def halved_stride(halvings: int) -> float:
    """A whole stride is an int, as in the names of stored files."""
    return 0.5**halvings if halvings else 1


def forecast_variants(checked: CheckedConfig) -> list[ForecastVariant]:
    rare_accuracy = checked.rare_accuracy or DEFAULT_RARE_ACCURACY
    return [
        ForecastVariant(study, index, checked.judged_states(study), rare_accuracy)
        for study in checked.studies
        for index in range(len(study.models))
    ]


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]
