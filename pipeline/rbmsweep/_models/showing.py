"""How a model shows itself at a prompt and in a notebook."""

import html
import inspect
import reprlib
from typing import Any

import numpy as np
from pydantic import BaseModel

# Of pydantic's many names, these are of use on a model.
_KEPT_NAMES = {"model_copy", "model_dump"}
_PYDANTIC_NAMES = frozenset(x for x in dir(BaseModel) if not x.startswith("_")) - _KEPT_NAMES
_MOST_VALUES = 8


def own_names(names: list[str], model: type[BaseModel]) -> list[str]:
    """The names without pydantic's, but for those that the model has given a meaning itself."""
    own_classes = [kind for kind in model.__mro__ if kind not in BaseModel.__mro__]
    defined = {name for kind in own_classes for name in vars(kind)} - {"model_config"}
    hidden = _PYDANTIC_NAMES - defined - set(model.model_fields)
    return [name for name in names if name not in hidden]


def model_html(model: BaseModel) -> str:
    """Its name, its own docstring, and its parameters, with the default of each that differs."""
    kind = type(model)
    description = inspect.cleandoc(kind.__doc__ or "")
    rows = []
    for name, field in kind.model_fields.items():
        value = _brief(getattr(model, name))
        has_default = not field.is_required() and field.default_factory is None
        is_changed = has_default and not _are_equal(getattr(model, name), field.default)
        cells = name, value, _brief(field.default) if is_changed else ""
        rows.append("<tr>" + "".join(f"<td>{html.escape(x)}</td>" for x in cells) + "</tr>")
    return (
        f"<div><p><b>{html.escape(kind.__name__)}</b></p>"
        + (f"<pre>{html.escape(description)}</pre>" if description else "")
        + "<table><tr><th>parameter</th><th>value</th><th>default, if other</th></tr>"
        + "".join(rows)
        + "</table></div>"
    )


def _are_equal(value: Any, default: Any) -> bool:
    return bool(np.array_equal(np.array(value, object), np.array(default, object)))


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        is_long = value.size > _MOST_VALUES
        return f"array of shape {value.shape}" if is_long else repr(value.tolist())
    return reprlib.repr(value)
