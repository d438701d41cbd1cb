"""What the names in an observable stand for."""

import ast
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from rbmsweep._equations.evaluation import evaluate
from rbmsweep._errors import InputError, suggest
from rbmsweep._models.base import Value
from rbmsweep._models.parameters import MAX_STORED_VALUES, to_array


class Scope:
    """A state hides a parameter of the same name, and a parameter hides pi."""

    def __init__(
        self, states: Mapping[str, Value], parameters: Mapping[str, Any], is_in_total: bool
    ) -> None:
        self._parameters, self._is_in_total = parameters, is_in_total
        self._values: dict[str, Value] = {"pi": np.float64(np.pi)}
        self._arrays = {}
        for name in parameters.keys() - states.keys():
            with suppress(ValueError):
                numbers = to_array(parameters[name])
                numbers = numbers.astype(np.result_type(numbers, float))
                if numbers.ndim:
                    self._arrays[name] = numbers
                else:
                    self._values[name] = numbers[()]
        self._values = dict(states) | dict(sorted(self._values.items())) | dict(states)

    def evaluate(self, tree: ast.expr) -> Value:
        with np.errstate(all="ignore"):
            return evaluate(tree, self._value_of, self._arrays)

    def _value_of(self, name: str) -> Value:
        if name in self._values and name not in self._arrays:
            return self._values[name]
        if name in self._arrays:
            index = "k - 1" if self._is_in_total else "0"
            raise InputError(f"{name} is an array: take an entry, as in {name}[{index}]")
        if name in self._parameters:
            large = f", or is an array of over {MAX_STORED_VALUES} values, which only total can use"
            raise InputError(
                f"the parameter {name} is not a number{'' if self._is_in_total else large}"
            )
        known = [each for each in (*self._values, *self._arrays) if each.isidentifier()]
        raise InputError(f"unknown name {name!r}. {self._hint(name)}{suggest(name, known)}")

    def _hint(self, name: str) -> str:
        mode = re.fullmatch(r"v(\d{1,9})(_re|_im)?", name)
        if not mode or not 1 <= int(mode[1]) <= self._parameters["K"]:
            is_of_total = name in ("k", "v")
            return "k and v run over the modes inside total(…) only. " if is_of_total else ""
        if self._is_in_total:
            return f"Inside total, that mode is (k == {mode[1]}) * v. "
        if int(mode[1]) > self._parameters["K1"]:
            return f"A batched mode is not stored: use total((k == {mode[1]}) * abs(v)**2). "
        return ""
