"""Which value each argument of a model's method gets."""

import inspect
import re
from collections.abc import Callable, Iterator
from types import MethodType
from typing import Any

from rbmsweep._errors import InputError
from rbmsweep._models.base import Model
from rbmsweep._models.loading import locate
from rbmsweep._models.methods import is_helper

# What each position means, unless its argument is called u or t.
POSITIONS = {
    "mean_drift": ("u", "t"),
    "mean_noise": ("t",),
    "feedback": ("k", "v"),
    "growth": ("k", "u"),
    "forcing": ("k", "u"),
    "mode_noise": ("k",),
    "pair_feedback": ("k", "l", "v_k", "v_l"),
    "coupling": ("k", "l", "u"),
    "mean_start": (),
    "mode_start": ("k",),
    "triads": (),
    "mean_growth": (),
    "mean_outputs": ("u", "t"),
}
_BY_NAME = "u", "t"
_LIKE_A_MODE = re.compile(r"v(_?[kl])?|modes?", re.IGNORECASE)
_Parameter = inspect.Parameter


def bound(model: Model, term: str) -> Callable[..., Any]:
    """The method, as a function that takes all the values by their meanings."""
    method = _method(model, term)
    positional, keywords = _meanings(model, term)
    return lambda **values: method(
        *(values[meaning] for _, meaning in positional), **{name: values[name] for name in keywords}
    )


def takes_increments(model: Model) -> bool:
    """Whether `mean_noise` gets dW and returns the noise itself, rather than its amplitude."""
    positional, keywords = _meanings(model, "mean_noise")
    return "dW" in keywords or any(meaning == "dW" for _, meaning in positional)


def misleading_names(model: Model) -> Iterator[str]:
    """Of arguments that get one of u and t by their position, but are named like something else."""
    like = {"t": {"state", *model.mean_names}, "u": {"time", "T"} - set(model.mean_names)}
    for term in POSITIONS:
        for name, meaning in _meanings(model, term)[0]:
            if name in like.get(meaning, ()) and name != meaning:
                wanted = "u" if meaning == "t" else "t"
                yield (
                    f"{term}() gets {meaning} as its argument {name!r}, by its position. "
                    f"For {wanted}, call the argument {wanted}."
                )
            elif meaning in _BY_NAME and _is_named_like_a_mode(name, model):
                yield (
                    f"{term}() gets {meaning} as its argument {name!r}, by its position, and not "
                    f"the modes. If you mean {meaning}, call it {meaning}. The modes act on u "
                    "through feedback(k, v), and on each other linearly through growth and "
                    "coupling, or quadratically through triads. For any other dependence, make "
                    "them part of the mean state, with mean_names."
                )


def _is_named_like_a_mode(name: str, model: Model) -> bool:
    is_the_mean_state = name in model.mean_names or not model.K
    return bool(_LIKE_A_MODE.fullmatch(name)) and not is_the_mean_state


def _method(model: Model, term: str) -> Any:
    """A helper of the model's own with a term's name leaves that term as it is by default."""
    return (
        MethodType(getattr(Model, term), model) if is_helper(model, term) else getattr(model, term)
    )


def _meanings(model: Model, term: str) -> tuple[list[tuple[str, str]], list[str]]:
    """The name and meaning of each positional argument, and the names of the others."""

    def refuse(problem: str) -> InputError:
        usual = ", ".join(("self", *usual_meanings))
        return InputError(f"{locate(model, term)}: {problem}. The usual form is {term}({usual}).")

    usual_meanings = POSITIONS[term]
    try:
        parameters = list(inspect.signature(_method(model, term)).parameters.values())
    except (TypeError, ValueError):
        raise refuse("this is a term, so it must be a method") from None
    listed = [p for p in parameters if p.kind <= _Parameter.POSITIONAL_OR_KEYWORD]
    takes_more = any(p.kind is _Parameter.VAR_POSITIONAL for p in parameters)
    by_name: tuple[str, ...] = _BY_NAME if usual_meanings and term != "mode_start" else ()
    if term == "mean_noise":
        by_name = (*_BY_NAME, "dW")
    needed = [meaning for meaning in usual_meanings if meaning not in _BY_NAME]
    others = [p for p in listed if p.name not in by_name and p.default is p.empty]
    # In feedback(self, k, u) the second argument can only be the mode.
    is_by_position = len(others) < len(needed)

    found: list[tuple[str, str]] = []
    for position, parameter in enumerate(listed):
        name, usual = parameter.name, "".join(usual_meanings[position : position + 1])
        if name in by_name and not (is_by_position and usual.startswith("v")):
            meaning = name
        elif needed:
            meaning = needed.pop(0)
        elif usual in _BY_NAME:
            meaning = usual
        elif parameter.default is parameter.empty:
            raise refuse(f"nothing is known as {name!r}" + ": call it u or t" * bool(by_name))
        else:
            break
        if meaning in (each for _, each in found):
            raise refuse(f"two arguments would get {meaning}: call the state u, and the time t")
        found.append((name, meaning))
    if takes_more:
        found += [("", meaning) for meaning in usual_meanings[len(found) :]]
    elif needed:
        raise refuse(f"the argument {needed[0]} is missing")
    rest = parameters[len(found) :] if not takes_more else parameters[len(listed) :]
    return found, [p.name for p in rest if p.name in by_name and p.kind != p.VAR_POSITIONAL]
