"""The components of the mean state: numbers or fields, as `mean_start` declares them."""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.signatures import bound
from rbmsweep._models.base import Model
from rbmsweep._models.loading import locate, user_code

MAX_DIMENSIONS = 3
MAX_STATE_NUMBERS = 262_144


@dataclass(frozen=True)
class Component:
    """A named number or array. Its real numbers lie in C's order, each real part first."""

    name: str
    shape: tuple[int, ...] = ()
    is_complex: bool = False

    @property
    def parts(self) -> int:
        return 2 if self.is_complex else 1

    @property
    def size(self) -> int:
        """How many real numbers it has."""
        return math.prod(self.shape) * self.parts

    @property
    def is_plain(self) -> bool:
        return not (self.shape or self.is_complex)

    def labels(self) -> list[str]:
        indices = itertools.product(*(map(str, range(extent)) for extent in self.shape))
        entries = [f"{self.name}[{','.join(x)}]" for x in indices] if self.shape else [self.name]
        endings = ("_re", "_im") if self.is_complex else ("",)
        return [entry + ending for entry in entries for ending in endings]


@dataclass(frozen=True)
class MeanStart:
    """The Gaussian of each real number of the components, in the order of their labels."""

    components: tuple[Component, ...]
    mean: NDArray[np.float64]
    std: NDArray[np.float64]


@functools.lru_cache(maxsize=4)
def labels_of(components: tuple[Component, ...]) -> tuple[str, ...]:
    return tuple(label for component in components for label in component.labels())


def mean_start_of(model: Model) -> MeanStart:
    method = bound(model, "mean_start")
    names = model.mean_names
    with user_code(locate(model, "mean_start")), np.errstate(all="ignore"):
        means, stds = (_for_each(each, len(names)) for each in two_moments(method()))
        components = tuple(map(_component, names, means))
        size = sum(component.size for component in components)
        if size > MAX_STATE_NUMBERS:
            raise ValueError(
                f"the mean state has {size:,} real numbers, and the limit is {MAX_STATE_NUMBERS:,}"
            )
        mean, std = zip(*map(real_moments, components, means, stds), strict=True)
    return MeanStart(components, np.concatenate(mean), np.concatenate(std))


def two_moments(result: Any) -> Any:
    if not (isinstance(result, tuple | list) and len(result) == 2):
        raise TypeError("it must return two things: the mean and the standard deviation")
    return result


def check_moments(mean: NDArray[Any], std: NDArray[Any]) -> None:
    if not (np.isfinite(mean).all() and np.isfinite(std).all()):
        raise ValueError("the start is infinite or NaN")
    if std.imag.any() or (std.real < 0).any():
        raise ValueError("a standard deviation must be real, and 0 or more")


def _for_each(value: Any, count: int) -> list[NDArray[Any]]:
    """One array for each name. A single number serves all."""
    is_sequence = isinstance(value, tuple | list) or np.ndim(value) > 0
    if is_sequence and len(value) == 1 and np.ndim(value[0]) == 0:
        return _for_each(next(iter(value)), count)
    if count == 1 or not is_sequence:
        return [np.asarray(value)] * count
    if len(value) != count:
        raise ValueError(f"it gives {len(value)} values for {count} states")
    return [np.asarray(each) for each in value]


def _component(name: str, mean: NDArray[Any]) -> Component:
    if mean.ndim > MAX_DIMENSIONS:
        raise ValueError(f"{name} has {mean.ndim} dimensions, and the limit is {MAX_DIMENSIONS}")
    if not mean.size:
        raise ValueError(f"{name} has the shape {mean.shape}, which holds no numbers")
    return Component(name, mean.shape, np.iscomplexobj(mean))


def real_moments(component: Component, mean: NDArray[Any], std: NDArray[Any]) -> tuple[Any, Any]:
    mean = np.asarray(mean, complex)
    try:
        std = np.broadcast_to(np.asarray(std, complex), component.shape)
    except ValueError:
        raise ValueError(
            f"the standard deviation of {component.name} has the shape {std.shape}, but its mean "
            f"has {component.shape}. The mean's shape is that of the field"
        ) from None
    check_moments(mean, std)
    parts = np.stack([mean.real, mean.imag][: component.parts], axis=-1)
    return parts.ravel(), np.repeat(std.real.ravel() / np.sqrt(component.parts), component.parts)
