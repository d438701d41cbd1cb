"""One form for each value, however it is spelt. These raise ValueError with the cause."""

import json
import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from rbmsweep._config import limits
from rbmsweep._errors import InputError, shown
from rbmsweep._models.parameters import stored

T = TypeVar("T")


def to_number(value: Any) -> float:
    if isinstance(value, np.float32 | np.float16):
        value = str(value)
    if isinstance(value, str):
        value = _parse(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise ValueError(f"must be a number, not {shown(value)}")
    try:
        number = float(value) + 0.0
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"must be a finite number, not {number}")
    # 0.1*3 is meant to be 0.3, but 1/3 keeps all its digits.
    short = float(f"{number:.12g}")
    return short if abs(short - number) <= 4 * math.ulp(number) else number


def to_positive(value: Any) -> float:
    number = to_number(value)
    if number <= 0:
        raise ValueError(f"must be above 0, not {number:g}{_comma_hint(value)}")
    return number


def to_whole(value: Any, least: float = -math.inf, most: float = math.inf) -> int:
    if isinstance(value, str):
        value = _parse(value)
    is_integer = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    number = value if is_integer else to_number(value)
    if number != int(number):
        raise ValueError(f"must be a whole number, not {number}")
    if not least <= number <= most:
        raise ValueError(f"must be from {least:,} to {most:,}, not {number:,}")
    return int(number)


def to_list(value: Any) -> list[Any]:
    """One value stands for a list of one."""
    if isinstance(value, np.ndarray):
        value = value.ravel()
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        return [value]
    values = list(islice(value, limits.POINTS + 1))
    if not values:
        raise ValueError("needs at least one value")
    if len(values) > limits.POINTS:
        raise ValueError(f"has more values than the limit of {limits.POINTS:,} points")
    return values


def to_axis(value: Any, convert: Callable[[Any], T]) -> tuple[T, ...]:
    distinct: set[Any] = set(map(convert, to_list(value)))
    return tuple(sorted(distinct))


def find_label(name: str, wanted: Any, labels: Sequence[Any]) -> Any:
    """The label that is meant: 0.1*3 finds 0.3."""
    try:
        if all(isinstance(label, str) for label in labels):
            wanted = wanted if isinstance(wanted, str) else as_text(wanted)
        value = wanted if wanted in labels else to_number(wanted)
        return labels[labels.index(value)]
    except ValueError:
        known = ", ".join(map(str, labels[:20])) + (", …" if len(labels) > 20 else "")
        raise InputError(f"{name} = {wanted!r} is not in this sweep, which has {known}") from None


def as_text(value: Any) -> str:
    """The label of a value on an axis that holds more than one kind, or sequences."""
    with suppress(ValueError):
        if not isinstance(value, str):
            return repr(to_number(value))
    plain = stored(value)
    if isinstance(plain, str):
        return plain
    return re.sub(r"\.0(?=[],])", "", json.dumps(plain, ensure_ascii=False))


def single(value: Any) -> Any:
    """A list of one stands for its value."""
    return value[0] if isinstance(value, list | tuple) and len(value) == 1 else value


def _parse(text: str) -> int | float:
    bare = text.strip().replace("\u2212", "-")
    if re.search(r"\d\s*,\s*\d", bare):
        raise ValueError(
            f"has a comma in {shown(text)}, which may be a decimal comma, thousands or a list: "
            "write 0.5, 10000 or [2, 5]"
        )
    for kind in (int, float):
        try:
            return kind(bare)
        except ValueError:
            continue
    raise ValueError(f"must be a number, not {shown(text)}")


def _comma_hint(value: Any) -> str:
    is_bare_zero = isinstance(value, int) and value == 0
    return " (with a decimal comma, [0,5] is two values: write 0.5)" if is_bare_zero else ""
