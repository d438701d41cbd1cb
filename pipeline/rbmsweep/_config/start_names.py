"""Which of a model's states a label of a start means."""

import re
from collections.abc import Collection, Sequence

from rbmsweep._equations.expressions import PATH_KINDS, TOTAL
from rbmsweep._errors import InputError, match_name, shown, suggest
from rbmsweep._models.base import Model, mode_names, state_names

_MODE = re.compile(r"(?i)v_?(?P<number>[1-9]\d{0,8})(?:[_ -](?P<part>re|im))?")
_LIKE_A_MODE = re.compile(r"\D{0,3}\d.*")
_DERIVED = tuple(f"{name}(" for name in (TOTAL, *PATH_KINDS))
_INDEX_NAME = re.compile(r"(?i)|unnamed: ?[\d.]+|member|index")


class StateNames:
    """The states that a start may give, of which there may be too many to list."""

    def __init__(self, model: Model, observables: Collection[str]) -> None:
        self._model = model
        self._observables = observables

    def find(self, label: str) -> str | None:
        """The state as the model spells it, if the label is one."""
        model = self._model
        if label in self._observables:
            return None
        if name := match_name(label, model.mean_names):
            return name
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
        """Both parts of a complex mode, or one state."""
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
        expected = self._model.mean_names if is_from_a_run else state_names(self._model)
        given = set(found)
        missing = [name for name in expected if name not in given]
        mode_pattern = _MODE if is_from_a_run or not self._model.K else _LIKE_A_MODE
        for label, name in zip(labels, found, strict=True):
            if name or self._is_observable(label):
                continue
            if missing or mode_pattern.fullmatch(label):
                raise InputError(
                    f"{self._unknown(label)} If it is an observable of an earlier run, "
                    f"leave it out with .drop_sel(state={shown(label)})."
                )
        return found

    def _is_observable(self, label: str) -> bool:
        return label in self._observables or label.startswith(_DERIVED)

    def _unknown(self, label: str) -> InputError:
        model = self._model
        listed = (*model.mean_names, *mode_names(min(model.K, 3), model.complex_modes))
        more = f" The modes go on to K = {model.K}." if model.K > 3 else ""
        return InputError(
            f"unknown state {shown(label)}. {suggest(label, listed, cutoff=0.5)}{more}"
        )
