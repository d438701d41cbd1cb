"""What the names in an observable stand for."""

import ast
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from rbmsweep._equations.evaluation import evaluate, is_complex
from rbmsweep._equations.shaped import Shaped, elementwise
from rbmsweep._errors import InputError, suggest
from rbmsweep._models.base import Value
from rbmsweep._models.parameters import MAX_STORED_VALUES, to_array

# How many axes the cases have: (time, member) on samples, k in a total, and none on a path.
ON_SAMPLES = 2
IN_TOTAL = 1
ON_PATH = 0


class Scope:
    """A state hides a parameter of the same name, and a parameter hides pi.

    `unstored` names the fields that cannot be read, since the model's outputs took their place.
    """

    def __init__(
        self,
        states: Mapping[str, Shaped],
        parameters: Mapping[str, Any],
        case_axes: int,
        unstored: Collection[str] = (),
    ) -> None:
        self._states = states
        self._parameters = parameters
        self._case_axes = case_axes
        self._unstored = unstored

    def evaluate(self, tree: ast.expr) -> Value:
        """One number for each case."""
        with np.errstate(all="ignore"):
            result = evaluate(tree, self._value_of)
        if result.field:
            raise InputError(self._not_one_number(tree, result))
        return result.value

    def _value_of(self, name: str) -> Shaped:
        if state := self._state(name):
            return state
        if name in self._unstored:
            raise InputError(
                f"{name} is not stored, since the model's mean_outputs take its place: use one of "
                f"those, or add {name} to them"
            )
        if parameter := self._parameter(name):
            return parameter
        if name == "pi":
            return Shaped(np.float64(np.pi))
        if name in self._parameters:
            problem = f"the parameter {name} is not a number"
            if self._case_axes == ON_SAMPLES:
                problem += (
                    f", or is an array of over {MAX_STORED_VALUES} values, which only total can use"
                )
            raise InputError(problem)
        usable = sorted([*filter(self._parameter, self._parameters), "pi"])
        known = [each for each in (*self._states, *usable) if each.isidentifier()]
        raise InputError(f"unknown name {name!r}. {self._hint(name)}{suggest(name, known)}")

    def _state(self, name: str) -> Shaped | None:
        """What is complex may be given whole or in parts, and may be asked for either way."""
        states = self._states
        if name in states:
            return states[name]
        if f"{name}_re" in states and f"{name}_im" in states:
            return elementwise(
                lambda re, im: re + 1j * im, states[f"{name}_re"], states[f"{name}_im"]
            )
        whole, _, part = name.rpartition("_")
        if part in ("re", "im") and whole in states and is_complex(states[whole].value):
            return elementwise(np.real if part == "re" else np.imag, states[whole])
        return None

    def _parameter(self, name: str) -> Shaped | None:
        with suppress(KeyError, ValueError):
            numbers = to_array(self._parameters[name])
            numbers = numbers.astype(np.result_type(numbers, float))
            if numbers.ndim:
                return Shaped.of_field(numbers, self._case_axes)
            return Shaped(numbers[()])
        return None

    def _not_one_number(self, tree: ast.expr, result: Shaped) -> str:
        advice = "its sum, mean, max or min"
        indexed = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Subscript)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Name) and id(node) not in indexed:
                array = self._state(node.id) or self._parameter(node.id)
                if array and array.field == result.field:
                    first = "k - 1" if self._case_axes == IN_TOTAL else "0"
                    index = ", ".join(["0"] * (len(array.field) - 1) + [first])
                    return (
                        f"it must be one number, but {node.id} is an array: "
                        f"take an entry, as in {node.id}[{index}], or {advice}"
                    )
        return f"it must be one number, but has shape {result.field}: take an entry, or {advice}"

    def _hint(self, name: str) -> str:
        mode = re.fullmatch(r"v(\d{1,9})(_re|_im)?", name)
        if not mode or not 1 <= int(mode[1]) <= self._parameters["K"]:
            is_of_total = name in ("k", "v")
            return "k and v run over the modes inside total(…) only. " if is_of_total else ""
        if self._case_axes == IN_TOTAL:
            return f"Inside total, that mode is (k == {mode[1]}) * v. "
        if int(mode[1]) > self._parameters["K1"]:
            return f"A batched mode is not stored: use total((k == {mode[1]}) * abs(v)**2). "
        return ""
