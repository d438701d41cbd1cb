"""The tasks that simulate. Each may run twice without harm, and returns no samples."""

import socket
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rbmsweep._ensembles.engine import Scheme, Simulation, unpaired_seconds
from rbmsweep._errors import DivergenceError
from rbmsweep._provenance import cause_of, now, versions
from rbmsweep._runtime.context import WorkerContext
from rbmsweep._storage.directory import Directory, is_disk_full
from rbmsweep._storage.format import FORMAT_KEY, FORMAT_VERSION
from rbmsweep._sweep.plan.cost import layout_of
from rbmsweep._sweep.plan.runs import Run
from rbmsweep._sweep.stores.run_format import Layout, needs_float64
from rbmsweep._sweep.stores.run_store import RunDraft, is_whole

# The result of one part. It has a "cause" if the part failed, and is empty if the run was whole.
PartReceipt: TypeAlias = dict[str, Any]
Failure: TypeAlias = dict[str, Any]
ChunkWriter: TypeAlias = Callable[
    [Layout, int, int, NDArray[Any]], None
]  # time chunk, part, samples


def simulate_runs(
    context: WorkerContext, runs: Sequence[Run], scheme: Scheme
) -> list[Failure | None]:
    """Simulate and commit runs that have one part each."""
    directory = context.enter()
    receipts = (_simulate(directory, run, 0, scheme) for run in runs)
    return [
        _commit(directory, run, scheme, [each]) for run, each in zip(runs, receipts, strict=True)
    ]


def simulate_part(context: WorkerContext, run: Run, part: int, scheme: Scheme) -> PartReceipt:
    return _simulate(context.enter(), run, part, scheme)


def commit_parts(
    context: WorkerContext, run: Run, scheme: Scheme, *receipts: PartReceipt
) -> list[Failure | None]:
    directory = context.enter()
    return [None if is_whole(directory, run.name) else _commit(directory, run, scheme, receipts)]


def simulate_in_memory(run: Run, scheme: Scheme) -> tuple[NDArray[Any], dict[str, Any]]:
    """Return the samples (time, member, column) and attributes that a stored run would have."""
    layout = layout_of(run)
    receipts: list[PartReceipt] = []
    samples = np.empty((layout.times, layout.members, layout.states), layout.dtype)

    def write(layout: Layout, chunk: int, part: int, values: NDArray[Any]) -> None:
        times = layout.times_of(chunk)
        members = layout.members_of(part)
        if layout.dtype == samples.dtype:
            samples[times.start : times.stop, members.start : members.stop] = values

    while len(receipts) < layout.parts:
        receipts.append(_step_part(run, layout, len(receipts), scheme, write))
        if (dtype := receipts[-1]["dtype"]) != layout.dtype:
            layout = replace(layout, dtype=dtype)
            receipts = []
            samples = np.empty(samples.shape, dtype)
    return samples, _attributes(run, receipts)


def _step_part(
    run: Run, layout: Layout, part: int, scheme: Scheme, write: ChunkWriter
) -> PartReceipt:
    """Samples that float32 cannot hold widen the layout, and the receipt says so."""
    members = layout.members_of(part)
    steps = run.spec.timing.saved_steps()
    simulation = Simulation(scheme, run.model.name, run.spec, members)
    for chunk in range(layout.time_chunks):
        times = layout.times_of(chunk)
        samples = simulation.advance(steps[times.start : times.stop])
        if layout.dtype != "float64" and needs_float64(samples):
            layout = replace(layout, dtype="float64")
            if chunk:
                return _step_part(run, layout, part, scheme, write)
        write(layout, chunk, part, samples.swapaxes(1, 2))
    unpaired = unpaired_seconds(scheme, run.model.name, run.spec, len(members))
    return {
        "cpu_seconds": unpaired or simulation.cpu_seconds,
        "highest_unstable_mode": simulation.highest_unstable_mode,
        "host": socket.gethostname(),
        "dtype": layout.dtype,
    }


def _attributes(run: Run, receipts: Sequence[PartReceipt]) -> dict[str, Any]:
    return {
        FORMAT_KEY: FORMAT_VERSION,
        **run.labels(),
        "model_digest": run.model.digest,
        "scheme_version": run.scheme_version,
        "cpu_seconds": sum(receipt["cpu_seconds"] for receipt in receipts),
        "highest_unstable_mode": max(receipt["highest_unstable_mode"] for receipt in receipts),
        "host": ", ".join(sorted({receipt["host"] for receipt in receipts})),
        "versions": versions(),
        "created": now(),
    }


def _simulate(
    directory: Directory, run: Run, part: int, scheme: Scheme, dtype: str = "float32"
) -> PartReceipt:
    layout = replace(layout_of(run), dtype=dtype)
    draft = RunDraft(directory, run.name, layout)

    def write(layout: Layout, chunk: int, part: int, samples: NDArray[Any]) -> None:
        RunDraft(directory, run.name, layout).write_chunk(chunk, part, samples)

    try:
        if is_whole(directory, run.name):
            return {}
        if layout.parts > 1 and (earlier := draft.receipt(part)):
            return earlier
        receipt = _step_part(run, layout, part, scheme, write)
        if layout.parts > 1:
            draft.finish_part(part, receipt)
        return receipt
    except DivergenceError as error:
        return {"cause": str(error), "time": error.time, "host": socket.gethostname()}
    except Exception as error:
        return _failure(error)


def _commit(
    directory: Directory, run: Run, scheme: Scheme, receipts: Sequence[PartReceipt]
) -> Failure | None:
    layout = layout_of(run)
    if diverged := [receipt for receipt in receipts if receipt.get("time") is not None]:
        RunDraft(directory, run.name, layout).discard()
        return min(diverged, key=lambda failure: failure["time"])
    # If one part needs float64, all must have it.
    if any(receipt.get("dtype") == "float64" for receipt in receipts):
        layout = replace(layout, dtype="float64")
        receipts = list(receipts)
        for part, receipt in enumerate(receipts):
            was_simulated = "cpu_seconds" in receipt
            if was_simulated and receipt.get("dtype") != "float64":
                receipts[part] = _simulate(directory, run, part, scheme, "float64")
    if failed := [receipt for receipt in receipts if "cause" in receipt]:
        return failed[0]
    try:
        if all(receipts):
            draft = RunDraft(directory, run.name, layout)
            draft.commit(run.spec.timing.times(), run.columns, _attributes(run, receipts))
    except Exception as error:
        return _failure(error)
    return None


def _failure(error: Exception) -> Failure:
    # Every other run would fail too, so this stops the sweep.
    if is_disk_full(error):
        raise error
    return {"cause": cause_of(error), "time": None, "host": socket.gethostname()}
