"""What the full model does, mode by mode."""

from matplotlib.axes import Axes

from rbmsweep._plots.style import (
    BESIDE,
    BLUE,
    GREY,
    VERMILION,
    add_legend,
    set_log_ticks,
    use_log_y,
)
from rbmsweep._sweep.figures.selection import Selection


def spectrum(ax: Axes, selection: Selection) -> None:
    _against_k(ax, selection, "mode_energy", "energy E|v_k|²")


def decorrelation_time(ax: Axes, selection: Selection) -> None:
    _against_k(ax, selection, "decorrelation_time", "decorrelation time")
    ax.axhline(selection.summary.attrs["dt"], color=GREY, linestyle=":", label="the step dt")
    add_legend(ax)


def energy_in_time(ax: Axes, selection: Selection) -> None:
    held = selection.held()
    time = selection.summary["step_time"].values
    for name, colour, label in ("remaining", VERMILION, "k > K1"), ("leading", BLUE, "k ≤ K1"):
        energy = selection.get(f"{name}_energy", held)
        ax.plot(time, energy, color=colour, linewidth=0.7, label=f"{name} modes, {label}")
    ax.set(title=selection.title(held, "mc, one member"), xlabel="time", ylabel="Σ |v_k|²")
    use_log_y(ax, "no finished runs")
    add_legend(ax, **BESIDE)


def _against_k(ax: Axes, selection: Selection, variable: str, name: str) -> None:
    held = selection.held()
    k = selection.summary["mode"].values
    K1 = (selection.summary.attrs["parameters"] | held)["K1"]
    values = selection.get(variable, held).values
    ax.plot(k[:K1], values[:K1], "o", color=BLUE, label="resolved")
    ax.plot(k[K1:], values[K1:], ".", color=VERMILION, label="batched")
    ax.set(title=selection.title(held, "mc", selection.window_text), xlabel="mode k", ylabel=name)
    use_log_y(ax, "no finished runs")
    ax.set_xscale("log")
    set_log_ticks(ax.xaxis)
    add_legend(ax)
