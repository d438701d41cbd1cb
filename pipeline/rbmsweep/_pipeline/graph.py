"""The Dask graph of a sweep: simulate what is missing, and reduce all runs to records."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from distributed import Client, Future, KilledWorker

from rbmsweep._config.resolve import Models
from rbmsweep._errors import StoppedError
from rbmsweep._simulation.scheme import Scheme, discretise
from rbmsweep._storage.run_store import DamageError
from rbmsweep._storage.streaming import Spool
from rbmsweep._sweep.cost import layout_of, reducing_seconds, simulating_seconds
from rbmsweep._sweep.flow import Flow
from rbmsweep._sweep.progress import Progress
from rbmsweep._sweep.reducing import measure_reference, reduce_runs, reference_record
from rbmsweep._sweep.runs import Run, Setting, settings_of
from rbmsweep._sweep.simulating import commit_parts, simulate_part, simulate_runs
from rbmsweep._sweep.spectrum import reduce_spectrum
from rbmsweep._sweep.survey import Survey
from rbmsweep._sweep.workplace import Workplace

_PASSES = 5
_BUNDLE_SECONDS = 0.3
_INLINE_BYTES = 2**20
_KILLED = {"cause": "its worker died again and again, perhaps out of memory", "time": None}


class Graph:
    """Fills `records`, by study label and run name. Without `models`, it simulates nothing."""

    def __init__(
        self,
        client: Client,
        survey: Survey,
        models: Models | None,
        records: Spool,
        progress: Progress,
    ) -> None:
        self._flow = Flow(client, progress)
        self._survey, self._models = survey, models or {}
        self._records, self._progress = records, progress
        self._place = Workplace(survey.output.directory)
        self._pending: dict[str, Future] = {}
        self._suspects: set[str] = set()
        self._failed_now: set[str] = set()
        self._without_record: set[str] = set()
        self._is_spoilt = False

    def compute(self) -> None:
        """A pass that meets a damaged run or a killed worker is followed by another.

        Those have one run to a task. Dask blames all the tasks that a dying worker had, so each
        such run then goes through the cluster alone, and fails only if a worker dies again.
        """
        for attempt in range(_PASSES):
            self._is_spoilt, self._without_record = False, set()
            self._set_damaged_aside()
            self._announce()
            try:
                for setting in settings_of(*self._survey.sweep.studies):
                    self._submit_setting(setting, 0 if attempt else _BUNDLE_SECONDS)
                self._flow.drain()
            finally:
                self._flow.abandon()
                self._progress.end()
            vanished = self._without_record & self._survey.done
            self._survey.done -= vanished
            if not (self._is_spoilt or vanished):
                return
        raise StoppedError("workers keep dying, or runs keep vanishing from the output directory")

    def _set_damaged_aside(self) -> None:
        damaged, directory = self._survey.damaged, self._place.directory
        if not self._models:
            self._place = Workplace(directory, unreadable=frozenset(damaged))
            return
        while damaged:
            self._progress.note(f"{(name := damaged.pop())} is damaged, and will be redone.")
            directory.remove(name)

    def _announce(self) -> None:
        work, wanted = 0.0, set()
        for setting in settings_of(*self._survey.sweep.studies):
            for run in setting:
                work += reducing_seconds(run)
                if self._needs_simulating(run) and run.name not in wanted:
                    work += simulating_seconds(run)
                    wanted.add(run.name)
        self._progress.begin(work, len(wanted))

    def _needs_simulating(self, run: Run) -> bool:
        settled = self._survey.done, self._pending, self._failed_now
        return bool(self._models) and not any(run.name in names for names in settled)

    def _submit_setting(self, setting: Setting, bundle_seconds: float) -> None:
        study, place, reference = setting.study, self._place, setting.reference
        scheme = self._scheme(setting) if any(map(self._needs_simulating, setting)) else None
        self._simulate([reference], scheme)
        task: partial[Any] = partial(measure_reference, place, reference, study.measures)
        yardstick = self._flow.submit(task, *self._awaited([reference]))
        self._reduce(setting, [reference], partial(reference_record), yardstick)

        if spectrum := setting.spectrum:
            self._simulate([spectrum], scheme)
            start, end = study.timing.saved_steps()[list(study.measures.window)]
            task = partial(reduce_spectrum, place, spectrum, range(start, end + 1))
            self._reduce(setting, [spectrum], task, *self._awaited([spectrum]))

        for bundle in self._bundles(setting.grid(), bundle_seconds):
            self._simulate(bundle, scheme)
            partners = [setting.mc(run.settings.members, int(run.settings.seed)) for run in bundle]
            pairs = list(zip(bundle, partners, strict=True))
            task = partial(reduce_runs, place, pairs, study.measures)
            self._reduce(setting, bundle, task, yardstick, *self._awaited(bundle + partners))

    def _scheme(self, setting: Setting) -> Scheme | Future:
        """A small one goes with each task, so that no worker is favoured for having it."""
        study = setting.study
        scheme = discretise(self._models[study.label][setting.index], study.timing.dt)
        if scheme.table.nbytes + scheme.pair_table.nbytes <= _INLINE_BYTES:
            return scheme
        return self._flow.submit(partial(_hold, scheme))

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

    def _simulate(self, runs: Sequence[Run], scheme: Scheme | Future | None) -> None:
        if any(run.name in self._suspects and self._needs_simulating(run) for run in runs):
            self._flow.drain()
            self._submit_runs(runs, scheme)
            self._flow.drain()
        else:
            self._submit_runs(runs, scheme)

    def _submit_runs(self, runs: Sequence[Run], scheme: Scheme | Future | None) -> None:
        small = []
        for run in filter(self._needs_simulating, runs):
            parts = layout_of(run).parts
            if parts == 1:
                small.append(run)
                continue
            advance = partial(self._on_part, simulating_seconds(run) / parts)
            tasks = (partial(simulate_part, self._place, run, part) for part in range(parts))
            receipts = [self._flow.submit(task, scheme, then=advance) for task in tasks]
            self._track([run], 0.0, partial(commit_parts, self._place, run), *receipts)
        if small:
            work = sum(map(simulating_seconds, small))
            self._track(small, work, partial(simulate_runs, self._place, small), scheme)

    def _track(self, runs: Sequence[Run], work: float, task: partial[Any], *inputs: Any) -> None:
        future = self._flow.submit(task, *inputs, then=partial(self._on_simulated, runs, work))
        self._pending |= {run.name: future for run in runs}

    def _reduce(
        self, setting: Setting, runs: Sequence[Run], task: partial[Any], *inputs: Any
    ) -> None:
        self._flow.submit(task, *inputs, then=partial(self._on_reduced, setting.study.label, runs))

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
                self._survey.mark_done(run)
            else:
                self._survey.mark_failed(run, failure)
                self._failed_now.add(run.name)
        self._progress.advance(work, len(runs))

    def _on_reduced(self, label: str, runs: Sequence[Run], future: Future) -> None:
        try:
            for run, record in zip(runs, future.result(), strict=True):
                if record is None:
                    self._without_record.add(run.name)
                else:
                    self._records[label, run.name] = record
        except DamageError as error:
            self._survey.mark_damaged(error.args[0])
            self._is_spoilt = True
        except KilledWorker:
            self._is_spoilt = True
        self._progress.advance(sum(map(reducing_seconds, runs)))


def _hold(scheme: Scheme) -> Scheme:
    """Unlike scattered data, a task's result is made again if its worker dies."""
    return scheme
