"""Which of a model's states a label of a start means."""

import re
from collections.abc import Collection, Sequence

from rbmsweep._equations.components import Component, labels_of, mean_start_of
from rbmsweep._equations.expressions import PATH_KINDS, TOTAL
from rbmsweep._equations.fields.tracing import saved_components
from rbmsweep._equations.labels import entry_of
from rbmsweep._errors import InputError, match_name, shown, suggest
from rbmsweep._models.base import Model, mode_names

_MODE = re.compile(r"(?i)v_?(?P<number>[1-9]\d{0,8})(?:[_ -](?P<part>re|im))?")
_LIKE_A_MODE = re.compile(r"\D{0,3}\d.*")
_DERIVED = tuple(f"{name}(" for name in (TOTAL, *PATH_KINDS))
_INDEX_NAME = re.compile(r"(?i)|unnamed: ?[\d.]+|member|index")


class StateNames:
    """The states that a start may give, of which there may be too many to list."""

    def __init__(self, model: Model, observables: Collection[str]) -> None:
        self._model = model
        self._observables = observables
        components = mean_start_of(model).components
        saved = saved_components(model)
        self._fields = {each.name: each for each in components if each.shape}
        self._numbers = labels_of(tuple(each for each in components if not each.shape))
        self._mean_labels = dict.fromkeys(labels_of(components))
        self._outputs = {each.name for each in saved}.difference(model.mean_names)
        # The fields in whose place a run stores the outputs.
        self.unstored = [each for each in self._fields.values() if each not in saved]

    def field(self, name: str) -> Component | None:
        """The field of which this is the bare name."""
        found = None if self._is_observable(name) else match_name(name, self._model.mean_names)
        return self._fields.get(found or "")

    def find(self, label: str) -> str | None:
        """The state as the model spells it, if the label is one."""
        model = self._model
        if label in self._mean_labels:
            return label
        if self._is_observable(label):
            return None
        if name := match_name(label, self._numbers):
            return name
        entry = entry_of(label)
        if entry and (field := self.field(entry.field)):
            entry = entry._replace(field=field.name).within(field.shape)
            return entry.label if entry and entry.label in self._mean_labels else None
        mode = _MODE.fullmatch(label.strip())
        if not mode or int(mode["number"]) > model.K or bool(mode["part"]) != model.complex_modes:
            return None
        suffix = f"_{mode['part'].lower()}" if mode["part"] else ""
        return f"v{mode['number']}{suffix}"

    def is_state(self, label: object) -> bool:
        return self.find(str(label)) is not None

    def is_index(self, label: str) -> bool:
        """Whether a column of this name numbers the members."""
        return bool(_INDEX_NAME.fullmatch(label)) and not self.is_state(label)

    def parts_of(self, label: str) -> list[str]:
        """Both parts of a complex number, or one state."""
        if name := self.find(label):
            return [name]
        parts = [name for part in ("re", "im") if (name := self.find(f"{label.strip()}_{part}"))]
        if len(parts) < 2:
            raise self._unknown(label)
        return parts

    def of_column(self, label: str) -> str | None:
        """The state of a column, or None for an observable. Any other label is refused."""
        name = self.find(label)
        if name is None and not self._is_observable(label):
            raise self._unknown(label)
        return name

    def of_samples(self, labels: Sequence[str], is_from_a_run: bool) -> list[str | None]:
        """The same for an earlier run's `samples`, whose observables may have any name.

        An unknown label is taken for an observable only where it cannot be a misspelt state.
        `is_from_a_run` says that a run wrote the labels, so that its modes are spelt correctly.
        """
        found = [self.find(label) for label in labels]
        given = set(found)
        model = self._model
        if any(label.partition("[")[0] in self._outputs for label in labels):
            self._check_not_outputs_alone(given)
        modes = () if is_from_a_run else mode_names(model.K1, model.complex_modes)
        expected = (*self._mean_labels, *modes)
        missing = [name for name in expected if name not in given]
        mode_pattern = _MODE if is_from_a_run or not self._model.K else _LIKE_A_MODE
        for label, name in zip(labels, found, strict=True):
            if name or self._is_observable(label):
                continue
            if missing or mode_pattern.fullmatch(label) or self.field(label.partition("[")[0]):
                raise InputError(
                    f"{self._unknown(label)} If it is an observable of an earlier run, "
                    f"leave it out with .drop_sel(state={shown(label)})."
                )
        return found

    def advice_on_outputs(self) -> str:
        names = " and ".join(field.name for field in self.unstored)
        return (
            f"A run stores the model's mean_outputs in place of {names}, so it cannot be continued "
            "from its samples. Start from the to_xarray() of an rbmsweep.Ensemble, which holds the "
            "whole state"
        )

    def _check_not_outputs_alone(self, given: Collection[str | None]) -> None:
        for field in self.unstored:
            if not any(label in given for label in field.labels()):
                raise InputError(
                    f"it has outputs, but not {field.name}. {self.advice_on_outputs()}"
                )

    def _is_observable(self, label: str) -> bool:
        """An output counts as one, since it too follows from the state."""
        is_output = label.partition("[")[0] in self._outputs
        return is_output or label in self._observables or label.startswith(_DERIVED)

    def _unknown(self, label: str) -> InputError:
        model = self._model
        name = label.partition("[")[0]
        if name in self._outputs:
            return InputError(f"{name} is an output, which follows from the state and has no start")
        if field := self.field(name):
            labels = field.labels()
            return InputError(
                f"unknown state {shown(label)}. The field {field.name} has the shape "
                f"{field.shape}, and its labels run from {labels[0]} to {labels[-1]}."
            )
        listed = (*self._fields, *self._numbers, *mode_names(min(model.K, 3), model.complex_modes))
        more = f" The modes go on to K = {model.K}." if model.K > 3 else ""
        return InputError(
            f"unknown state {shown(label)}. {suggest(label, listed, cutoff=0.5)}{more}"
        )
