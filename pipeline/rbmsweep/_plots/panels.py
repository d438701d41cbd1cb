"""Lay out a figure's panels, and leave out those that have nothing to show."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from matplotlib.axes import Axes
from matplotlib.figure import Figure

Panel: TypeAlias = Callable[[Axes], None]


class NothingToShow(Exception):
    """A panel raises it, with the reason, if it would be blank."""


def draw_panels(figure: Figure, rows: Sequence[Sequence[Panel]]) -> list[list[Axes]]:
    """Return the axes of the panels that show something, by row. The others close ranks."""
    drawn = [[ax for panel in row if (ax := _drawn(figure, panel))] for row in rows]
    drawn = [row for row in drawn if row]
    if drawn:
        grid = figure.add_gridspec(len(drawn), max(map(len, drawn)))
        for row, axes in enumerate(drawn):
            for column, ax in enumerate(axes):
                ax.set_subplotspec(grid[row, column])
    return drawn


def _drawn(figure: Figure, panel: Panel) -> Axes | None:
    ax = figure.add_subplot()
    try:
        panel(ax)
    except NothingToShow:
        ax.remove()
        return None
    return ax
