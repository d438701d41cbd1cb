"""A field in its own shape, from the labels of `state`."""

import math
from collections.abc import Hashable

import numpy as np
import xarray as xr

from rbmsweep._equations.labels import Entry, entry_of
from rbmsweep._errors import InputError, suggest, with_short_tracebacks


@with_short_tracebacks
def field(data: xr.DataArray, name: str) -> xr.DataArray:
    """Take one field out of the dimension `state`, and give it its own dimensions.

    Parameters
    ----------
    data : xarray.DataArray
        Anything with a dimension `state`: samples, a summary's or a forecast's variable, or an
        ensemble's `to_xarray()`. A lazy array stays lazy.
    name : str
        A field of the mean state, or an array among the model's outputs.

    Returns
    -------
    xarray.DataArray
        The field, with the dimensions `NAME_0`, `NAME_1`, … in the place of `state`. Their
        coordinates are the indices. A complex field comes back complex: of a statistic such as
        the variance, the two parts are that statistic of the real and of the imaginary part.
        An entry that `data` lacks is NaN. A single number has no dimensions of its own.

    Raises
    ------
    InputError
        If `data` has no labels along `state`, or none of this field.

    Examples
    --------
    >>> labels = ["z[0,0]", "z[0,1]", "z[1,0]", "z[1,1]", "peak"]
    >>> data = xr.DataArray([1.0, 2.0, 3.0, 4.0, 4.0], {"state": labels})
    >>> z = rbmsweep.field(data, "z")
    >>> z.dims, z.values.tolist()
    (('z_0', 'z_1'), [[1.0, 2.0], [3.0, 4.0]])
    """
    if not isinstance(data, xr.DataArray):
        raise InputError(
            f"field takes a DataArray, not a {type(data).__name__}: "
            'choose a variable first, as in field(run["samples"], "u")'
        )
    if "state" not in data.dims or "state" not in data.coords:
        raise InputError(f"field needs labels along a dimension `state`, but finds {data.dims}")
    columns = _columns_of(str(name), [str(label) for label in data["state"].values])
    along_state = [key for key, labels in data.coords.items() if "state" in labels.dims]
    bare = data.drop_vars(along_state).rename(name)
    indices = [np.unique(axis) for axis in zip(*(entry.indices for entry in columns), strict=True)]
    axes = {f"{name}_{number}": index for number, index in enumerate(indices)}
    if taken := sorted(axes.keys() & {*bare.dims, *bare.coords}):
        raise InputError(f"the data has a dimension or a coordinate {taken[0]} already: rename it")

    def part(ending: str) -> xr.DataArray:
        return _unfolded(bare, {x: at for x, at in columns.items() if x.ending == ending}, axes)

    endings = {entry.ending for entry in columns}
    if len(endings) == 1:
        return part(endings.pop())
    return (part("_re") + 1j * part("_im")).assign_attrs(data.attrs)


def _columns_of(name: str, labels: list[str]) -> dict[Entry, int]:
    """Where each entry of the field is among the labels."""
    if name in labels:
        return {Entry(name, ()): labels.index(name)}
    columns = {}
    for column, label in enumerate(labels):
        if label in (f"{name}_re", f"{name}_im"):
            columns[Entry(name, (), label[-3:])] = column
        elif label.startswith(f"{name}[") and (entry := entry_of(label)):
            columns[entry] = column
    of_field = {entry: column for entry, column in columns.items() if entry.indices}
    if not columns:
        names = (label.partition("[")[0] for label in labels)
        raise InputError(f"there is no field {name!r} along `state`. {suggest(name, names)}")
    return of_field or columns


def _unfolded(
    data: xr.DataArray, columns: dict[Entry, int], axes: dict[str, np.ndarray]
) -> xr.DataArray:
    shape = tuple(map(len, axes.values()))
    indices = zip(*(entry.indices for entry in columns), strict=True)
    places = tuple(map(np.searchsorted, axes.values(), indices))
    sources = np.full(math.prod(shape), -1)
    sources[np.ravel_multi_index(places, shape) if shape else [0]] = list(columns.values())

    is_a_run = sources[0] >= 0 and bool((np.diff(sources) == 1).all())
    flat = data.isel(state=slice(sources[0], sources[-1] + 1) if is_a_run else sources)
    if (sources < 0).any():
        flat = flat.where(xr.DataArray(sources >= 0, dims="state"))
    at = flat.dims.index("state")
    dims: tuple[Hashable, ...] = (*flat.dims[:at], *axes, *flat.dims[at + 1 :])
    values = flat.data.reshape((*flat.shape[:at], *shape, *flat.shape[at + 1 :]))
    return xr.DataArray(values, {**flat.coords, **axes}, dims, data.name, data.attrs)
