"""E2 and the paired bias, against a swept dimension."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from rbmsweep._ensembles.algorithms import UNBATCHED
from rbmsweep._plots.style import (
    BESIDE,
    GREY,
    Style,
    add_legend,
    curve_styles,
    label_swept_axis,
    labels_text,
    symbol_of,
    use_log_y,
)
from rbmsweep._statistics import Floats
from rbmsweep._sweep.figures.selection import Selection, seeds_text
from rbmsweep._sweep.statistics.slopes import is_resolved

_AXIS_NAMES = {
    "p": "batch size p",
    "tau": "time between regroupings τ",
    "N1": "members N1",
    "dt": "step dt",
}
_FITTED_POINTS = 3


def E2_against(ax: Axes, selection: Selection, along: str) -> None:
    held, curves = _held_and_curves(selection, along)
    x = _positions(selection, along)
    counts = []

    mc = {"algorithm": "mc"} | {name: selection.one(name) for name in ("p", "tau") if name != along}
    own_step = {"dt": selection.summary.attrs["dt"]} if selection.step_name else {}
    floor = selection.get("window_E2", mc, held, own_step)
    mean, low, high = np.atleast_1d(*spread_over_seeds(floor))
    if along in ("p", "tau", selection.step_name) and np.isfinite(mean[0]):
        ax.axhspan(low[0], high[0], color=GREY, alpha=0.15, linewidth=0)
        ax.axhline(mean[0], color=GREY, label="mc: sampling error")
    else:
        ax.fill_between(x, low, high, color=GREY, alpha=0.15, linewidth=0)
        ax.plot(x, mean, color=GREY, marker=".", label="mc: sampling error")
    counts.append(floor.count("seed"))

    for index, (curve, style) in enumerate(zip(curves, curve_styles(curves), strict=True)):
        errors = selection.get("window_E2", held, curve)
        mean, low, high = spread_over_seeds(errors)
        shifted = _side_by_side(x, index, len(curves))
        ax.vlines(shifted, low, high, color=style["color"], alpha=0.6)
        ax.plot(shifted, mean, label=labels_text(curve), **style)
        counts.append(errors.count("seed"))
    ax.set_ylabel(f"E2 of {selection.state_text(held['state'])}, {selection.window_text}")
    has_bars = any((count > 1).any() for count in counts)
    key = "bars: 10–90% of seeds" if has_bars else ""
    _finish(ax, selection, along, selection.title(held, seeds_text(counts)), key)


def bias_against(ax: Axes, selection: Selection, along: str) -> None:
    held, curves = _held_and_curves(selection, along)
    x = _positions(selection, along)
    counts = []
    kinds = set()
    if along == selection.step_name:
        curves.append({"algorithm": "mc", "p": selection.one("p")})
    for index, (curve, style) in enumerate(zip(curves, curve_styles(curves), strict=True)):
        value, low, high = (
            selection.get(f"window_bias{end}", held, curve).values for end in ("", "_low", "_high")
        )
        shifted = _side_by_side(x, index, len(curves))
        kinds |= _draw_biases(ax, shifted, value, low, high, style)
        label = "mc" if curve["algorithm"] == "mc" else labels_text(curve)
        resolved = is_resolved(low, high)
        is_flat = along == "tau" and curve["algorithm"] in UNBATCHED
        if along in ("p", "tau") and resolved.sum() >= _FITTED_POINTS and not is_flat:
            slope, least, most, intercept, _ = selection.get(f"slope_{along}", held, curve).values
            line = np.exp(intercept) * x[resolved] ** slope
            separator = "\n" if len(curves) <= 5 else ": "
            fit = f"slope {slope:.2f} ({least:.2f} to {most:.2f})".replace("-", "−")
            label += separator + fit
        else:
            line = np.abs(value[resolved])
        ax.plot(
            shifted[resolved], line, linewidth=1, color=style["color"], linestyle=style["linestyle"]
        )
        ax.plot([], [], label=label, **style)
        counts.append(selection.get("seeds_paired", held, curve))
        if curve["algorithm"] == "rbm" and _draw_closed_form(ax, selection, x, held | curve):
            kinds.add("equilibrium formula")

    for kind, style in _KEY.items():
        if kind in kinds:
            ax.plot([], [], linestyle="", color="black", label=kind, **style)
    ax.set_ylabel(
        f"|paired bias| of {selection.state_text(held['state'])}², {selection.window_text}"
    )
    _finish(ax, selection, along, selection.title(held, seeds_text(counts)), "bars: 95% intervals")


_KEY: dict[str, Style] = {
    "negative": {"marker": "o", "markerfacecolor": "white"},
    "upper bound": {"marker": r"$\downarrow$", "markersize": 11, "markeredgewidth": 0.2},
    "one group: no interval": {"marker": "x"},
    "equilibrium formula": {"marker": "_", "markersize": 18, "markeredgewidth": 1.2},
}


def spread_over_seeds(errors: xr.DataArray) -> tuple[Floats, Floats, Floats]:
    """Return the mean, and the 10th and 90th percentiles, of the seeds that are done."""
    values = errors.transpose(..., "seed").values
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        low, high = np.nanpercentile(values, [10, 90], axis=-1)
        return np.nanmean(values, axis=-1), low, high


def _held_and_curves(selection: Selection, along: str) -> tuple[dict[str, Any], list[Any]]:
    across = _across(along)
    others = [name for name in ("p", "N1", "tau", "state") if name != across]
    held = selection.held(others, along)
    curves = selection.curves(across)
    if along == selection.step_name and "tau" not in selection.chosen:
        # Most steps divide the longest.
        held["tau"] = selection.values("tau")[-1]
    return held, curves


def _across(along: str) -> str:
    """Return the dimension whose values get a curve each, if `along` is on the x axis."""
    return "tau" if along == "p" else "p"


def _positions(selection: Selection, along: str) -> Floats:
    """Place each label on the x axis: a number at its value, and a text at its index."""
    values = np.array(selection.values(along))
    if values.dtype.kind in "if":
        return values.astype(float)
    return np.arange(len(values), dtype=float)


def _side_by_side(x: Floats, index: int, count: int) -> Floats:
    """Shift one curve's points a little, so that its bars do not hide those of the others."""
    share = min(0.012, 0.08 / count) * (index - (count - 1) / 2)
    is_logarithmic = (x > 0).all()
    if is_logarithmic:
        return x * (x.max() / x.min()) ** share
    return x + np.ptp(x) * share


def _draw_biases(
    ax: Axes, x: Floats, value: Floats, low: Floats, high: Floats, style: Style
) -> set[str]:
    """Draw |bias| with its interval, and return the kinds of point that the legend must explain."""
    colour = style["color"]
    resolved = is_resolved(low, high)
    reach = np.maximum(np.abs(low), np.abs(high))
    ax.vlines(x[resolved], np.abs(low[resolved]), np.abs(high[resolved]), color=colour)
    kinds = {
        "positive": resolved & (value > 0),
        "negative": resolved & (value < 0),
        "upper bound": ~resolved & (reach > 0),
        "one group: no interval": np.isfinite(value) & np.isnan(reach),
    }
    for kind, face in ("positive", colour), ("negative", "white"):
        points = x[kinds[kind]], np.abs(value[kinds[kind]])
        ax.plot(*points, linestyle="", color=colour, marker=style["marker"], markerfacecolor=face)
    bound = kinds["upper bound"]
    if bound.any():
        arrows: Style = {
            "uplims": True,
            "linestyle": "",
            "marker": "_",
            "markersize": 9,
            "capsize": 2.5,
        }
        ax.errorbar(x[bound], reach[bound], 0.3 * reach[bound], color=colour, **arrows)
    alone = kinds["one group: no interval"]
    ax.plot(x[alone], np.abs(value[alone]), "x", color=colour)
    return {kind for kind, points in kinds.items() if points.any()}


def _draw_closed_form(ax: Axes, selection: Selection, x: Floats, labels: dict[str, Any]) -> bool:
    """Mark the exact bias of the solvable model, and return whether there was any to mark."""
    if "exact_bias" not in selection.summary:
        return False
    exact = selection.get("exact_bias", labels)
    # The formula holds at the ends of regrouping intervals, so the saved times must be such.
    times = selection.summary["time"].values
    intervals = (times[1] - times[0]) / exact["tau"]
    values = exact.where((abs(intervals - intervals.round()) < 1e-6) & (exact > 0)).values
    ax.plot(
        x,
        np.broadcast_to(values, x.shape),
        "k",
        linestyle="",
        zorder=1,
        **_KEY["equilibrium formula"],
    )
    return bool(np.isfinite(values).any())


def _finish(ax: Axes, selection: Selection, along: str, title: str, legend_title: str) -> None:
    name = _AXIS_NAMES.get(along, symbol_of(along))
    label_swept_axis(ax, name, selection.values(along), _positions(selection, along))
    has_batching = bool(selection.batching_algorithms())
    if not has_batching and along in ("p", "tau"):
        ax.set_xticks([])
    ax.set_title(title)
    if use_log_y(ax, "no finished runs, or no error" if has_batching else "only mc was run"):
        lines = filter(None, (legend_title, selection.curves_text(_across(along))))
        add_legend(ax, title="\n".join(lines), title_fontsize="small", alignment="left", **BESIDE)
