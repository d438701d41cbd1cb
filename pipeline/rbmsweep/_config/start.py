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

from rbmsweep._config.start_array import Columns, check_size, read_array, read_frame
from rbmsweep._config.start_file import read_file
from rbmsweep._config.start_names import StateNames
from rbmsweep._config.tables import as_table, with_known_keys
from rbmsweep._config.values import single, to_number
from rbmsweep._equations.system import Start
from rbmsweep._errors import InputError, shown
from rbmsweep._models.base import Model
from rbmsweep._models.parameters import to_array


def start_of(
    given: Any, model: Model, observables: Collection[str], folder: Path, where: str
) -> tuple[Start, dict[str, Any] | str]:
    """The start, and how the report shows it."""
    names = StateNames(model, observables)
    if given is None:
        return Start(), {}
    if isinstance(given, Mapping) and not isinstance(given, xr.Dataset):
        gaussians = _gaussians(as_table(given, where), names, where)
        table = {n: {"mean": mean, "std": std} if std else mean for n, (mean, std) in gaussians}
        return Start(gaussians=dict(gaussians)), table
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
            return _ensemble(read_file(path, names)), path.name
        if isinstance(given, pd.DataFrame):
            start = _ensemble(read_frame(given, names))
        else:
            start = _ensemble(read_array(given, names))
        return start, f"an array of {len(start.ensemble):,} members"
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _gaussians(
    table: dict[str, Any], names: StateNames, where: str
) -> list[tuple[str, tuple[float, float]]]:
    gaussians = {}
    for key, value in table.items():
        is_exact = not isinstance(value, Mapping)
        law = {"mean": value, "std": 0} if is_exact else value
        law = with_known_keys(law, ("mean", "std"), f"{where}.{key}")
        try:
            parts = names.parts_of(key)
            if len(law) < 2:
                raise ValueError("needs both mean and std; a bare number is exact")
            mean = single(law["mean"])
            std = to_number(single(law["std"]))
            if std < 0:
                raise ValueError(f"std must be 0 or more, not {std:g}")
            means = [to_number(mean)] if len(parts) == 1 else _real_and_imaginary(mean)
        except ValueError as error:
            raise InputError(f"{where}.{key}: {error}") from None
        for part, part_mean in zip(parts, means, strict=True):
            if part in gaussians:
                raise InputError(f"{where}: {part} is given twice, in two spellings")
            gaussians[part] = part_mean, std / math.sqrt(len(parts))
    return sorted(gaussians.items())


def _real_and_imaginary(value: Any) -> list[float]:
    number = to_array(value)
    if number.ndim:
        raise ValueError('must be one number; write a complex one as "1+2j"')
    return [to_number(float(number.real)), to_number(float(number.imag))]


def _ensemble(columns: Columns) -> Start:
    """The columns are sorted, so that their order cannot rename a run."""
    states, values, origin = columns
    if not states:
        raise InputError("it gives none of the model's states")
    if twice := [state for state, count in Counter(states).items() if count > 1]:
        raise InputError(f"{min(twice)} is given twice")
    check_size(values.size)
    order = sorted(range(len(states)), key=states.__getitem__)
    # Adding zero turns −0.0 into 0.0, which has other bytes.
    ensemble = np.ascontiguousarray(values[:, order] + 0.0)
    return Start(states=tuple(sorted(states)), ensemble=ensemble, origin=origin)
