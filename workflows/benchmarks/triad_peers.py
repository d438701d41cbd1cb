"""The models with triads in JAX and heyoka, each in the form that suits the peer.

A JAX peer is a jitted scan of classical Runge–Kutta steps over blocks of members, in float64.
"""

from collections.abc import Callable
from typing import Any

import heyoka
import jax
import jax.numpy as jnp
import numpy as np

jax.config.update("jax_enable_x64", True)

Array = Any  # (site or mode, member)


def one_layer(xp: Any, x: Array) -> Array:
    return (xp.roll(x, -1, 0) - xp.roll(x, 2, 0)) * xp.roll(x, 1, 0) - x + 8


def two_layers(xp: Any, state: Array) -> Array:
    x, y = state[:8], state[8:]
    slow = one_layer(xp, x) + 12 - y.reshape(8, 32, *y.shape[1:]).sum(axis=1)
    fast = 100 * xp.roll(y, -1, 0) * (xp.roll(y, 1, 0) - xp.roll(y, -2, 0)) - 10 * y
    return xp.concatenate([slow, fast + xp.repeat(x, 32, 0)])


def burgers(K: int, form: str) -> Callable[[Any, Array], Array]:
    """On the real parts of the modes, then their imaginary parts: by FFTs, or by matrices."""
    points, k = 2 ** int(np.ceil(np.log2(3 * K + 1))), np.arange(1, K + 1)[:, None]
    angles = 2 * np.pi * k * np.arange(3 * K + 1) / (3 * K + 1)
    to_grid = 2 * np.vstack([np.cos(angles), -np.sin(angles)]).T
    to_drift = -np.vstack([k * np.sin(angles), k * np.cos(angles)]) / (2 * (3 * K + 1))

    def by_matrices(xp: Any, v: Array) -> Array:
        return to_drift @ (to_grid @ v) ** 2 - 0.1 * v

    def by_ffts(xp: Any, v: Array) -> Array:
        modes = xp.pad((v[:K] + 1j * v[K:]).T, ((0, 0), (1, 0)))
        grid = xp.fft.irfft(modes, points, norm="forward")
        drift = -0.5j * k * xp.fft.rfft(grid**2, norm="forward")[:, 1 : K + 1].T
        return xp.concatenate([drift.real, drift.imag]) - 0.1 * v

    return by_ffts if form == "FFTs" else by_matrices


def jax_steps(
    drift: Any, start: Array, dt: float, steps: int, block: int, noise: float = 0.0
) -> Callable[[], Array]:
    @jax.jit
    def run_block(x: Array, key: Array) -> Array:
        def step(x: Array, key: Array) -> tuple[Array, None]:
            first = drift(jnp, x)
            second = drift(jnp, x + dt / 2 * first)
            third = drift(jnp, x + dt / 2 * second)
            x += dt / 6 * (first + 2 * (second + third) + drift(jnp, x + dt * third))
            kick = noise * np.sqrt(dt) * jax.random.normal(key, x.shape, "float32") if noise else 0
            return x + kick, None

        return jax.lax.scan(step, x, jax.random.split(key, steps))[0]

    blocks = np.split(start, start.shape[1] // block, axis=1)
    inputs = [(jnp.asarray(x), jax.random.key(i, impl="rbg")) for i, x in enumerate(blocks)]
    run_block(*inputs[0]).block_until_ready()
    return lambda: np.hstack([run_block(*each) for each in inputs])


def heyoka_batches(drift: Any, start: Array, T: float, tolerance: float) -> Callable[[], Array]:
    """Taylor's method with an adaptive step, on as many members at once as fill a vector."""
    variables = np.array(heyoka.make_vars(*(f"x{i}" for i in range(len(start)))))
    equations, width = (
        list(zip(variables, drift(np, variables), strict=True)),
        heyoka.recommended_simd_size(),
    )
    solver = heyoka.taylor_adaptive_batch(
        equations, start[:, :width], tol=tolerance, compact_mode=len(start) > 100
    )

    def run_batch(x: Array) -> Array:
        solver.set_time(0.0)
        solver.state[:] = x
        solver.propagate_until(T)
        return solver.state.copy()

    return lambda: np.hstack(
        [run_batch(x) for x in np.split(start, start.shape[1] // width, axis=1)]
    )
