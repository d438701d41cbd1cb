"""What a command has to tell: tables, warnings and failures, each worked out once."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

from rbmsweep._planning.inventory import Inventory

if TYPE_CHECKING:
    import xarray as xr

    from rbmsweep._plots.tables import Table

_TABLE_ROWS, _SHOWN_FAILURES = 2000, 20


class Outcome:
    """Of a sweep whose summary is up to date. The report and the terminal share it."""

    def __init__(self, inventory: Inventory) -> None:
        self.inventory, self.sweep = inventory, inventory.sweep

    @cached_property
    def summaries(self) -> dict[str, "xr.Dataset"]:
        from rbmsweep._storage.reading import open_summary_group

        directory = self.inventory.output.directory
        return {s.label: open_summary_group(directory, s.label) for s in self.sweep.studies}

    @cached_property
    def tables(self) -> list["Table"]:
        from rbmsweep._plots.tables import table_of

        tolerance = self.sweep.tolerance
        return [table_of(*each, tolerance, _TABLE_ROWS) for each in self.summaries.items()]

    @cached_property
    def warnings(self) -> list[str]:
        from rbmsweep._plots.tables import instability_warning

        return [text for each in self.summaries.items() if (text := instability_warning(*each))]


def progress_remarks(inventory: Inventory) -> list[str]:
    """Nothing, if all runs are done."""
    total, done, failed = len(inventory.names), len(inventory.done), len(inventory.failures)
    remarks = []
    if failed:
        remarks.append(
            f"All {total} runs failed." if failed == total else f"{failed} of {total} runs failed."
        )
    for name in sorted(inventory.failures)[:_SHOWN_FAILURES]:
        remarks.append(failure_text(inventory, inventory.failures[name]))
    if failed > _SHOWN_FAILURES:
        remarks.append(f"All are on record in {inventory.output.directory.path('failures')}.")
    if done + failed < total:
        remarks.append(f"{total - done - failed} of {total} runs are missing.")
    return remarks


def failure_text(inventory: Inventory, failure: dict[str, Any]) -> str:
    varied = {name for study in inventory.sweep.studies for name in study.vary}
    labels = {name: value for name, value in failure["parameters"].items() if name in varied}
    names = ("N1", "seed") if failure["algorithm"] == "mc" else ("p", "N1", "tau", "seed")
    labels |= {name: failure[name] for name in names}
    settings = ", ".join(f"{name} = {value}" for name, value in labels.items())
    return f"{failure['model']}, {failure['algorithm']}, {settings}: {failure['cause']}"
