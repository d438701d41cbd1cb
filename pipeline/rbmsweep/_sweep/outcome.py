"""What a command has to tell: verdicts, tables, warnings and failures, each worked out once."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

from rbmsweep._sweep.plan.inventory import Inventory

if TYPE_CHECKING:
    import xarray as xr

    from rbmsweep._plots.tables import TextTable
    from rbmsweep._sweep.figures.verdicts import Verdict

_TABLE_ROWS = 2000
_SHOWN_FAILURES = 20


class Outcome:
    """What a sweep has found, once its summary is up to date. Report and terminal share it."""

    def __init__(self, inventory: Inventory) -> None:
        self.inventory = inventory
        self.sweep = inventory.sweep

    @cached_property
    def summaries(self) -> dict[str, "xr.Dataset"]:
        from rbmsweep._sweep.stores.reading import open_summary_group

        directory = self.inventory.output.directory
        return {s.label: open_summary_group(directory, s.label) for s in self.sweep.studies}

    @cached_property
    def tables(self) -> list["TextTable"]:
        from rbmsweep._sweep.figures.tables import table_of

        return [
            table_of(study.label, self.summaries[study.label], self.sweep.goal(study), _TABLE_ROWS)
            for study in self.sweep.studies
        ]

    @cached_property
    def verdicts(self) -> list["Verdict"]:
        from rbmsweep._sweep.figures.verdicts import verdicts_of

        return [
            verdict
            for study in self.sweep.studies
            for verdict in verdicts_of(
                study.label, self.summaries[study.label], self.sweep.goal(study)
            )
        ]

    @cached_property
    def warnings(self) -> list[str]:
        found = [verdict.warning for verdict in self.verdicts if verdict.warning]
        for study in self.sweep.studies:
            if names := _not_finite(self.summaries[study.label], list(study.observables)):
                found.append(
                    f"{study.label}: {', '.join(names)} was infinite or NaN for some member, so "
                    "its statistics are NaN at those times."
                )
        return found


def _not_finite(summary: "xr.Dataset", observables: list[str]) -> list[str]:
    if not observables:
        return []
    means = summary["moments"].sel(statistic="mean", state=observables)
    is_bad = means.isnull().any("time") & (summary["status"] == "done")
    return [name for name in observables if is_bad.sel(state=name).any()]


def redo_remarks(inventory: Inventory) -> list[str]:
    return [
        f"{count:,} runs of {algorithm} are stored from an earlier version of its scheme, which "
        "stepped or regrouped in another way. They stay on disk, and are redone."
        for algorithm, count in inventory.superseded().items()
    ]


def progress_remarks(inventory: Inventory) -> list[str]:
    """Tell of failed and missing runs. A longer step that diverges is left to the verdict."""
    failures = sorted(inventory.failures.keys() - inventory.too_coarse)
    total = len(inventory.names)
    failed = len(failures)
    remarks = []
    if failed:
        remarks.append(
            f"All {total} runs failed." if failed == total else f"{failed} of {total} runs failed."
        )
    for name in failures[:_SHOWN_FAILURES]:
        remarks.append(failure_text(inventory, inventory.failures[name]))
    if failed > _SHOWN_FAILURES:
        remarks.append(f"All are on record in {inventory.output.directory.path('failures')}.")
    if missing := total - len(inventory.done) - len(inventory.failures):
        remarks.append(f"{missing} of {total} runs are missing.")
    return remarks


def failure_text(inventory: Inventory, failure: dict[str, Any]) -> str:
    varied = {name for study in inventory.sweep.studies for name in study.vary}
    labels = {name: value for name, value in failure["parameters"].items() if name in varied}
    labels |= {name: failure[name] for name in ("p", "N1", "tau") if failure[name]}
    if failure.get("stride", 1) > 1:
        labels["dt"] = failure["dt"]
    labels["seed"] = failure["seed"]
    place = ", ".join(f"{name} = {value}" for name, value in labels.items())
    return f"{failure['model']}, {failure['algorithm']}, {place}: {failure['cause']}"
