"""The values that a parameter may have, and how results record them."""

import hashlib
import json
import re
import types
import typing
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

MAX_STORED_VALUES = 64


def takes_sequence(annotation: Any) -> bool:
    kinds = [kind for kind in _kinds(annotation) if kind not in (str, bytes)]
    return any(issubclass(kind, Sequence | np.ndarray) for kind in kinds)


def prepared(annotation: Any, value: Any) -> Any:
    """The value in a form that pydantic takes for the annotation. Raises ValueError."""
    kinds = list(_kinds(annotation))
    is_array_like = hasattr(value, "__array__") and np.ndim(value) > 0
    if np.ndarray in kinds and (
        len(kinds) == 1 or is_array_like or isinstance(value, list | tuple)
    ):
        array = to_array(value)
        if not array.ndim:
            raise ValueError(f"must be an array or a list of numbers, not {value!r}")
        return array
    if is_array_like:
        return np.asarray(value).tolist() if takes_sequence(annotation) else value
    if isinstance(value, list | tuple) and takes_sequence(annotation):
        inner = [kind for kind in typing.get_args(annotation) if kind is not ...]
        return type(value)(prepared(inner[0], x) for x in value) if inner == [complex] else value
    if kinds == [complex] and isinstance(value, str | np.number):
        return complex(to_array(value))
    return value


def to_array(value: Any) -> NDArray[Any]:
    """A read-only copy. A text such as "1+2j" is a number, since TOML has no complex ones."""
    try:
        if np.ma.is_masked(value):
            raise ValueError
        array = np.array(value)
        if array.dtype.kind in "UO":
            array = np.array([_number(x) for x in array.flat]).reshape(array.shape)
    except (ValueError, TypeError):
        raise ValueError(
            'must hold numbers alone, in rows of one length; write a complex one as "1+2j"'
        ) from None
    if array.dtype.kind not in "biufc" or not np.isfinite(array).all():
        raise ValueError("must hold finite numbers alone")
    array.flags.writeable = False
    return array


def hashable(value: Any) -> Any:
    plain = value.tolist() if isinstance(value, np.ndarray) else value
    return tuple(map(hashable, plain)) if isinstance(plain, list | tuple) else plain


def stored_parameters(model: BaseModel) -> dict[str, Any]:
    """As JSON. Run names hash this, so numbers and texts must stay as they are."""
    fields = type(model).model_fields
    return {name: stored(x) if name in fields else x for name, x in model.model_dump().items()}


def stored(value: Any) -> Any:
    """A long sequence is recorded by its hash, so that every run's attributes stay small."""
    plain = _as_json(value)
    count = _count(plain)
    if count <= MAX_STORED_VALUES:
        return plain
    digest = hashlib.sha256(json.dumps(plain).encode()).hexdigest()
    return f"{count} values, sha256 {digest[:20]}"


def _as_json(value: Any) -> Any:
    """Raises ValueError for what no parameter may be."""
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return _as_json(value.tolist())
    if isinstance(value, complex) and np.isfinite(value):
        return f"{value.real + 0.0!r}{value.imag + 0.0:+}j"
    if isinstance(value, Sequence) and not isinstance(value, bytes):
        items = [_as_json(item) for item in value]
        if all(np.isfinite(item) for item in items if isinstance(item, float)):
            return items
    raise ValueError(
        "must be a finite number, a text, or a sequence or array of them, "
        f"not this {type(value).__name__}"
    )


def _count(plain: Any) -> int:
    return sum(map(_count, plain)) if isinstance(plain, list) else 1


def _number(value: Any) -> complex:
    text = re.sub(r"\s*([+-])\s*", r"\1", str(value).strip().replace("\u2212", "-"))
    return complex(re.sub("i$", "j", text)) if re.search(r"[ij]\)?$", text) else float(text)


def _kinds(annotation: Any) -> Iterator[type]:
    """The classes that an annotation allows: list and NoneType for `list[float] | None`."""
    origin = typing.get_origin(annotation)
    if origin in (typing.Union, types.UnionType):
        for member in typing.get_args(annotation):
            yield from _kinds(member)
    elif origin is typing.Annotated:
        yield from _kinds(typing.get_args(annotation)[0])
    elif origin is not None or hasattr(annotation, "__value__"):  # the latter is an alias
        yield from _kinds(origin or annotation.__value__)
    elif isinstance(annotation, type):
        yield annotation
