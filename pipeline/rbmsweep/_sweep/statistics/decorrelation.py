"""How long a stationary series remembers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rbmsweep._statistics import Floats


def decorrelation_time(series: NDArray[Any], step: float) -> float:
    """Integrate |normalised autocorrelation| of real or complex series of (member, time).

    The modulus of noise is not zero, so the integral stops where the signal has sunk into it.
    """
    members, length = series.shape
    # By the Wiener–Khinchin theorem. The padding keeps the series from wrapping round.
    transform = fft.fft(series - series.mean(), fft.next_fast_len(2 * length), axis=-1)
    power = (transform.real**2 + transform.imag**2).sum(axis=0, dtype=np.float64)
    lags = length // 2
    covariance = np.abs(fft.ifft(power)[:lags]) / (length - np.arange(lags))
    if lags < 2 or covariance[0] == 0:
        return np.nan
    correlation = np.maximum(covariance / covariance[0], 1e-12)
    end = _first_quiet_lag(correlation, members * length)
    return float(step * _logarithmic_means(correlation[:end], correlation[1 : end + 1]).sum())


def _first_quiet_lag(correlation: Floats, samples: int) -> int:
    """Find where the correlation has sunk into its noise, or else return the last lag.

    One that swings through zero has not ended, so it must stay under the noise for as long again.
    """
    last = len(correlation) - 1
    stderr = np.sqrt((2 * np.cumsum(correlation**2) - 1) / samples)  # Bartlett's formula
    noise = 2.5 * stderr
    loud_so_far = np.cumsum(correlation > noise)
    twice_the_lag = np.minimum(2 * np.arange(len(correlation)) + 1, last)
    is_quiet = (correlation < noise) & (loud_so_far[twice_the_lag] == loud_so_far)
    return int(is_quiet.argmax()) if is_quiet.any() else last


def _logarithmic_means(before: Floats, after: Floats) -> Floats:
    """Return the mean over each step of an exponential through its two ends.

    It is exact for a decay of any speed, where the trapezoid rule gives half a step or more.
    """
    rate = np.log(before / after)
    is_flat = np.abs(rate) < 1e-6
    return np.where(is_flat, before, (before - after) / np.where(is_flat, 1, rate))
