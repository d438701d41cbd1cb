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
