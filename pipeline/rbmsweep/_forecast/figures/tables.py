"""A forecast's results, levels and saving as text, for the terminal and the report."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from rbmsweep._forecast.figures.tails import odds_text
from rbmsweep._forecast.statistics.multilevel import Z95
from rbmsweep._plots.states import grouped, one_of_each
from rbmsweep._plots.tables import TextTable

_STEP_ERROR_UNITS = "A step error is in standard deviations for a mean, and a share of a variance."
_MOST_VARIANTS = 200
_QUANTILES = {"5th percentile": 0.05, "median": 0.5, "95th percentile": 0.95}


def variants_of(forecast: xr.Dataset, most: int) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
    """The first variants that did not fail, each with the values of its varied parameters."""
    vary = json.loads(forecast.attrs["vary"])
    for indices in np.argwhere(forecast.status.values != "failed")[:most]:
        one = forecast.isel(dict(zip(vary, indices, strict=True)))
        yield {name: one[name].item() for name in vary}, one


def judged_first(forecast: xr.Dataset) -> list[str]:
    """The judged states, with observables early, since a model may have many states."""
    judged = set(json.loads(forecast.attrs["judged_states"]))
    states = forecast.state.values.tolist()
    early = {*json.loads(forecast.attrs["observables"]), *next(iter(grouped(states).values()))}
    return sorted(states, key=lambda x: (x not in judged, x not in early))


def typical_states(forecast: xr.Dataset) -> list[str]:
    """The states in that order, with one entry for each field: the widest that has quantiles."""
    at_end = forecast.sel(time=forecast.attrs["window"][1])
    has_quantiles = at_end.quantiles.sel(quantile=0.5).notnull()
    variance = at_end.moments.sel(statistic="variance").where(has_quantiles, -1)
    largest = variance.max([name for name in variance.dims if name != "state"])
    variances = dict(zip(forecast.state.values.tolist(), largest.values.tolist(), strict=True))
    return one_of_each(judged_first(forecast), variances)


def tables_of(label: str, forecast: xr.Dataset) -> list[TextTable]:
    vary = json.loads(forecast.attrs["vary"])
    end = forecast.attrs["window"][1]
    results = []
    events = []
    levels = []
    savings = []
    for labels, one in variants_of(forecast, _MOST_VARIANTS):
        varied = [str(value) for value in labels.values()]
        results += [[*varied, *row] for row in _results(one.sel(time=end))]
        events += [[*varied, *row] for row in _events(one.sel(time=end))]
        levels += [[*varied, *row] for row in _levels(one)]
        title = ", ".join([label, *(f"{name} = {value}" for name, value in labels.items())])
        savings.append(f"{title}: {_saving(one)}")
    more = int((forecast.status != "failed").sum()) - len(savings)
    remarks = [*savings, *forecast.attrs["remarks"].splitlines()[:_MOST_VARIANTS]]
    if more > 0:
        remarks.append(f"{more:,} more variants are in the dataset.")
    result_columns = [*vary, "state", "mean", "variance", *_QUANTILES, "step error up to"]
    level_columns = [*vary, "level", "modes", "dt", "members", "CPU s"]
    event_columns = [*vary, "event", "probability", "that is", "step error up to"]
    tables = [
        TextTable(
            f"{label} at t = {end:g}, with 95% intervals after ±",
            result_columns,
            results,
            0,
            [_STEP_ERROR_UNITS],
        ),
        TextTable(
            f"{label}: events at t = {end:g}, with 95% intervals", event_columns, events, 0, []
        ),
    ]
    levels_table = TextTable(f"{label}: the levels", level_columns, levels, 0, remarks)
    return [*(table for table in tables if table.rows), levels_table]


def _results(at_end: xr.Dataset) -> Iterator[list[str]]:
    titles = _row_titles(at_end)
    states = list(titles)
    chosen = at_end.sel(state=states, statistic=["mean", "variance"])
    moments = chosen.moments.values.T
    stderr = chosen.moments_stderr.values.T
    quantiles = chosen.quantiles.sel(quantile=list(_QUANTILES.values())).values.T
    for index, state in enumerate(chosen.state.values):
        if not np.isnan(moments[index, 0]):
            intervals = map(_with_error, moments[index], Z95 * stderr[index])
            resolution = math.sqrt(max(moments[index, 1], 0)) / 10
            rounded = ("" if np.isnan(x) else _rounded(x, resolution) for x in quantiles[index])
            yield [titles[state], *intervals, *rounded, _step_error(chosen.isel(state=index))]


def _row_titles(at_end: xr.Dataset) -> dict[str, str]:
    """The states to list, with their titles. Of a field they are only a few extreme entries."""
    events = json.loads(at_end.attrs["events"])
    titles = {}
    for name, own in grouped(x for x in judged_first(at_end) if x not in events).items():
        if len(own) == 1:
            titles[name] = name
            continue
        mean, variance = at_end.moments.sel(state=own, statistic=["mean", "variance"]).values
        extremes = {"lowest mean": -mean, "highest mean": mean, "widest": variance}
        for reason, values in extremes.items():
            if not np.isnan(values).all():
                state = own[np.nanargmax(values)]
                titles.setdefault(state, f"{state} ({reason})")
    return titles


def _events(at_end: xr.Dataset) -> Iterator[list[str]]:
    events = json.loads(at_end.attrs["events"])
    for event in (state for state in judged_first(at_end) if state in events):
        chosen = at_end.sel(state=event, statistic="mean")
        probability = float(chosen.moments)
        stderr = float(chosen.moments_stderr)
        if not math.isnan(probability):
            interval = _with_error(probability, Z95 * stderr)
            yield [event, interval, odds_text(probability, stderr), _step_error(chosen)]


def _step_error(cell: xr.Dataset) -> str:
    """A forecast of format 2 did not measure it."""
    error = float(cell.get("step_error", np.nan))
    return "?" if math.isnan(error) else f"{error:.2g}"


def _levels(one: xr.Dataset) -> Iterator[list[str]]:
    columns = one.level_modes, one.level_dt, one.level_members, one.level_cpu_seconds
    for level, (modes, dt, members, seconds) in enumerate(np.column_stack(columns)):
        if members:
            count = f"{members:,.0f} pairs" if level > 0 else f"{members:,.0f}"
            yield [str(level), f"{modes:.0f}", f"{dt:g}", count, f"{seconds:,.2f}"]


def _saving(one: xr.Dataset) -> str:
    accuracy = one.attrs["accuracy"]
    seconds = float(one.cpu_seconds)
    extent = "was met" if one.status == "met" else "was met, but for the warnings,"
    text = f"An accuracy of {accuracy:g} {extent} in {seconds:,.1f} s of CPU time."
    has_rare_events = "rare_dt" in one and one.rare_dt.notnull().any()
    # Plain mc's time is for the ordinary accuracy alone, so with rare events it is no rival.
    if (one.level_members > 0).sum() > 1 and not has_rare_events:
        plain = float(one.mc_cpu_seconds)
        saving = f"a saving of {plain / seconds:.1f}×" if plain > seconds else "no saving"
        text += f" Plain mc would take about {plain:,.1f} s: {saving}."
    return text


def _with_error(value: float, error: float) -> str:
    if math.isnan(error):
        return f"{value:.6g} ± ?"
    return f"{_rounded(value, error)} ± {error:.2g}" if error else _rounded(value, 0)


def _rounded(value: float, error: float) -> str:
    """The value as text, to the second digit of the error."""
    if not (0 < error < math.inf and 0 < abs(value) < math.inf):
        return f"{value:.6g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    # The alternate form keeps trailing zeros, but also a point with nothing after it.
    text = f"{value:#.{min(max(digits, 1), 17)}g}"
    return text.replace(".e", "e").removesuffix(".")
