"""Bring the summary, the figures and the report up to date, and leave alone what already is."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rbmsweep._plots.catalogue import figures_of
from rbmsweep._storage.streaming import Spool
from rbmsweep._storage.summary_format import SUMMARY
from rbmsweep._sweep.output import fingerprint
from rbmsweep._sweep.survey import Survey

if TYPE_CHECKING:
    from rbmsweep._plots.tables import Table

REPORT = "report.html"
_REPORT_ROWS, _SHOWN_FAILURES = 2000, 20

Mapper = Callable[[Any, list[Any]], Iterable[dict[str, bytes]]]


def has_summary(survey: Survey) -> bool:
    made_from, sizes = survey.output.published("summary")
    return made_from == survey.fingerprint() and sizes == survey.output.directory.sizes(SUMMARY)


def has_figures(survey: Survey) -> bool:
    made_from, sizes = survey.output.published("figures")
    present = survey.output.directory.sizes("figures")
    with suppress(FileNotFoundError):
        present[REPORT] = len(survey.output.directory.read(REPORT))
    # Figures that `plot` has drawn may stay, even if the config asks for none.
    wanted = {_figures_fingerprint(survey, drawn) for drawn in (True, survey.sweep.figures)}
    return made_from in wanted and sizes.items() <= present.items()


def publish_summary(survey: Survey, records: Spool, scratch: Path) -> None:
    from rbmsweep._sweep.summary import write_summary

    output = survey.output
    write_summary(scratch / SUMMARY, survey, records)
    output.mark_published("summary", None, {})
    output.mark_published("figures", None, output.published("figures")[1])
    output.directory.replace(SUMMARY, scratch / SUMMARY)
    output.mark_published("summary", survey.fingerprint(), output.directory.sizes(SUMMARY))


def publish_figures(survey: Survey, mapper: Mapper = map) -> None:
    from rbmsweep._plots.report import render_report

    output, sweep, directory = survey.output, survey.sweep, survey.output.directory
    attributes = output.summary_attributes()
    figures, version = figures_of(sweep), survey.fingerprint() + attributes["created"]
    draw = partial(_draw, root=directory.root, version=version, tolerance=sweep.tolerance)
    # The largest first, so that the workers finish together.
    drawn = mapper(draw, sorted(figures, key=lambda plan: -sum(map(len, plan.rows))))
    tables, warnings = tables_and_warnings(survey, _REPORT_ROWS)
    files = {name: data for each in drawn for name, data in each.items()}
    remarks = [*progress_remarks(survey), *sweep.notes, *warnings]
    files[REPORT] = render_report(sweep, tables, figures, files, remarks, attributes)

    earlier = output.published("figures")[1]
    output.mark_published("figures", None, earlier | dict.fromkeys(files, 0))
    for name, data in files.items():
        directory.write(name, data)
    for name in earlier.keys() - files.keys():
        if name.startswith("figures/") and name.count("/") == 1 and name.endswith((".png", ".pdf")):
            directory.remove(name)
    sizes = {name: len(data) for name, data in files.items()}
    output.mark_published("figures", _figures_fingerprint(survey, sweep.figures), sizes)


def tables_and_warnings(survey: Survey, most_rows: int) -> tuple[list["Table"], list[str]]:
    from rbmsweep._plots.tables import instability_warning, table_of
    from rbmsweep._storage.reading import open_summary_group

    tables, warnings = [], []
    for study in survey.sweep.studies:
        summary = open_summary_group(survey.output.directory, study.label)
        tables.append(table_of(study.label, summary, survey.sweep.tolerance, most_rows))
        warnings.append(instability_warning(study.label, summary))
    return tables, [warning for warning in warnings if warning]


def progress_remarks(survey: Survey) -> list[str]:
    """Nothing, if all runs are done."""
    total, done, failed = len(survey.names), len(survey.done), len(survey.failures)
    remarks = []
    if failed:
        remarks.append(
            f"All {total} runs failed." if failed == total else f"{failed} of {total} runs failed."
        )
    for name in sorted(survey.failures)[:_SHOWN_FAILURES]:
        remarks.append(failure_text(survey, survey.failures[name]))
    if failed > _SHOWN_FAILURES:
        remarks.append(f"All are on record in {survey.output.directory.path('failures')}.")
    if done + failed < total:
        remarks.append(f"{total - done - failed} of {total} runs are missing.")
    return remarks


def failure_text(survey: Survey, failure: dict[str, Any]) -> str:
    varied = {name for study in survey.sweep.studies for name in study.vary}
    labels = {name: value for name, value in failure["parameters"].items() if name in varied}
    names = ("N1", "seed") if failure["algorithm"] == "mc" else ("p", "N1", "tau", "seed")
    labels |= {name: failure[name] for name in names}
    settings = ", ".join(f"{name} = {value}" for name, value in labels.items())
    return f"{failure['model']}, {failure['algorithm']}, {settings}: {failure['cause']}"


def _figures_fingerprint(survey: Survey, are_drawn: bool) -> str:
    return fingerprint(survey.fingerprint(), survey.sweep.tolerance, survey.sweep.notes, are_drawn)


def _draw(plan: Any, root: str, version: str, tolerance: float | None) -> dict[str, bytes]:
    # The driver need not import matplotlib if the workers draw.
    from rbmsweep._plots.figures import draw_figure

    return draw_figure(plan, root, version, tolerance)
