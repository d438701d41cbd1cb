"""One HTML file with a sweep's figures, tables, config and versions."""

from collections.abc import Mapping, Sequence
from typing import Any

from rbmsweep._config.study import DEFAULT_ACCURACY, CheckedConfig
from rbmsweep._plots.config_text import config_text
from rbmsweep._plots.report import render_page
from rbmsweep._plots.tables import TextTable
from rbmsweep._sweep.figures.catalogue import FigurePlan
from rbmsweep._sweep.figures.verdicts import COLUMNS, Verdict


def render_report(
    sweep: CheckedConfig,
    verdicts: Sequence[Verdict],
    tables: Sequence[TextTable],
    figures: Sequence[FigurePlan],
    files: Mapping[str, bytes],
    remarks: Sequence[str],
    summary_attributes: Mapping[str, Any],
) -> bytes:
    images = [(plan, files.get(f"figures/{plan.name}.png")) for plan in figures]
    return render_page(
        "_sweep/figures/report.html.jinja",
        sweep=sweep,
        verdicts=verdicts,
        verdict_columns=COLUMNS,
        accuracy=sweep.accuracy or DEFAULT_ACCURACY,
        tables=tables,
        figures=[(plan, png) for plan, png in images if png],
        remarks=remarks,
        config=config_text(sweep),
        created=summary_attributes["created"],
        versions=summary_attributes["versions"],
    )
