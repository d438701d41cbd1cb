"""Which runs of a sweep are done, failed or missing."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from rbmsweep._config.study import CheckedConfig, Study
from rbmsweep._provenance import now
from rbmsweep._runtime.publishing import fingerprint
from rbmsweep._storage.format import FORMAT_VERSION
from rbmsweep._sweep.plan.runs import Run, variants_of
from rbmsweep._sweep.stores.output import SweepOutput
from rbmsweep._sweep.stores.run_store import is_whole
from rbmsweep._sweep.stores.summary_format import SUMMARY_REVISION
from rbmsweep._version import __version__


class Inventory:
    def __init__(self, output: SweepOutput, sweep: CheckedConfig) -> None:
        self.output = output
        self.sweep = sweep
        self._fingerprinted_statuses: tuple[set[str], set[str]] | None = None
        self._fingerprint = ""
        directory = output.directory
        self.names = {run.name for variant in variants_of(*sweep.studies) for run in variant}
        self.folders = {name.rpartition("/")[0] for name in self.names}
        listed = {f"{folder}/{name}" for folder in self.folders for name in directory.names(folder)}
        present = sorted(listed & self.names)
        self._other_names = listed - self.names
        # An object store answers slowly, but many questions at once.
        with ThreadPoolExecutor(16) as pool:
            check = map if directory.is_local else pool.map
            are_whole = list(check(partial(is_whole, directory), present))
        self.done = {name for name, is_done in zip(present, are_whole, strict=True) if is_done}
        # In an object store, a run without its root is one that is being written.
        self.damaged = {
            name
            for name in set(present) - self.done
            if directory.is_local or "zarr.json" in directory.names(name)
        }
        self.failures = {
            name: failure
            for name, failure in output.failures().items()
            if name in self.names and name not in self.done
        }
        # That a step longer than the model's diverges is a result, and needs no second try.
        self.too_coarse = {
            name for name, failure in self.failures.items() if _is_too_coarse(failure)
        }

    @property
    def is_complete(self) -> bool:
        return len(self.done) + len(self.too_coarse) == len(self.names)

    def status(self, run: Run | None) -> str:
        if run and run.name in self.done:
            return "done"
        if run and run.name in self.failures:
            return "failed"
        return "missing"

    def counts(self, study: Study) -> Counter[str]:
        return Counter(self.status(run) for variant in variants_of(study) for run in variant)

    def superseded(self) -> Counter[str]:
        """Count, by algorithm, the missing runs that are stored as an earlier scheme made them."""
        found: Counter[str] = Counter()
        if not self._other_names:
            return found
        for variant in variants_of(*self.sweep.studies):
            for run in variant:
                names = (variant.name_of(run.spec, older) for older in range(1, run.scheme_version))
                if run.name not in self.done and not self._other_names.isdisjoint(names):
                    found[run.spec.algorithm] += 1
        return found

    def fingerprint(self) -> str:
        """Hash all that the summary depends on. It is kept until a run's status changes."""
        statuses = (set(self.done), set(self.failures))
        if statuses != self._fingerprinted_statuses:
            self._fingerprinted_statuses = statuses
            self._fingerprint = fingerprint(
                __version__,
                FORMAT_VERSION,
                SUMMARY_REVISION,
                self.sweep.studies,
                sorted(self.done),
                sorted(self.failures),
            )
        return self._fingerprint

    def mark_done(self, run: Run) -> None:
        self.done.add(run.name)
        if self.failures.pop(run.name, None):
            self.output.forget_failure(run.name)

    def mark_failed(self, run: Run, details: dict[str, Any]) -> None:
        failure = {"run": run.name, **run.labels(), "stride": run.spec.stride, **details}
        failure["failed_at"] = now()
        self.failures[run.name] = failure
        self.output.record_failure(failure)
        if _is_too_coarse(failure):
            self.too_coarse.add(run.name)

    def mark_damaged(self, name: str) -> None:
        self.done.discard(name)
        self.damaged.add(name)


def _is_too_coarse(failure: dict[str, Any]) -> bool:
    """Return whether the run diverged at a step that is longer than the model's."""
    return failure.get("stride", 1) > 1 and failure.get("time") is not None
