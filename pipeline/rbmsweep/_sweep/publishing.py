"""Bring the summary, the figures and the report up to date, and leave alone what already is."""

from functools import partial

from rbmsweep._runtime.output import Output
from rbmsweep._runtime.publishing import PublishedReport, PublishedStore, fingerprint
from rbmsweep._runtime.workers import Workers
from rbmsweep._storage.streaming import Spool
from rbmsweep._sweep.figures.catalogue import FigurePlan, figures_of
from rbmsweep._sweep.outcome import Outcome, progress_remarks
from rbmsweep._sweep.plan.inventory import Inventory
from rbmsweep._sweep.stores.summary_format import SUMMARY

REPORT = "report.html"


def has_summary(inventory: Inventory) -> bool:
    return PublishedStore(inventory.output, SUMMARY).is_from(inventory.fingerprint())


def has_figures(inventory: Inventory) -> bool:
    # Figures that `plot` has drawn may stay, even if the config asks for none.
    wanted = (_figures_fingerprint(inventory, drawn) for drawn in (True, inventory.sweep.figures))
    return _report_in(inventory.output).is_from(*wanted)


def publish_summary(inventory: Inventory, records: Spool) -> None:
    from rbmsweep._sweep.summary.writing import write_summary

    with PublishedStore(inventory.output, SUMMARY).replacing(inventory.fingerprint()) as folder:
        write_summary(folder, inventory, records)
        _report_in(inventory.output).withdraw()


def publish_figures(outcome: Outcome, workers: Workers) -> None:
    from rbmsweep._sweep.figures.report import render_report

    inventory = outcome.inventory
    sweep = inventory.sweep
    attributes = inventory.output.summary_attributes()
    figures = figures_of(sweep, outcome.summaries)
    files = _drawn(figures, inventory, attributes["created"], workers) if figures else {}
    remarks = [*progress_remarks(inventory), *sweep.notes, *outcome.warnings]
    files[REPORT] = render_report(
        sweep, outcome.verdicts, outcome.tables, figures, files, remarks, attributes
    )
    _report_in(inventory.output).replace(files, _figures_fingerprint(inventory, sweep.figures))


def _report_in(output: Output) -> PublishedReport:
    return PublishedReport(output, "figures", REPORT, "figures")


def _figures_fingerprint(inventory: Inventory, are_drawn: bool) -> str:
    sweep = inventory.sweep
    wishes = sweep.tolerance, sweep.accuracy, sweep.states, sweep.notes, are_drawn
    return fingerprint(inventory.fingerprint(), *wishes)


def _drawn(
    figures: list[FigurePlan], inventory: Inventory, created: str, workers: Workers
) -> dict[str, bytes]:
    """The files of the figures, by name. `created` is when the summary was."""
    from rbmsweep._sweep.figures.drawing import draw_figure, prepare_to_draw

    sweep = inventory.sweep
    draw = partial(
        draw_figure,
        root=inventory.output.directory.root,
        summary_fingerprint=inventory.fingerprint() + created,
        goals={study.label: sweep.goal(study) for study in sweep.studies},
    )
    # Once, for the processes that draw to inherit.
    prepare_to_draw()
    # The largest first, so that they finish together.
    largest_first = sorted(figures, key=lambda plan: -sum(map(len, plan.rows)))
    drawn = workers.map_here(draw, largest_first)
    return {name: data for files in drawn for name, data in files.items()}
