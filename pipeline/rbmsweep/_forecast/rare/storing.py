"""A variant's rare events as arrays of forecast.zarr."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rbmsweep._forecast.levels.variants import ForecastVariant
from rbmsweep._forecast.rare.events import Cell, Finding
from rbmsweep._forecast.rare.scores import THRESHOLDS
from rbmsweep._forecast.statistics.multilevel import Z95
from rbmsweep._statistics import Flags, Floats
from rbmsweep._statistics.moments import MEAN

Findings = Mapping[Cell, Finding]


def put_in_moments(
    variant: ForecastVariant, findings: Findings, moments: Floats, stderr: Floats, achieved: Floats
) -> Flags:
    """Write all statistics of the rare cells into the forecast's arrays, and return those cells."""
    is_rare = np.zeros(variant.cells, bool)
    for cell, finding in findings.items():
        index = _index(variant, cell)
        is_rare[index] = True
        found = finding.estimate
        is_settled = found.trouble is None and not (finding.is_refined or finding.missed)
        if is_settled and stderr[MEAN, index] < found.stderr:
            continue  # A tight `accuracy` has given the ordinary members a smaller error.
        moments[:, index], stderr[:, index] = _statistics(
            found.probability, found.stderr, cell.is_opposite
        )
        with np.errstate(all="ignore"):
            achieved[index] = np.divide(Z95 * found.stderr, found.probability)
    return is_rare


def with_step_errors(variant: ForecastVariant, findings: Findings, step_error: Floats) -> Floats:
    """A rare cell's is a share of its probability, or NaN if noise hides it."""
    errors = step_error.copy()
    for cell, finding in findings.items():
        probability = finding.estimate.probability
        finer = finding.at_half_step
        change = abs(finer.probability / probability - 1) if finer and probability else np.nan
        seen = change if finding.disagrees else np.nan
        errors[_index(variant, cell)] = np.fmax(seen, finding.missed or np.nan)
    return errors


def _index(variant: ForecastVariant, cell: Cell) -> int:
    return cell.time * len(variant.states) + variant.states.index(cell.event)


def _statistics(rare: float, error: float, is_opposite: bool) -> tuple[Floats, Floats]:
    """All moments of a value that is 0 or 1, with errors, from the probability of the rarer."""
    mean = 1 - rare if is_opposite else rare
    variance = rare * (1 - rare)
    gap = abs(1 - 2 * rare)
    values = [mean, mean, variance, np.nan, np.nan]
    slopes = [1, 1, gap, np.nan, np.nan]
    if variance > 0:
        values[3:] = (1 - 2 * mean) / variance**0.5, 1 / variance - 3
        slopes[3:] = 0.5 / variance**1.5, gap / variance**2
    return np.array(values), error * np.array(slopes)


def tail_arrays(variant: ForecastVariant, findings: Findings) -> dict[str, Any]:
    """Nothing if no event is rare. Only a comparison with a number has thresholds."""
    if not findings:
        return {}
    events = variant.judged_events
    shape = variant.timing.saves, len(events)
    steps = np.full(shape, np.nan)
    tails = np.full((4, *shape, THRESHOLDS), np.nan)
    for cell, finding in findings.items():
        event = events.index(cell.event)
        target = finding.target
        found = finding.estimate
        condition = target.outcome.condition
        steps[cell.time, event] = target.timing.dt
        if condition.threshold is not None and found.paths > 1:
            thresholds = target.threshold + condition.direction * target.units[0] * target.grid
            gaussian = found.gaussian_tail(target.grid)
            tails[:, cell.time, event] = found.tail, found.tail_stderr, thresholds, gaussian
    names = "exceedance", "exceedance_stderr", "exceedance_thresholds", "exceedance_gaussian"
    return {**dict(zip(names, tails, strict=True)), "rare_dt": steps}
