"""Draw one figure of the catalogue, and save it. This may run in another process."""

import functools
from collections.abc import Mapping
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.ticker import FixedLocator

from rbmsweep._config.study import Goal
from rbmsweep._plots.fonts import plain_font, register
from rbmsweep._plots.panels import Panel, draw_panels
from rbmsweep._plots.saving import drawing, figure_files
from rbmsweep._plots.style import BESIDE, RC, add_colour_bar
from rbmsweep._storage.bucket import open_directory
from rbmsweep._sweep.figures.catalogue import FigurePlan
from rbmsweep._sweep.figures.panels import prepare
from rbmsweep._sweep.stores.reading import open_summary_group

_PNG_COMPRESSION = 3  # A sweep has many large figures, and more would slow it down.
_LEGEND_INCHES = 2.4


def prepare_to_draw() -> None:
    register()


def draw_figure(
    plan: FigurePlan, root: str, summary_fingerprint: str, goals: Mapping[str, Goal]
) -> dict[str, bytes]:
    """The files, by name. There are none if no panel has anything to show."""

    def panel(plot: str, model: str, labels: Mapping[str, Any]) -> Panel:
        summary = _summary(root, summary_fingerprint, model)
        return prepare(plot, model, summary, labels, goals[model])

    with drawing(), plain_font():
        figure = Figure(dpi=RC["savefig.dpi"])
        FigureCanvasAgg(figure)
        rows = draw_panels(figure, [[panel(*each) for each in row] for row in plan.rows])
        if not rows:
            return {}
        columns = max(map(len, rows))
        width, height = plan.panel_inches
        figure.set_size_inches(
            width * columns + _LEGEND_INCHES * plan.has_row_legends,
            height * len(rows) + 0.6 * plan.shares_legend,
        )
        if plan.has_row_legends:
            for row in rows:
                _join_legends(row, is_full=len(row) == columns)
        if plan.shares_legend:
            _share_legend(figure, columns)
        if plan.shares_title:
            _share_title(figure)
        # One pass, where the constrained layout takes two before each file.
        for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
            _fix_ticks(axis)
        TightLayoutEngine(pad=0.6, rect=None).execute(figure)  # type: ignore[arg-type]
        for legend in figure.legends:
            height = legend.get_window_extent().y1 / figure.bbox.y1
            figure.subplots_adjust(bottom=figure.subplotpars.bottom + height)
        if plan.shares_colour_bar:
            _add_colour_bar(figure)

        return figure_files(figure, f"figures/{plan.name}", _PNG_COMPRESSION)


@functools.lru_cache(maxsize=8)
def _summary(root: str, fingerprint: str, label: str) -> xr.Dataset:
    return open_summary_group(open_directory(root), label)


def _fix_ticks(axis: Axis) -> None:
    """Matplotlib would choose them again, and make those outside the view, at every pass."""
    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(FixedLocator([x for x in axis.get_majorticklocs() if low <= x <= high]))


def _add_colour_bar(figure: Figure) -> None:
    width = figure.get_figwidth()
    place = figure.subplotpars
    figure.subplots_adjust(right=place.right - 1.1 / width)
    for image in [image for ax in figure.axes for image in ax.images][:1]:
        add_colour_bar(image, cax=figure.add_axes((1 - 0.95 / width, 0.3, 0.15 / width, 0.4)))


def _join_legends(row: list[Axes], is_full: bool) -> None:
    """Put one legend beside the row. Of a curve's labels, the one with its slope is kept."""
    entries = {}
    for ax in row:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries[label.partition("\n")[0]] = handle, label
        if legend := ax.get_legend():
            legend.remove()
    if entries:
        handles, labels = zip(*entries.values(), strict=True)
        size = 9 if sum(label.count("\n") + 1 for label in labels) <= 16 else 7.5
        legend = row[-1].legend(handles, labels, fontsize=size, labelspacing=0.3, **BESIDE)
        # Beside a short row there is room already.
        legend.set_in_layout(is_full)


def _share_legend(figure: Figure, columns: int) -> None:
    legends = [legend for ax in figure.axes if (legend := ax.get_legend())]
    if legends:
        handles, labels = legends[0].axes.get_legend_handles_labels()
        figure.legend(handles, labels, loc="lower center", ncols=max(columns, 2))
    for legend in legends:
        legend.remove()


def _share_title(figure: Figure) -> None:
    """What all panels' titles say goes above the figure, and the rest above each row."""
    panels = [ax for ax in figure.axes if ax.get_title()]
    titles = [ax.get_title().split("\n") for ax in panels]
    common = [line for line in titles[0] if all(line in title for title in titles)]
    figure.suptitle(": ".join(common), fontsize="large")
    before = None
    for ax, title in zip(panels, titles, strict=True):
        own = [line for line in title if line not in common]
        ax.set_title("")
        ax.set_title("\n".join(own) if own != before else "", loc="left")
        before = own
