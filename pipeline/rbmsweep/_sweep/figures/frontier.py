"""The verdict as a picture: each setting's error against its cost."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rbmsweep._config.study import Goal
from rbmsweep._plots.panels import NothingToShow
from rbmsweep._plots.style import (
    GREY,
    add_legend,
    colour_of,
    marker_of,
    set_log_ticks,
    value_text,
)
from rbmsweep._sweep.figures.selection import Selection
from rbmsweep._sweep.summary.verdict import rank_settings

_MOST_LABELS = 5


def verdict(ax: Axes, selection: Selection, goal: Goal) -> None:
    held = selection.held(["N1"], along=selection.step_name)
    states = selection.chosen.get("state") or goal.states
    table = rank_settings(selection.summary.sel(held), goal.accuracy, states)
    table = table[(table["error"] > 0) & np.isfinite(table["error"] * table["speedup"])]
    table = table.assign(cost=1 / table["speedup"]).sort_values("cost")
    ax.set_title(selection.title(held, selection.window_text))
    ax.set(xlabel="CPU time, relative to mc", ylabel="error of mean and variance, %")
    if table.empty:
        raise NothingToShow("no rival of mc has an error to show")

    for algorithm, own in table.groupby("algorithm"):
        colour = colour_of(algorithm)
        high = own["error_high"].fillna(own["error"])
        ax.vlines(
            own["cost"], 100 * own["error"], 100 * high, color=colour, alpha=0.35, linewidth=1
        )
        label = "mc, longer step" if algorithm == "mc" else algorithm
        ax.plot(own["cost"], 100 * own["error"], marker_of(algorithm), color=colour, label=label)
    best = table[(table["error"] <= table["error"].cummin()) & (table["cost"] < 1)]
    ax.step(best["cost"], 100 * best["error"], color=GREY, linewidth=0.8, where="post", zorder=0)
    ax.axhline(100 * goal.accuracy, color="black", linestyle="--", linewidth=1, label="accuracy")
    ax.axvline(1, color=GREY, linestyle=":", label="cost of mc")
    ax.set(xscale="log", yscale="log")
    # Room for the labels, which go below and to the left of the frontier, where no point lies.
    low, high = np.log(ax.get_xlim())
    room = 0 if best.empty else 0.55 * (high - low)
    ax.set_xlim(left=np.exp(low - room))
    chosen = table[(table["verdict"] == "meets") & (table["cost"] < 1)].head(1)
    spread = np.linspace(0, len(best) - 1, min(len(best), _MOST_LABELS)).round().astype(int)
    labelled = table.loc[best.index[spread].union(chosen.index)].sort_values(
        "error", ascending=False
    )
    _label_points(ax, labelled, chosen.index)
    for axis in ax.xaxis, ax.yaxis:
        set_log_ticks(axis)
    add_legend(ax, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=3)


def _label_points(ax: Axes, points: Any, bold: Any) -> None:
    """Put each label at least a line below the one before, with a leader to its point."""
    low, high = np.log(ax.get_ylim())
    line = 0.065 * (high - low)
    heights = [np.inf]
    for row in points.itertuples():
        heights.append(min(np.log(100 * row.error) - line / 2, heights[-1] - line))
        values = {"p": row.p, "τ": row.tau, "dt": row.dt}
        text = ", ".join(f"{name} {value_text(x)}" for name, x in values.items() if not np.isnan(x))
        ax.annotate(
            f"{row.algorithm}: {text}",
            (row.cost, 100 * row.error),
            (row.cost * 0.88, np.exp(heights[-1])),
            ha="right",
            va="center",
            fontsize=8.5,
            fontweight="bold" if row.Index in bold else "normal",
            color=colour_of(row.algorithm),
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.6, "alpha": 0.85},
            arrowprops={"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "relpos": (1, 0.5)},
        )
    ax.set_ylim(bottom=np.exp(min(low, heights[-1] - line)))
