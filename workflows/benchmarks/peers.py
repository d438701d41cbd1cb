"""Direct Monte Carlo of the paper's models in NumPy, JAX and diffrax, by rbmsweep's scheme.

As in rbmsweep, states are float64, normals are float32 and exponentials are factored. Each peer
takes a model class, members and steps, and returns a function that gives u at the end.
"""

from collections.abc import Callable
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

jax.config.update("jax_enable_x64", True)

K, DT = 100, 0.02
MODE = np.arange(1, K + 1)[:, None]
Array = Any
State = tuple[Array, ...]


class Conceptual:
    normals = K
    damping = 1 + 0.02 * MODE**2
    decay = np.exp(-damping * DT)
    variance = 0.004 * np.minimum(MODE, 4) ** (-5 / 3) * damping

    @staticmethod
    def start(xp: Any, normal: Array) -> State:
        u, v = 0.1 * normal[0], 0.1 * normal[1 : K + 1]
        return u, v, 1.5 / K * (v * v).sum(axis=0)

    @classmethod
    def step(cls, xp: Any, state: State, normal: Array) -> State:
        def half_step(u: Array, force: Array) -> Array:
            early = (0.1 - 0.05 * u * u) * u - 0.055 + force
            guess = u + DT / 2 * early
            return u + DT / 4 * (early + (0.1 - 0.05 * guess * guess) * guess - 0.055 + force)

        u, v, force = state
        u = half_step(u, force)
        decay = cls.decay * xp.exp(-1.5 * DT * u)
        v = (
            decay * v
            + xp.sqrt(cls.variance * (1 - decay * decay) / (cls.damping + 1.5 * u)) * normal
        )
        force = 1.5 / K * xp.einsum("km,km->m", v, v)
        return half_step(u, force), v, force


class Topographic:
    normals = 2 * K + 2
    damping = 0.0125 * MODE
    rate = 2j / MODE - damping
    factor = np.exp(rate * DT)
    noise = np.sqrt(0.01 * np.minimum(MODE, 2) ** (-5 / 3) * -np.expm1(-2 * damping * DT))
    h = np.where(MODE <= 2, (1 - 1j) / (2 * MODE), np.exp(1j * MODE))

    @classmethod
    def start(cls, xp: Any, normal: Array) -> State:
        v = 0.1 / np.sqrt(2) * (normal[1 : K + 1] + 1j * normal[K + 1 : 2 * K + 1])
        return 0.1 * normal[0], v, cls.force(v)

    @classmethod
    def force(cls, v: Array) -> Array:
        return 2 / K * (cls.h.real * v.real + cls.h.imag * v.imag).sum(axis=0)

    @classmethod
    def step(cls, xp: Any, state: State, normal: Array) -> State:
        def half_step(u: Array, force: Array, normal: Array) -> Array:
            kick = DT / 2 * force + np.sqrt(DT / 64) * normal
            return u + (kick - 0.0125 * DT / 2 * u) * (1 - 0.0125 * DT / 4)

        u, v, force = state
        u = half_step(u, force, normal[-2])
        # exp(−ikU·dt) from 20 exponentials, as k = 10a + b.
        tens, ones = (xp.exp(-1j * DT * u * k) for k in (10 * (MODE[:10] - 1), MODE[:10]))
        factor = cls.factor * (tens[:, None] * ones).reshape(K, -1)
        frequency = cls.rate.imag - MODE * u
        offset = cls.h * (cls.damping + 1j * frequency) * (u / (cls.damping**2 + frequency**2))
        v = factor * (v + offset) - offset + cls.noise * (normal[:K] + 1j * normal[K:-2])
        force = cls.force(v)
        return half_step(u, force, normal[-1]), v, force


def first_state(model: Any, xp: Any, members: int, seed: int) -> State:
    return model.start(
        xp, xp.asarray(np.random.default_rng(seed).normal(size=(2 * K + 1, members)))
    )


def numpy_loop(model: Any, members: int, steps: int, block: int) -> Callable[[], Array]:
    """Blocks of members go through all steps while they are in the cache."""

    def run_block(seed: int) -> Array:
        random, state = (
            np.random.Generator(np.random.SFC64(seed)),
            first_state(model, np, block, seed),
        )
        normal = np.empty((model.normals, block), np.float32)
        for _ in range(steps):
            state = model.step(np, state, random.standard_normal(dtype=np.float32, out=normal))
        return state[0]

    return lambda: np.concatenate([run_block(seed) for seed in range(members // block)])


def jax_scan(
    model: Any, members: int, steps: int, block: int, generator: str
) -> Callable[[], Array]:
    @jax.jit
    def run_block(state: State, key: Array) -> Array:
        def step(state: State, key: Array) -> tuple[State, None]:
            return model.step(
                jnp, state, jax.random.normal(key, (model.normals, block), "float32")
            ), None

        return jax.lax.scan(step, state, jax.random.split(key, steps))[0][0]

    return over_blocks(run_block, model, members, block, generator)


def diffrax_solve(
    model: Any, members: int, steps: int, block: int, generator: str
) -> Callable[[], Array]:
    """The same scheme as a custom solver: diffrax's explicit ones need a far smaller step here."""

    class Splitting(diffrax.Euler):
        def step(self, terms: Any, t0: Any, t1: Any, y0: State, *_: Any, **__: Any) -> Any:
            y1 = model.step(jnp, y0, terms.contr(t0, t1) * np.float32(DT**-0.5))
            return y1, None, {"y0": y0, "y1": y1}, None, diffrax.RESULTS.successful

    class Noise(diffrax.AbstractTerm):
        path: Any

        def contr(self, t0: Any, t1: Any, **_: Any) -> Array:
            return self.path.evaluate(t0, t1)

        def vf(self, t: Any, y: State, args: Any) -> State:
            return y

        def prod(self, vf: State, control: Array) -> State:
            return vf

    @jax.jit
    def run_block(state: State, key: Array) -> Array:
        path = diffrax.UnsafeBrownianPath(
            jax.ShapeDtypeStruct((model.normals, block), "float32"), key
        )
        options = {"adjoint": diffrax.ForwardMode(), "max_steps": steps + 1}
        return diffrax.diffeqsolve(
            Noise(path), Splitting(), 0, steps * DT, DT, state, **options
        ).ys[0][0]

    return over_blocks(run_block, model, members, block, generator)


def over_blocks(
    run_block: Any, model: Any, members: int, block: int, generator: str
) -> Callable[[], Array]:
    seeds = range(members // block)
    starts = [(first_state(model, jnp, block, s), jax.random.key(s, impl=generator)) for s in seeds]
    run_block(*starts[0]).block_until_ready()
    return lambda: np.concatenate([run_block(*start) for start in starts])
