"""What a forecast says of its cost: before the long part, and again if it grows."""

from rbmsweep._errors import InputError
from rbmsweep._forecast.levels.variants import ForecastVariant
from rbmsweep._forecast.sampling.ledger import Outlook
from rbmsweep._runtime.progress import Progress, duration_text

DAY = 86400
_MOST_DAYS = 30  # on the workers that there are, or may be
_LARGE_CLUSTER = 1000


class ForecastProgress(Progress):
    def expect(self, seconds: float, threads: int, cause: str) -> None:
        """So much CPU time is left, for so many threads."""
        self.note(f"The rest will take about {duration_text(seconds)} of CPU time. {cause}")

    def update(self, done: float, left: float) -> None:
        """In counted work. What is left may grow."""


class Prospect:
    """Adds up the variants' outlooks. `pace` is the CPU time of a second of counted work."""

    def __init__(self, progress: ForecastProgress, accuracy: float, are_local: bool) -> None:
        self._progress, self._accuracy, self._are_local = progress, accuracy, are_local
        self._outlooks: dict[ForecastVariant, Outlook] = {}
        self._done = self._left = 0.0
        self._announced: float | None = None
        self.pace, self.threads = 1.0, 1

    @property
    def seconds(self) -> float:
        """The CPU time that is left."""
        return self._left * self.pace

    def revise(self, variant: ForecastVariant, outlook: Outlook) -> None:
        self._left += outlook.work - self._outlooks.get(variant, Outlook(0, "")).work
        self._outlooks[variant] = outlook
        if self._announced is not None and self._done + self._left > 2 * self._announced + 5:
            self._progress.note("More members have shown a larger variance than the pilot did.")
            self.announce(self.threads)

    def advance(self, variant: ForecastVariant, work: float) -> None:
        if self._announced is not None and (outlook := self._outlooks.get(variant)):
            self._done += work
            self.revise(variant, Outlook(max(outlook.work - work, 0), outlook.hardest))
            self._progress.update(self._done, max(self._left, 0))

    def announce(self, threads: int) -> None:
        self.threads, self._announced = threads, self._done + self._left
        if self._left <= 0:
            return
        variant, outlook = max(self._outlooks.items(), key=lambda item: item[1].work)
        seconds, cause = self.seconds, f"The hardest is {outlook.hardest} of {variant.title}."
        if seconds > _MOST_DAYS * DAY * max(threads, 0 if self._are_local else _LARGE_CLUSTER):
            raise InputError(
                f"an accuracy of {self._accuracy:g} would take about {seconds / DAY:,.0f} days of "
                f"CPU time, which is over the limit of {_MOST_DAYS} days a worker. {cause} "
                "Ten times the accuracy costs a hundred times as much: ask for less, judge fewer "
                "states or times, or use a cluster"
            )
        self._progress.expect(seconds, threads, cause)
