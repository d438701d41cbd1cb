"""Bring the summary, the figures and the report up to date, and leave alone what already is."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from rbmsweep._config.study import Goal
from rbmsweep._runtime.output import fingerprint
from rbmsweep._storage.streaming import Spool
from rbmsweep._sweep.figures.catalogue import figures_of
from rbmsweep._sweep.outcome import Outcome, progress_remarks
from rbmsweep._sweep.plan.inventory import Inventory
from rbmsweep._sweep.stores.summary_format import SUMMARY

REPORT = "report.html"

Mapper = Callable[[Any, list[Any]], Iterable[dict[str, bytes]]]


def has_summary(inventory: Inventory) -> bool:
    made_from, sizes = inventory.output.published("summary")
    return made_from == inventory.fingerprint() and sizes == inventory.output.directory.sizes(
        SUMMARY
    )


def has_figures(inventory: Inventory) -> bool:
    made_from, sizes = inventory.output.published("figures")
    present = inventory.output.directory.sizes("figures")
    with suppress(FileNotFoundError):
        present[REPORT] = len(inventory.output.directory.read(REPORT))
    # Figures that `plot` has drawn may stay, even if the config asks for none.
    wanted = {_figures_fingerprint(inventory, drawn) for drawn in (True, inventory.sweep.figures)}
    return made_from in wanted and sizes.items() <= present.items()


def publish_summary(inventory: Inventory, records: Spool, scratch: Path) -> None:
    from rbmsweep._sweep.summary.writing import write_summary

    output = inventory.output
    write_summary(scratch / SUMMARY, inventory, records)
    output.mark_published("summary", None, {})
    output.mark_published("figures", None, output.published("figures")[1])
    output.directory.replace(SUMMARY, scratch / SUMMARY)
    output.mark_published("summary", inventory.fingerprint(), output.directory.sizes(SUMMARY))


def publish_figures(outcome: Outcome, mapper: Mapper) -> None:
    from rbmsweep._sweep.figures.report import render_report

    inventory = outcome.inventory
    output, sweep, directory = inventory.output, inventory.sweep, inventory.output.directory
    attributes = output.summary_attributes()
    figures, version = figures_of(sweep), inventory.fingerprint() + attributes["created"]
    goals = {study.label: sweep.goal(study) for study in sweep.studies}
    draw = partial(_draw, root=directory.root, version=version, goals=goals)
    if figures:
        # Once, for the processes that draw to inherit.
        from rbmsweep._sweep.figures.drawing import prepare_to_draw

        prepare_to_draw()
    # The largest first, so that they finish together.
    drawn = mapper(draw, sorted(figures, key=lambda plan: -sum(map(len, plan.rows))))
    verdicts, tables, warnings = outcome.verdicts, outcome.tables, outcome.warnings
    files = {name: data for each in drawn for name, data in each.items()}
    remarks = [*progress_remarks(inventory), *sweep.notes, *warnings]
    files[REPORT] = render_report(sweep, verdicts, tables, figures, files, remarks, attributes)

    earlier = output.published("figures")[1]
    output.mark_published("figures", None, earlier | dict.fromkeys(files, 0))
    for name, data in files.items():
        directory.write(name, data)
    for name in earlier.keys() - files.keys():
        if name.startswith("figures/") and name.count("/") == 1 and name.endswith((".png", ".pdf")):
            directory.remove(name)
    sizes = {name: len(data) for name, data in files.items()}
    output.mark_published("figures", _figures_fingerprint(inventory, sweep.figures), sizes)


def _figures_fingerprint(inventory: Inventory, are_drawn: bool) -> str:
    sweep = inventory.sweep
    wishes = sweep.tolerance, sweep.accuracy, sweep.states, sweep.notes, are_drawn
    return fingerprint(inventory.fingerprint(), *wishes)


def _draw(plan: Any, root: str, version: str, goals: dict[str, Goal]) -> dict[str, bytes]:
    from rbmsweep._sweep.figures.drawing import draw_figure

    return draw_figure(plan, root, version, goals)
