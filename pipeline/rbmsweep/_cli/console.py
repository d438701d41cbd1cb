"""A progress bar on a terminal, and plain lines anywhere else."""

import sys
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import rich.progress
from rich.console import Console

from rbmsweep._runtime.progress import DAY, Progress, duration_text

if TYPE_CHECKING:
    from rbmsweep._plots.tables import TextTable
    from rbmsweep._sweep.figures.verdicts import Verdict

INTERRUPTED = 130  # the exit status after Ctrl-C
_LINE_SECONDS = 5
_DETAILED_VERDICTS = 3


class Terminal(Progress):
    def __init__(self) -> None:
        self._is_live = sys.stdout.isatty()
        # Names from a config are text, not markup.
        self._console = Console(
            markup=False, emoji=False, highlight=False, width=None if self._is_live else 200
        )
        self._bar: rich.progress.Progress | None = None
        self._started = time.monotonic()
        self._last_line = time.monotonic()

    def note(self, text: str) -> None:
        self._console.print(text, soft_wrap=True)

    def warn(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def show(self, table: "TextTable") -> None:
        self.note(f"\n{table.title}")
        self._grid([table.columns, *table.rows], ">" * len(table.columns))
        if table.rows_left_off:
            self.note(f"… and {table.rows_left_off:,} more rows in the results")

    def show_verdicts(self, verdicts: Sequence["Verdict"], shows_all: bool) -> None:
        """Where there are many verdicts, show only their answers."""
        from rbmsweep._sweep.figures.verdicts import COLUMNS

        is_brief = len(verdicts) > _DETAILED_VERDICTS and not shows_all
        for index, verdict in enumerate(verdicts):
            if index == 0 or not is_brief:
                self.note("")
            self.note(f"{verdict.title}: {verdict.answer}")
            if is_brief:
                continue
            rows = verdict.all_rows if shows_all else verdict.rows
            if rows:
                self._grid([COLUMNS, *rows], "<><><")
            for remark in verdict.remarks:
                self.note(f"  {remark}")

    def expect(self, seconds: float, threads: int, cause: str) -> None:
        wall = f", or {duration_text(seconds / threads)} on {threads} workers" * (threads > 1)
        self.note(f"The rest will take about {duration_text(seconds)} of CPU time{wall}. {cause}")
        if seconds > DAY * threads:
            self.warn("warning: that is days. Doubling --accuracy would quarter it. Ctrl-C stops.")

    def begin(self) -> None:
        self._started = self._last_line = time.monotonic()
        if self._is_live:
            columns = rich.progress.BarColumn(), rich.progress.TextColumn("{task.description}")
            self._bar = rich.progress.Progress(*columns, console=self._console, transient=True)
            self._task = self._bar.add_task("", total=1)
            self._bar.start()

    def update(self, share: float, counted: str = "") -> None:
        now = time.monotonic()
        elapsed = now - self._started
        left = duration_text(elapsed * (1 - share) / share) if share else "?"
        text = ", ".join(filter(None, [f"{share:4.0%}", counted, f"about {left} left"]))
        if self._bar:
            self._bar.update(self._task, completed=share, description=text)
        # Ever fewer lines, so that the log of a long command stays short.
        elif now - self._last_line > max(_LINE_SECONDS, min(elapsed / 10, 300)):
            self._last_line = now
            self.note(text)

    def end(self) -> None:
        if self._bar:
            self._bar.stop()
        self._bar = None

    def _grid(self, rows: Sequence[Sequence[str]], sides: str) -> None:
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            cells = (
                f"{x:{side}{width}}" for x, side, width in zip(row, sides, widths, strict=True)
            )
            self.note("  " + "  ".join(cells).rstrip())
