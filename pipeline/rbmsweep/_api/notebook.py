"""What results and ensembles show in a notebook."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from rbmsweep._config.study import Goal
from rbmsweep._forecast.figures.tables import tables_of
from rbmsweep._plots.report import render_page
from rbmsweep._plots.states import grouped
from rbmsweep._plots.tables import TextTable
from rbmsweep._statistics import Floats
from rbmsweep._sweep.figures.verdicts import COLUMNS, verdicts_of

_MOST_ROWS = 12


def as_html(title: str, lines: Sequence[str], tables: Iterable[TextTable]) -> str:
    context = {"title": title, "lines": lines, "tables": tables, "most_rows": _MOST_ROWS}
    return render_page("_plots/notebook.html.jinja", **context).decode()


def verdict_tables(label: str, summary: xr.Dataset, goal: Goal) -> list[TextTable]:
    return [
        TextTable(
            f"{verdict.title}: {verdict.answer}",
            list(COLUMNS),
            verdict.rows,
            0,
            [verdict.warning] if verdict.warning else [],
        )
        for verdict in verdicts_of(label, summary, goal)
    ]


def forecast_tables(label: str, forecast: xr.Dataset) -> list[TextTable]:
    *results, levels = tables_of(label, forecast)
    remarks = [*forecast.attrs["warnings"].splitlines(), *levels.remarks]
    return [*results, TextTable("", [], [], 0, remarks)]


def state_table(labels: Sequence[str], state: Floats) -> TextTable:
    """Statistics over the members that have not diverged, with one row for a whole field."""
    is_sound = ~np.isnan(state[:, 0])
    remarks = []
    if not is_sound.all():
        remarks.append(f"{(~is_sound).sum():,} members have diverged, and are left out.")
    places = {label: place for place, label in enumerate(labels)}
    groups = grouped(labels) if is_sound.any() else {}
    rows = []
    for name, own in groups.items():
        values = state[:, [places[label] for label in own]][is_sound]
        spread = np.sqrt(values.var(axis=0).mean())
        numbers = values.mean(), spread, values.min(), values.max()
        title = f"{name} ({len(own):,} numbers)" if len(own) > 1 else name
        rows.append([title, *(f"{number:.4g}" for number in numbers)])
    return TextTable("", ["state", "mean", "spread", "least", "greatest"], rows, 0, remarks)
