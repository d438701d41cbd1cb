"""The Dask tasks of a forecast. Several variants are under way at once, each in its rounds.

A variant's `Sampling` asks for a round of jobs, and goes on when all of them are done. Any `Job`
will do: this file knows only its name, its work and the steps that it needs.
"""

import functools
from collections import deque
from collections.abc import Iterator, Sequence
from functools import partial

from distributed import Client, Future, KilledWorker

from rbmsweep._config.resolve import Models
from rbmsweep._ensembles.engine import Scheme, discretise
from rbmsweep._forecast.levels.variants import ForecastVariant
from rbmsweep._forecast.progress import Prospect
from rbmsweep._forecast.sampling.ledger import Outlook
from rbmsweep._forecast.sampling.sampling import Sampling
from rbmsweep._forecast.statistics.level_sums import bin_count
from rbmsweep._forecast.tasks.sample_level import Job, run_jobs
from rbmsweep._provenance import cause_of
from rbmsweep._runtime.context import WorkerContext
from rbmsweep._runtime.meter import Meter
from rbmsweep._runtime.progress import Progress
from rbmsweep._runtime.retrying import KILLED
from rbmsweep._runtime.submitter import Submitter, bundled
from rbmsweep._storage.directory import Directory

_SHORTEST_TASK_SECONDS = 0.1
_LONGEST_BUNDLE_SECONDS = 1.0
_HELD_BYTES = 2**28  # of the sums of the variants that are under way
_KEPT_SCHEMES = 64


class _Underway:
    """A variant that is being sampled."""

    def __init__(self, sampling: Sampling) -> None:
        self.sampling = sampling
        self.steps = sampling.steps()
        self.running_tasks = 0


class ForecastGraph:
    """A variant whose job cannot be run fails alone, and `failures` then has the cause."""

    def __init__(
        self,
        client: Client,
        directory: Directory,
        models: Models,
        prospect: Prospect,
        meter: Meter,
        progress: Progress,
    ) -> None:
        self.failures: dict[ForecastVariant, str] = {}
        self._submitter = Submitter(client, progress)
        self._context = WorkerContext(directory)
        self._models = models
        self._prospect = prospect
        self._meter = meter
        self._scheme = functools.lru_cache(_KEPT_SCHEMES)(self._discretise)
        self._ready: deque[_Underway] = deque()  # those that wait for no task

    @property
    def threads(self) -> int:
        return self._submitter.threads

    def pilot(self, variants: Sequence[ForecastVariant], accuracy: float) -> None:
        """Take each variant as far as its first outlook, and time that work."""
        seconds = 0.0
        work = 0.0
        for sampling in self._drive(variants, accuracy, stops_at_outlook=True):
            seconds += sampling.ledger.cpu_seconds
            work += sampling.ledger.work
        if work:
            self._prospect.pace = seconds / work

    def sample(self, variants: Sequence[ForecastVariant], accuracy: float) -> Iterator[Sampling]:
        """Each variant when it is finished. It starts afresh, so no pilot is held meanwhile."""
        for sampling in self._drive(variants, accuracy, stops_at_outlook=False):
            self._prospect.forget(sampling.asked)
            yield sampling

    def _drive(
        self, variants: Sequence[ForecastVariant], accuracy: float, stops_at_outlook: bool
    ) -> Iterator[Sampling]:
        variant_bytes = max(64 * variant.cells * bin_count(variant.cells) for variant in variants)
        most_held = max(_HELD_BYTES // variant_bytes, 1)
        waiting = deque(variants)
        held = 0
        with self._submitter:
            while waiting or held:
                if waiting and held < min(most_held, 2 * self.threads):
                    sampling = Sampling(waiting.popleft(), accuracy, self._context.directory)
                    self._ready.append(_Underway(sampling))
                    held += 1
                elif self._ready:
                    underway = self._ready.popleft()
                    variant = underway.sampling.asked
                    if variant in self.failures:
                        held -= 1
                        self._prospect.forget(variant)
                    elif jobs := self._next_round(underway, stops_at_outlook):
                        self._submit(underway, jobs)
                    else:
                        held -= 1
                        yield underway.sampling
                else:
                    self._submitter.wait_for_one()

    def _next_round(self, underway: _Underway, stops_at_outlook: bool) -> Sequence[Job]:
        """The jobs that the variant must wait for, or none if it is finished."""
        for step in underway.steps:
            if isinstance(step, Outlook):
                self._prospect.revise(underway.sampling.asked, step)
                if stops_at_outlook:
                    break
            elif step:
                return step
        return []

    def _submit(self, underway: _Underway, jobs: Sequence[Job]) -> None:
        variant = underway.sampling.variant
        # Two tasks for each thread, and the longest first, so that the workers finish together.
        share = sum(job.work for job in jobs) / self.threads / 2
        seconds = min(max(share, _SHORTEST_TASK_SECONDS), _LONGEST_BUNDLE_SECONDS)
        longest_first = sorted(jobs, key=lambda job: -job.work)
        bundles = list(bundled(longest_first, lambda job: job.work, seconds))
        # Counted first, since a task may be handled while the next is submitted.
        underway.running_tasks = len(bundles)
        for bundle in bundles:
            strides = sorted({stride for job in bundle for stride in job.strides})
            schemes = [self._scheme(variant, stride) for stride in strides]
            task = partial(run_jobs, self._context, variant, bundle, strides)
            on_done = partial(self._on_done, underway, bundle)
            with self._submitter.isolating([job.file for job in bundle]):
                self._submitter.submit(task, *schemes, then=on_done)

    def _on_done(self, underway: _Underway, jobs: Sequence[Job], future: Future) -> None:
        variant = underway.sampling.asked
        try:
            self._meter.add_task(*future.result())
        except KilledWorker:
            # The ledger will find their files missing, and ask for them again one by one.
            if self._submitter.suspects.blame([job.file for job in jobs]):
                self.failures[variant] = KILLED
        except MemoryError as error:
            self.failures[variant] = cause_of(error)
        else:
            self._prospect.advance(variant, sum(job.work for job in jobs), self.threads)
        underway.running_tasks -= 1
        if underway.running_tasks == 0:
            self._ready.append(underway)

    def _discretise(self, variant: ForecastVariant, stride: float) -> Scheme | Future:
        scheme = discretise(self._models[variant.label][variant.index], variant.step(stride))
        return self._submitter.shared(scheme, scheme.nbytes)
