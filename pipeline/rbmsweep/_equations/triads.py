"""A model's triads as a checked table, in one order however they were listed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.signatures import bound
from rbmsweep._models.base import Model
from rbmsweep._models.loading import locate, user_code

MAX_TRIADS = 5_000_000


@dataclass(frozen=True)
class Triads:
    """Each adds c·v_l·v_m to the drift of v_k. Sorted by k, |l| and |m|, with |l| ≤ |m|."""

    k: NDArray[np.int32]
    l: NDArray[np.int32]  # negative for the conjugate
    m: NDArray[np.int32]
    c: NDArray[Any]

    def __len__(self) -> int:
        return len(self.k)

    def where(self, chosen: NDArray[Any]) -> "Triads":
        return Triads(self.k[chosen], self.l[chosen], self.m[chosen], self.c[chosen])

    def most_batched(self, K1: int) -> int:
        """The most different batched modes that one triad has, its target included."""
        k, l, m = self.k, abs(self.l), abs(self.m)
        count = (k > K1) * 1 + ((l > K1) & (l != k)) + ((m > K1) & (m != k) & (m != l))
        return int(count.max(initial=0))


def triads_of(model: Model) -> Triads:
    method = bound(model, "triads")
    with user_code(locate(model, "triads")):
        k, l, m, c = _checked(method(), model)
    if not model.complex_modes:
        l, m, c = abs(l), abs(m), c.real
    # Conjugates come just after their modes.
    first, second = np.sort([2 * abs(l) + (l < 0), 2 * abs(m) + (m < 0)], axis=0)
    key = ((k << 20 | first >> 1) << 20 | second >> 1) << 2 | (first & 1) << 1 | second & 1
    _, entry, place = np.unique(key, return_index=True, return_inverse=True)
    sums = np.zeros(len(entry), c.dtype)
    np.add.at(sums, place, c)
    l, m = ((x[entry] >> 1) * (1 - 2 * (x[entry] & 1)) for x in (first, second))
    merged = Triads(k[entry].astype(np.int32), l.astype(np.int32), m.astype(np.int32), sums)
    # Entries that cancel leave rounding noise.
    return merged.where(abs(sums) > 1e-14 * np.bincount(place, abs(c), len(entry)))


def _checked(result: Any, model: Model) -> tuple[NDArray[Any], ...]:
    if not (isinstance(result, tuple | list | np.ndarray) and len(result) == 4):
        raise TypeError("it must return four arrays: k, l, m and c")
    arrays = dict(zip("klmc", map(np.asarray, result), strict=True))
    if arrays["c"].ndim == 0:
        arrays["c"] = np.broadcast_to(arrays["c"], arrays["k"].shape)
    if len({array.shape for array in arrays.values()}) > 1:
        shapes = ", ".join(f"{name} has {array.size:,}" for name, array in arrays.items())
        raise ValueError(f"k, l, m and c must have one length, but {shapes}")
    if (count := arrays["k"].size) > MAX_TRIADS:
        raise ValueError(f"{count:,} triads are over the limit of {MAX_TRIADS:,}")

    def refuse(name: str, is_bad: NDArray[np.bool_], problem: str) -> None:
        if is_bad.any():
            entry = int(is_bad.argmax())
            raise ValueError(
                f"entry {entry} (from 0) has {name} = {arrays[name][entry]}, {problem}"
            )

    for name, array in arrays.items():
        if array.dtype.kind not in "iufc":
            raise TypeError(f"{name} must hold numbers, and cannot depend on u or t")
        arrays[name] = array = array.ravel()
        refuse(name, ~np.isfinite(array), "which is not finite")
        if name != "c":
            size = array.real if name == "k" else abs(array)
            is_bad = (array != np.round(array.real)) | (size < 1) | (size > model.K)
            negated = ", or minus one for its conjugate" * (name != "k")
            refuse(name, is_bad, f"but must be a mode from 1 to K = {model.K}{negated}")
    if not model.complex_modes:
        refuse("c", arrays["c"].imag != 0, "which is complex, so set complex_modes = True")
    return *(arrays[name].real.astype(np.int64) for name in "klm"), arrays["c"].astype(complex)
