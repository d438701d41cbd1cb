"""The tail of each rare event on a logarithmic axis, and its probability as "1 in N"."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from rbmsweep._forecast.statistics.multilevel import Z95

_NUMBER_WORDS = (1e12, "trillion"), (1e9, "billion"), (1e6, "million")


def odds_text(probability: float, stderr: float) -> str:
    """Such as "1 in 1.2 million (1 million to 1.5 million)"."""
    if probability > 0.5:
        failing = odds_text(1 - probability, stderr)
        return "always" if failing == "never" else f"all but {failing}"
    low = probability - Z95 * stderr
    high = probability + Z95 * stderr
    if high == 0:
        return "never"
    if low <= 1e-6 * probability:
        return f"under 1 in {_count_text(1 / min(high, 1))}"
    digits = 2 if stderr > 0.02 * probability else 3
    best, least, most = (_count_text(1 / x, digits) for x in (probability, min(high, 1), low))
    return f"1 in {best} ({least} to {most})"


def _count_text(count: float, digits: int = 2) -> str:
    count = float(f"{count:.{digits}g}")
    if count >= 1e15:
        return f"{count:g}"
    for size, word in _NUMBER_WORDS:
        if count >= size:
            return f"{count / size:g} {word}"
    return f"{count:,g}"


def tails_in(one: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Of one variant: each event that has a tail, at its last time with one, and a title."""
    if "exceedance" not in one:
        return
    _, event_axis, threshold_axis = one.exceedance.dims
    formulas = json.loads(one.attrs["observables"])
    for event in one[event_axis].values:
        tails = one.sel({event_axis: event})
        times = np.flatnonzero(tails.exceedance.notnull().any(threshold_axis))
        if len(times):
            last = tails.isel(time=times[-1]).sel(state=event)
            formula = formulas[str(event)]
            if last.moments.sel(statistic="mean") > 0.5:
                formula = f"not ({formula})"
            yield f"{formula} at t = {last.time.item():g}", last
