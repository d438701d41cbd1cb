"""Draw one figure of the catalogue, and save it. This may run on a worker."""

import functools
import io
import warnings
from collections.abc import Mapping

import matplotlib
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from rbmsweep._config.study import Goal
from rbmsweep._plots.catalogue import FigurePlan
from rbmsweep._plots.panels import prepare
from rbmsweep._plots.style import RC
from rbmsweep._storage.bucket import open_directory
from rbmsweep._storage.reading import open_summary_group


def draw_figure(
    plan: FigurePlan, root: str, summary_fingerprint: str, goals: Mapping[str, Goal]
) -> dict[str, bytes]:
    """The files, by name."""
    rows, columns = len(plan.rows), max(map(len, plan.rows))
    width, height = plan.panel_inches
    with matplotlib.rc_context(RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|.*font.* support|constrained_layout")
        figure = Figure((width * columns, height * rows + 0.6 * plan.shares_legend))
        figure.set_layout_engine(layout := ConstrainedLayoutEngine())
        grid = figure.add_gridspec(rows, columns)
        for row, panels in enumerate(plan.rows):
            for column, (plot, model, labels) in enumerate(panels):
                summary = _summary(root, summary_fingerprint, model)
                draw = prepare(plot, model, summary, labels, goals[model])
                draw(figure.add_subplot(grid[row, column]))
        if plan.shares_legend:
            _share_legend(figure, columns)
        if plan.shares_title:
            _share_title(figure)
        # Once, rather than before each file.
        layout.execute(figure)
        figure.set_layout_engine(None)

        files = {}
        for suffix in ("png", "pdf"):
            figure.savefig(file := io.BytesIO(), format=suffix)
            files[f"figures/{plan.name}.{suffix}"] = file.getvalue()
    return files


@functools.lru_cache(maxsize=8)
def _summary(root: str, fingerprint: str, label: str) -> xr.Dataset:
    return open_summary_group(open_directory(root), label)


def _share_legend(figure: Figure, columns: int) -> None:
    legends = [legend for ax in figure.axes if (legend := ax.get_legend())]
    if legends:
        handles, labels = legends[0].axes.get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside lower center", ncols=columns)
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
