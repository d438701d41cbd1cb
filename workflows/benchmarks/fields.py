"""The gallery's fields on one core: against peers, their compile times, and how they scale."""

import importlib
import itertools
import multiprocessing
import os
import runpy
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks.commands import measure
from benchmarks.kernels import Row, best_of
from benchmarks.stepping import seconds_of

import rbmsweep

CONFIGS = Path(__file__).parents[2] / "configs"
FILES = {
    "Lorenz96Sites": CONFIGS / "lorenz96_sites.py",
    "KuramotoSivashinsky": CONFIGS / "kuramoto_sivashinsky.py",
    "AllenCahn": CONFIGS / "allen_cahn.py",
    "Barotropic": CONFIGS / "barotropic.py",
    "Lorenz2005": Path(__file__).with_name("lorenz2005.py"),
}
TOLERANCES = 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8, 1e-10
Solver = Callable[[], Any]


def model_of(name: str, **parameters: Any) -> Any:
    return runpy.run_path(str(FILES[name]))[name](**parameters)


@dataclass
class Race:
    """Some steps of a model, from states in developed turbulence."""

    title: str
    model: Any
    dt: float
    steps: int
    blocks: tuple[int, ...]  # the numbers of members that a peer may step at once
    targets: dict[str, str]
    spun_up_by: Any = None  # another model, if this one has no forcing
    start: Any = field(init=False)

    def __post_init__(self) -> None:
        spinning = rbmsweep.Ensemble(self.spun_up_by or self.model, self.members, dt=self.dt)
        spinning.advance(400 * self.dt)
        self._state = spinning.state
        self._ensemble = rbmsweep.Ensemble(self.model, self.members, dt=self.dt)
        self.start = self._as_fields(self._state)

    @property
    def members(self) -> int:
        return max(self.blocks)

    def own(self) -> Any:
        self._ensemble.state = self._state
        self._ensemble.advance(self.steps * self.dt)
        return self._as_fields(self._ensemble.state)

    def nanoseconds(self, solve: Solver) -> float:
        return 1e9 * seconds_of(solve) / self.members / self.steps

    def row(self, peer: str, solvers: dict[str, Solver]) -> Row:
        timers = {name: partial(self.nanoseconds, solve) for name, solve in solvers.items()}
        trial = best_of(2, timers)
        name = min(trial, key=trial.__getitem__)
        finalists = {"own": partial(self.nanoseconds, self.own), "peer": timers[name]}
        own, theirs = best_of(7, finalists).values()
        text = f"{own:,.0f} against {theirs:,.0f} ns ({name}): **{theirs / own:.1f}×**"
        return f"{self.title}, against {peer}", text, self.targets.get(peer, "")

    def agreeing(self, solvers: Iterable[tuple[str, Solver]]) -> dict[str, Solver]:
        expected = self.own()
        checked = dict(solvers)
        for name, solve in checked.items():
            if not abs(solve() - expected).max() < 1e-8 * abs(expected).max():
                raise SystemExit(f"a peer disagrees on {self.title}: {name}")
        return checked

    def _as_fields(self, state: Any) -> Any:
        mean, _ = self.model.mean_start()
        return np.array(state, order="C").view(mean.dtype).reshape(-1, *mean.shape)


def fields() -> Iterator[Row]:
    yield from _lorenz96()
    yield from _kuramoto_sivashinsky()
    yield from _barotropic()


def _peers() -> Any:
    """Imported late, so that the processes of `field_compiling` need not load JAX."""
    return importlib.import_module("benchmarks.field_peers")


def _against_peers(race: Race, equation: Any) -> Iterator[Row]:
    question = equation, race.start, race.dt, race.steps, race.blocks
    yield race.row("JAX", race.agreeing(_peers().jax_solvers(*question)))
    if equation.growth is not None:
        yield race.row("NumPy", race.agreeing(_peers().numpy_solvers(*question)))


def _lorenz96() -> Iterator[Row]:
    for sites, target in (40, "8×"), (400, "4×"):
        model = model_of("Lorenz96Sites", J=sites)
        targets = {"JAX": target, "heyoka": "4×"}
        race = Race(f"Lorenz 96, {sites} sites", model, 0.02, 100, (4, 16, 64, 256), targets)
        yield from _against_peers(race, _peers().lorenz96())
        if sites == 40:
            yield _against_heyoka(race)


def _kuramoto_sivashinsky() -> Iterator[Row]:
    for points, target in (128, "2×"), (512, "1.7×"):
        model = model_of("KuramotoSivashinsky", n=points, length=points * np.pi / 4)
        title = f"Kuramoto–Sivashinsky, {points} points"
        race = Race(title, model, 0.25, 100, (8, 32, 128, 256), {"JAX": target})
        yield from _against_peers(race, _peers().kuramoto_sivashinsky(model))


def _barotropic() -> Iterator[Row]:
    """Without its forcing, so that a peer's answer can be checked member by member."""
    model = model_of("Barotropic", epsilon=0)
    forced = model_of("Barotropic")
    targets = {"JAX": "1.5×", "NumPy": "3×"}
    race = Race("barotropic, 64 × 64, unforced", model, 0.05, 15, (1, 4, 16), targets, forced)
    yield from _against_peers(race, _peers().barotropic(model))
    plain, with_forcing = _times_of([model, forced], members=16, steps=30)
    text = f"{with_forcing:,.0f} ns: **{with_forcing / plain:.2f}×** the time"
    yield "the same with its white forcing", text, ""


def _against_heyoka(race: Race) -> Row:
    """It gets the loosest tolerance at which it is as accurate."""
    from benchmarks.triad_peers import heyoka_batches, one_layer

    at_tolerance = partial(heyoka_batches, one_layer, race.start.T, race.steps * race.dt)
    exact = at_tolerance(1e-15)().T
    own_error = np.median(abs(race.own() - exact))
    if not own_error < 0.01:
        raise SystemExit(f"heyoka disagrees on {race.title}")
    for tolerance in TOLERANCES:
        solve = at_tolerance(tolerance)
        if np.median(abs(solve().T - exact)) <= own_error:
            break
    return race.row("heyoka", {f"tolerance {tolerance:g}": solve})


def _times_of(models: list[Any], members: int, steps: int) -> list[float]:
    """Nanoseconds for a step of one member."""
    ensembles = [rbmsweep.Ensemble(model, members, dt=0.02) for model in models]
    timers = {x: partial(seconds_of, partial(x.advance, 0.02 * steps)) for x in ensembles}
    return [1e9 * seconds / members / steps for seconds in best_of(5, timers).values()]


def field_sizes() -> Iterator[Row]:
    ladders = {
        "Lorenz96Sites": {J: {"J": J} for J in (40, 400, 4000, 40_000)},
        "AllenCahn": {J: {"J": J} for J in (256, 2560, 25_600)},
        "KuramotoSivashinsky": {n: {"n": n, "length": n * np.pi / 4} for n in (128, 1280, 12_800)},
    }
    for name, ladder in ladders.items():
        models = [model_of(name, **parameters) for parameters in ladder.values()]
        times = _times_of(models, members=32, steps=100)
        ratios = ", ".join(f"{large / small:.1f}×" for small, large in itertools.pairwise(times))
        sizes = ", ".join(f"{size:,}" for size in ladder)
        yield f"ten times the sites, {name}: {sizes}", f"**{ratios}** the time", "15×"


def field_compiling() -> Iterator[Row]:
    cases = (
        ("Lorenz96Sites", "J", (40, 262_144), "5 s"),
        ("AllenCahn", "J", (256, 262_140), "5 s"),
        ("KuramotoSivashinsky", "n", (128, 131_072), "5 s"),
        ("Barotropic", "n", (64, 480), "5 s"),
        ("Lorenz2005", "sites", (960,), "20 s"),
    )
    for name, parameter, sizes, target in cases:
        seconds = [_in_new_process(_seconds_to_first_step, name, **{parameter: n}) for n in sizes]
        what = f"compiling {name}, {parameter} = {' and '.join(f'{n:,}' for n in sizes)}"
        yield what, f"**{' and '.join(f'{each:.1f}' for each in seconds)} s**", target


def _in_new_process(function: Callable[..., float], *arguments: Any, **options: Any) -> float:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments, **options).result()


def _seconds_to_first_step(name: str, **parameters: Any) -> float:
    """With an empty cache. Tracing and the compiler's own start are counted, and imports not."""
    model = model_of(name, **parameters)
    make_ensemble = rbmsweep.Ensemble
    with tempfile.TemporaryDirectory() as folder:
        os.environ["RBMSWEEP_CACHE_DIR"] = folder
        started = time.process_time()
        make_ensemble(model, 1, dt=1e-4).advance(1e-4)
        return time.process_time() - started


def field_memory() -> Iterator[Row]:
    peaks = []
    for members in 1000, 10_000:
        config = f"""
[sweep]
N1 = 100
seed = 0
[models.barotropic]
file = "{FILES["Barotropic"]}"
T = 0.05
dt = 0.05
save_every = 0.05
N = {members}
[report]
states = ["energy"]
figures = false
"""
        peaks.append(measure(config, workers=1).worker_bytes / 2**20)
    what = "a worker's peak memory, barotropic, 1,000 and 10,000 members"
    yield what, "**{:,.0f} and {:,.0f} MB**".format(*peaks), "1 GB"
