"""Power laws through the points that can be told from zero."""

import numpy as np
from numpy.typing import NDArray

from rbmsweep._statistics import Floats

FIT = ("slope", "low", "high", "intercept", "points")


def is_resolved(low: Floats, high: Floats) -> NDArray[np.bool_]:
    """Return whether each interval leaves out zero."""
    return (low > 0) | (high < 0)


def fit_power_law(x: Floats, value: Floats, low: Floats, high: Floats) -> Floats:
    """Fit log|value| = intercept + slope·log x along the last axis, which becomes that of FIT.

    The fit is by weighted least squares. Points share their mc runs, so their errors are
    correlated. The slope's interval therefore takes the worst case: each point at whichever end of
    its own interval tilts the line most.
    """
    is_used = is_resolved(low, high) & (x > 0)
    points = is_used.sum(axis=-1)

    def log_size(values: Floats) -> Floats:
        return np.log(np.where(is_used, np.abs(values), 1.0))

    log_x = np.log(np.where(x > 0, x, 1.0))
    log_y = log_size(value)
    bottom = np.minimum(log_size(low), log_size(high))
    top = np.maximum(log_size(low), log_size(high))
    weight = is_used / np.maximum(top - bottom, 1e-6) ** 2

    def average(values: Floats) -> Floats:
        return (weight * values).sum(axis=-1) / weight.sum(axis=-1)

    with np.errstate(invalid="ignore", divide="ignore"):
        offset = log_x - average(log_x)[..., None]
        # The slope is linear in log y, with these coefficients.
        lever = weight * offset / (weight * offset**2).sum(axis=-1, keepdims=True)
        slope = (lever * log_y).sum(axis=-1)
        least = np.minimum(lever * bottom, lever * top).sum(axis=-1)
        most = np.maximum(lever * bottom, lever * top).sum(axis=-1)
        intercept = average(log_y) - slope * average(log_x)
    fit = [np.where(points >= 2, each, np.nan) for each in (slope, least, most, intercept)]
    return np.stack([*fit, points], axis=-1)
