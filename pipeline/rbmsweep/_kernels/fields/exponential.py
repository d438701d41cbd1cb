"""The coefficients with which a step treats a constant growth rate exactly."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

_TAYLOR_TERMS = 20


@dataclass(frozen=True)
class Exponential:
    """Those of Cox and Matthews's ETDRK4 (J. Comput. Phys. 176, 2002, equations 26 to 29).

    Without growth they are those of the classical Runge–Kutta method.
    """

    half_decay: Any
    decay: Any
    half_weight: Any  # of a rate, in half a step
    return_weight: Any  # of the first rate, in the last stage
    first_weight: Any
    middle_weight: Any
    last_weight: Any
    # Of a standard normal, so that half a step's noise has its exact variance when it ends.
    noise_weight: Any
    # Of an increment that comes all at once, before or after a step, for the same variance.
    kick_weight: Any


@np.errstate(all="ignore")
def exponential(growth: NDArray[Any], dt: float) -> Exponential:
    z = np.asarray(growth * dt)
    half_weight = dt / 2 * _phi(1, z / 2)
    turn = np.exp(1j * z.imag / 4) if np.iscomplexobj(z) else 1.0
    return Exponential(
        half_decay=_flushed(np.exp(z / 2)),
        decay=_flushed(np.exp(z)),
        half_weight=half_weight,
        return_weight=half_weight * np.expm1(z / 2),
        first_weight=dt * (_phi(1, z) - 3 * _phi(2, z) + 4 * _phi(3, z)),
        middle_weight=2 * dt * (_phi(2, z) - 2 * _phi(3, z)),
        last_weight=dt * (4 * _phi(3, z) - _phi(2, z)),
        noise_weight=np.sqrt(dt / 2 * exprel(z.real)) * turn,
        kick_weight=np.sqrt(dt / 2 * np.where(z.real == 0, 1.0, np.tanh(z.real) / z.real)),
    )


def _phi(order: int, z: NDArray[Any]) -> NDArray[Any]:
    """Σ_n zⁿ/(n + order)!. Near 0 its closed form cancels, so the series serves there."""
    series = np.polyval([1 / math.factorial(n + order) for n in range(_TAYLOR_TERMS)][::-1], z)
    closed = np.exp(z)
    for n in range(order):
        closed = (closed - 1 / math.factorial(n)) / z
    return np.where(np.abs(z) < 1, series, closed)


def _flushed(decay: NDArray[Any]) -> NDArray[Any]:
    """Smaller values change nothing, and would lead to slow subnormal numbers."""
    return np.where(np.abs(decay) < 1e-18, 0.0, decay)
