"""How long a stationary series remembers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft


def decorrelation_time(series: NDArray[Any], step: float) -> float:
    """The integral of |normalised autocorrelation| of real or complex series (member, time).

    The modulus of noise is not zero, so the integral stops where the signal has sunk into it.
    """
    members, length = series.shape
    transform = fft.fft(series - series.mean(), fft.next_fast_len(2 * length), axis=-1)
    power = (transform.real**2 + transform.imag**2).sum(axis=0, dtype=np.float64)
    lags = length // 2
    covariance = np.abs(fft.ifft(power)[:lags]) / (length - np.arange(lags))
    if lags < 2 or covariance[0] == 0:
        return np.nan
    rho = np.maximum(covariance / covariance[0], 1e-12)

    # Bartlett's standard error. A correlation that swings through zero has not ended, so it must
    # stay under the noise for as long again.
    noise = np.sqrt((2 * np.cumsum(rho**2) - 1) / (members * length))
    loud = np.cumsum(rho > 2.5 * noise)
    lag = np.arange(lags)
    is_quiet = (loud[np.minimum(2 * lag + 1, lags - 1)] == loud) & (rho < noise * 2.5)
    end = int(is_quiet.argmax()) if is_quiet.any() else lags - 1

    # Exact for exponential decay, however fast, where the trapezoid rule gives half a step or more.
    before, after = rho[:end], rho[1 : end + 1]
    rate = np.log(before / after)
    is_flat = np.abs(rate) < 1e-6
    areas = np.where(is_flat, before, (before - after) / np.where(is_flat, 1, rate))
    return float(step * areas.sum())
