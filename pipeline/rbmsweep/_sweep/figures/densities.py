"""Marginal and joint PDFs: at a snapshot if one is chosen, and otherwise pooled over the window."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from rbmsweep._config.study import joint_pairs
from rbmsweep._plots.panels import NothingToShow
from rbmsweep._plots.style import (
    Style,
    add_legend,
    colour_of,
    labels_text,
    marker_of,
    plain,
    set_log_ticks,
    use_log_y,
)
from rbmsweep._statistics import Floats
from rbmsweep._sweep.figures.focus import events_of
from rbmsweep._sweep.figures.selection import Selection, seeds_text
from rbmsweep._sweep.statistics.distributions import pair_labels


def pdfs(ax: Axes, selection: Selection) -> None:
    held, prefix, when = _view(selection, ["p", "tau", "state"])
    x = selection.get(f"{prefix}bin_centers", held).values
    at_time = held | {"time": held.get("snapshot")}
    reference = selection.get(f"reference_{prefix}pdf", held).values
    if (reference > 0).sum() < 2:
        raise NothingToShow("no finished reference, or no spread")
    ax.plot(x, _positive(reference), "k", label=f"mc, N = {selection.summary.attrs['N']:,}")
    has_fits = held["state"] not in events_of(selection.summary)
    if has_fits:
        moments = selection.get(f"reference_{prefix}moments", at_time)
        ax.plot(x, _gaussian(x, moments), "k--", linewidth=0.9, label="Gaussian fits")

    top = np.max(reference)
    sizes = selection.values("N1")
    for algorithm in selection.batching_algorithms() or ["mc"]:
        colour = colour_of(algorithm)
        for N1 in sorted({sizes[0], sizes[-1]}):
            curve = {"algorithm": algorithm, "N1": N1}
            density = _positive(selection.over_seeds(f"{prefix}pdf", held, curve).values)
            seeds = seeds_text([selection.get("seeds_done", held, curve)])
            style: Style = {"color": colour, "label": f"{labels_text(curve)}, {seeds}"}
            if sizes[0] == N1:
                ax.plot(x, density, marker_of(algorithm), markersize=3, **style)
                if has_fits:
                    moments = selection.over_seeds(f"{prefix}moments", at_time, curve)
                    ax.plot(x, _gaussian(x, moments), "--", color=colour, linewidth=0.9)
            else:
                ax.plot(x, density, linewidth=1.1, **style)
            top = np.fmax.reduce(density, initial=top)
    ax.set(
        title=f"{selection.title(held)}\n{when}",
        xlabel=selection.state_text(held["state"]),
        ylabel="density",
    )
    ax.locator_params(axis="x", nbins=4)
    use_log_y(ax, "no finished runs")
    ax.set_ylim(reference[reference > 0].min() / 3, top * 2)
    set_log_ticks(ax.yaxis)
    add_legend(ax)


def joint_pdf(ax: Axes, selection: Selection) -> None:
    """Draw the reference's density, or a chosen algorithm's, relative to the reference's peak."""
    of_runs = ["algorithm", "p", "N1", "tau"] if "algorithm" in selection.chosen else []
    held, prefix, when = _view(selection, [*of_runs, "pair"])
    reference = selection.get(f"reference_{prefix}joint_pdf", held).values
    density = reference
    source = f"mc, N = {selection.summary.attrs['N']:,}"
    if of_runs:
        density = selection.over_seeds(f"{prefix}joint_pdf", held).values
        seeds = seeds_text([selection.get("seeds_done", held)])
        run_labels = {name: held.pop(name) for name in ("algorithm", "N1")}
        source = f"{labels_text(run_labels)}, {seeds}"
    names = selection.summary["state"].values.tolist()
    pair_index = pair_labels(names).index(held["pair"])
    states = [names[index] for index in joint_pairs(len(names))[pair_index]]
    shown = {name: x for name, x in held.items() if of_runs or name != selection.step_name}
    ax.set_title(f"{selection.title(shown)}\n{when}: {source}")
    ax.set(xlabel=plain(states[0]), ylabel=plain(states[1]))
    ax.locator_params(nbins=4)
    if not (density > 0).any():
        raise NothingToShow("no finished runs")
    x, y = (selection.get(f"{prefix}bin_edges", held, {"state": state}).values for state in states)
    extent = x[0], x[-1], y[0], y[-1]
    options: Style = {"origin": "lower", "aspect": "auto", "interpolation": "none"}
    relative = _positive(density).T / reference.max()
    ax.imshow(relative, "viridis", LogNorm(1e-4, 1), extent=extent, **options)


def _view(selection: Selection, names: list[str]) -> tuple[dict[str, Any], str, str]:
    """Return the labels to hold, the prefix of the variables' names, and the time in words."""
    if "snapshot" not in selection.chosen:
        return selection.held(names), "window_", selection.window_text
    held = selection.held([*names, "snapshot"])
    return held, "", f"t = {held['snapshot']:.12g}"


def _positive(density: Floats) -> Floats:
    return np.where(density > 0, density, np.nan)


def _gaussian(x: Floats, moments: Any) -> Floats:
    mean, variance = moments.sel(statistic=["mean", "variance"]).values
    variance = variance if variance > 0 else np.nan
    return _positive(np.exp(-((x - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance))
