"""The Dask tasks of a forecast. Several variants are under way at once, each in its rounds."""

import functools
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from distributed import Client, Future, KilledWorker

from rbmsweep._config.resolve import Models
from rbmsweep._ensembles.engine import Scheme, discretise
from rbmsweep._errors import StoppedError
from rbmsweep._forecast.levels.variants import ForecastVariant
from rbmsweep._forecast.progress import Prospect
from rbmsweep._forecast.sampling.ledger import Outlook, Steps
from rbmsweep._forecast.sampling.sampling import Sampling
from rbmsweep._forecast.statistics.level_sums import bin_count
from rbmsweep._forecast.tasks.sample_level import Job, run_jobs
from rbmsweep._runtime.context import WorkerContext
from rbmsweep._runtime.meter import Meter
from rbmsweep._runtime.progress import Progress
from rbmsweep._runtime.submitter import Submitter
from rbmsweep._storage.directory import Directory

_SHORTEST_TASK, _LONGEST_BUNDLE = 0.1, 1.0  # seconds
_HELD_BYTES = 2**28
_SCHEMES = 64


class ForecastGraph:
    def __init__(
        self,
        client: Client,
        directory: Directory,
        models: Models,
        prospect: Prospect,
        meter: Meter,
        progress: Progress,
    ) -> None:
        self._submitter = Submitter(client, progress)
        self._context, self._models = WorkerContext(directory), models
        self._prospect, self._meter = prospect, meter
        self._scheme = functools.lru_cache(_SCHEMES)(self._discretise)
        self._running: Counter[Sampling] = Counter()
        self._ready: deque[Sampling] = deque()

    @property
    def threads(self) -> int:
        return self._submitter.threads

    def pilot(self, variants: Sequence[ForecastVariant], accuracy: float) -> None:
        """Take each variant as far as its first outlook, and time that work."""
        seconds = work = 0.0
        for sampling in self._drive(variants, accuracy, stops_at_outlook=True):
            seconds, work = seconds + sampling.ledger.cpu_seconds, work + sampling.ledger.work
        self._prospect.pace = seconds / work

    def sample(self, variants: Sequence[ForecastVariant], accuracy: float) -> Iterator[Sampling]:
        """Each variant when it is finished. It starts afresh, so no pilot is held meanwhile."""
        for sampling in self._drive(variants, accuracy, stops_at_outlook=False):
            self._prospect.revise(sampling.variant, Outlook(0, ""))
            yield sampling

    def _drive(
        self, variants: Sequence[ForecastVariant], accuracy: float, stops_at_outlook: bool
    ) -> Iterator[Sampling]:
        a_variant = max(64 * variant.cells * bin_count(variant.cells) for variant in variants)
        most_held = max(_HELD_BYTES // a_variant, 1)
        waiting, active = deque(variants), dict[Sampling, Steps[None]]()
        try:
            while waiting or active:
                if waiting and len(active) < min(most_held, 2 * self.threads):
                    sampling = Sampling(waiting.popleft(), accuracy, self._context.directory)
                    active[sampling] = sampling.steps()
                    self._ready.append(sampling)
                elif not self._ready:
                    self._submitter.drain(self._running.total() - 1)
                elif not self._resume(
                    active[each := self._ready.popleft()], each, stops_at_outlook
                ):
                    del active[each], self._running[each]
                    yield each
        finally:
            self._submitter.abandon()

    def _resume(self, steps: Steps[None], sampling: Sampling, stops_at_outlook: bool) -> bool:
        """Until it has to wait for jobs. False if it is finished."""
        for step in steps:
            if isinstance(step, Outlook):
                self._prospect.revise(sampling.variant, step)
                if stops_at_outlook:
                    break
            elif step:
                self._submit(sampling, step)
                return True
        return False

    def _submit(self, sampling: Sampling, jobs: Sequence[Job]) -> None:
        share = sum(job.work for job in jobs) / self.threads / 2
        bundles = list(_bundles(jobs, min(max(share, _SHORTEST_TASK), _LONGEST_BUNDLE)))
        # Counted first, since a task may be handled while the next is submitted.
        self._running[sampling] += len(bundles)
        for bundle in bundles:
            strides = sorted(set().union(*(job.strides for job in bundle)))
            schemes: list[Any] = [self._scheme(sampling.variant, stride) for stride in strides]
            task = partial(run_jobs, self._context, sampling.variant, bundle, strides)
            # Dask would search a scheme among the inputs for futures, which takes milliseconds.
            if all(isinstance(scheme, Scheme) for scheme in schemes):
                task, schemes = partial(task, *schemes), []
            then = partial(self._on_done, sampling, sum(job.work for job in bundle))
            self._submitter.submit(task, *schemes, then=then)

    def _on_done(self, sampling: Sampling, work: float, future: Future) -> None:
        try:
            self._meter.add_task(*future.result())
        except KilledWorker:
            raise StoppedError("workers keep dying, perhaps out of memory") from None
        self._running[sampling] -= 1
        if not self._running[sampling]:
            self._ready.append(sampling)
        self._prospect.threads = self.threads
        self._prospect.advance(sampling.variant, work)

    def _discretise(self, variant: ForecastVariant, stride: int) -> Scheme | Future:
        """A large one stays on the workers."""
        dt = variant.timing.dt if stride == 1 else variant.timing.time(stride)
        scheme = discretise(self._models[variant.label][variant.index], dt)
        return self._submitter.shared(scheme, scheme.nbytes)


def _bundles(jobs: Sequence[Job], seconds: float) -> Iterator[list[Job]]:
    """The longest jobs first, so that the workers finish together."""
    bundle: list[Job] = []
    total = 0.0
    for job in sorted(jobs, key=lambda job: -job.work):
        if bundle and total + job.work > seconds:
            yield bundle
            bundle, total = [], 0.0
        bundle.append(job)
        total += job.work
    yield bundle
