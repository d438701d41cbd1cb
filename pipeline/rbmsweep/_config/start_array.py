"""Read a start ensemble from the objects of xarray and pandas, which may not be loaded yet."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from rbmsweep._config import limits
from rbmsweep._config.start_gaps import gaps_in
from rbmsweep._config.start_names import StateNames
from rbmsweep._config.start_origin import origin_of
from rbmsweep._equations.components import Component
from rbmsweep._equations.system import Origin
from rbmsweep._errors import InputError, match_name
from rbmsweep._storage.format import LONG_NAMES

# By these attributes, a variable in CF's convention names others that only describe it.
_CF_REFERENCES = ("bounds", "climatology", "grid_mapping", "ancillary_variables", "cell_measures")
_DESCRIPTION_NAME = re.compile(r"(?i).+_(bnds|bounds)|crs|spatial_ref")
_PACKING_ATTRIBUTES = {"_FillValue", "missing_value", "scale_factor", "add_offset"}
_LABELS_TO_LOOK_AT = 100


class Columns(NamedTuple):
    """The states that a start gives, and their values as (member, state)."""

    states: list[str]
    values: NDArray[np.float64]
    origin: Origin | None = None


class _Block(NamedTuple):
    """The values of some states, which lie along the last dimensions, `axes`."""

    states: list[str]
    array: xr.DataArray
    axes: tuple[Hashable, ...] = ()


def read_frame(frame: pd.DataFrame, names: StateNames) -> Columns:
    check_size(frame.size)
    has_state_columns = any(map(names.is_state, frame.columns))
    if not has_state_columns and any(map(names.is_state, frame.index[:_LABELS_TO_LOOK_AT])):
        raise InputError("its states are rows, and must be columns: transpose it with .T")
    if any(names.is_state(name) for name in frame.index.names if name not in frame.columns):
        frame = frame.reset_index()
    blocks = []
    for label, column in frame.items():
        if names.is_index(str(label)) and column.dtype.kind != "f":
            continue
        if state := names.of_column(str(label)):
            blocks.append(_Block([state], xr.DataArray(_floats(column, state), dims="member")))
    return _side_by_side(blocks)


def read_array(data: xr.Dataset | xr.DataArray, names: StateNames) -> Columns:
    if (
        isinstance(data, xr.DataArray)
        and "state" not in data.coords
        and _field_in(data.name, names)
    ):
        data = data.to_dataset()
    if isinstance(data, xr.DataArray):
        columns = _read_labelled_array(data, names)
        others = list(data.coords)
    else:
        columns = _read_dataset(data, names)
        others = list(data.variables)
    for name in others:
        field = names.field(str(name))
        state = field.labels()[0] if field else names.find(str(name))
        if state and state not in columns.states and name not in data.dims:
            raise InputError(
                f"{name} names a state, but is a coordinate or a variable apart from the other "
                "states: put it with them, or drop it"
            )
    return columns._replace(origin=origin_of(data))


def check_size(values: int) -> None:
    limits.check("the values of a start", values, limits.START_VALUES)


def _read_dataset(data: xr.Dataset, names: StateNames) -> Columns:
    descriptions = _descriptions_in(data)
    arrays = {
        str(name): array
        for name, array in data.data_vars.items()
        if name not in descriptions or names.is_state(name)
    }
    labelled = [array for array in arrays.values() if "state" in array.coords]
    if len(labelled) == 1:
        return _read_labelled_array(labelled[0], names)
    if labelled or not arrays:
        raise InputError(
            "it must have one variable of (member, state), or one for each state, "
            f"but has {', '.join(arrays) or 'none'}"
        )
    if not any(names.is_state(name) or _field_in(name, names) for name in arrays):
        for array in arrays.values():
            if len(_long_dimensions(array.sizes)) > 1 or "state" in array.dims:
                raise _without_labels(array, data, names)
    blocks = []
    for name, array in arrays.items():
        if field := _field_in(name, names):
            blocks += _blocks_of_field(field, name, array)
        else:
            blocks += _blocks_of_number(name, array, names)
    return _side_by_side(blocks)


def _field_in(name: Hashable, names: StateNames) -> Component | None:
    """The field of which a variable of this name holds all, or the real or imaginary part."""
    whole = names.field(str(name))
    if whole or not str(name).endswith(("_re", "_im")):
        return whole
    field = names.field(str(name)[:-3])
    return field if field and field.is_complex else None


def _blocks_of_number(name: str, array: xr.DataArray, names: StateNames) -> list[_Block]:
    if array.dtype.kind == "c" and not names.is_state(name):
        real, imaginary = names.parts_of(name)
        return [_Block([real], array.real), _Block([imaginary], array.imag)]
    state = names.of_column(name)
    return [_Block([state], array)] if state else []


def _blocks_of_field(field: Component, name: str, array: xr.DataArray) -> list[_Block]:
    """The field's axes are named as `rbmsweep.field` names them, or else are the last ones."""
    axes: list[Hashable] = [f"{field.name}_{axis}" for axis in range(len(field.shape))]
    if not set(axes) <= set(array.dims):
        axes = [each for each in array.dims if each not in ("member", "time")][-len(axes) :]
    if tuple(array.sizes[axis] for axis in axes) != field.shape:
        raise InputError(
            f"{name} has the dimensions {dict(array.sizes)}, but needs the members and then the "
            f"field's shape {field.shape}"
        )
    labels = field.labels()
    array = array.transpose(..., *axes)
    if not field.is_complex:
        return [_Block(labels, array, tuple(axes))]
    if match_name(name, [field.name]) is None:
        return [_Block(labels[name.endswith("_im") :: 2], array, tuple(axes))]
    is_complex = array.dtype.kind == "c"
    return [
        _Block(labels[::2], array.real if is_complex else array, tuple(axes)),
        _Block(labels[1::2], array.imag, tuple(axes)),
    ]


def _descriptions_in(data: xr.Dataset) -> set[Hashable]:
    """The variables that hold no members, such as the bounds of the time."""
    found: set[Hashable] = {
        name for name in data.data_vars if _DESCRIPTION_NAME.fullmatch(str(name))
    }
    for variable in data.variables.values():
        for attribute in _CF_REFERENCES:
            found.update(str(variable.attrs.get(attribute, "")).split())
    return found


def _side_by_side(blocks: list[_Block]) -> Columns:
    """A block with a single row serves every member."""
    sizes = {
        name: size
        for block in blocks
        for name, size in block.array.sizes.items()
        if name not in block.axes
    }
    states = [state for block in blocks for state in block.states]
    values = np.empty((_count_members(sizes, len(states)), len(states)))
    first = 0
    for block in blocks:
        array = _unpacked(block.array)
        subject = block.states[0].partition("[")[0] if block.axes else block.states[0]
        loaded = _floats(array, subject).reshape(-1, len(block.states))
        _refuse_gaps(Columns(block.states, loaded), array)
        values[:, first : first + len(block.states)] = loaded
        first += len(block.states)
    return Columns(states, values)


def _read_labelled_array(array: xr.DataArray, names: StateNames) -> Columns:
    if "state" not in array.coords or array["state"].ndim > 1:
        raise _without_labels(array, array, names)
    coordinate = array["state"]
    sizes = {name: size for name, size in array.sizes.items() if name not in coordinate.dims}
    members = _count_members(sizes, coordinate.size)
    check_size(coordinate.size)
    if coordinate.dtype.kind in "iuf":
        raise _without_labels(array, array, names)

    labels = _texts(np.ravel(coordinate.values))
    if array.name == "samples":
        is_from_a_run = coordinate.attrs.get("long_name") == LONG_NAMES["state"]
        found = names.of_samples(labels, is_from_a_run)
    else:
        found = [names.of_column(label) for label in labels]
    array = _unpacked(array).transpose(*sizes, ...)
    values = _floats(array, "it").reshape(members, len(labels))
    is_state = [state is not None for state in found]
    columns = Columns([state for state in found if state], values[:, is_state])
    _refuse_gaps(columns, array)
    return columns


def _count_members(sizes: Mapping[Hashable, int], states: int) -> int:
    """Check the dimensions besides `state`, of which only the members' may be long."""
    long = _long_dimensions(sizes)
    if len(long) > 1 or "time" in long:
        extra = "time" if "time" in long else next(name for name in long if name != "member")
        raise InputError(
            f"it must be (member, state), but has {sizes[extra]:,} values of {extra}: "
            f"choose one, as with .isel({extra}=-1)"
        )
    members = math.prod(sizes.values())
    check_size(members * states)
    if not members:
        raise InputError("it has no members")
    return members


def _long_dimensions(sizes: Mapping[Hashable, int]) -> list[Hashable]:
    return [name for name, size in sizes.items() if size != 1]


def _without_labels(
    array: xr.DataArray, holder: xr.Dataset | xr.DataArray, names: StateNames
) -> InputError:
    """The error for an array without labels in `state`. They may be elsewhere in its holder."""
    candidates = holder.variables if isinstance(holder, xr.Dataset) else holder.coords.variables
    for name, variable in candidates.items():
        is_text = variable.ndim == 1 and variable.dtype.kind in "OSTU"
        if is_text and any(map(names.is_state, _texts(variable[:_LABELS_TO_LOOK_AT].values))):
            fix = f'.rename({name}="state")'
            if name not in holder.coords:
                fix += '.set_coords("state")'
            return InputError(
                f"the labels of its states are in `{name}`, and must be a coordinate `state`: "
                f"rename it, as with {fix}"
            )
    fix = ".assign_coords(state=[…])"
    if "state" not in array.dims and array.ndim:
        dimension = next((name for name in array.dims[::-1] if name != "member"), None)
        fix = f'.rename({dimension}="state"){fix}' if dimension else ".expand_dims(state=[…])"
    return InputError(
        f"{array.name or 'it'} has the dimensions {array.dims}, and needs labels that name its "
        f"states along a dimension `state`: give them, as with {fix}"
    )


def _texts(labels: Iterable[Any]) -> list[str]:
    return [label.decode() if isinstance(label, bytes) else str(label) for label in labels]


def _unpacked(array: xr.DataArray) -> xr.DataArray:
    """Apply the fill value and the scale of an array that was opened without decoding."""
    if not _PACKING_ATTRIBUTES & array.attrs.keys():
        return array
    packed = xr.Dataset({"values": array.variable})
    return xr.decode_cf(packed, decode_times=False, decode_timedelta=False)["values"]


def _floats(array: xr.DataArray | pd.Series, subject: str) -> NDArray[np.float64]:
    """Load real numbers of any type, pandas' nullable ones included. A gap becomes NaN."""
    if array.dtype.kind not in "iufO":
        raise InputError(f"{subject} must hold real numbers, not {array.dtype}")
    values = np.asarray(array)
    if values.dtype.kind == "O":
        kind = pd.api.types.infer_dtype(values[~pd.isna(values)])
        if kind not in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
            raise InputError(f"{subject} must hold real numbers, not {kind} values")
        values = np.where(pd.isna(values), np.nan, values)
    return values.astype(np.float64)


def _refuse_gaps(columns: Columns, source: xr.DataArray) -> None:
    for is_gap, reason in gaps_in(columns.values, source):
        if is_gap.any():
            member, column = np.argwhere(is_gap)[0]
            value = columns.values[member, column]
            raise InputError(
                f"member {member} has {value:g} for {columns.states[column]}, {reason}: "
                "correct it, or leave that member out"
            )
