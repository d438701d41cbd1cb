"""One HTML file with a sweep's figures, tables, config and versions."""

import base64
from collections.abc import Mapping, Sequence
from typing import Any

from rbmsweep._config.study import DEFAULT_ACCURACY, CheckedConfig
from rbmsweep._plots.report import config_text, template
from rbmsweep._plots.tables import Table
from rbmsweep._sweep.figures.catalogue import FigurePlan
from rbmsweep._sweep.figures.verdicts import COLUMNS, Verdict


def render_report(
    sweep: CheckedConfig,
    verdicts: Sequence[Verdict],
    tables: Sequence[Table],
    figures: Sequence[FigurePlan],
    files: Mapping[str, bytes],
    remarks: Sequence[str],
    summary_attributes: Mapping[str, Any],
) -> bytes:
    images = [base64.b64encode(files[f"figures/{plan.name}.png"]).decode() for plan in figures]
    page = template("_sweep/figures/report.html.jinja").render(
        sweep=sweep,
        verdicts=verdicts,
        verdict_columns=COLUMNS,
        accuracy=sweep.accuracy or DEFAULT_ACCURACY,
        tables=tables,
        figures=list(zip(figures, images, strict=True)),
        remarks=remarks,
        config=config_text(sweep),
        created=summary_attributes["created"],
        versions=summary_attributes["versions"],
    )
    return page.encode()
