"""Which of a model's methods are terms, which are helpers, and which nothing calls."""

import difflib
import functools
import inspect
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType
from typing import Any

from rbmsweep._errors import InputError, match_name
from rbmsweep._models.base import Model
from rbmsweep._models.loading import locate

# A model may have a helper with a name like a later term's, from before that term was one.
_LATER_TERMS = ("triads", "mean_start", "mode_start", "mean_growth", "mean_outputs")
_FIRST_TERMS = (
    *("mean_drift", "mean_noise", "feedback", "growth"),
    *("forcing", "mode_noise", "pair_feedback", "coupling"),
)
TERMS = (*_FIRST_TERMS, *_LATER_TERMS)
_TERMS_OF_MODES = "feedback", "growth", "forcing", "mode_noise", "mode_start"
_SENSES = "ito", "stratonovich"


def check_spelling(model: Model) -> None:
    """A term with a misspelt name would silently be zero."""
    absent = [term for term in _FIRST_TERMS if term not in _members(type(model))]
    for name in _uncalled(type(model)):
        is_plain = inspect.isfunction(inspect.getattr_static(model, name))
        if is_plain and difflib.get_close_matches(name, absent):
            close = difflib.get_close_matches(name, [*absent, *_LATER_TERMS], n=1)
            raise InputError(
                f"{locate(model, name)}: this is not a term, and nothing calls it. "
                f"Did you mean {close[0]!r}? If not, start its name with _."
            )


def is_helper(model: Model, term: str) -> bool:
    """Whether what the model has under this term's name is its own: a parameter, or a helper."""
    kind = type(model)
    members = _members(kind)
    if term not in _LATER_TERMS or not (term in members or term in kind.model_fields):
        return False
    if not inspect.isroutine(method := getattr(model, term)):
        return True
    try:
        if term != "mean_outputs":
            inspect.signature(method).bind(*["k"] * (term == "mode_start"))
    except TypeError:
        return term in _called(kind)
    # A noise is often written in terms of the damping that it balances.
    callers = [each for each in _FIRST_TERMS if not (term == "mean_growth" and "noise" in each)]
    return term in _reached(kind, callers)


def defines(model: Model, term: str) -> bool:
    """Whether the model has this term."""
    is_inherited = getattr(type(model), term, None) is getattr(Model, term)
    return not (is_inherited or is_helper(model, term))


def is_stratonovich(model: Model) -> bool:
    """A parameter or a method with the name `noise_sense` is the model's own."""
    sense = getattr(model, "noise_sense", "ito")
    if "noise_sense" in type(model).model_fields or inspect.isroutine(sense):
        return False
    if (known := match_name(str(sense).replace("ô", "o"), _SENSES)) is None:
        raise InputError(
            f'{type(model).__name__}: noise_sense must be "ito" or "stratonovich", not {sense!r}'
        )
    return known == "stratonovich"


def notes_on_methods(model: Model) -> Iterator[str]:
    kind = type(model)
    if names := _uncalled(kind):
        absent = [term for term in TERMS if term not in _members(kind)]
        guesses = (difflib.get_close_matches(name, absent, n=1) for name in names)
        guess = next((f" Did you mean {close[0]!r}?" for close in guesses if close), "")
        yield (
            f"nothing calls {', '.join(f'{name}()' for name in names)} of {kind.__name__}, so the "
            f"equations do not have {'them' if names[1:] else 'it'}.{guess} The terms are "
            f"{', '.join(TERMS)}. Start the name of any other method with _."
        )
    if "noise_sense" in kind.model_fields:
        yield (
            f"noise_sense is a parameter of {kind.__name__}, so the noise is meant in Itô's sense. "
            'For the other, leave out the type: noise_sense = "stratonovich".'
        )
    for term in _LATER_TERMS:
        if is_helper(model, term) and inspect.isroutine(getattr(model, term)):
            yield (
                f"{kind.__name__} calls its own {term}(), which is therefore taken for a helper "
                "and not for the term of that name. Give the helper another name."
            )


def notes_on_unused_modes(model: Model) -> Iterator[str]:
    if model.K and not any(defines(model, term) for term in _TERMS_OF_MODES):
        yield (
            f"{type(model).__name__} has K = {model.K} modes, but no term for them. If it has no "
            "modes, declare `K: int = 0`, which is faster and leaves nothing to batch."
        )


def _uncalled(kind: type[Model]) -> list[str]:
    hooks = kind.__pydantic_decorators__
    by_pydantic = {*hooks.field_validators, *hooks.model_validators, *hooks.validators}
    by_pydantic |= {*hooks.root_validators, *hooks.field_serializers, *hooks.model_serializers}
    accounted_for = {*TERMS, *dir(Model), *by_pydantic, *_called(kind)}
    return [
        name
        for name, item in sorted(_members(kind).items())
        if not (name.startswith("_") or name in accounted_for)
        and not isinstance(item, property | functools.cached_property)
        and any(not each.__module__.startswith("rbmsweep.") for each in _functions_of(item))
    ]


def _members(kind: type[Model]) -> dict[str, Any]:
    return {name: item for each in _own_classes(kind) for name, item in vars(each).items()}


def _own_classes(kind: type[Model]) -> list[type]:
    return [each for each in reversed(kind.__mro__) if each not in Model.__mro__]


def _called(kind: type[Model]) -> set[str]:
    return _reached(kind, _members(kind))


def _reached(kind: type[Model], starts: Iterable[str]) -> set[str]:
    """The names that these members mention, and those that the mentioned ones do in turn."""

    def functions(name: str) -> list[FunctionType]:
        return [f for each in _own_classes(kind) for f in _functions_of(vars(each).get(name))]

    waiting = [function for name in starts for function in functions(name)]
    names: set[str] = set()
    seen = set(waiting)
    while waiting:
        function = waiting.pop()
        for name in set(_names_in(function.__code__)) - {function.__name__}:
            names.add(name)
            beside = _functions_of(function.__globals__.get(name))
            found = {*functions(name), *beside} - seen
            waiting += found
            seen |= found
    return names


def _functions_of(item: Any) -> list[FunctionType]:
    """The plain function within a method, a property or a decorator, if there is one."""
    if isinstance(item, property):
        item = item.fget
    elif isinstance(item, functools.cached_property | functools.partialmethod):
        item = item.func
    elif isinstance(item, staticmethod | classmethod):
        item = item.__func__
    if not inspect.isroutine(item):
        return []
    cells = [
        cell.cell_contents for cell in getattr(item, "__closure__", None) or () if _is_set(cell)
    ]
    return [each for each in (item, inspect.unwrap(item), *cells) if inspect.isfunction(each)]


def _is_set(cell: Any) -> bool:
    return cell != type(cell)()


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
        elif isinstance(constant, str):  # for getattr
            yield constant
