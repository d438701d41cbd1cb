"""What a forecast says of its cost: before the long part, and again if it grows."""

from dataclasses import replace

from rbmsweep._errors import InputError
from rbmsweep._forecast.levels.variants import ForecastVariant
from rbmsweep._forecast.sampling.ledger import Outlook
from rbmsweep._runtime.progress import DAY, Progress

_MOST_DAYS = 30  # on the workers that there are, or may be
_LARGE_CLUSTER = 1000  # threads
_NOTHING_LEFT = Outlook(0, "")


class Prospect:
    """Adds up the variants' outlooks. `pace` is the CPU time of a second of counted work."""

    def __init__(self, progress: Progress, accuracy: float, are_local: bool) -> None:
        self.pace = 1.0
        self._progress = progress
        self._accuracy = accuracy
        self._are_local = are_local
        self._threads = 1
        self._outlooks: dict[ForecastVariant, Outlook] = {}
        self._work_done = 0.0
        self._work_left = 0.0
        self._work_announced: float | None = None

    @property
    def seconds(self) -> float:
        """The CPU time that is left."""
        return self._work_left * self.pace

    def revise(self, variant: ForecastVariant, outlook: Outlook) -> None:
        self._work_left += outlook.work - self._outlooks.get(variant, _NOTHING_LEFT).work
        self._outlooks[variant] = outlook
        if self._work_announced is None:
            return
        if self._work_done + self._work_left > 2 * self._work_announced + 5:
            larger = "More members have shown a larger variance than the pilot did."
            self._progress.note("Rare events add to the work." if outlook.is_rare else larger)
            self.announce(self._threads)

    def forget(self, variant: ForecastVariant) -> None:
        """The variant has no work left."""
        self.revise(variant, _NOTHING_LEFT)

    def advance(self, variant: ForecastVariant, work: float, threads: int) -> None:
        self._threads = threads
        outlook = self._outlooks.get(variant)
        if self._work_announced is None or outlook is None:
            return
        self._work_done += work
        self.revise(variant, replace(outlook, work=max(outlook.work - work, 0)))
        self._progress.update(self._work_done / (self._work_done + max(self._work_left, 0)))

    def announce(self, threads: int) -> None:
        """Say what the rest will cost, or refuse it if that is beyond all reason."""
        if self._work_announced is None:
            self._progress.begin()
        self._threads = threads
        self._work_announced = self._work_done + self._work_left
        if self._work_left <= 0:
            return
        variant, outlook = max(self._outlooks.items(), key=lambda item: item[1].work)
        cause = f"The hardest is {outlook.hardest} of {variant.title}. {outlook.advice}".strip()
        possible_threads = threads if self._are_local else max(threads, _LARGE_CLUSTER)
        days = self.seconds / DAY
        if days > _MOST_DAYS * possible_threads:
            wish = f"an accuracy of {self._accuracy:g}"
            if outlook.is_rare:
                wish = f"a rare_accuracy of {variant.rare_accuracy:g}"
            raise InputError(
                f"{wish} would take about {days:,.0f} days of "
                f"CPU time, which is over the limit of {_MOST_DAYS} days a worker. {cause} "
                "Ten times the accuracy costs a hundred times as much: ask for less, judge fewer "
                "states or times, or use a cluster"
            )
        self._progress.expect(self.seconds, threads, cause)
