"""A progress bar on a terminal, and plain lines anywhere else."""

import sys
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import rich.box
import rich.progress
import rich.table
from rich.console import Console

from rbmsweep._progress import Progress

if TYPE_CHECKING:
    from rbmsweep._plots.tables import Table
    from rbmsweep._plots.verdicts import Verdict

_LINE_SECONDS = 5
_DETAILED_VERDICTS = 3
_FULL_TABLE_WIDTH = 105


class Terminal(Progress):
    def __init__(self) -> None:
        self._is_live = sys.stdout.isatty()
        # Names from a config are text, not markup.
        self._console = Console(
            markup=False, emoji=False, highlight=False, width=None if self._is_live else 200
        )
        self._bar: rich.progress.Progress | None = None

    def note(self, text: str) -> None:
        self._console.print(text, soft_wrap=True)

    def warn(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def show(self, table: "Table") -> None:
        grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1))
        header, *rows = table.columns, *table.rows
        if self._console.width < _FULL_TABLE_WIDTH:
            header, *rows = (_narrowed(row) for row in (header, *rows))
        for column in header:
            grid.add_column(column, justify="right", overflow="fold")
        for row in rows:
            grid.add_row(*row)
        self.note(f"\n{table.title}")
        self._console.print(grid)
        if table.rows_left_off:
            self.note(f"… and {table.rows_left_off:,} more rows in the summary")

    def show_verdicts(self, verdicts: Sequence["Verdict"], shows_all: bool) -> None:
        """Of many, only the answers."""
        from rbmsweep._plots.verdicts import COLUMNS

        is_brief = len(verdicts) > _DETAILED_VERDICTS and not shows_all
        for index, verdict in enumerate(verdicts):
            self.note("\n" * (index == 0 or not is_brief) + f"{verdict.title}: {verdict.answer}")
            if is_brief:
                continue
            rows = verdict.all_rows if shows_all else verdict.rows
            widths = [max(map(len, column)) for column in zip(COLUMNS, *rows, strict=True)]
            for row in (COLUMNS, *rows) if rows else ():
                cells = zip(row, "<><><", widths, strict=True)
                self.note(
                    "  " + "  ".join(f"{x:{side}{width}}" for x, side, width in cells).rstrip()
                )
            for remark in verdict.remarks:
                self.note(f"  {remark}")

    def begin(self, work: float, runs: int) -> None:
        self._work, self._runs, self._work_done, self._runs_done = work, runs, 0.0, 0
        self._started = self._last_line = time.monotonic()
        self.note(f"{runs:,} runs to simulate." if runs else "Reducing the stored runs.")
        if self._is_live:
            columns = rich.progress.BarColumn(), rich.progress.TextColumn("{task.description}")
            self._bar = rich.progress.Progress(*columns, console=self._console, transient=True)
            self._task = self._bar.add_task("", total=work)
            self._bar.start()

    def advance(self, work: float, runs: int = 0) -> None:
        self._work_done += work
        self._runs_done += runs
        now, share = time.monotonic(), min(self._work_done / self._work, 1)
        elapsed = now - self._started
        left = duration_text(elapsed * (1 - share) / share) if share else "?"
        text = f"{share:4.0%}, {self._runs_done:,} of {self._runs:,} runs, about {left} left"
        if self._bar:
            self._bar.update(self._task, completed=self._work_done, description=text)
        # Ever fewer lines, so that the log of a long sweep stays short.
        elif now - self._last_line > max(_LINE_SECONDS, min(elapsed / 10, 300)):
            self._last_line = now
            self.note(text)

    def end(self) -> None:
        if self._bar:
            self._bar.stop()
        self._bar = None


def _narrowed(row: list[str]) -> list[str]:
    """Without E2's error and the bias's rms, which the report has."""
    *labels, E2, bias, _, seconds = row
    return [*labels, E2.partition(" ±")[0], bias, seconds]


def duration_text(seconds: float) -> str:
    for unit, length in ("days", 86400), ("h", 3600), ("min", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"
