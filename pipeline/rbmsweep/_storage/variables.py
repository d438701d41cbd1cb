"""How a summary or a forecast describes its variables, and the names that both have."""

from collections.abc import Mapping, Sized
from typing import Any, NamedTuple

import numpy as np

# The long name of each.
SHARED_COORDINATES = {
    "statistic": "statistic over members",
    "time": "time",
    "state": "state variable",
    "snapshot": "time of the snapshot",
    "bin": "histogram bin",
    "edge": "edge of the bins",
}


class Variable(NamedTuple):
    """Its dimensions are the keys of `vary`, then `outer`, then `inner`.

    It is written as one array of dimensions `inner` for each index of the others.
    """

    inner: tuple[str, ...]
    long_name: str
    dtype: Any = np.float64
    outer: tuple[str, ...] = ()


def with_window(
    name: str, variable: Variable, pooling: str = "pooled over the window"
) -> dict[str, Variable]:
    """The variable, and its twin for the whole window, which has no time or snapshot."""
    inner = tuple(each for each in variable.inner if each not in ("time", "snapshot"))
    twin = variable._replace(inner=inner, long_name=f"{variable.long_name}, {pooling}")
    return {name: variable, f"window_{name}": twin}


BINS = {
    **with_window("bin_edges", Variable(("snapshot", "state", "edge"), "edges of the bins")),
    **with_window("bin_centers", Variable(("snapshot", "state", "bin"), "centres of the bins")),
}


def sizes_of(dimensions: tuple[str, ...], labels: Mapping[str, Sized]) -> dict[str, int]:
    return {name: len(labels[name]) for name in dimensions}
