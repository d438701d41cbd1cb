"""Colours, markers and text. The curves of one colour differ in shade and marker."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex, to_rgb
from matplotlib.ticker import LogLocator, NullLocator

from rbmsweep._ensembles.algorithms import UNBATCHED
from rbmsweep._plots.panels import NothingToShow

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
_STRENGTHS = 0.5, 1.8  # of the palest and the darkest curve
_MARKERS = "osD^PhvX"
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


def tinted(colour: str, strength: float) -> str:
    """The colour as it looks on white at this opacity. Above 1, it is darkened instead."""
    rgb = np.array(to_rgb(colour))
    mixed = 1 - strength * (1 - rgb) if strength <= 1 else rgb / strength
    return to_hex(tuple(mixed))


def curve_styles(curves: Sequence[Mapping[str, Any]]) -> list[Style]:
    """An algorithm has its own colour, and its curves go from pale to dark in their order."""
    algorithms = [curve["algorithm"] for curve in curves]
    are_alone = len(set(algorithms)) == len(algorithms)
    styles = []
    for index, algorithm in enumerate(algorithms):
        place = algorithms[:index].count(algorithm)
        count = algorithms.count(algorithm)
        strength = np.geomspace(*_STRENGTHS, count)[place] if count > 1 else 1
        marker = marker_of(algorithm) if are_alone else _MARKERS[place % len(_MARKERS)]
        styles.append({"color": tinted(colour_of(algorithm), strength), "marker": marker})
    return styles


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


def use_log_y(ax: Axes, why_empty: str) -> None:
    """It raises NothingToShow, with this reason, if nothing positive has been drawn."""
    if not ax.dataLim.y1 > 0:
        raise NothingToShow(why_empty)
    ax.set_yscale("log")
    set_log_ticks(ax.yaxis)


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
