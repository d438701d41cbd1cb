"""Mistakes in a model that show without evaluating its terms."""

import difflib
import inspect
from collections.abc import Iterator
from types import CodeType

from rbmsweep._errors import InputError
from rbmsweep._models.base import Model, state_names
from rbmsweep._models.loading import locate

MAX_MODES = 1_000_000
MAX_DENSE_MODES = 2_000
MAX_MEAN_COMPONENTS = 64

_TERMS = [name for name, item in vars(Model).items() if inspect.isfunction(item) and name[0] != "_"]


def check_model(model: Model) -> None:
    _check_sizes(model)
    _check_spelling(model)


def _check_sizes(model: Model) -> None:
    is_dense = _overrides(model, "coupling") or _overrides(model, "pair_feedback")
    limit = MAX_DENSE_MODES if is_dense else MAX_MODES
    if not 1 <= model.K <= limit:
        raise InputError(f"K must be from 1 to {limit:,}, not {model.K}")
    if not 0 <= model.K1 <= model.K:
        raise InputError(f"K1 must be from 0 to K = {model.K}, not {model.K1}")
    if model.initial_std < 0:
        raise InputError(f"initial_std must be 0 or more, not {model.initial_std}")
    names = model.mean_names
    is_valid = isinstance(names, tuple | list) and all(isinstance(name, str) for name in names)
    states = state_names(model) if is_valid else ()
    if not (is_valid and 0 < len(names) <= MAX_MEAN_COMPONENTS and len(set(states)) == len(states)):
        raise InputError(
            f"mean_names must be a tuple of 1 to {MAX_MEAN_COMPONENTS} different names, "
            f'such as ("u",) or ("x", "y"), not {names!r}'
        )
    for name, value in model:
        if not isinstance(value, int | float | str):
            raise InputError(
                f"the parameter {name} must be a number or a text, not {type(value).__name__}: "
                "compute arrays in a method"
            )


def _check_spelling(model: Model) -> None:
    """A term with a misspelt name would silently be zero."""
    classes = [kind for kind in reversed(type(model).__mro__) if kind not in Model.__mro__]
    methods = {n: f for kind in classes for n, f in vars(kind).items() if inspect.isfunction(f)}
    called = {name for method in methods.values() for name in _names_in(method.__code__)}
    absent = [term for term in _TERMS if term not in methods]
    for name in sorted(methods.keys() - called - set(_TERMS)):
        if not name.startswith("_") and (close := difflib.get_close_matches(name, absent, n=1)):
            raise InputError(
                f"{locate(model, name)}: this is not a term, and nothing calls it. "
                f"Did you mean {close[0]!r}? If not, start its name with _."
            )


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _overrides(model: Model, term: str) -> bool:
    return getattr(type(model), term) is not getattr(Model, term)
