"""Errors and costs as text, for the terminal and the report."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from rbmsweep._config.study import Goal
from rbmsweep._ensembles.algorithms import UNBATCHED
from rbmsweep._ensembles.engine import instability_text
from rbmsweep._plots.tables import TextTable
from rbmsweep._sweep.figures.focus import costed_state, has_batch_noise
from rbmsweep._sweep.stores.summary_format import point_of


def table_of(label: str, summary: xr.Dataset, goal: Goal, most_rows: int) -> TextTable:
    """Tabulate the errors of one state, with one row for each point."""
    state = costed_state(summary, goal)
    tolerance = goal.tolerance
    points = _points(summary.sel(state=state, drop=True))
    vary = summary.attrs["vary"]
    point = point_of(summary)
    arrays = {name: points[name].transpose(*vary, *point).values for name in points.data_vars}
    indices = np.argwhere(arrays["is_listed"])
    labels = [points[name].values for name in (*vary, *point)]
    rows = []
    for index in map(tuple, indices[:most_rows]):
        row = {name: values[index] for name, values in arrays.items()}
        found = [values[i] for values, i in zip(labels, index, strict=True)]
        cells = [str(value) for value in found[: len(vary)]]
        rows.append(cells + _cells_of_point(summary, found[len(vary) :], row))
    title = f"{label}: error of E {state}² at {window_text(summary)}"
    if has_batch_noise(summary, state, summary["algorithm"].values):
        title += ", with a batch's own noise"
    columns = [*vary, *point, "seeds", "E2 ± std. error", "paired bias (95%)", "its rms", "CPU s"]
    remarks = list(_cheapest(points, vary, tolerance, most_rows)) if tolerance else []
    return TextTable(title, columns, rows, len(indices) - len(rows), remarks)


def _cells_of_point(summary: xr.Dataset, point: list[Any], row: dict[Any, Any]) -> list[str]:
    algorithm, p, N1, tau, *dt_if_swept = point
    cells = [
        algorithm,
        "" if algorithm == "mc" else str(p),
        str(N1),
        "" if algorithm in UNBATCHED else f"{tau:.12g}",
        *(f"{dt:.12g}" for dt in dt_if_swept),
        f"{row['seeds']}/{summary.sizes['seed']}",
        _with_error(row["E2"], row["E2_stderr"]),
    ]
    is_baseline = algorithm == "mc" and all(dt == summary.attrs["dt"] for dt in dt_if_swept)
    if is_baseline:
        cells += ["", ""]
    else:
        cells.append(_with_interval(row["bias"], row["bias_low"], row["bias_high"]))
        cells.append(_number(row["rms"], digits=2))
    return [*cells, _number(row["seconds"])]


def seed_mean(array: xr.DataArray) -> xr.DataArray:
    """Average over the seeds that are done."""
    return array.sum("seed", min_count=1) / array.count("seed").clip(min=1)


def window_text(summary: xr.Dataset) -> str:
    start, end = summary.attrs["window"]
    return f"t = {start:.12g}" if start == end else f"t = {start:.12g}…{end:.12g}"


def instability_warning(label: str, summary: xr.Dataset) -> str | None:
    batched = summary["highest_unstable_mode"].isel(algorithm=slice(1, None))
    highest = int(np.nan_to_num(batched.values).max(initial=0))
    return instability_text(label, highest) if highest else None


def _points(summary: xr.Dataset) -> xr.Dataset:
    """`summary` is at one state."""
    E2 = summary["window_E2"].load()
    seconds = summary["cpu_seconds"].load()
    count = E2.count("seed")
    mean = seed_mean(E2)
    variance = ((E2 - mean) ** 2).sum("seed") / (count - 1).where(count > 1)
    has_p = summary["algorithm"] != "mc"
    has_tau = ~summary["algorithm"].isin(UNBATCHED)
    # A run that has no p or no tau stands at all of them, and is listed at the first.
    is_first_p = summary["p"] == summary["p"][0].item()
    is_first_tau = summary["tau"] == summary["tau"][0].item()
    is_listed = (
        (has_p | is_first_p) & (has_tau | is_first_tau) & summary["mean_batch_size"].notnull()
    )
    if "dt" in point_of(summary):
        is_listed = is_listed & (summary["status"] != "missing").any("seed")
    variables = {
        "is_listed": is_listed.broadcast_like(mean),
        "seeds": summary["seeds_done"],
        "E2": mean,
        "E2_stderr": np.sqrt(variance / count.clip(min=1)),
        "bias": summary["window_bias"],
        "bias_low": summary["window_bias_low"],
        "rms": summary["window_bias_rms"],
        "bias_high": summary["window_bias_high"],
        "seconds": seed_mean(seconds),
    }
    return xr.Dataset(variables).load()


def _cheapest(points: xr.Dataset, vary: list[str], tolerance: float, most: int) -> Iterator[str]:
    """For each variant, name the point of least CPU time whose E2 is within the tolerance."""
    for index in list(np.ndindex(*(points.sizes[name] for name in vary)))[:most]:
        own = points.isel(dict(zip(vary, index, strict=True)))
        where = "".join(f" at {name} = {own[name].item()}" for name in vary)
        seconds = own["seconds"].where(own["is_listed"] & (own["E2"] <= tolerance))
        if seconds.isnull().all():
            yield f"No setting has E2 ≤ {tolerance:g}{where}."
            continue
        place: Any = seconds.argmin(...)
        best = own.isel(place)
        absent = {"mc": ("p", "tau"), "truncated": ("tau",)}.get(best["algorithm"].item(), ())
        names = [name for name in own["E2"].dims if name not in ("algorithm", *absent)]
        setting = ", ".join(f"{name} = {best[name].item()}" for name in names)
        yield (
            f"Cheapest with E2 ≤ {tolerance:g}{where}: {best['algorithm'].item()}, {setting} "
            f"(E2 = {_with_error(best['E2'].item(), best['E2_stderr'].item())}, "
            f"{_number(best['seconds'].item())} CPU s a run)."
        )


def _number(value: float, digits: int = 3) -> str:
    return f"{value:.{digits}g}" if math.isfinite(value) else "–"


def _with_interval(value: float, low: float, high: float) -> str:
    if not 0 < high - low < math.inf:
        return _number(value)
    shorter_side = min(high - value, value - low)
    width = 2 * shorter_side if shorter_side else high - low
    return "{} ({}, {})".format(*_rounded(width, value, low, high))


def _with_error(value: float, error: float) -> str:
    if not (math.isfinite(value) and 0 < error < math.inf):
        return _number(value)
    return "{} ± {}".format(*_rounded(error, value, error))


def _rounded(width: float, *numbers: float) -> list[str]:
    """Round the numbers to the place of the width's second figure."""
    places = 1 - math.floor(math.log10(width))
    if 0 <= places <= 5:
        return [f"{number:.{places}f}" for number in numbers]
    power = math.floor(math.log10(max(map(abs, numbers))))
    mantissa_places = max(min(places + power, 4), 0)
    return [f"{number / 10**power:.{mantissa_places}f}e{power}" for number in numbers]
