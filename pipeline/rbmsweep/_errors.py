"""The errors that users are meant to read, and help for wording them."""

import difflib
import unicodedata
from collections.abc import Iterable


class InputError(ValueError):
    """A config, model, path or cluster that cannot be used. The message names the cause."""


class StoppedError(RuntimeError):
    """A sweep cannot go on, as when the disk is full. Its finished runs are kept."""


class DivergenceError(ArithmeticError):
    """A state of a run became infinite or NaN. `time` is the first saved time that shows it."""

    def __init__(self, time: float) -> None:
        super().__init__(time)
        self.time = time

    def __str__(self) -> str:
        return f"diverged by t = {self.time:g}: a state is infinite or NaN; try a smaller dt"


def suggest(word: str, allowed: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest one, and all that are allowed."""
    by_lower_case = {name.lower(): name for name in allowed}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    guess = f"Did you mean {by_lower_case[close[0]]!r}? " if close else ""
    return f"{guess}Allowed: {', '.join(by_lower_case.values()) or 'none'}."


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
