"""The Dask graph of a sweep: simulate what is missing, and reduce all runs to records."""

import functools
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from distributed import Client, Future, KilledWorker

from rbmsweep._config.resolve import Models
from rbmsweep._ensembles.engine import Scheme, discretise
from rbmsweep._errors import StoppedError
from rbmsweep._runtime.context import WorkerContext
from rbmsweep._runtime.progress import Progress
from rbmsweep._runtime.submitter import Submitter
from rbmsweep._storage.streaming import Spool
from rbmsweep._sweep.plan.cost import layout_of, reducing_seconds, simulating_seconds
from rbmsweep._sweep.plan.inventory import Inventory
from rbmsweep._sweep.plan.runs import Run, SweepVariant, variants_of
from rbmsweep._sweep.stores.run_store import (
    DamageError,
    LostDigitsError,
    MissingChunkError,
    is_whole,
)
from rbmsweep._sweep.tasks.reduce import Request, measure_reference, reduce_runs, reference_record
from rbmsweep._sweep.tasks.simulate import commit_parts, simulate_part, simulate_runs
from rbmsweep._sweep.tasks.spectrum import reduce_spectrum

# Before each pass, if a worker did not see a whole run. NFS may deny a new file for a minute.
_PAUSE_SECONDS = 0, 1, 5, 15, 45
_BUNDLE_SECONDS = 0.3
_KILLED = {"cause": "its worker died again and again, perhaps out of memory", "time": None}


SchemeAt = Callable[[float], Scheme | Future]  # given the step


class Graph:
    """Fills `records`, by study label and run name. Without `models`, it simulates nothing."""

    def __init__(
        self,
        client: Client,
        inventory: Inventory,
        models: Models | None,
        records: Spool,
        progress: Progress,
    ) -> None:
        self._submitter = Submitter(client, progress)
        self._inventory, self._models = inventory, models or {}
        self._records, self._progress = records, progress
        self._context = WorkerContext(inventory.output.directory, may_redo=bool(models))
        self._pending: dict[str, Future] = {}
        self._suspects: set[str] = set()
        self._rounded: set[str] = set()
        self._failed_now: set[str] = set()
        self._without_record: set[str] = set()
        self._is_spoilt = False

    def compute(self) -> None:
        """A pass that meets a damaged or absent run or a killed worker is followed by another.

        Those have one run to a task. Dask blames all the tasks that a dying worker had, so each
        such run then goes through the cluster alone, and fails only if a worker dies again.
        """
        unseen: set[str] = set()
        for attempt, pause in enumerate(_PAUSE_SECONDS):
            if unseen:
                self._progress.note(f"A worker did not see {min(unseen)}. Trying again.")
                time.sleep(pause)
            self._is_spoilt, self._without_record = False, set()
            self._set_damaged_aside()
            self._announce()
            try:
                for variant in variants_of(*self._inventory.sweep.studies):
                    self._submit_variant(variant, 0 if attempt else _BUNDLE_SECONDS)
                self._submitter.drain()
            finally:
                self._submitter.abandon()
                self._progress.end()
            absent = self._without_record & self._inventory.done
            unseen = {name for name in absent if is_whole(self._context.directory, name)}
            self._inventory.done -= absent - unseen
            if not (self._is_spoilt or absent):
                return
        if unseen:
            raise StoppedError(f"a worker cannot see {self._context.directory.path(min(unseen))}")
        raise StoppedError("workers keep dying, or runs keep vanishing from the output directory")

    def _set_damaged_aside(self) -> None:
        damaged, directory = self._inventory.damaged, self._context.directory
        if not self._models:
            self._context = WorkerContext(directory, unreadable=frozenset(damaged))
            return
        while damaged:
            name = damaged.pop()
            fault = "was stored with too few digits" if name in self._rounded else "is damaged"
            self._progress.note(f"{name} {fault}, and will be redone.")
            directory.remove(name)

    def _announce(self) -> None:
        work, wanted = 0.0, set()
        for variant in variants_of(*self._inventory.sweep.studies):
            for run in variant:
                work += reducing_seconds(run)
                if self._needs_simulating(run) and run.name not in wanted:
                    work += simulating_seconds(run)
                    wanted.add(run.name)
        self._progress.begin(work, len(wanted))

    def _needs_simulating(self, run: Run) -> bool:
        settled = self._inventory.done, self._inventory.too_coarse, self._pending, self._failed_now
        return bool(self._models) and not any(run.name in names for names in settled)

    def _submit_variant(self, variant: SweepVariant, bundle_seconds: float) -> None:
        study, context, reference = variant.study, self._context, variant.reference
        scheme, request = functools.cache(partial(self._scheme, variant)), Request.of(study)
        self._simulate([reference], scheme)
        task: partial[Any] = partial(measure_reference, context, reference, request)
        measured = self._submitter.submit(task, *self._awaited([reference]))
        self._reduce(variant, [reference], partial(reference_record, reference.name), measured)

        if spectrum := variant.spectrum:
            self._simulate([spectrum], scheme)
            start, end = study.timing.saved_steps()[list(study.measures.window)]
            task = partial(reduce_spectrum, context, spectrum, range(start, end + 1))
            self._reduce(variant, [spectrum], task, *self._awaited([spectrum]))

        for bundle in self._bundles(variant.grid(), bundle_seconds):
            self._simulate(bundle, scheme)
            partners = [variant.mc(run.spec.members, int(run.spec.seed)) for run in bundle]
            pairs = list(zip(bundle, partners, strict=True))
            task = partial(reduce_runs, context, pairs, request, reference.name)
            self._reduce(variant, bundle, task, measured, *self._awaited(bundle + partners))

    def _scheme(self, variant: SweepVariant, dt: float) -> Scheme | Future:
        scheme = discretise(self._models[variant.study.label][variant.index], dt)
        return self._submitter.shared(scheme, scheme.nbytes)

    def _bundles(self, runs: Iterable[Run], most_seconds: float) -> Iterator[list[Run]]:
        """Consecutive runs, so that an mc run is never submitted after its partners."""
        bundle: list[Run] = []
        total = 0.0
        for run in runs:
            seconds = reducing_seconds(run) + self._needs_simulating(run) * simulating_seconds(run)
            if bundle and total + seconds > most_seconds:
                yield bundle
                bundle, total = [], 0.0
            bundle.append(run)
            total += seconds
        yield bundle

    def _simulate(self, runs: Sequence[Run], scheme: SchemeAt) -> None:
        if any(run.name in self._suspects and self._needs_simulating(run) for run in runs):
            self._submitter.drain()
            self._submit_runs(runs, scheme)
            self._submitter.drain()
        else:
            self._submit_runs(runs, scheme)

    def _submit_runs(self, runs: Sequence[Run], scheme: SchemeAt) -> None:
        small: dict[float, list[Run]] = {}
        for run in filter(self._needs_simulating, runs):
            parts = layout_of(run).parts
            if parts == 1:
                small.setdefault(run.spec.dt, []).append(run)
                continue
            advance = partial(self._on_part, simulating_seconds(run) / parts)
            tasks = (partial(simulate_part, self._context, run, part) for part in range(parts))
            own = scheme(run.spec.dt)
            receipts = [self._submitter.submit(task, own, then=advance) for task in tasks]
            self._track([run], 0.0, partial(commit_parts, self._context, run), own, *receipts)
        for dt, alike in small.items():
            work = sum(map(simulating_seconds, alike))
            self._track(alike, work, partial(simulate_runs, self._context, alike), scheme(dt))

    def _track(self, runs: Sequence[Run], work: float, task: partial[Any], *inputs: Any) -> None:
        future = self._submitter.submit(task, *inputs, then=partial(self._on_simulated, runs, work))
        self._pending |= {run.name: future for run in runs}

    def _reduce(
        self, variant: SweepVariant, runs: Sequence[Run], task: partial[Any], *inputs: Any
    ) -> None:
        self._submitter.submit(
            task, *inputs, then=partial(self._on_reduced, variant.study.label, runs)
        )

    def _awaited(self, runs: Iterable[Run]) -> set[Future]:
        return {self._pending[run.name] for run in runs if run.name in self._pending}

    def _on_part(self, work: float, future: Future) -> None:
        self._progress.advance(work)

    def _on_simulated(self, runs: Sequence[Run], work: float, future: Future) -> None:
        for run in runs:
            del self._pending[run.name]
        try:
            failures = future.result()
        except KilledWorker:
            self._is_spoilt = True
            if runs[0].name not in self._suspects:
                self._suspects |= {run.name for run in runs}
                return
            failures = [_KILLED]
        for run, failure in zip(runs, failures, strict=True):
            if failure is None:
                self._inventory.mark_done(run)
            else:
                self._inventory.mark_failed(run, failure)
                self._failed_now.add(run.name)
        self._progress.advance(work, len(runs))

    def _on_reduced(self, label: str, runs: Sequence[Run], future: Future) -> None:
        try:
            for name, record in future.result().items():
                if record is None:
                    self._without_record.add(name)
                else:
                    self._records[label, name] = record
        except DamageError as error:
            name = error.args[0]
            if isinstance(error, MissingChunkError) and is_whole(self._context.directory, name):
                self._without_record.add(name)
            else:
                self._inventory.mark_damaged(name)
            if isinstance(error, LostDigitsError):
                self._rounded.add(name)
            self._is_spoilt = True
        except KilledWorker:
            self._is_spoilt = True
        self._progress.advance(sum(map(reducing_seconds, runs)))
