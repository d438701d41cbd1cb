"""Whole commands: their wall time, CPU time and memory."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import psutil

Row = tuple[str, str, str]  # what, measured, target

# What version 0.1 shipped as `quick`, so that the overheads of versions can be compared.
RBM_ALONE = """
[sweep]
p = [2, 5, 10, 20]
N1 = [100, 2000]
tau = [0.02, 0.1, 0.5]
seed = [0, 1, 2, 3]
[models.conceptual]
snapshots = [10, 30]
window = [10, 15]
[models.topographic]
T = 10
save_every = 0.5
snapshots = [2, 10]
window = [2, 10]
[report]
tolerance = 0.02
"""


@dataclass
class Usage:
    wall: float
    cpu: float  # of all processes
    worker_cpu: float
    stepping: float
    worker_bytes: int
    driver_bytes: int


def measure(
    config: str, workers: int | None = 2, repeat: bool = False, **environment: str
) -> Usage:
    """`config` is a shipped name, or the text of a config."""
    with tempfile.TemporaryDirectory() as folder:
        if "\n" in config:
            report = "" if "[report]" in config else "\n[report]\nfigures = false\n"
            Path(folder, "sweep.toml").write_text(config + report)
            config = "sweep.toml"
        command = [sys.executable, "-m", "rbmsweep", "run", config, "--out", "out"]
        for _ in range(1 + repeat):
            usage = _watch(
                [*command, *["--workers", str(workers)] * bool(workers)], folder, environment
            )
        roots = Path(folder).glob("out/runs/*/*/zarr.json")
        usage.stepping = sum(json.loads(f.read_bytes())["attributes"]["cpu_seconds"] for f in roots)
    return usage


def _watch(command: list[str], folder: str, environment: dict[str, str]) -> Usage:
    def children_cpu() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    started, cpu_before, cpu, peak = time.monotonic(), children_cpu(), {}, {}
    quiet = subprocess.DEVNULL
    driver = psutil.Popen(
        command, cwd=folder, env=os.environ | environment, stdout=quiet, stderr=quiet
    )
    while driver.poll() is None:
        with suppress(psutil.Error):
            for process in driver, *driver.children():
                cpu[process.pid] = sum(process.cpu_times()[:2])
                peak[process.pid] = max(peak.get(process.pid, 0), process.memory_info().rss)
        time.sleep(0.05)
    if driver.returncode:
        raise SystemExit(f"{' '.join(command)} failed")
    del cpu[driver.pid]
    driver_bytes, wall = peak.pop(driver.pid), time.monotonic() - started
    worker_bytes = max(peak.values(), default=0)
    return Usage(
        wall, children_cpu() - cpu_before, sum(cpu.values()), 0, worker_bytes, driver_bytes
    )


def sweep(N1: int = 10_000, T: float = 30, seeds: int = 2, algorithm: str = "rbm") -> str:
    axes = f'algorithm = "{algorithm}"\nN1 = {N1}\nseed = {list(range(seeds))}'
    return f"[sweep]\n{axes}\n[models.conceptual]\nT = {T}\nN = 100"


def scaling() -> Iterator[Row]:
    measure(sweep(N1=100))
    base = measure(sweep())
    for name, config in (
        ("N1", sweep(N1=100_000)),
        ("T", sweep(T=300)),
        ("the runs", sweep(seeds=20)),
    ):
        larger = measure(config)
        stepping, size = larger.stepping / base.stepping, larger.worker_bytes / 1e6
        text = f"**{larger.wall / base.wall:.1f}×** the time ({stepping:.1f}× the stepping)"
        text += f", **{size:.0f} MB** a worker"
        yield f"ten times {name}", text, "11×, 1 GB"


def two_workers() -> Iterator[Row]:
    large = sweep(N1=200_000, T=100, seeds=1, algorithm="mc") + "\nsave_every = 10"
    for name, config in ("one run of 200,000 members", large), ("`paper`", "paper"):
        one, two = measure(config, workers=1), measure(config)
        # The stepping is the same work in both, so its CPU time shows the machine's own drift.
        steady = (one.wall / one.stepping) / (two.wall / two.stepping)
        text = f"{two.wall:.0f} against {one.wall:.0f} s: {one.wall / two.wall:.2f}×"
        text += f", or **{steady:.2f}×** at equal CPU speed"
        yield f"two workers against one, {name}", text, "1.8×"
    text = f"**{two.stepping / two.worker_cpu:.0%}** of their CPU time"
    text += f" ({two.stepping / (2 * two.wall):.0%} of two cores' wall time)"
    yield "`paper`: the workers' share of stepping", text, "80%"
    yield "`paper`: memory", f"**{two.worker_bytes / 1e6:.0f} MB** a worker", "1 GB"


def overheads() -> Iterator[Row]:
    tiny = measure(sweep(N1=20, T=1, seeds=1000))
    yield (
        "2,000 tiny runs, all but stepping",
        f"**{(tiny.cpu - tiny.stepping) / 2:.0f} ms** of CPU a run",
        "60 ms",
    )
    with tempfile.TemporaryDirectory() as cache:
        small = partial(measure, sweep(N1=20, T=1), None, RBMSWEEP_CACHE_DIR=cache)
        imports = [sys.executable, "-c", "import numba, xarray, zarr, distributed"]
        cold = small().wall
        rounds = [(small().wall, _watch(imports, cache, {}).wall) for _ in range(5)]
        warm, floor = map(min, zip(*rounds, strict=True))
        text = f"{warm:.1f} against {floor:.1f} s: **{warm / floor:.1f}×**; {cold:.1f} s to compile"
        yield "a tiny sweep, against importing numba, xarray, zarr and distributed", text, "2×"
        first, repeated = (
            measure("quick", None, again, RBMSWEEP_CACHE_DIR=cache) for again in (False, True)
        )
    yield (
        "`quick`",
        f"{first.wall:.0f} s with compiling, and {repeated.wall:.1f} s to repeat",
        "60 s",
    )
    rest = min(usage.cpu - usage.stepping for usage in [measure(RBM_ALONE, None) for _ in range(2)])
    yield (
        "`rbm` alone on the paper's models, with figures: CPU time outside stepping",
        f"**{rest:.0f} s**",
        "",
    )


def many_points() -> Iterator[Row]:
    grid = "[sweep]\np = [2, 5, 10, 20]\ntau = [0.02, 0.1]"
    for points in 10_000, 100_000:
        usage = measure(sweep(N1=20, T=1, seeds=points // 16).replace("[sweep]", grid))
        text = f"{usage.wall:.0f} s, and {usage.driver_bytes / 1e6:.0f} MB for driver and scheduler"
        yield f"{points:,} tiny points", text, ""
