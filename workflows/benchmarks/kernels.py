"""Stepping time on one core, in nanoseconds for a step of one member.

It needs private names to time the generator alone, and to copy a built-in model's file.
"""

import inspect
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import rbmsweep
from rbmsweep._kernels.arguments import Draws, aligned_zeros, pack
from rbmsweep._kernels.cache import drawing_kernel
from rbmsweep._kernels.design import LANES
from rbmsweep._models import Conceptual
from rbmsweep._models.loading import load_model_class

Row = tuple[str, str, str]  # what, measured, target
MODELS = "conceptual", "topographic"
TARGETS = {
    ("conceptual", "rbm"): "4.5×",
    ("topographic", "rbm"): "7×",
    ("conceptual", "rbm_lazy"): "2.5×",
    ("topographic", "rbm_lazy"): "4×",
}


def ours(model: Any, algorithm: str, N1: int, steps: int, **options: Any) -> float:
    run = rbmsweep.simulate(model, algorithm=algorithm, N1=N1, T=0.02 * steps, **options)
    return 1e9 * run.attrs["cpu_seconds"] / N1 / steps


def best_of(rounds: int, timers: Mapping[Any, Callable[[], float]]) -> dict[Any, float]:
    """In turns, so that a busy spell of the machine falls on all alike."""
    times = [[timer() for timer in timers.values()] for _ in range(rounds)]
    return dict(zip(timers, np.min(times, axis=0), strict=True))


def draws_alone() -> float:
    """The 100 normals that a member of the conceptual model needs for a step."""
    states, out = aligned_zeros((1, 4, LANES), np.int32), aligned_zeros((1, 100, LANES), np.float32)
    states[:] = np.random.default_rng(0).integers(1, 2**31, states.shape)
    kernel, started = drawing_kernel(), time.thread_time()
    kernel(pack(Draws(1, 100, states, out, repeats=30_000)))
    return 1e9 * (time.thread_time() - started) / (30_000 * LANES)


def against_peers() -> Iterator[Row]:
    from benchmarks import peers

    members, steps = 2048, 250
    for name, model in zip(MODELS, (peers.Conceptual, peers.Topographic), strict=True):
        run = rbmsweep.simulate(name, algorithm="mc", N1=20_000, T=0.02 * steps)
        expected = run.samples[-1, :, 0].values
        timers: dict[tuple[Any, ...], Any] = {
            ("rbmsweep",): partial(ours, name, "mc", members, steps)
        }
        for block in 128, 1024:
            solvers = {("NumPy", block): peers.numpy_loop(model, members, steps, block)}
            for generator in "threefry2x32", "rbg":
                for peer, make in ("JAX", peers.jax_scan), ("diffrax", peers.diffrax_solve):
                    solvers[peer, block, generator] = make(model, members, steps, block, generator)
            timers |= {key: partial(_time_peer, f, expected, steps) for key, f in solvers.items()}
        times = best_of(3, timers)
        best = {key[0]: min(t for other, t in times.items() if other[0] == key[0]) for key in times}
        own = best.pop("rbmsweep")
        others = ", ".join(f"{peer} {value:,.0f}" for peer, value in best.items())
        text = f"{own:.0f} ns; {others}: **{min(best.values()) / own:.1f}×**"
        yield f"`mc`, {name}, against the fastest peer", text, "8×"


def _time_peer(solve: Callable[[], Any], expected: Any, steps: int) -> float:
    started = time.process_time()
    u = solve()
    seconds = time.process_time() - started
    for a, b in (u, expected), (u**2, expected**2):
        if not abs(a.mean() - b.mean()) < 4 * np.sqrt(a.var() / len(a) + b.var() / len(b)):
            raise SystemExit(f"a peer disagrees: a moment is {a.mean():.4g}, not {b.mean():.4g}")
    return 1e9 * seconds / len(u) / steps


def batching() -> Iterator[Row]:
    timers = {"mc": partial(ours, "conceptual", "mc", 512, 1000), "draws": draws_alone}
    mc, draws = best_of(15, timers).values()
    text = f"{mc:.0f} against {draws:.0f} ns: **{mc / draws:.2f}×**"
    yield "`mc`, conceptual, against its random numbers alone", text, "1.5×"

    for model in MODELS:
        for N1, steps in (100, 5000), (10_000, 200):
            timers = {
                name: partial(ours, model, name, N1, steps) for name in ("mc", "rbm", "rbm_lazy")
            }
            timers |= {(name, "rare"): partial(timers[name], tau=1) for name in ("rbm", "rbm_lazy")}
            times = best_of(7, timers)
            for name in "rbm", "rbm_lazy":
                target = TARGETS[model, name] * (N1 > 100)
                own, mc, rare = times[name], times["mc"], times[name, "rare"]
                text = f"{own:.0f} against {mc:.0f} ns: **{mc / own:.1f}×**"
                text += f" ({mc / rare:.1f}× at tau = 1)"
                yield f"`{name}` against `mc`, {model}, N1 = {N1:,}", text, target

    timers = {name: partial(ours, "conceptual", name, 10_000, 200, p=20) for name in ("mc", "rbm")}
    mc, own = best_of(7, timers).values()
    text = f"{own:.0f} against {mc:.0f} ns: **{mc / own:.1f}×**"
    yield "`rbm` against `mc`, conceptual, N1 = 10,000, p = 20", text, "2×"

    for model in MODELS:
        timers = {
            K: partial(ours, model, "rbm", 10_000, 200, parameters={"K": K}) for K in (100, 10_000)
        }
        small, large = best_of(7, timers).values()
        text = f"{small:.0f} to {large:.0f} ns: **{large / small:.2f}×**"
        yield f"`rbm`, {model}, from K = 100 to 10,000", text, "1.5×"


def own_models() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        source = Path(inspect.getfile(Conceptual)).read_bytes()
        (file := Path(folder, "copy.py")).write_bytes(source)
        models = "conceptual", load_model_class(file)
        built_in, copy = best_of(
            9, {m: partial(ours, m, "rbm", 2000, 500) for m in models}
        ).values()
    yield "a user's copy of the conceptual model", f"**{copy / built_in:.2f}×** the time", "1.2×"

    for K in 25, 100, 400:
        timers = {
            name: partial(ours, "dense", name, N1, steps, parameters={"K": K})
            for name, N1, steps in (("mc", 64, 8000 // K), ("rbm", 2000, 100))
        }
        mc, rbm = best_of(3, timers).values()
        text = f"{rbm:,.0f} against {mc:,.0f} ns: **{mc / rbm:.1f}×**"
        yield f"`rbm` against `mc`, dense, K = {K}", text, ""


class Chain(rbmsweep.Model):
    def coupling(self, k: Any, l: Any) -> Any:
        return (k - l) * (abs(k - l) == 1)


def sparse_terms() -> Iterator[Row]:
    timers = {K: partial(ours, Chain(K=K), "mc", 256, 200) for K in (100, 1000)}
    small, large = best_of(3, timers).values()
    text = f"{small:,.0f} to {large:,.0f} ns: **{large / small:.1f}×**"
    yield "`mc`, a chain of neighbours, from K = 100 to 1,000", text, "10×"

    # Burgers has 1.5·K² triads as it lists them.
    for K in 100, 820:
        run = partial(rbmsweep.simulate, "burgers", T=4e-4, dt=1e-4, parameters={"K": K})
        timers = {
            name: lambda run=run, name=name, N1=N1: (
                run(algorithm=name, N1=N1, p=6).cpu_seconds / N1 / 4
            )
            for name, N1 in (("mc", 256), ("rbm", 4096))
        }
        mc, rbm = (1e6 * seconds for seconds in best_of(3, timers).values())
        text = f"{rbm:,.1f} against {mc:,.0f} µs: **{mc / rbm:,.0f}×**"
        yield f"`rbm` at p = 6 against `mc`, burgers, {3 * K * (K - 1) // 2:,} triads", text, ""
