"""The functions of `np.fft`, for fields."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index

from rbmsweep._equations.fields.entries import transformed
from rbmsweep._equations.fields.field import FUNCTIONS, Field
from rbmsweep._equations.fields.graph import FourierKind

# The power of the length by which a forward transform is divided. Its inverse takes the rest.
_FORWARD_POWERS = {None: 0.0, "backward": 0.0, "ortho": 0.5, "forward": 1.0}


def along_axis(kind: FourierKind, a: Any, n: Any = None, axis: int = -1, norm: Any = None) -> Any:
    axis = normalize_axis_index(axis, a.ndim)
    if n is None:
        n = 2 * (a.shape[axis] - 1) if kind == "irfft" else a.shape[axis]
    if not isinstance(n, int | np.integer) or n < 1:
        raise ValueError(f"invalid number of FFT data points ({n})")
    if norm not in _FORWARD_POWERS:
        raise ValueError(f'norm must be "backward", "ortho" or "forward", not {norm!r}')
    if kind == "rfft" and a.dtype == complex:
        raise TypeError("rfft needs real values: take .real, or use fft")
    fitted = _with_length(a, int(n // 2 + 1 if kind == "irfft" else n), axis)
    power = 1 - _FORWARD_POWERS[norm] if kind.startswith("i") else _FORWARD_POWERS[norm]
    return Field(transformed(fitted.entries, kind, axis, int(n))) * float(n) ** -power


def along_axes(kind: FourierKind, a: Any, s: Any = None, axes: Any = None, norm: Any = None) -> Any:
    """Only the last of the axes is real."""
    if axes is None:
        axes = range(-len(s), 0) if s is not None else range(a.ndim)
    if s is not None and len(s) != len(axes):
        raise ValueError("shape and axes have different lengths")
    lengths = [None] * len(axes) if s is None else s
    lengths = [a.shape[axis] if n == -1 else n for n, axis in zip(lengths, axes, strict=True)]
    others: FourierKind = "ifft" if kind.startswith("i") else "fft"
    kinds = [*[others] * (len(axes) - 1), kind]
    passes: Sequence[Any] = list(zip(kinds, lengths, axes, strict=True))
    for own_kind, n, axis in passes if kind == "irfft" else reversed(passes):
        a = along_axis(own_kind, a, n, axis, norm)
    return a


def along_two_axes(
    kind: FourierKind, a: Any, s: Any = None, axes: Any = (-2, -1), norm: Any = None
) -> Any:
    return along_axes(kind, a, s, axes, norm)


def _with_length(a: Any, length: int, axis: int) -> Field:
    """Cut, or padded with zeros."""
    missing = length - a.shape[axis]
    if missing > 0:
        return np.pad(a, [(0, missing * (each == axis)) for each in range(a.ndim)])  # type: ignore[return-value]
    return a[(slice(None),) * axis + (slice(length),)] if missing else a


for _kind in "fft", "ifft", "rfft", "irfft":
    for _suffix, _function in ("", along_axis), ("2", along_two_axes), ("n", along_axes):
        FUNCTIONS[getattr(np.fft, _kind + _suffix)] = functools.partial(_function, _kind)
