"""The judged error, E2 and the paired bias, against a swept dimension."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from rbmsweep._config.study import DEFAULT_ACCURACY, Goal
from rbmsweep._ensembles.algorithms import UNBATCHED
from rbmsweep._plots.style import (
    BESIDE,
    GREY,
    Style,
    add_legend,
    curve_styles,
    label_swept_axis,
    labels_text,
    plain,
    set_log_ticks,
    symbol_of,
    use_log_y,
)
from rbmsweep._statistics import Floats
from rbmsweep._sweep.figures.selection import Selection, seeds_text
from rbmsweep._sweep.statistics.slopes import is_resolved
from rbmsweep._sweep.summary.verdict import SETTING, rank_settings

_AXIS_NAMES = {
    "p": "batch size p",
    "tau": "time between regroupings τ",
    "N1": "members N1",
    "dt": "step dt",
}
_FITTED_POINTS = 3
_MOST_NAMED_STATES = 2


def judged_against(ax: Axes, selection: Selection, along: str, goal: Goal) -> None:
    """Draw the error that the verdict compares with the accuracy."""
    held, curves = _held_and_curves(selection, along)
    curves += _longer_steps_of_mc(selection, along)
    x = _positions(selection, along)
    table = _judged_errors(selection, along, held, selection.chosen.get("state") or goal.states)
    drawn = []
    for index, (curve, style) in enumerate(zip(curves, curve_styles(curves), strict=True)):
        points = _points_of(table, held | curve, along, selection.values(along))
        error = 100 * points["error"].where((points["error"] > 0) & (points["error"] < np.inf))
        if error.isna().all():
            continue
        shifted = _side_by_side(x, index, len(curves))
        ax.vlines(shifted, error, 100 * points["error_high"], color=style["color"], alpha=0.6)
        ax.plot(shifted, error, label=_curve_text(curve), **style)
        drawn.append(points[error.notna()])
    if drawn:
        accuracy = 100 * goal.accuracy
        ax.axhline(accuracy, color="black", linestyle="--", linewidth=1, label="accuracy")
        ax.update_datalim([(x[0], accuracy / 1.5), (x[0], accuracy * 1.5)], updatex=False)
        ax.set_ylabel(f"{_judged_text(pd.concat(drawn))}, %")
    seeds = seeds_text(selection.get("seeds_paired", held, curve) for curve in curves)
    key = "bars: up to the 95% bound"
    _finish(ax, selection, along, selection.title(held, seeds), key)


def _judged_errors(
    selection: Selection, along: str, held: dict[str, Any], states: Sequence[str]
) -> pd.DataFrame:
    """Return the verdict's rows, with a column for `along`."""
    tables = []
    is_in_setting = along in SETTING and along not in selection.vary
    for value in [None] if is_in_setting else selection.values(along):
        at = held if is_in_setting else held | {along: value}
        summary = selection.summary.sel({name: at[name] for name in (*selection.vary, "N1")})
        table = rank_settings(summary, DEFAULT_ACCURACY, states)
        tables.append(table.assign(along=table[along] if is_in_setting else value))
    return pd.concat(tables)


def _points_of(
    table: pd.DataFrame, labels: dict[str, Any], along: str, values: list[Any]
) -> pd.DataFrame:
    """Return one curve's row at each value. A setting without p or tau stands at all of them."""
    for name in labels.keys() & SETTING:
        table = table[(table[name] == labels[name]) | table[name].isna()]
    is_everywhere = table["along"].isna().all()
    keys = [np.nan] * len(values) if is_everywhere else values
    return table.set_index("along").reindex(keys).reset_index(drop=True)


def _judged_text(points: pd.DataFrame) -> str:
    """Name what has the largest error, if that is much the same at all points."""
    states = [plain(state) for state in points["state"].dropna().unique()]
    statistics = points["statistic"].dropna().unique()
    if not 0 < len(states) <= _MOST_NAMED_STATES:
        return "largest judged error"
    if len(states) == len(statistics) == 1:
        return f"error of the {statistics[0]} of {states[0]}"
    return f"largest error: {' or '.join(states)}"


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
    curves += _longer_steps_of_mc(selection, along)
    for index, (curve, style) in enumerate(zip(curves, curve_styles(curves), strict=True)):
        value, low, high = (
            selection.get(f"window_bias{end}", held, curve).values for end in ("", "_low", "_high")
        )
        shifted = _side_by_side(x, index, len(curves))
        kinds |= _draw_biases(ax, shifted, value, low, high, style)
        label = _curve_text(curve)
        resolved = is_resolved(low, high)
        is_flat = along == "tau" and curve["algorithm"] in UNBATCHED
        if along in ("p", "tau") and resolved.sum() >= _FITTED_POINTS and not is_flat:
            slope, least, most, intercept, _ = selection.get(f"slope_{along}", held, curve).values
            line = np.exp(intercept) * x[resolved] ** slope
            fit = f"slope {slope:.2f} ({least:.2f} to {most:.2f})".replace("-", "−")
            label += f"\n{fit}"
        else:
            line = np.abs(value[resolved])
        ax.plot(shifted[resolved], line, linewidth=1, color=style["color"])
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
    if along == "tau" and "algorithm" not in selection.chosen:
        # An algorithm that never regroups would only add flat lines.
        curves = [curve for curve in curves if curve["algorithm"] not in UNBATCHED]
    if along == selection.step_name and "tau" not in selection.chosen:
        # Most steps divide the longest.
        held["tau"] = selection.values("tau")[-1]
    return held, curves


def _longer_steps_of_mc(selection: Selection, along: str) -> list[dict[str, Any]]:
    if along != selection.step_name:
        return []
    return [{"algorithm": "mc", "p": selection.one("p")}]


def _curve_text(curve: dict[str, Any]) -> str:
    return "mc" if curve["algorithm"] == "mc" else labels_text(curve)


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
    use_log_y(ax, "no finished runs, or no error" if has_batching else "only mc was run")
    _widen_y(ax)
    ax.set_title(title)
    lines = filter(None, (legend_title, selection.curves_text(_across(along))))
    add_legend(ax, title="\n".join(lines), title_fontsize="small", alignment="left", **BESIDE)


def _widen_y(ax: Axes) -> None:
    """Span a decade at least, so that a flat curve looks flat."""
    low, high = ax.get_ylim()
    factor = np.sqrt(max(10 * low / high, 1))
    ax.set_ylim(low / factor, high * factor)
    set_log_ticks(ax.yaxis)
