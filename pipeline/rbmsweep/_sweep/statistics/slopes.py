"""Power laws through the points that can be told from zero."""

import numpy as np
from numpy.typing import NDArray

from rbmsweep._statistics import Floats

FIT = ("slope", "low", "high", "intercept", "points")


def is_resolved(low: Floats, high: Floats) -> NDArray[np.bool_]:
    return (low > 0) | (high < 0)


def fit_power_law(x: Floats, value: Floats, low: Floats, high: Floats) -> Floats:
    """Fit log|value| = intercept + slope·log x along the last axis, which becomes that of FIT.

    Points share their mc runs, so their errors are correlated. The slope's interval therefore
    takes the worst case: each point at whichever end of its own interval tilts the line most.
    """
    used = is_resolved(low, high) & (x > 0)
    y, *ends = (np.log(np.where(used, np.abs(a), 1.0)) for a in (value, low, high))
    bottom, top = np.minimum(*ends), np.maximum(*ends)
    log_x = np.log(np.where(x > 0, x, 1.0))
    weight = used / np.maximum(top - bottom, 1e-6) ** 2
    points = used.sum(axis=-1)

    def average(a: Floats) -> Floats:
        return (weight * a).sum(axis=-1) / weight.sum(axis=-1)

    with np.errstate(invalid="ignore", divide="ignore"):
        offset = log_x - average(log_x)[..., None]
        lever = weight * offset / (weight * offset**2).sum(axis=-1, keepdims=True)
        slope = (lever * y).sum(axis=-1)
        least = np.minimum(lever * bottom, lever * top).sum(axis=-1)
        most = np.maximum(lever * bottom, lever * top).sum(axis=-1)
        fit = [slope, least, most, average(y) - slope * average(log_x)]
    return np.stack([*(np.where(points >= 2, a, np.nan) for a in fit), points], axis=-1)
