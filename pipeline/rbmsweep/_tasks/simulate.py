"""The tasks that simulate. Each may run twice without harm, and returns no samples."""

import socket
from collections.abc import Sequence
from typing import Any, TypeAlias

from rbmsweep._ensembles.ensemble import Ensemble
from rbmsweep._errors import DivergenceError
from rbmsweep._kernels.scheme import SCHEME_VERSION, Scheme
from rbmsweep._planning.cost import layout_of
from rbmsweep._planning.runs import Run
from rbmsweep._provenance import cause_of, now, versions
from rbmsweep._storage.directory import Directory, is_disk_full
from rbmsweep._storage.format import FORMAT_KEY, FORMAT_VERSION
from rbmsweep._storage.run_store import RunDraft, is_whole
from rbmsweep._tasks.context import WorkerContext

# Of a part. It has a "cause" if the part failed, and is empty if the run was already whole.
Receipt: TypeAlias = dict[str, Any]
Failure: TypeAlias = dict[str, Any]


def simulate_runs(
    context: WorkerContext, runs: Sequence[Run], scheme: Scheme
) -> list[Failure | None]:
    """For runs of one part each."""
    directory = context.enter()
    return [_commit(directory, run, [_simulate(directory, run, 0, scheme)]) for run in runs]


def simulate_part(context: WorkerContext, run: Run, part: int, scheme: Scheme) -> Receipt:
    return _simulate(context.enter(), run, part, scheme)


def commit_parts(context: WorkerContext, run: Run, *receipts: Receipt) -> list[Failure | None]:
    directory = context.enter()
    return [None if is_whole(directory, run.name) else _commit(directory, run, receipts)]


def receipt_of(ensemble: Ensemble) -> Receipt:
    return {
        "cpu_seconds": ensemble.cpu_seconds,
        "highest_unstable_mode": ensemble.highest_unstable_mode,
        "host": socket.gethostname(),
    }


def attributes_of(run: Run, receipts: Sequence[Receipt]) -> dict[str, Any]:
    return {
        FORMAT_KEY: FORMAT_VERSION,
        **run.labels(),
        "model_digest": run.model.digest,
        "scheme_version": SCHEME_VERSION,
        "cpu_seconds": sum(receipt["cpu_seconds"] for receipt in receipts),
        "highest_unstable_mode": max(receipt["highest_unstable_mode"] for receipt in receipts),
        "host": ", ".join(sorted({receipt["host"] for receipt in receipts})),
        "versions": versions(),
        "created": now(),
    }


def _simulate(directory: Directory, run: Run, part: int, scheme: Scheme) -> Receipt:
    layout = layout_of(run)
    draft = RunDraft(directory, run.name, layout)
    try:
        if is_whole(directory, run.name):
            return {}
        if layout.parts > 1 and (earlier := draft.receipt(part)):
            return earlier
        ensemble = Ensemble(scheme, run.model.name, run.spec, layout.members_of(part))
        steps = run.spec.timing.saved_steps()
        for chunk in range(layout.time_chunks):
            times = layout.times_of(chunk)
            draft.write_chunk(chunk, part, ensemble.advance(steps[times.start : times.stop]))
        receipt = receipt_of(ensemble)
        if layout.parts > 1:
            draft.finish_part(part, receipt)
        return receipt
    except DivergenceError as error:
        return {"cause": str(error), "time": error.time, "host": socket.gethostname()}
    except Exception as error:
        return _failure(error)


def _commit(directory: Directory, run: Run, receipts: Sequence[Receipt]) -> Failure | None:
    draft = RunDraft(directory, run.name, layout_of(run))
    if diverged := [receipt for receipt in receipts if receipt.get("time") is not None]:
        draft.discard()
        return min(diverged, key=lambda failure: failure["time"])
    if failed := [receipt for receipt in receipts if "cause" in receipt]:
        return failed[0]
    try:
        if all(receipts):
            draft.commit(run.spec.timing.times(), run.states, attributes_of(run, receipts))
    except Exception as error:
        return _failure(error)
    return None


def _failure(error: Exception) -> Failure:
    # Every other run would fail too, so this stops the sweep.
    if is_disk_full(error):
        raise error
    return {"cause": cause_of(error), "time": None, "host": socket.gethostname()}
