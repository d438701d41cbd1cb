"""Which settings meet an accuracy, and what they save, from a model's summary."""

import itertools
import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from rbmsweep._ensembles.algorithms import UNBATCHED
from rbmsweep._statistics import Floats

JUDGED = "mean", "variance"
SETTING = "algorithm", "p", "tau", "dt"
VERDICTS = "meets", "unsure", "fails"
_COLUMNS = (
    *SETTING,
    "error",
    "verdict",
    "speedup",
    "error_low",
    "error_high",
    "state",
    "statistic",
    "time",
    "members",
    "members_needed",
    "cpu_seconds",
)
# Where mc at the model's own step is, along the dimensions of SETTING.
_BASELINE = (0, 0, 0, 0)


class _RelativeErrors(NamedTuple):
    """Errors with their 95% intervals, each as (*SETTING, JUDGED, time, state)."""

    value: Floats
    low: Floats
    high: Floats


def rank_settings(summary: xr.Dataset, accuracy: float, states: Sequence[str]) -> pd.DataFrame:
    """Return a row for each setting that was run. Those that meet the accuracy come first.

    `summary` is at one N1 and one value of each varied parameter.
    """
    summary = _with_steps(summary)
    errors = _relative_errors(summary, states)
    times = summary["time"].sel(time=_window(summary, states)["time"]).values
    status = summary["status"].transpose(*SETTING, "seed").values
    seeds = summary["seeds_paired"].transpose(*SETTING).values
    seconds = _seconds_of_a_run(summary)
    cost = seconds * _largest_inflation(summary, states)
    judged_cells = {
        is_batched: _judged_cells(summary, states, is_batched) for is_batched in (False, True)
    }

    rows = []
    settings = itertools.product(*(summary[name].values.tolist() for name in SETTING))
    for index, (algorithm, p, tau, dt) in zip(np.ndindex(seeds.shape), settings, strict=True):
        has_p = algorithm != "mc"
        is_batched = algorithm not in UNBATCHED
        # A run that has no p or no tau stands at all of them.
        _, p_index, tau_index, _ = index
        is_repeat = (p_index > 0 and not has_p) or (tau_index > 0 and not is_batched)
        if is_repeat or (status[index] == "missing").all():
            continue
        row: dict[str, Any] = {
            "algorithm": algorithm,
            "p": p if has_p else np.nan,
            "tau": tau if is_batched else np.nan,
            "dt": dt,
            "speedup": cost[_BASELINE] / cost[index],
            "members": seeds[index] * summary["N1"].item(),
            "cpu_seconds": seconds[index],
        }
        if (status[index] == "failed").any():
            row |= {"verdict": "fails", "error": np.inf}
        elif index == _BASELINE:
            row |= {"verdict": "meets", "error": 0.0, "error_low": 0.0, "error_high": 0.0}
        else:
            is_judged = judged_cells[is_batched]
            value, low, high = (each[index][is_judged] for each in errors)
            row |= _judge(value, low, high, accuracy, row["members"])
            if "worst" in row:
                statistic, time, state = np.argwhere(is_judged)[row.pop("worst")]
                row |= {"statistic": JUDGED[statistic], "time": times[time], "state": states[state]}
        rows.append(row)
    return pd.DataFrame(sorted(rows, key=_rank), columns=list(_COLUMNS))


def _rank(row: dict[str, Any]) -> tuple[int, float]:
    """Order rows by their verdict, and then by speed. Those that fail are ordered by error."""
    order = row["error"] if row["verdict"] == "fails" else -row["speedup"]
    return VERDICTS.index(row["verdict"]), math.inf if math.isnan(order) else order


def _seconds_of_a_run(summary: xr.Dataset) -> Floats:
    """Average each setting's CPU time over the seeds that are done. Without any, it is NaN."""
    is_done = summary["status"].transpose(*SETTING, "seed").values == "done"
    of_each_seed = summary["cpu_seconds"].transpose(*SETTING, "seed").values
    seconds = np.nansum(of_each_seed, axis=-1) / np.maximum(is_done.sum(axis=-1), 1)
    return np.where(seconds == 0, np.nan, seconds)


def _largest_inflation(summary: xr.Dataset, states: Sequence[str]) -> Floats:
    """Return how many times more members each setting needs than mc, which is at least 1."""
    inflation = summary["variance_inflation"].sel(state=list(states)).transpose(*SETTING, "state")
    return np.fmax.reduce(inflation.values, axis=-1, initial=1)


def _judged_cells(
    summary: xr.Dataset, states: Sequence[str], is_batched: bool
) -> NDArray[np.bool_]:
    """Return which errors count, as (JUDGED, time, state)."""
    has_spread = ~np.isnan(_reference_variance(summary, states))
    is_total = np.isin(states, summary.attrs.get("observables_with_totals", []))
    # A batch's own noise is part of the spread of a total, so only its mean is judged.
    has_batch_noise = is_total & is_batched
    return np.stack([has_spread, has_spread & ~has_batch_noise])


def error_at_own_step(summary: xr.Dataset, states: Sequence[str]) -> tuple[float, float] | None:
    """Return the error that the model's own dt leaves, and its lower bound.

    This is Richardson's extrapolation from mc at longer steps: at order q, a step that is r times
    as long differs by r^q − 1 times that error. It is None without a longer step, and NaN if the
    next step failed.
    """
    summary = _with_steps(summary)
    longer_steps = summary.sizes["dt"] - 1
    if not longer_steps:
        return None
    errors = _relative_errors(summary.isel(algorithm=[0], p=[0], tau=[0]), states)
    value, low, high = (each[0, 0, 0, 1:].reshape(longer_steps, -1) for each in errors)
    largest = np.fmax.reduce(abs(value), axis=1)
    lower_bound = np.fmax.reduce(_nearest_end(low, high), axis=1)
    ratios = summary["dt"].values[1:] / summary["dt"].values[0]

    # The order is the scheme's, unless two longer steps show a lower one.
    order = int(summary.attrs.get("step_order", 2))
    if longer_steps > 1 and lower_bound[0] > 0 and lower_bound[1] > 0:
        orders = np.linspace(1, order, 10 * (order - 1) + 1)
        first, second = ratios[:2, None] ** orders - 1
        misfit = abs(second * largest[0] - first * largest[1]) / first
        growth = first[np.argmin(misfit)]
    else:
        growth = ratios[0] ** order - 1
    return largest[0] / growth, lower_bound[0] / growth


def _judge(
    value: Floats, low: Floats, high: Floats, accuracy: float, members: int
) -> dict[str, Any]:
    """Give one setting's verdict, from the relative errors of all that is judged.

    The entry `worst` is the index of the error that decides it.
    """
    if np.isnan(value).all():
        return {"verdict": "unsure", "error": np.nan}
    size = abs(value)
    near = _nearest_end(low, high)
    far = np.maximum(-low, high)
    found = {"error": np.nanmax(size), "error_low": np.fmax.reduce(near), "error_high": far.max()}
    if (near > accuracy).any():
        return found | {"verdict": "fails", "worst": np.nanargmax(near)}
    if (far <= accuracy).all():
        return found | {"verdict": "meets", "worst": size.argmax()}

    # Intervals shrink as 1/√members: all must come inside, or one that lies outside must clear it.
    # The estimates will move too, so it takes about twice the members that would just do.
    is_outside = size > accuracy
    with np.errstate(divide="ignore", invalid="ignore"):
        factor = (np.where(is_outside, size - near, far - size) / (accuracy - size)) ** 2
    if is_outside.any() and not np.isnan(factor).any():
        worst = np.where(is_outside, factor, np.inf).argmin()
    else:
        worst = factor.argmax()
    return found | {
        "verdict": "unsure",
        "worst": worst,
        "members_needed": np.ceil(2 * members * factor[worst]),
    }


def _nearest_end(low: Floats, high: Floats) -> Floats:
    """Return how far each interval is from zero."""
    return np.maximum(np.maximum(low, -high), 0)


def _relative_errors(summary: xr.Dataset, states: Sequence[str]) -> _RelativeErrors:
    """In the window, divide by the reference's standard deviation, or by its variance."""
    variance = _reference_variance(summary, states)
    scale = np.stack([np.sqrt(variance), variance])
    chosen = _window(summary, states) | {"statistic": list(JUDGED)}

    def relative(name: str) -> Floats:
        errors = summary[name].sel(chosen).transpose(*SETTING, "statistic", "time", "state")
        return errors.values / scale

    return _RelativeErrors(
        relative("moment_bias"), relative("moment_bias_low"), relative("moment_bias_high")
    )


def _reference_variance(summary: xr.Dataset, states: Sequence[str]) -> Floats:
    """Return it in the window as (time, state), with NaN where there is no spread."""
    variance = summary["reference_moments"].sel(_window(summary, states)).sel(statistic="variance")
    return np.where(variance.values > 0, variance.values, np.nan)


def _window(summary: xr.Dataset, states: Sequence[str]) -> dict[Hashable, Any]:
    return {"time": slice(*summary.attrs["window"]), "state": list(states)}


def _with_steps(summary: xr.Dataset) -> xr.Dataset:
    """Load what the verdict reads, and give it the dimension dt even if that is not swept."""
    names = ["status", "seeds_paired", "cpu_seconds", "variance_inflation"]
    summary = summary.reset_coords("status")
    points = summary[[*names, "moment_bias", "moment_bias_low", "moment_bias_high"]].load()
    reference = summary["reference_moments"].drop_vars("dt", errors="ignore")
    if "dt" not in points.dims:
        points = points.drop_vars("dt", errors="ignore").expand_dims(dt=[summary.attrs["dt"]])
    return points.assign(reference_moments=reference)
