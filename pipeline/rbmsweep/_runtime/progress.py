"""How a sweep tells its caller what it is doing."""

import logging

_log = logging.getLogger("rbmsweep")


class Progress:
    """This one logs. Work is in predicted seconds."""

    def note(self, text: str) -> None:
        _log.info(text)

    def begin(self, work: float, runs: int) -> None:
        _log.info("%d runs to simulate", runs)

    def advance(self, work: float, runs: int = 0) -> None:
        pass

    def end(self) -> None:
        pass


def duration_text(seconds: float) -> str:
    for unit, length in ("days", 86400), ("hours", 3600), ("min", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"
