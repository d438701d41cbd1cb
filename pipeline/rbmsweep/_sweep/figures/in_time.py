"""Errors and trajectories in time."""

from typing import Any

from matplotlib.axes import Axes

from rbmsweep._plots.style import (
    BESIDE,
    GREY,
    Style,
    add_legend,
    curve_styles,
    labels_text,
    plain,
    use_log_y,
)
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
    if use_log_y(ax, "no finished runs"):
        add_legend(ax, title=selection.curves_text("p"), title_fontsize="small", **BESIDE)


def bias_in_time(ax: Axes, selection: Selection) -> None:
    held = selection.held(["N1", "tau", "state"])
    time = selection.summary["time"].values
    ax.axhline(0, color=GREY, linewidth=0.8)
    for curve, style in _curves(selection):
        low, high = (selection.get(name, held, curve) for name in ("bias_low", "bias_high"))
        ax.fill_between(time, low, high, color=style["color"], alpha=0.2, linewidth=0)
        ax.plot(time, selection.get("bias", held, curve), **style)
    ax.set_title(selection.title(held, seeds_text([selection.get("seeds_paired", held)])))
    ax.set(xlabel="time", ylabel=f"paired bias of {selection.state_text(held['state'])}², 95% band")
    add_legend(ax, title=selection.curves_text("p"), title_fontsize="small", **BESIDE)


def trajectories(ax: Axes, selection: Selection) -> None:
    """Draw the first member of the first seed, whose resolved noise all algorithms share."""
    held = selection.held(["p", "N1", "tau", "state"])
    time = selection.summary["time"].values
    curves = [{"algorithm": name} for name in selection.values("algorithm")]
    for curve, style in zip(curves, curve_styles(curves), strict=True):
        path = selection.get("trajectory", held, curve)
        # Broad and pale, so that mc still shows where the others follow it.
        line: Style = (
            {"linewidth": 3, "alpha": 0.4} if curve["algorithm"] == "mc" else {"linewidth": 1}
        )
        ax.plot(time, path, color=style["color"], label=labels_text(curve), **line)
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
