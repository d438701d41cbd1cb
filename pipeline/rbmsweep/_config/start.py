"""The key `start`: a table of numbers, or an ensemble in a file or an array."""

import math
import os
import re
from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from rbmsweep._config import limits
from rbmsweep._config.start_array import read_array, read_array_file
from rbmsweep._config.start_csv import read_csv
from rbmsweep._config.tables import as_table, with_known_keys
from rbmsweep._config.values import single, to_number
from rbmsweep._equations.system import Start
from rbmsweep._errors import InputError, match_name, shown, suggest
from rbmsweep._models.base import Model, mode_names
from rbmsweep._models.parameters import to_array

_MODE = re.compile(r"(?i)v_?([1-9]\d{0,8})(?:[_ -](re|im))?")
_NETCDF_MARKS = b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"


def start_of(
    given: Any, model: Model, observables: Collection[str], folder: Path, where: str
) -> tuple[Start, dict[str, Any] | str]:
    """The start, and how the report shows it."""
    names = _StateNames(model, observables)
    if given is None:
        return Start(), {}
    if isinstance(given, Mapping) and not isinstance(given, xr.Dataset):
        gaussians = _gaussians(as_table(given, where), names, where)
        table = {n: {"mean": mean, "std": std} if std else mean for n, (mean, std) in gaussians}
        return Start(gaussians=dict(gaussians)), table
    is_path = isinstance(given, str | os.PathLike) and "\0" not in str(given) and given != ""
    if isinstance(given, pd.DataFrame):
        given = xr.DataArray(given.to_numpy(), {"state": list(given)}, ("member", "state"))
    if not (is_path or isinstance(given, xr.Dataset | xr.DataArray)):
        raise InputError(
            f"{where} must be a table such as {{ {model.mean_names[0]} = 1.2 }}, the path of an "
            f"ensemble, or a DataArray of (member, state), not {shown(given)}"
        )
    try:
        if is_path:
            path = folder / os.path.expanduser(given)
            where = f"{where}: {path}"
            return _ensemble(*_read(path, names)), path.name
        start = _ensemble(*read_array(given, names.of_column, names.of_stored_column))
        return start, f"an array of {len(start.ensemble):,} members"
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


class _StateNames:
    """The states that a start may give, of which there may be too many to list."""

    def __init__(self, model: Model, observables: Collection[str]) -> None:
        self._model, self._observables = model, observables

    def find(self, label: str) -> str | None:
        model = self._model
        if label in self._observables:
            return None
        if name := match_name(label, model.mean_names):
            return name
        mode = _MODE.fullmatch(label.strip())
        if not mode or int(mode[1]) > model.K or bool(mode[2]) != model.complex_modes:
            return None
        return f"v{mode[1]}_{mode[2].lower()}" if mode[2] else f"v{mode[1]}"

    def parts_of(self, label: str) -> list[str]:
        """Both parts of a complex mode, or one state."""
        if name := self.find(label):
            return [name]
        parts = [name for part in ("re", "im") if (name := self.find(f"{label.strip()}_{part}"))]
        if len(parts) < 2:
            raise self._unknown(label)
        return parts

    def of_column(self, label: str) -> str | None:
        """None for what an earlier run has derived from its states."""
        name = self.find(label)
        if name is None and label not in self._observables and not label.startswith("total("):
            raise self._unknown(label)
        return name

    def of_stored_column(self, label: str) -> str | None:
        """Any other label of a run's samples is an observable, whose name cannot be known."""
        is_exact = label in self._model.mean_names or _MODE.fullmatch(label)
        return self.of_column(label) if is_exact or self.find(label) else None

    def _unknown(self, label: str) -> InputError:
        model = self._model
        listed = (*model.mean_names, *mode_names(min(model.K, 3), model.complex_modes))
        more = f" The modes go on to K = {model.K}." if model.K > 3 else ""
        return InputError(
            f"unknown state {shown(label)}. {suggest(label, listed, cutoff=0.5)}{more}"
        )


def _gaussians(
    table: dict[str, Any], names: _StateNames, where: str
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
            mean, std = single(law["mean"]), to_number(single(law["std"]))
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


def _read(path: Path, names: _StateNames) -> tuple[list[str], NDArray[np.float64]]:
    try:
        mark = b"" if path.is_dir() else _first_bytes(path)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    if path.is_dir() or mark in _NETCDF_MARKS or path.suffix.lower() in (".nc", ".nc4"):
        return read_array_file(path, names.of_column, names.of_stored_column)
    if mark.startswith((b"PK\x03", b"\xd0\xcf", b"\x1f\x8b", b"\x93NUM")):
        raise InputError("a workbook, an archive or a NumPy file cannot be read: save it as CSV")
    return read_csv(path, lambda label: names.find(label) is not None, names.of_column)


def _first_bytes(path: Path) -> bytes:
    with open(path, "rb") as file:
        return file.read(4)


def _ensemble(states: list[str], values: NDArray[np.float64]) -> Start:
    """With its columns sorted, so that their order cannot rename a run."""
    if not states:
        raise InputError("it gives none of the model's states")
    if twice := [state for state, count in Counter(states).items() if count > 1]:
        raise InputError(f"{min(twice)} is given twice")
    limits.check("the values of a start", values.size, limits.START_VALUES)
    order = sorted(range(len(states)), key=states.__getitem__)
    return Start(
        states=tuple(sorted(states)), ensemble=np.ascontiguousarray(values[:, order] + 0.0)
    )
