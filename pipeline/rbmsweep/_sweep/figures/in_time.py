"""Errors, probabilities and trajectories in time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rbmsweep._plots.panels import NothingToShow
from rbmsweep._plots.style import (
    BESIDE,
    GREY,
    Style,
    add_legend,
    colour_of,
    curve_styles,
    labels_text,
    plain,
    use_log_y,
)
from rbmsweep._sweep.figures.focus import events_of
from rbmsweep._sweep.figures.selection import Selection, seeds_text


def E2_in_time(ax: Axes, selection: Selection) -> None:
    held = selection.held(["N1", "tau", "state"])
    time = selection.summary["time"].values
    floor = {"algorithm": "mc", "p": selection.one("p")}
    mc_style: Style = {"color": GREY, "linewidth": 1, "label": "mc: sampling error"}
    # At the start there is only the noise of the initial states, far below the rest.
    ax.plot(time[1:], selection.over_seeds("E2", held, floor)[1:], **mc_style)
    for curve, style in _curves(selection):
        ax.plot(time[1:], selection.over_seeds("E2", held, curve)[1:], **style)
    ax.set_title(selection.title(held, seeds_text([selection.get("seeds_done", held)])))
    ax.set(xlabel="time", ylabel=f"E2 of {selection.state_text(held['state'])}")
    use_log_y(ax, "no finished runs")
    add_legend(ax, title=selection.curves_text("p"), title_fontsize="small", **BESIDE)


def bias_in_time(ax: Axes, selection: Selection) -> None:
    """Draw the second moment's bias, or the mean's if the second moment holds batch noise."""
    held = selection.held(["N1", "tau", "state"])
    time = selection.summary["time"].values
    if selection.has_batch_noise(held["state"]) and "moment_bias" in selection.summary:
        variable = "moment_bias"
        name = f"the mean of {plain(held['state'])}"
    else:
        variable = "bias"
        name = f"{selection.state_text(held['state'])}²"
    has_bias = False
    ax.axhline(0, color=GREY, linewidth=0.8)
    for curve, style in _curves(selection):
        bias, low, high = (
            selection.get(variable + end, held, curve, {"statistic": "mean"})
            for end in ("", "_low", "_high")
        )
        ax.fill_between(time, low, high, color=style["color"], alpha=0.15, linewidth=0)
        ax.plot(time, bias, **style)
        has_bias |= bool((abs(bias) > 0).any())
    if not has_bias:
        raise NothingToShow("no algorithm differs from mc in this state")
    ax.set_title(selection.title(held, seeds_text([selection.get("seeds_paired", held)])))
    ax.set(xlabel="time", ylabel=f"paired bias of {name}")
    add_legend(ax, title=selection.curves_text("p"), title_fontsize="small", **BESIDE)


def probability_in_time(ax: Axes, selection: Selection) -> None:
    """Draw the mean of an event, which is its probability, under each algorithm."""
    held = selection.held(["p", "N1", "tau", "state"])
    if held["state"] not in events_of(selection.summary):
        raise NothingToShow(f"{plain(held['state'])} is not an event")
    time = selection.summary["time"].values
    mean = {"statistic": "mean"}
    reference = selection.get("reference_moments", held, mean)
    ax.plot(time, reference, "k", label=f"mc, N = {selection.summary.attrs['N']:,}", zorder=3)
    for algorithm in selection.values("algorithm"):
        curve = {"algorithm": algorithm, "N1": held["N1"]}
        probability = selection.over_seeds("moments", held, curve, mean)
        ax.plot(
            time, probability, color=colour_of(algorithm), linewidth=1, label=labels_text(curve)
        )
    if not ax.dataLim.y1 > 0:
        raise NothingToShow("it happened to no member")
    del held["N1"]
    ax.set_title(selection.title(held))
    ax.set(xlabel="time", ylabel=f"probability of {plain(held['state'])}", ylim=(0, None))
    add_legend(ax, **BESIDE)


def trajectories(ax: Axes, selection: Selection) -> None:
    """Draw the first member of the first seed, whose resolved noise all algorithms share."""
    held = selection.held(["p", "N1", "tau", "state"])
    time = selection.summary["time"].values
    curves = [{"algorithm": name} for name in selection.values("algorithm")]
    for curve, style in zip(curves, curve_styles(curves), strict=True):
        path = selection.get("trajectory", held, curve)
        # Broad and pale, so that mc still shows where the others follow it.
        is_behind = curve["algorithm"] == "mc" and len(curves) > 1
        line: Style = {"linewidth": 3, "alpha": 0.4} if is_behind else {"linewidth": 1}
        ax.plot(time, path, color=style["color"], label=labels_text(curve), **line)
    if not np.isfinite(ax.dataLim.y1):
        raise NothingToShow("no finished runs")
    del held["N1"]
    ax.set_title(selection.title(held, "one member"))
    ax.set(xlabel="time", ylabel=plain(held["state"]))
    add_legend(ax, **BESIDE)


def _curves(selection: Selection) -> list[tuple[dict[str, Any], Style]]:
    curves = selection.curves("p")
    return [
        (curve, style | {"marker": "", "linewidth": 1.2, "label": labels_text(curve)})
        for curve, style in zip(curves, curve_styles(curves), strict=True)
    ]
