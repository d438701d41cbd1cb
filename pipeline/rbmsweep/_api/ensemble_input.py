"""Check what a user hands to an `Ensemble`, before anything is changed."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from rbmsweep._config.values import single
from rbmsweep._ensembles.backend import LARGEST, is_sound
from rbmsweep._equations.system import Start
from rbmsweep._errors import InputError

T = TypeVar("T")

_DEFAULT_MEMBERS = 100


def converted(name: str, value: Any, convert: Callable[[Any], T]) -> T:
    try:
        return convert(single(value))
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def member_count(asked: int | None, start: Start) -> int:
    rows = len(start.ensemble)
    if asked is None:
        return rows or _DEFAULT_MEMBERS
    if rows > 1 and rows != asked:
        raise InputError(
            f"members is {asked:,}, but the start has {rows:,} rows, and row i goes to member i: "
            "leave members out, or choose the rows first"
        )
    return asked


def checked_state(given: Any, members: int, labels: Sequence[str]) -> NDArray[np.float64]:
    state = given if type(given) is np.ndarray else _as_array(given, labels)
    if state.dtype.kind not in "fiu":
        raise InputError(f"state must hold real numbers, not {state.dtype}")
    if state.shape != (members, len(labels)):
        is_transposed = state.shape == (len(labels), members)
        raise InputError(
            f"state must have the shape (member, component) = {(members, len(labels))}, "
            f"not {state.shape}{': transpose it' if is_transposed else ''}"
        )
    state = state.astype(np.float64, copy=False)
    if not is_sound(state):
        member, component = np.argwhere(~(np.abs(state) < LARGEST))[0]
        raise InputError(
            f"state must be finite, with no NaN and nothing beyond {LARGEST:g}, but member "
            f"{member} has {state[member, component]:g} for {labels[component]}"
        )
    return state


def checked_indices(given: Any, members: int) -> NDArray[np.int64]:
    indices = _plain_array(given, "indices")
    if indices.shape != (members,):
        raise InputError(
            f"indices must have one entry for each of the {members:,} members, "
            f"not the shape {indices.shape}"
        )
    if indices.dtype.kind not in "iu":
        raise InputError(f"indices must be whole numbers, not {indices.dtype}")
    is_outside = (indices < 0) | (indices >= members)
    if is_outside.any():
        raise InputError(
            f"the index {indices[is_outside][0]} is out of range: "
            f"the members are numbered from 0 to {members - 1}"
        )
    return indices.astype(np.int64)


def _as_array(given: Any, labels: Sequence[str]) -> NDArray[Any]:
    """Where components have names, those count and not their order."""
    if isinstance(given, pd.DataFrame) and any(isinstance(name, str) for name in given.columns):
        given = xr.DataArray(given.to_numpy(), {"state": list(given)}, ("member", "state"))
    if isinstance(given, xr.DataArray) and "state" in given.dims:
        given = given.transpose(..., "state")
        if "state" in given.coords:
            names = set(given["state"].values.tolist())
            if missing := [label for label in labels if label not in names]:
                raise InputError(f"state has labels, but {missing[0]} is not among them")
            given = given.sel(state=list(labels))
    return _plain_array(given, "state")


def _plain_array(given: Any, name: str) -> NDArray[Any]:
    if np.ma.isMaskedArray(given) and np.ma.is_masked(given):
        raise InputError(f"{name} has masked entries: fill them")
    try:
        return np.asarray(given)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
