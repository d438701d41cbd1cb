"""The Dask graph of a sweep: simulate what is missing, and reduce all runs to records."""

import functools
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from distributed import Client, Future, KilledWorker

from rbmsweep._config.resolve import Models
from rbmsweep._ensembles.engine import Scheme, discretise
from rbmsweep._errors import StoppedError
from rbmsweep._runtime import retrying
from rbmsweep._runtime.context import WorkerContext
from rbmsweep._runtime.progress import Progress
from rbmsweep._runtime.submitter import Submitter, bundled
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

_BUNDLE_SECONDS = 0.3

SchemeAt = Callable[[float], Scheme | Future]  # given the step


class _Tally:
    """The progress of one pass, in predicted seconds and in simulated runs."""

    def __init__(self, progress: Progress, seconds: float, runs: int) -> None:
        self._progress = progress
        self._seconds = seconds
        self._runs = runs
        self._seconds_done = 0.0
        self._runs_done = 0

    def advance(self, seconds: float, runs: int = 0) -> None:
        self._seconds_done += seconds
        self._runs_done += runs
        share = min(self._seconds_done / self._seconds, 1)
        self._progress.update(share, f"{self._runs_done:,} of {self._runs:,} runs")


class SweepGraph:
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
        self._inventory = inventory
        self._models = models or {}
        self._records = records
        self._progress = progress
        self._context = WorkerContext(inventory.output.directory, may_redo=bool(models))
        self._pending: dict[str, Future] = {}
        self._rounded: set[str] = set()  # stored with too few digits
        self._failed_now: set[str] = set()
        self._without_record: set[str] = set()
        self._needs_another_pass = False

    def compute(self) -> None:
        """A pass that meets a damaged or absent run or a killed worker is followed by another.

        Later passes have one run to a task, so that a fault is laid on the run that caused it.
        """
        directory = self._context.directory
        unseen: set[str] = set()  # whole, yet a worker did not find them
        for attempt, pause in enumerate(retrying.PAUSE_SECONDS):
            if unseen:
                self._progress.note(f"A worker did not see {min(unseen)}. Trying again.")
                time.sleep(pause)
            self._make_pass(_BUNDLE_SECONDS if attempt == 0 else 0)
            absent = self._without_record & self._inventory.done
            unseen = {name for name in absent if is_whole(directory, name)}
            self._inventory.done -= absent - unseen
            if not (self._needs_another_pass or absent):
                return
        if unseen:
            raise StoppedError(f"a worker cannot see {directory.path(min(unseen))}")
        raise StoppedError("workers keep dying, or runs keep vanishing from the output directory")

    def _make_pass(self, bundle_seconds: float) -> None:
        self._needs_another_pass = False
        self._without_record = set()
        self._set_damaged_aside()
        self._tally = self._announce()
        self._progress.begin()
        try:
            with self._submitter:
                for variant in variants_of(*self._inventory.sweep.studies):
                    self._submit_variant(variant, bundle_seconds)
                self._submitter.drain()
        finally:
            self._progress.end()

    def _set_damaged_aside(self) -> None:
        damaged = self._inventory.damaged
        directory = self._context.directory
        if not self._models:
            self._context = WorkerContext(directory, unreadable=frozenset(damaged))
            return
        while damaged:
            name = damaged.pop()
            fault = "was stored with too few digits" if name in self._rounded else "is damaged"
            self._progress.note(f"{name} {fault}, and will be redone.")
            directory.remove(name)

    def _announce(self) -> _Tally:
        seconds = 0.0
        wanted: set[str] = set()
        for variant in variants_of(*self._inventory.sweep.studies):
            for run in variant:
                seconds += reducing_seconds(run)
                if self._needs_simulating(run) and run.name not in wanted:
                    seconds += simulating_seconds(run)
                    wanted.add(run.name)
        text = f"{len(wanted):,} runs to simulate." if wanted else "Reducing the stored runs."
        self._progress.note(text)
        return _Tally(self._progress, seconds, len(wanted))

    def _needs_simulating(self, run: Run) -> bool:
        settled = self._inventory.done, self._inventory.too_coarse, self._pending, self._failed_now
        return bool(self._models) and not any(run.name in names for names in settled)

    def _submit_variant(self, variant: SweepVariant, bundle_seconds: float) -> None:
        study = variant.study
        context = self._context
        reference = variant.reference
        scheme_at = functools.cache(partial(self._scheme, variant))
        request = Request.of(variant)
        self._simulate([reference], scheme_at)
        task: partial[Any] = partial(measure_reference, context, reference, request)
        measured = self._submitter.submit(task, *self._awaited([reference]))
        self._reduce(variant, [reference], partial(reference_record, reference.name), measured)

        if spectrum := variant.spectrum:
            self._simulate([spectrum], scheme_at)
            start, end = study.timing.saved_steps()[list(study.measures.window)]
            task = partial(reduce_spectrum, context, spectrum, range(start, end + 1))
            self._reduce(variant, [spectrum], task, *self._awaited([spectrum]))

        # In the order of the grid, so that an mc run is never submitted after its partners.
        for bundle in bundled(variant.grid(), self._seconds_left, bundle_seconds):
            self._simulate(bundle, scheme_at)
            partners = [variant.mc(run.spec.members, int(run.spec.seed)) for run in bundle]
            pairs = list(zip(bundle, partners, strict=True))
            task = partial(reduce_runs, context, pairs, request, reference.name)
            self._reduce(variant, bundle, task, measured, *self._awaited(bundle + partners))

    def _scheme(self, variant: SweepVariant, dt: float) -> Scheme | Future:
        scheme = discretise(self._models[variant.study.label][variant.index], dt)
        return self._submitter.shared(scheme, scheme.nbytes)

    def _seconds_left(self, run: Run) -> float:
        if self._needs_simulating(run):
            return reducing_seconds(run) + simulating_seconds(run)
        return reducing_seconds(run)

    def _simulate(self, runs: Sequence[Run], scheme_at: SchemeAt) -> None:
        missing = [run for run in runs if self._needs_simulating(run)]
        with self._submitter.isolating([run.name for run in missing]):
            self._submit_runs(missing, scheme_at)

    def _submit_runs(self, runs: Sequence[Run], scheme_at: SchemeAt) -> None:
        small: dict[float, list[Run]] = {}
        for run in filter(self._needs_simulating, runs):
            parts = layout_of(run).parts
            if parts == 1:
                small.setdefault(run.spec.dt, []).append(run)
                continue
            advance = partial(self._on_part, simulating_seconds(run) / parts)
            tasks = (partial(simulate_part, self._context, run, part) for part in range(parts))
            scheme = scheme_at(run.spec.dt)
            receipts = [self._submitter.submit(task, scheme, then=advance) for task in tasks]
            self._track([run], 0.0, partial(commit_parts, self._context, run), scheme, *receipts)
        for dt, alike in small.items():
            seconds = sum(map(simulating_seconds, alike))
            self._track(alike, seconds, partial(simulate_runs, self._context, alike), scheme_at(dt))

    def _track(self, runs: Sequence[Run], seconds: float, task: partial[Any], *inputs: Any) -> None:
        future = self._submitter.submit(
            task, *inputs, then=partial(self._on_simulated, runs, seconds)
        )
        self._pending |= {run.name: future for run in runs}

    def _reduce(
        self, variant: SweepVariant, runs: Sequence[Run], task: partial[Any], *inputs: Any
    ) -> None:
        self._submitter.submit(
            task, *inputs, then=partial(self._on_reduced, variant.study.label, runs)
        )

    def _awaited(self, runs: Iterable[Run]) -> set[Future]:
        return {self._pending[run.name] for run in runs if run.name in self._pending}

    def _on_part(self, seconds: float, future: Future) -> None:
        self._tally.advance(seconds)

    def _on_simulated(self, runs: Sequence[Run], seconds: float, future: Future) -> None:
        for run in runs:
            del self._pending[run.name]
        try:
            failures = future.result()
        except KilledWorker:
            self._needs_another_pass = True
            if not self._submitter.suspects.blame([run.name for run in runs]):
                return
            failures = [{"cause": retrying.KILLED, "time": None}]
        for run, failure in zip(runs, failures, strict=True):
            if failure is None:
                self._inventory.mark_done(run)
            else:
                self._inventory.mark_failed(run, failure)
                self._failed_now.add(run.name)
        self._tally.advance(seconds, len(runs))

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
            self._needs_another_pass = True
        except KilledWorker:
            self._needs_another_pass = True
        self._tally.advance(sum(map(reducing_seconds, runs)))
