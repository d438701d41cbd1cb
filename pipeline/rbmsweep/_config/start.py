"""The key `start`: a table of numbers, or an ensemble in a file or an array."""

import math
import os
from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from rbmsweep._config.start_array import Columns, check_size, read_array, read_frame
from rbmsweep._config.start_file import read_file
from rbmsweep._config.start_names import StateNames
from rbmsweep._config.tables import as_table, with_known_keys
from rbmsweep._config.values import single, to_number
from rbmsweep._equations.components import Component, real_moments
from rbmsweep._equations.system import Start
from rbmsweep._errors import InputError, shown
from rbmsweep._models.base import Model
from rbmsweep._models.parameters import to_array


def start_of(
    given: Any, model: Model, observables: Collection[str], folder: Path, where: str
) -> tuple[Start, dict[str, Any] | str]:
    """The start, and how the report shows it."""
    if given is None:
        return Start(), {}
    names = StateNames(model, observables)
    if isinstance(given, Mapping) and not isinstance(given, xr.Dataset):
        return _of_table(as_table(given, where), names, where)
    is_path = isinstance(given, str | os.PathLike) and "\0" not in str(given) and given != ""
    if not (is_path or isinstance(given, xr.Dataset | xr.DataArray | pd.DataFrame)):
        raise InputError(
            f"{where} must be a table such as {{ {model.mean_names[0]} = 1.2 }}, the path of an "
            f"ensemble, or a DataArray of (member, state), not {shown(given)}"
        )
    try:
        if is_path:
            path = folder / os.path.expanduser(given)
            where = f"{where}: {path}"
            return _ensemble(read_file(path, names), names), path.name
        if isinstance(given, pd.DataFrame):
            start = _ensemble(read_frame(given, names), names)
        else:
            start = _ensemble(read_array(given, names), names)
        return start, f"an array of {len(start.ensemble):,} members"
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _of_table(table: dict[str, Any], names: StateNames, where: str) -> tuple[Start, dict[str, Any]]:
    gaussians: dict[str, tuple[float, float]] = {}
    fields = {}
    shown_fields = {}
    for key, value in table.items():
        is_exact = not isinstance(value, Mapping)
        law = {"mean": value, "std": 0} if is_exact else value
        law = with_known_keys(law, ("mean", "std"), f"{where}.{key}")
        field = names.field(key)
        try:
            parts = [field.name] if field else names.parts_of(key)
            if len(law) < 2:
                raise ValueError("needs both mean and std; a bare number is exact")
            if field:
                moments = _field_moments(field, law["mean"], law["std"])
            else:
                of_parts = _number_moments(parts, law["mean"], law["std"])
        except ValueError as error:
            raise InputError(f"{where}.{key}: {error}") from None
        for part in parts:
            if part in gaussians or part in fields:
                raise InputError(f"{where}: {part} is given twice, in two spellings")
        if field:
            fields[field.name] = moments
            shown_law = {name: _shown_array(each) for name, each in law.items()}
            shown_fields[field.name] = shown_law["mean"] if is_exact else shown_law
        else:
            gaussians |= of_parts
    gaussians = dict(sorted(gaussians.items()))
    shown_numbers = {
        name: {"mean": mean, "std": std} if std else mean for name, (mean, std) in gaussians.items()
    }
    return Start(gaussians=gaussians, fields=fields), shown_fields | shown_numbers


def _number_moments(parts: list[str], mean: Any, std: Any) -> dict[str, tuple[float, float]]:
    mean = single(mean)
    std = to_number(single(std))
    if std < 0:
        raise ValueError(f"std must be 0 or more, not {std:g}")
    means = [to_number(mean)] if len(parts) == 1 else _real_and_imaginary(mean)
    part_std = std / math.sqrt(len(parts))
    return {part: (part_mean, part_std) for part, part_mean in zip(parts, means, strict=True)}


def _field_moments(
    field: Component, mean: Any, std: Any
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Of each real number of the field."""
    mean = _over_field(field, mean)
    if mean.imag.any() and not field.is_complex:
        raise ValueError(f"it is complex, but the field {field.name} is real")
    return real_moments(field, mean, _over_field(field, std))


def _over_field(field: Component, value: Any) -> NDArray[Any]:
    array = to_array(value)
    if array.dtype.kind == "b":
        raise ValueError("must hold numbers, not true or false")
    if array.size == 1:
        return np.full(field.shape, array.item())
    if array.shape != field.shape:
        problem = f"must be one number, or an array of the shape {field.shape}, not {array.shape}"
        if array.shape[1:] == field.shape:
            problem += ". Give an ensemble as a Dataset, with a dimension `member`"
        raise ValueError(problem)
    return array


def _shown_array(value: Any) -> float | str:
    array = to_array(value)
    if array.size > 1:
        return f"an array of shape {array.shape}"
    return str(array.item()).strip("()") if array.dtype.kind == "c" else float(array.item())


def _real_and_imaginary(value: Any) -> list[float]:
    number = to_array(value)
    if number.ndim:
        raise ValueError('must be one number; write a complex one as "1+2j"')
    return [to_number(float(number.real)), to_number(float(number.imag))]


def _ensemble(columns: Columns, names: StateNames) -> Start:
    """The columns are sorted, so that their order cannot rename a run."""
    states, values, origin = columns
    if not states:
        advice = f". {names.advice_on_outputs()}" if names.unstored else ""
        raise InputError(f"it gives none of the model's states{advice}")
    if twice := [state for state, count in Counter(states).items() if count > 1]:
        raise InputError(f"{min(twice)} is given twice")
    check_size(values.size)
    order = sorted(range(len(states)), key=states.__getitem__)
    # Adding zero turns −0.0 into 0.0, which has other bytes.
    ensemble = np.ascontiguousarray(values[:, order] + 0.0)
    return Start(states=tuple(sorted(states)), ensemble=ensemble, origin=origin)
