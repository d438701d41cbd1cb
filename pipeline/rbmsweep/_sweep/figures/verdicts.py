"""The verdict in words, for the terminal and the report."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rbmsweep._config.study import Goal
from rbmsweep._sweep.figures.tables import window_text
from rbmsweep._sweep.summary.verdict import error_at_own_step, rank_settings

COLUMNS = "setting", "error", "verdict", "speedup", "largest error"
# Timings differ by about so much from run to run.
_WORTHWHILE = 1.1
_MOST_VARIANTS = 16


@dataclass(frozen=True)
class Verdict:
    """The verdict on one model, at one value of each varied parameter."""

    title: str
    answer: str
    rows: list[list[str]]  # the few that are worth a look
    all_rows: list[list[str]]
    remarks: list[str]
    warning: str | None


def verdicts_of(label: str, summary: xr.Dataset, goal: Goal) -> Iterator[Verdict]:
    """Judge each variant by its largest ensembles. Of many variants, only the first are judged."""
    vary = summary.attrs["vary"]
    grid = itertools.product(*(summary[name].values.tolist() for name in vary))
    for values in itertools.islice(grid, _MOST_VARIANTS):
        labels = dict(zip(vary, values, strict=True))
        own = summary.sel(labels).isel(N1=-1)
        title = ", ".join([label, *(f"{name} = {value}" for name, value in labels.items())])
        table = rank_settings(own, goal.accuracy, goal.states)
        if table.empty:
            continue
        step_remark, warning = _own_step(title, own, goal)
        rows = [_row(row) for row in table.itertuples()]
        yield Verdict(
            title=f"{title}, at {window_text(own)}",
            answer=_answer(table, goal.accuracy, summary.attrs["dt"]),
            rows=[rows[index] for index in _worth_a_look(table)] if len(rows) > 1 else [],
            all_rows=rows,
            remarks=[text for text in (step_remark, _growing(own), _totals(own, goal)) if text],
            warning=warning,
        )


def setting_text(row: Any) -> str:
    values = {name: getattr(row, name) for name in ("p", "tau", "dt")}
    labels = [f"{name} = {value:.12g}" for name, value in values.items() if not math.isnan(value)]
    return ", ".join([row.algorithm, *labels])


def percent(share: float) -> str:
    if not math.isfinite(share):
        return "–"
    return f"{100 * share:,.2f}%" if share < 1000 else f"{100 * share:.0e}%"


def _answer(table: pd.DataFrame, accuracy: float, dt: float) -> str:
    best = next(table.itertuples())
    goal = f"{100 * accuracy:g}%"
    if best.verdict != "meets":
        return f"mc at dt = {dt:g} has failed or is missing, so nothing can be judged."
    if len(table) == 1:
        return "only mc was run. Sweep dt or another algorithm to look for a cheaper setting."
    if best.speedup >= _WORTHWHILE:
        return f"{setting_text(best)} meets {goal}, and is {best.speedup:,.1f}× as fast as mc."
    is_open = ((table["verdict"] == "unsure") & (table["speedup"] >= _WORTHWHILE)).any()
    more = " More members may show that a faster setting does." if is_open else ""
    return f"nothing beats mc at dt = {dt:g} while meeting {goal}.{more}"


def _worth_a_look(table: pd.DataFrame) -> list[int]:
    """Choose three rows: the best, then the nearest faster misses, then other algorithms."""
    faster = table[table["speedup"] > table["speedup"].iloc[0]]
    misses = faster.groupby("verdict", sort=False).head(1).index
    rivals = table.drop_duplicates("algorithm").index
    by_interest = list(dict.fromkeys([0, *misses, *rivals, *table.index]))
    return sorted(by_interest[:3])


def _row(row: Any) -> list[str]:
    where = ""
    if row.error == math.inf:
        where = "a run diverged or failed"
    elif isinstance(row.state, str):
        where = f"{row.statistic} of {row.state}, t = {row.time:g}"
    if row.verdict == "unsure" and isinstance(row.state, str):
        needed = float(f"{row.members_needed:.2g}")  # to two figures
        count = f"about {needed:,.0f}" if math.isfinite(needed) else "more"
        where += f"; {count} members would tell"
    speedup = f"{row.speedup:,.1f}×" if math.isfinite(row.speedup) else "–"
    return [setting_text(row), percent(row.error), row.verdict, speedup, where]


def _own_step(title: str, summary: xr.Dataset, goal: Goal) -> tuple[str | None, str | None]:
    """Return a remark and a warning on the model's own step. At most one of them is a text."""
    extrapolated = error_at_own_step(summary, goal.states)
    if extrapolated is None:
        return None, None
    error, lower_bound = extrapolated
    dt = summary.attrs["dt"]
    if np.isnan(error):
        has_failed = (summary["status"].isel(algorithm=0, dt=1) == "failed").any()
        if not has_failed:
            return None, None
        return None, (
            f"{title}: mc fails at the next step, so the model's own dt = {dt:g} may be too long. "
            "Sweep a shorter step to find out."
        )
    text = f"the model's own dt = {dt:g} leaves an error of about {percent(error)}"
    if lower_bound > goal.accuracy:
        return None, f"{title}: {text}, which exceeds the accuracy. Take a shorter step."
    return f"By extrapolation, {text}.", None


def _growing(summary: xr.Dataset) -> str | None:
    highest = int(np.nan_to_num(summary["highest_unstable_mode"].values).max(initial=0))
    if not highest:
        return None
    return f"Batched modes up to k = {highest} were unstable at times, which these errors include."


def _totals(summary: xr.Dataset, goal: Goal) -> str | None:
    names = [x for x in summary.attrs.get("observables_with_totals", []) if x in goal.states]
    if names and any(name.startswith("rbm") for name in summary["algorithm"].values):
        which = ", ".join(names)
        return f"A batch adds noise to a total, so under batching only the mean of {which} counts."
    return None
