"""A forecast's fields, fan chart and densities, from its dataset alone."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rbmsweep._forecast.figures.tables import typical_states, variants_of
from rbmsweep._forecast.figures.tails import tails_in
from rbmsweep._forecast.statistics.multilevel import Z95
from rbmsweep._plots.fields import FieldData, draw_field
from rbmsweep._plots.panels import NothingToShow, Panel, draw_panels
from rbmsweep._plots.report import file_stems
from rbmsweep._plots.saving import drawing, figure_files
from rbmsweep._plots.states import MOST_FIELDS, VIEWS, FieldLayout, fields_among, map_times
from rbmsweep._plots.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    VERMILION,
    plain,
    tinted,
    use_log_y,
)

_MOST_STATES = 9
_COLUMNS = 3
_MOST_ROWS = 4
_MOST_VARIANTS = 4
_WIDEST_RANGE = 1e7  # of a logarithmic axis of densities
_RARE = 0.002  # a probability
_BANDS = (0.01, 0.99, 0.15), (0.05, 0.95, 0.33), (0.25, 0.75, 0.56)  # quantiles, and shade
_SNAPSHOTS = (BLUE, "-"), (VERMILION, "--"), (GREEN, "-."), (PURPLE, ":"), (ORANGE, "-")

_FAN = (
    "The spread of the full model's ensemble in time. An event shows its probability, with "
    "the 95% interval of that estimate. The accuracy is judged between the dotted lines."
)
_DENSITIES = "Probability densities, with 95% intervals that err on the wide side."
_LOG_DENSITIES = (
    "The same densities on a logarithmic axis, which shows their tails. An interval that reaches "
    "zero is not drawn. The dotted line is the Gaussian with the last snapshot's moments."
)
_TAILS = (
    "The probability of passing each threshold on the way to a rare event, at the last judged time "
    "at which it is rare. The Gaussian has the same mean and variance as the model."
)

DrawPanel = Callable[[Axes, xr.Dataset], None]


class FigurePlan(NamedTuple):
    name: str
    caption: str
    rows: list[list[Panel]]


def figures_of(forecast: xr.Dataset) -> Iterator[FigurePlan]:
    events = json.loads(forecast.attrs["events"])
    means = forecast.moments.sel(statistic="mean")
    states = [state for state in typical_states(forecast) if means.sel(state=state).notnull().any()]
    with_densities = [state for state in states if state not in events]
    yield from _fields(forecast)
    if states:
        yield _grid("fan", _FAN, _fan, forecast, states)
    if with_densities:
        yield _grid("pdfs", _DENSITIES, _densities, forecast, with_densities)
        yield _grid("log_pdfs", _LOG_DENSITIES, _log_densities, forecast, with_densities)
    if tails := _tail_panels(forecast):
        yield FigurePlan("tails", _TAILS, _in_rows(tails))


def _fields(forecast: xr.Dataset) -> Iterator[FigurePlan]:
    """A row for each variant, or for each snapshot of the maps of a single one."""
    variants = list(variants_of(forecast, _MOST_VARIANTS))
    fields = list(fields_among(forecast.state.values.tolist()).values())[:MOST_FIELDS]
    names = file_stems([f"field_{field.name}" for field in fields])
    for name, field in zip(names, fields, strict=True):
        times = map_times(forecast.snapshot.values.tolist())
        if len(variants) > 1 or not field.is_map:
            times = times[-1:]
        rows: list[list[Panel]] = [
            [partial(_field, field, one, view, time, _title(labels)) for view in VIEWS]
            for labels, one in variants
            for time in times
        ]
        yield FigurePlan(name, field.caption(), rows)


def _field(
    field: FieldLayout, one: xr.Dataset, view: str, time: float, heading: str, ax: Axes
) -> None:
    mean = one.moments.sel(statistic="mean")
    variance = one.moments.sel(statistic="variance")
    draw_field(ax, field, FieldData(one.get("trajectory"), mean, variance), view, time, heading)


def _tail_panels(forecast: xr.Dataset) -> list[Panel]:
    panels: list[Panel] = [
        partial(_panel, _tail, _title(labels, title), tail)
        for labels, one in variants_of(forecast, _MOST_VARIANTS)
        for title, tail in tails_in(one)
    ]
    return panels[:_MOST_STATES]


def draw_figure(plan: FigurePlan, path: str) -> dict[str, bytes]:
    """Its files, by name. There are none if no panel has anything to show."""
    with drawing():
        figure = Figure(layout="constrained")
        rows = draw_panels(figure, plan.rows)
        if not rows:
            return {}
        columns = max(map(len, rows))
        figure.set_size_inches(max(4.2 * columns, 7), 3 * len(rows) + 0.7)
        legend: dict[str, Any] = {}
        for ax in figure.axes:
            handles, texts = ax.get_legend_handles_labels()
            legend |= dict(zip(texts, handles, strict=True))
        if legend:
            most = 7 if columns > 2 else 5
            figure.legend(legend.values(), legend, loc="outside upper center", ncols=most)
        return figure_files(figure, path)


def _grid(
    name: str, caption: str, draw: DrawPanel, forecast: xr.Dataset, states: list[str]
) -> FigurePlan:
    """Several variants stand side by side, with a row for each state."""
    variants = list(variants_of(forecast, _MOST_VARIANTS))
    has_several = len(variants) > 1
    shown = states[: _MOST_ROWS if has_several else _MOST_STATES]
    panels: list[Panel] = [
        partial(_panel, draw, _title(labels), one.sel(state=state))
        for state in shown
        for labels, one in variants
    ]
    if fields_among(forecast.state.values.tolist()):
        caption += " A field is shown by its widest entry."
    if len(panels) < len(states) * forecast.status.size:
        caption += " The dataset has more states or variants than are shown."
    return FigurePlan(name, caption, _in_rows(panels, len(variants) if has_several else None))


def _in_rows(panels: list[Panel], columns: int | None = None) -> list[list[Panel]]:
    if columns is None:
        columns = 2 if len(panels) == 4 else _COLUMNS
    return [panels[start : start + columns] for start in range(0, len(panels), columns)]


def _title(labels: dict[str, Any], *heads: str) -> str:
    return plain(", ".join([*heads, *(f"{key} = {x}" for key, x in labels.items())]))


def _panel(draw: DrawPanel, title: str, data: xr.Dataset, ax: Axes) -> None:
    """`data` is one state of one variant."""
    if np.isnan(data.moments.sel(statistic="mean")).all():
        raise NothingToShow("no values")
    ax.set_title(title)
    draw(ax, data)


def _fan(ax: Axes, data: xr.Dataset) -> None:
    times = data.time.values
    state = data.state.item()
    mean = data.moments.sel(statistic="mean").values
    if state in json.loads(data.attrs["events"]):
        reach = Z95 * data.moments_stderr.sel(statistic="mean").values
        low = (mean - reach).clip(0, 1)
        high = (mean + reach).clip(0, 1)
        ax.fill_between(times, low, high, color=VERMILION, alpha=0.25, linewidth=0)
        ax.plot(times, mean, color=VERMILION)
        ax.set_ylabel(f"probability of {plain(state)}")
        ax.set_ylim(bottom=0)
        _zoom_to_window(ax, data, high)
    else:
        for below, above, shade in _BANDS:
            band = data.quantiles.sel(quantile=[below, above])
            text = f"{below:.0%} to {above:.0%}"
            ax.fill_between(times, *band.values, color=tinted(BLUE, shade), linewidth=0, label=text)
        ax.plot(times, data.quantiles.sel(quantile=0.5), color=tinted(BLUE, 1.5), label="median")
        ax.plot(times, mean, color="black", linestyle="--", linewidth=1.2, label="mean")
        ax.set_ylabel(plain(state))
    for end in data.attrs["window"]:
        ax.axvline(end, color=GREY, linestyle=":", linewidth=1)
    ax.set_xlabel("time")


def _zoom_to_window(ax: Axes, data: xr.Dataset, high: np.ndarray) -> None:
    """A rare event would vanish under the wide intervals of the times that are not judged."""
    start, end = data.attrs["window"]
    top = high[(start <= data.time.values) & (data.time.values <= end)].max()
    if 0 < top < _RARE:
        judged = data.sel(time=slice(start, end), statistic="mean")
        reach = Z95 * judged.moments_stderr
        ax.errorbar(judged.time, judged.moments, reach, fmt="o", color=VERMILION, markersize=3)
        ax.set_ylim(top=1.5 * top)


def _tail(ax: Axes, data: xr.Dataset) -> None:
    thresholds = data.exceedance_thresholds.values
    tail = data.exceedance.values
    reach = Z95 * data.exceedance_stderr.values
    ends = np.concatenate([tail, tail + reach])
    bottom = ends[ends > 0].min(initial=1) / 30
    low = (tail - reach).clip(min=bottom)
    high = (tail + reach).clip(bottom, 1)
    ax.fill_between(
        thresholds, low, high, color=VERMILION, alpha=0.25, linewidth=0, label="95% interval"
    )
    ax.plot(thresholds, np.where(tail > 0, tail, np.nan), color=VERMILION, label="model")
    gaussian = data.exceedance_gaussian.values.clip(min=bottom * 1e-30)
    ax.plot(thresholds, gaussian, color=GREY, linestyle="--", label="Gaussian")
    ax.locator_params(axis="x", nbins=5)
    side = "above" if thresholds[-1] > thresholds[0] else "below"
    ax.set(yscale="log", ylim=(bottom, 1), xlabel="threshold", ylabel=f"probability {side} it")
    ax.locator_params(axis="x", nbins=5)


def _densities(ax: Axes, data: xr.Dataset) -> None:
    count = data.sizes["snapshot"]
    (start, end) = data.attrs["window"]
    chosen = np.unique(np.linspace(0, count - 1, len(_SNAPSHOTS)).round().astype(int))
    for index, (colour, line) in zip(chosen, _SNAPSHOTS, strict=False):
        one = data.isel(snapshot=index)
        # A state without spread has no density, and its one bin would dwarf the others.
        if one.moments.sel(statistic="variance", time=one.snapshot) > 0:
            _density(
                ax, one, "", color=colour, linestyle=line, label=f"t = {one.snapshot.item():g}"
            )
    if start < end and (data.moments.sel(statistic="variance", time=slice(start, end)) > 0).any():
        _density(ax, data, "window_", color=GREY, linewidth=1, label=f"t = {start:g} to {end:g}")
    ax.set(xlabel=plain(data.state.item()), ylabel="density")
    if not ax.lines:
        raise NothingToShow("no spread")
    ax.set_ylim(bottom=0)


def _log_densities(ax: Axes, data: xr.Dataset) -> None:
    shown = {}
    for name in ("pdf", "window_pdf"):
        pdf = data[name]
        stderr = data[f"{name}_stderr"]
        shown[name] = pdf.where(pdf > 0)
        shown[f"{name}_stderr"] = stderr.where(pdf > Z95 * stderr)
    _densities(ax, data.assign(shown))
    densities = np.concatenate([line.get_ydata() for line in ax.lines])
    if np.isnan(densities).all():
        raise NothingToShow("too few members")
    peak = np.nanmax(densities)
    ax.set_ylim(max(np.nanmin(densities) / 2, peak / _WIDEST_RANGE), 2 * peak)
    use_log_y(ax, "too few members")

    last = data.moments.sel(time=data.snapshot[-1], statistic=["mean", "variance"])
    mean, variance = last.values
    if variance > 0:
        x = np.linspace(*ax.get_xlim(), 200)
        gaussian = np.exp(-((x - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
        ax.plot(x, gaussian, "k:", linewidth=1, scalex=False, label="Gaussian")


def _density(ax: Axes, data: xr.Dataset, prefix: str, **style: Any) -> None:
    x, pdf, stderr = (data[prefix + name].values for name in ("bin_centers", "pdf", "pdf_stderr"))
    low = (pdf - Z95 * stderr).clip(min=0)
    high = pdf + Z95 * stderr
    ax.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)
    ax.plot(x, pdf, **style)
