"""Which settings meet an accuracy, and what they save, from a model's summary."""

import itertools
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rbmsweep._ensembles.algorithms import UNBATCHED
from rbmsweep._statistics import Floats

JUDGED = "mean", "variance"
SETTING = "algorithm", "p", "tau", "dt"
VERDICTS = "meets", "unsure", "fails"
_COLUMNS = (
    *(*SETTING, "error", "verdict", "speedup", "error_low", "error_high"),
    *("state", "statistic", "time", "members", "members_needed", "cpu_seconds"),
)


def rank_settings(summary: xr.Dataset, accuracy: float, states: Sequence[str]) -> pd.DataFrame:
    """A row for each setting that was run: those that meet the accuracy first, fastest first.

    `summary` is at one N1 and one value of each varied parameter.
    """
    summary = _with_steps(summary)
    errors, times = _relative_errors(summary, states)
    status = summary["status"].transpose(*SETTING, "seed").values
    seeds = summary["seeds_paired"].transpose(*SETTING).values
    seconds = summary["cpu_seconds"].transpose(*SETTING, "seed").values
    seconds = np.nansum(seconds, axis=-1) / np.maximum((status == "done").sum(axis=-1), 1)
    seconds[seconds == 0] = np.nan
    inflation = summary["variance_inflation"].sel(state=list(states)).transpose(*SETTING, "state")
    cost = seconds * np.fmax.reduce(inflation.values, axis=-1, initial=1)
    has_spread = ~np.isnan(_reference_variance(summary, states))
    is_total = np.isin(states, summary.attrs.get("observables_with_totals", []))

    rows, labels = [], [summary[name].values.tolist() for name in SETTING]
    for index, point in zip(np.ndindex(seeds.shape), itertools.product(*labels), strict=True):
        algorithm, p, tau, dt = point
        has_p, has_tau = algorithm != "mc", algorithm not in UNBATCHED
        is_repeat = (index[1] and not has_p) or (index[2] and not has_tau)
        if is_repeat or (status[index] == "missing").all():
            continue
        row: dict[str, Any] = {
            "algorithm": algorithm,
            "p": p if has_p else np.nan,
            "tau": tau if has_tau else np.nan,
            "dt": dt,
            "speedup": cost[0, 0, 0, 0] / cost[index],
            "members": seeds[index] * summary["N1"].item(),
            "cpu_seconds": seconds[index],
        }
        # A batch's own noise is part of the spread of a total, so only its mean is judged.
        is_judged = has_spread & ~np.array([0 * is_total, has_tau * is_total], bool)[:, None]
        if (status[index] == "failed").any():
            row |= {"verdict": "fails", "error": np.inf}
        elif not any(index):
            row |= {"verdict": "meets", "error": 0.0, "error_low": 0.0, "error_high": 0.0}
        else:
            cells = np.argwhere(is_judged)
            value, low, high = (each[index][is_judged] for each in errors)
            row |= _judge(value, low, high, accuracy, row["members"])
            if (worst := row.pop("worst", None)) is not None:
                statistic, time, state = cells[worst]
                row |= {"statistic": JUDGED[statistic], "time": times[time], "state": states[state]}
        rows.append(row)

    def rank(row: dict[str, Any]) -> tuple[int, float]:
        order = row["error"] if row["verdict"] == "fails" else -row["speedup"]
        return VERDICTS.index(row["verdict"]), math.inf if math.isnan(order) else order

    return pd.DataFrame(sorted(rows, key=rank), columns=list(_COLUMNS))


def error_at_own_step(summary: xr.Dataset, states: Sequence[str]) -> tuple[float, float] | None:
    """What the model's own dt leaves, extrapolated from mc at longer steps, and its lower bound.

    It is None without a longer step, and NaN if the next step failed.
    """
    summary = _with_steps(summary)
    if summary.sizes["dt"] < 2:
        return None
    errors, _ = _relative_errors(summary.isel(algorithm=[0], p=[0], tau=[0]), states)
    value, low, high = (each[0, 0, 0, 1:].reshape(summary.sizes["dt"] - 1, -1) for each in errors)
    largest, surely = (np.fmax.reduce(x, axis=1) for x in (abs(value), _nearest_end(low, high)))
    ratios = summary["dt"].values[1:] / summary["dt"].values[0]
    # The scheme is of second order, unless two longer steps show a lower one.
    orders = np.linspace(1, 2, 11) if surely[1:2].sum() > 0 and surely[0] > 0 else np.array([2.0])
    growth = ratios[:2, None] ** orders - 1
    order = np.argmin(
        abs(growth[-1] * largest[0] - growth[0] * largest[len(growth) - 1]) / growth[0]
    )
    return largest[0] / growth[0, order], surely[0] / growth[0, order]


def _judge(
    value: Floats, low: Floats, high: Floats, accuracy: float, members: int
) -> dict[str, Any]:
    """From the relative errors of all that is judged."""
    if np.isnan(value).all():
        return {"verdict": "unsure", "error": np.nan}
    size, near, far = abs(value), _nearest_end(low, high), np.maximum(-low, high)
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
    """How far an interval is from zero."""
    return np.maximum(np.maximum(low, -high), 0)


def _relative_errors(summary: xr.Dataset, states: Sequence[str]) -> tuple[list[Floats], Floats]:
    """The value and the interval's ends as (setting…, JUDGED, time, state), and those times."""
    variance = _reference_variance(summary, states)
    scale = np.stack([np.sqrt(variance), variance])
    chosen = _window(summary, states) | {"statistic": list(JUDGED)}
    arrays = (summary[f"moment_bias{end}"].sel(chosen) for end in ("", "_low", "_high"))
    errors = [
        each.transpose(*SETTING, "statistic", "time", "state").values / scale for each in arrays
    ]
    return errors, summary["time"].sel(time=chosen["time"]).values


def _reference_variance(summary: xr.Dataset, states: Sequence[str]) -> Floats:
    """(time, state), and NaN where there is no spread."""
    variance = summary["reference_moments"].sel(_window(summary, states)).sel(statistic="variance")
    return np.where(variance.values > 0, variance.values, np.nan)


def _window(summary: xr.Dataset, states: Sequence[str]) -> dict[Hashable, Any]:
    return {"time": slice(*summary.attrs["window"]), "state": list(states)}


def _with_steps(summary: xr.Dataset) -> xr.Dataset:
    """What the verdict reads, with the dimension dt even if it is not swept."""
    names = ["status", "seeds_paired", "cpu_seconds", "variance_inflation"]
    summary = summary.reset_coords("status")
    points = summary[[*names, "moment_bias", "moment_bias_low", "moment_bias_high"]].load()
    reference = summary["reference_moments"].drop_vars("dt", errors="ignore")
    if "dt" not in points.dims:
        points = points.drop_vars("dt", errors="ignore").expand_dims(dt=[summary.attrs["dt"]])
    return points.assign(reference_moments=reference)
