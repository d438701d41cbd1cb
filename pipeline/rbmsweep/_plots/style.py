"""Colours, markers and text. The curves of one colour differ in marker and line."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, NullLocator

from rbmsweep._ensembles.algorithms import UNBATCHED

# Okabe and Ito's palette, for readers with any common colour blindness.
BLUE, VERMILION, GREEN, PURPLE, ORANGE = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"
GREY = "#555555"
_COLOURS = {
    "mc": GREY,
    "rbm": BLUE,
    "rbm_printed": ORANGE,
    "rbm_energy": GREEN,
    "rbm_lazy": VERMILION,
    "truncated": PURPLE,
}
_SERIES = BLUE, VERMILION, GREEN, PURPLE, ORANGE
_MARKERS = "osD^PhvX"
_LINES = "-", "--", ":", "-."
_SYMBOLS = {"tau": "τ"}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MOST_TICKS = 9

Style: TypeAlias = dict[str, Any]

BESIDE: Style = {"loc": "upper left", "bbox_to_anchor": (1, 1), "borderaxespad": 0.3}
RC: dict[Any, Any] = {
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 11,
    "axes.titlesize": 11,
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.markersize": 5.5,
    "pdf.fonttype": 42,
    "savefig.dpi": 130,
    "text.usetex": False,
}


def colour_of(algorithm: str) -> str:
    return _COLOURS[algorithm]


def marker_of(algorithm: str) -> str:
    return dict(zip(_COLOURS, "so^PDv", strict=True))[algorithm]


def curve_styles(curves: Sequence[Mapping[str, Any]]) -> list[Style]:
    """Colour tells algorithms apart, or the curves of the one algorithm."""
    algorithms = [curve["algorithm"] for curve in curves]
    places = [algorithms[:index].count(algorithm) for index, algorithm in enumerate(algorithms)]
    is_one = len(set(algorithms)) == 1
    return [
        {
            "color": _SERIES[index % len(_SERIES)] if is_one else colour_of(algorithm),
            "marker": _MARKERS[(place if max(places) else index) % len(_MARKERS)],
            "linestyle": _LINES[place % len(_LINES)],
        }
        for index, (algorithm, place) in enumerate(zip(algorithms, places, strict=True))
    ]


def plain(text: Any) -> str:
    """Matplotlib would read a pair of dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def symbol_of(name: str) -> str:
    return plain(_SYMBOLS.get(name, name))


def value_text(value: Any) -> str:
    if isinstance(value, float | np.floating):
        typed = f"{value:.12g}"
        return typed if float(typed) == value else f"{value:.6g}"
    is_count = isinstance(value, int | np.integer) and not isinstance(value, bool)
    return f"{value:,}" if is_count else plain(value)


def labels_text(labels: Mapping[str, Any]) -> str:
    if labels.get("algorithm") in UNBATCHED:
        labels = {name: value for name, value in labels.items() if name != "tau"}
    return ", ".join(
        plain(value) if name == "algorithm" else f"{symbol_of(name)} = {value_text(value)}"
        for name, value in labels.items()
    )


def label_swept_axis(ax: Axes, name: str, values: Any, positions: Any) -> None:
    if (positions > 0).all():
        ax.set_xscale("log")
    chosen = slice(None, None, -(-len(values) // _MOST_TICKS))
    ax.set_xticks(positions[chosen], _distinct_texts(values[chosen]))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set_xlabel(name)


def _distinct_texts(values: Sequence[Any]) -> list[str]:
    texts = [value_text(value) for value in values]
    return texts if len(set(texts)) == len(texts) else [plain(value) for value in values]


def use_log_y(ax: Axes, why_empty: str) -> bool:
    """With nothing positive to show, the panel says why instead, and this returns False."""
    if ax.dataLim.y1 > 0:
        ax.set_yscale("log")
        set_log_ticks(ax.yaxis)
        return True
    say(ax, why_empty)
    return False


def set_log_ticks(axis: Axis) -> None:
    """Few, and in plain text: minor ticks and typeset labels take most of a figure's time."""
    low, high = axis.get_view_interval()
    subs = (1, 2, 3, 5, 7) if high < 12 * low else (1, 2, 5) if high < 300 * low else (1,)
    axis.set_major_locator(LogLocator(subs=subs, numticks=6))
    axis.set_major_formatter(lambda value, _: _tick_text(value))
    axis.set_minor_locator(NullLocator())


def _tick_text(value: float) -> str:
    if 1e-3 <= value < 1e5:
        return f"{value:g}"
    mantissa, power = f"{value:.3e}".split("e")
    factor = "" if float(mantissa) == 1 else f"{float(mantissa):g}×"
    return f"{factor}10{str(int(power)).translate(_SUPERSCRIPTS)}"


def add_colour_bar(image: Any, **place: Any) -> None:
    bar = image.figure.colorbar(image, label="density over the reference's peak", **place)
    set_log_ticks(bar.ax.yaxis)


def say(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY)
    ax.set_yticks([])


def add_legend(ax: Axes, **options: Any) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**options)
