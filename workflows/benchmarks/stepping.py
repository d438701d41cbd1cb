"""What stepping by hand and path observables cost, on one core."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from benchmarks.kernels import MODELS, Row, best_of, ours

import rbmsweep

SITES = 40
MEMBERS = 40
DT = 0.05


def drift(x: Any) -> Any:
    """Of Lorenz 96, with the sites along the first axis."""
    return (np.roll(x, -1, 0) - np.roll(x, 2, 0)) * np.roll(x, 1, 0) - x + 8


def indexed_drift(x: Any) -> Any:
    """The same from one padded copy, which is faster in NumPy."""
    padded = np.concatenate([x[-2:], x, x[:1]])
    return (padded[3:] - padded[:-3]) * padded[1:-2] - x + 8


class Lorenz96(rbmsweep.Model):
    K: int = 0

    def mean_start(self) -> Any:
        return np.full(SITES, 8.0), 0.1

    def mean_drift(self, u: Any) -> Any:
        return drift(u)


def runge_kutta(rate: Callable[[Any], Any], x: Any) -> Any:
    k1 = rate(x)
    k2 = rate(x + DT / 2 * k1)
    k3 = rate(x + DT / 2 * k2)
    k4 = rate(x + DT * k3)
    return x + DT / 6 * (k1 + 2 * (k2 + k3) + k4)


def seconds_of(action: Callable[[], Any], calls: int = 1) -> float:
    started = time.process_time()
    for _ in range(calls):
        action()
    return (time.process_time() - started) / calls


def stepping() -> Iterator[Row]:
    yield from _cycles()
    for model in MODELS:
        yield _long_advance(model)
        yield _watching(model)


def _cycles() -> Iterator[Row]:
    ensemble = rbmsweep.Ensemble(Lorenz96, MEMBERS, dt=DT)
    ensemble.advance(10)
    state = ensemble.state.copy()
    by_site = state.T.copy()

    def cycle() -> Any:
        ensemble.state = state
        ensemble.advance(DT)
        return ensemble.state

    if not abs(cycle() - runge_kutta(drift, by_site).T).max() < 1e-10:
        raise SystemExit("NumPy's step of Lorenz 96 disagrees")
    actions = {
        "ours": cycle,
        "rolled": partial(runge_kutta, drift, by_site),
        "padded": partial(runge_kutta, indexed_drift, by_site),
    }
    timers = {name: partial(seconds_of, action, 1000) for name, action in actions.items()}
    own, rolled, padded = (1e6 * seconds for seconds in best_of(9, timers).values())
    text = f"{own:.1f} µs; NumPy {rolled:.0f} with `roll`, {padded:.0f} with slices"
    what = "assign, advance one step and read, 40 members of Lorenz 96, against NumPy's step"
    yield what, f"{text}: **{own / min(rolled, padded):.2f}×** the time", "0.5×"

    tracemalloc.start()
    seconds_of(cycle, 100)
    before, _ = tracemalloc.get_traced_memory()
    seconds_of(cycle, 20_000)
    after, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    yield "memory gained in 20,000 such cycles", f"**{after - before:,} bytes**", "none"


def _long_advance(model: str) -> Row:
    def by_hand() -> None:
        rbmsweep.Ensemble(model, 2048).advance(20)

    at_once = partial(rbmsweep.simulate, model, algorithm="mc", N1=2048, T=20, save_every=20)
    timers = {action: partial(seconds_of, action) for action in (by_hand, at_once)}
    own, simulated = best_of(5, timers).values()
    text = f"{own:.3f} against {simulated:.3f} s: **{own / simulated:.2f}×** the time"
    return f"a long `advance` against `simulate`, {model}", text, "1×"


def _watching(model: str) -> Row:
    mean = rbmsweep.Ensemble(model, 1).labels[0]
    texts = f"running_max({mean})", f"time_integral({mean})"
    timers = {"plain": partial(ours, model, "mc", 512, 500)}
    timers |= {text: partial(timers["plain"], observables={"x": text}) for text in texts}
    plain, *watched = best_of(15, timers).values()
    text = f"{max(watched):.0f} against {plain:.0f} ns: **{max(watched) / plain:.2f}×** the time"
    return f"`mc`, {model}, with a path observable of the mean state", text, "1.1×"
