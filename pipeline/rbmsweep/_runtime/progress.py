"""How a command tells its caller what it is doing."""

import logging

DAY = 86400
_log = logging.getLogger("rbmsweep")


class Progress:
    """This one logs what it is told, and shows no bar."""

    def note(self, text: str) -> None:
        _log.info(text)

    def expect(self, seconds: float, threads: int, cause: str) -> None:
        """Announce how much CPU time is left for so many threads, and why."""
        self.note(f"The rest will take about {duration_text(seconds)} of CPU time. {cause}")

    def begin(self) -> None:
        """Start to time a stretch of work, which `update` follows and `end` closes."""

    def update(self, share: float, counted: str = "") -> None:
        """`share` is the part that is done, from 0 to 1. `counted` is like "3 of 8 runs"."""

    def end(self) -> None:
        """Close the stretch of work, if one was begun."""


def duration_text(seconds: float) -> str:
    for unit, length in ("days", DAY), ("hours", 3600), ("min", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"
