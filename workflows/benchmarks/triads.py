"""`mc` on the models with triads, beside JAX and heyoka, on one core."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from benchmarks import triad_peers as peers
from benchmarks.kernels import Row, best_of

import rbmsweep

MEMBERS = 256
TOLERANCES = 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8


def timed(solve: Callable[[], Any], steps: int, members: int = MEMBERS) -> float:
    started = time.process_time()
    solve()
    return 1e9 * (time.process_time() - started) / members / steps


def lorenz_sites(samples: Any) -> Any:
    """(site, member), from the spectral model's (member, state)."""
    v, j = samples[:, 1::2] + 1j * samples[:, 2::2], np.arange(40)[:, None]
    waves = 2 * (np.exp(1j * np.pi * j * np.arange(1, 20) / 20) @ v[:, :-1].T).real
    return samples[:, 0] + waves + np.sqrt(2) * (-1.0) ** j * v[:, -1].real


def lorenz() -> Iterator[Row]:
    """From states on the attractor. An error is the rms over the first eight sites at the end."""
    cases = (
        ("lorenz96", 20, 0.05, 20, peers.one_layer, lorenz_sites),
        ("lorenz96_two_layer", 256, 0.005, 40, peers.two_layers, np.transpose),
    )
    for name, K, dt, steps, drift, to_sites in cases:
        simulate = partial(rbmsweep.simulate, name, algorithm="mc", N1=MEMBERS, dt=dt)
        every_mode = partial(simulate, parameters={"K1": K})
        own = every_mode(
            T=dt * steps, start=every_mode(T=200 * dt).samples[-1], seed=1
        ).samples.values
        start, end = (to_sites(own[index].astype(float)) for index in (0, -1))
        exact = peers.jax_steps(drift, start, dt / 20, 20 * steps, 64)()

        def error(found: Any, exact: Any = exact) -> float:
            return float(np.sqrt(np.mean((found - exact)[:8] ** 2)))

        solvers = {
            block: peers.jax_steps(drift, start, dt, steps, block) for block in (16, 64, 256)
        }
        # heyoka gets the loosest tolerance at which it is as accurate.
        for tolerance in TOLERANCES:
            taylor = peers.heyoka_batches(drift, start, dt * steps, tolerance)
            if error(taylor()) <= error(end):
                break
        timers: dict[Any, Any] = {key: partial(timed, f, steps) for key, f in solvers.items()}
        timers["heyoka"] = partial(timed, taylor, steps)
        timers["own"] = lambda run=simulate, dt=dt: (
            1e9 * run(T=200 * dt).cpu_seconds / MEMBERS / 200
        )
        times = best_of(7, timers)
        mine, of_heyoka = times.pop("own"), times.pop("heyoka")
        for peer, theirs, its_error, target in (
            ("JAX on sites", min(times.values()), error(solvers[64]()), "3×"),
            ("heyoka", of_heyoka, error(taylor()), "1×"),
        ):
            text = f"{mine:,.0f} against {theirs:,.0f} ns: **{theirs / mine:.2f}×**"
            text += f" (errors {error(end):.1g} and {its_error:.1g})"
            yield f"`mc`, {name}, dt = {dt}, against {peer}", text, target


def burgers() -> Iterator[Row]:
    for K in 12, 24, 48, 96, 192:
        dt, steps, members = 0.24 / K, 50, 2048 if K == 12 else MEMBERS
        options = {
            "algorithm": "mc",
            "N1": members,
            "T": dt * steps,
            "dt": dt,
            "parameters": {"K": K},
        }
        simulate = partial(rbmsweep.simulate, "burgers", **options)
        start = np.zeros((2 * K, members))
        start[0] = 0.5
        timers: dict[Any, Any] = {}
        for form in "FFTs", "matrices":
            for block in 64, 256:
                solve = peers.jax_steps(peers.burgers(K, form), start, dt, steps, block, 0.001**0.5)
                _check(solve()[K + 1], simulate().samples.sel(state="v2_im")[-1].values)
                timers[form, block] = partial(timed, solve, steps, members)
        timers["own", 0] = lambda run=simulate, n=members * steps: 1e9 * run().cpu_seconds / n
        times = best_of(5, timers)
        best = {form: min(t for key, t in times.items() if key[0] == form) for form, _ in times}
        mine = best.pop("own")
        others = ", ".join(f"by {form} {value:,.0f}" for form, value in best.items())
        text = f"{mine:,.0f} ns; {others}: **{min(best.values()) / mine:.2f}×**"
        yield f"`mc`, burgers, K = {K}, against JAX", text, "3×" * (K == 12)


def _check(theirs: Any, ours: Any) -> None:
    if not abs(theirs.mean() - ours.mean()) < 4 * np.sqrt((theirs.var() + ours.var()) / len(ours)):
        raise SystemExit(f"a peer disagrees: a mean is {theirs.mean():.4g}, not {ours.mean():.4g}")


def triads() -> Iterator[Row]:
    yield from burgers()
    yield from lorenz()
