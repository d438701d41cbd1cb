"""The errors that users are meant to read, and help for wording them."""

import difflib
import functools
import os
import re
import sysconfig
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from types import TracebackType
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

if TYPE_CHECKING:
    from pydantic import ValidationError

P = ParamSpec("P")
T = TypeVar("T")

_MOST_LISTED = 100
_LIBRARIES = (
    os.path.join(os.path.dirname(__file__), ""),
    os.path.join(sysconfig.get_path("stdlib"), ""),
    "<frozen",
)


class InputError(ValueError):
    """A config, model, path or cluster that cannot be used. The message names the cause.

    It is a `ValueError`.

    Examples
    --------
    >>> try:
    ...     rbmsweep.simulate("conceptual", parameters={"gama": 1})
    ... except rbmsweep.InputError as error:
    ...     print("Did you mean 'gamma'?" in str(error))
    True
    """

    __module__ = "rbmsweep"  # Tracebacks show the name by which to catch it.


class StoppedError(RuntimeError):
    """A sweep cannot go on, as when the disk is full. Its finished runs are kept."""


class DivergenceError(ArithmeticError):
    """A state of a run became infinite or NaN.

    It is an `ArithmeticError`, and its message says what to try.

    Attributes
    ----------
    time : float
        The first saved time that shows it.
    members : list of int
        The members that were seen to have diverged.

    Examples
    --------
    >>> class Explosive(rbmsweep.Model):
    ...     K: int = 0
    ...     def mean_drift(self, u):
    ...         return u**2
    >>> try:
    ...     rbmsweep.simulate(Explosive, start={"u": 2}, T=3)
    ... except rbmsweep.DivergenceError as error:
    ...     print(error.time)
    1.0
    """

    __module__ = "rbmsweep"

    def __init__(
        self,
        time: float,
        members: Iterable[int] = (),
        unguarded: Iterable[str] = (),
        shortest_dt: float | None = None,
    ) -> None:
        super().__init__(time)
        self.time = time
        self.members = [int(member) for member in members]
        self._unguarded = list(unguarded)
        self._shortest_dt = shortest_dt  # if ever shorter steps were tried

    def __str__(self) -> str:
        text = f"diverged by t = {self.time:g}: a state is infinite or NaN"
        if self._shortest_dt is not None:
            text += f", although the step was halved down to dt = {self._shortest_dt:.3g}"
            if not self._unguarded:
                return f"{text}. The equation probably blows up; if it does not, give a smaller dt"
        if not self._unguarded:
            return f"{text}; try a smaller dt"
        return (
            f"{text}. The likely cause is {' or '.join(self._unguarded)}: a root or a logarithm "
            "is NaN outside its domain, and a step of any length can overshoot. Guard its "
            "argument, as in np.sqrt(np.maximum(u, 0)) or np.log(np.maximum(u, 1e-300)). "
            "If that is in its domain, try a smaller dt"
        )


def with_short_tracebacks(function: Callable[P, T]) -> Callable[P, T]:
    """For a public function: the errors above show the user's own frames, and none of ours.

    This is one more frame, so a warning from the function needs `stacklevel=3`.
    """

    @functools.wraps(function)
    def public(*arguments: P.args, **options: P.kwargs) -> T:
        __tracebackhide__ = True  # for IPython and pytest
        try:
            return function(*arguments, **options)
        except (InputError, StoppedError, DivergenceError) as error:
            _shorten(error)
            raise

    return public


def _shorten(error: BaseException | None) -> None:
    seen = []
    while error is not None and error not in seen:
        seen.append(error)
        error.__traceback__ = _users_frames(error.__traceback__)
        error.__suppress_context__ = True
        error = error.__cause__


def _users_frames(trace: TracebackType | None) -> TracebackType | None:
    entries, kept = [], None
    while trace is not None:
        entries.append(trace)
        trace = trace.tb_next
    for entry in reversed(entries):
        if not is_library(entry.tb_frame.f_code.co_filename):
            kept = TracebackType(kept, entry.tb_frame, entry.tb_lasti, entry.tb_lineno)
    return kept


def is_library(file: str) -> bool:
    """Whether the code in this file is Python's, an installed package's, or ours."""
    return file.startswith(_LIBRARIES) or bool(re.search(r"[/\\](site|dist)-packages\b", file))


def explain(error: "ValidationError", where: str, allowed: Iterable[str] = ()) -> InputError:
    """pydantic's first complaint, in our words."""
    first = error.errors()[0]
    key = where + "".join(f"[{x}]" if isinstance(x, int) else f".{x}" for x in first["loc"][:1])
    key += "".join(f"[{x}]" for x in first["loc"][1:] if isinstance(x, int))
    if first["type"] == "missing" and len(first["loc"]) == 1:
        return InputError(f"{key} has no default, so it needs a value")
    if first["type"] == "missing":
        return InputError(f"{key} is missing: give more values")
    if first["type"] == "extra_forbidden":
        name = str(first["loc"][0])
        return InputError(f"{where} has no parameter {name!r}. {suggest(name, allowed)}")
    if first["type"] == "value_error":
        return InputError(f"{key}: {first['ctx']['error']}")
    return InputError(f"{key}: {first['msg']}, not {shown(first['input'])}")


def shown(value: Any) -> str:
    if isinstance(value, Mapping):
        return "a table"
    return "a list" if isinstance(value, list | tuple) else repr(value)[:80]


def suggest(word: str, allowed: Iterable[str], cutoff: float = 0.6) -> str:
    """The end of a message about an unknown name: the nearest one, and all that are allowed.

    The labels of a field count as one name.
    """
    names = list(dict.fromkeys(re.sub(r"\[[\d,]+\](_re|_im)?$", "[…]", x) for x in allowed))
    by_lower_case = {name.lower(): name for name in names}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=cutoff)
    guess = f"Did you mean {by_lower_case[close[0]]!r}? " if close else ""
    if len(names) > _MOST_LISTED:
        names[_MOST_LISTED:] = [f"and {len(names) - _MOST_LISTED:,} more"]
    return f"{guess}Allowed: {', '.join(names) or 'none'}."


def match_name(word: str, allowed: Iterable[str]) -> str | None:
    """The one allowed name that `word` spells, in any letter case, with - or _."""
    names = list(allowed)
    if word in names:
        return word
    found = [name for name in names if _fold(name) == _fold(word)]
    return found[0] if len(found) == 1 else None


def _fold(word: str) -> str:
    plain = unicodedata.normalize("NFKC", word).strip().casefold()
    return plain.replace("-", "_").replace(" ", "_")
