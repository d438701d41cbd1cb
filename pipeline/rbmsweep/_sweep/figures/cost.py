"""Error against CPU time, to see whether batching pays."""

import numpy as np
from matplotlib.axes import Axes

from rbmsweep._plots.panels import NothingToShow
from rbmsweep._plots.style import (
    add_legend,
    curve_styles,
    set_log_ticks,
    use_log_y,
)
from rbmsweep._sweep.figures.selection import Selection, seeds_text


def error_against_cost(ax: Axes, selection: Selection, tolerance: float | None) -> None:
    held = selection.held(["state"], along=selection.step_name)
    algorithms = selection.values("algorithm")
    styles = curve_styles([{"algorithm": name} for name in algorithms])
    for algorithm, style in zip(algorithms, styles, strict=True):
        labels = held | {"algorithm": algorithm}
        if algorithm == "mc":
            labels |= {name: selection.one(name) for name in ("p", "tau")}
        seconds = selection.over_seeds("cpu_seconds", labels).values.ravel()
        errors = selection.over_seeds("window_E2", labels).values.ravel()
        order = [index for index in np.argsort(seconds) if errors[index] > 0]
        seconds = seconds[order]
        errors = errors[order]
        is_best = errors <= np.minimum.accumulate(errors)
        ax.plot(
            seconds[~is_best], errors[~is_best], style["marker"], alpha=0.3, color=style["color"]
        )
        ax.plot(seconds[is_best], errors[is_best], label=algorithm, **style)

    if sum(np.size(line.get_xdata()) for line in ax.lines) < 2:
        raise NothingToShow("there are no two finished settings to compare")
    ax.set_title(selection.title(held, seeds_text([selection.get("seeds_done", held)])))
    ax.set_xlabel("CPU seconds of stepping, for one run")
    ax.set_ylabel(f"E2 of {selection.state_text(held['state'])}, {selection.window_text}")
    use_log_y(ax, "no finished runs")
    ax.set_xscale("log")
    set_log_ticks(ax.xaxis)
    if tolerance:
        ax.axhline(tolerance, color="black", linestyle=":", label="tolerance")
    add_legend(ax, title="lines join the best settings", title_fontsize="small")
