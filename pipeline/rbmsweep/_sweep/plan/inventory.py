"""Which runs of a sweep are done, failed or missing."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from rbmsweep._config.study import CheckedConfig, Study
from rbmsweep._provenance import now
from rbmsweep._runtime.output import fingerprint
from rbmsweep._storage.format import FORMAT_VERSION
from rbmsweep._sweep.plan.runs import Run, variants_of
from rbmsweep._sweep.stores.output import SweepOutput
from rbmsweep._sweep.stores.run_store import is_whole
from rbmsweep._sweep.stores.summary_format import SUMMARY_REVISION
from rbmsweep._version import __version__


class Inventory:
    def __init__(self, output: SweepOutput, sweep: CheckedConfig) -> None:
        self.output, self.sweep = output, sweep
        self._fingerprinted: tuple[tuple[set[str], set[str]], str] | None = None
        directory = output.directory
        self.names = {run.name for variant in variants_of(*sweep.studies) for run in variant}
        self.folders = folders = {name.rpartition("/")[0] for name in self.names}
        listed = {f"{folder}/{name}" for folder in folders for name in directory.names(folder)}
        present, self._other_names = sorted(listed & self.names), listed - self.names
        # An object store answers slowly, but many questions at once.
        with ThreadPoolExecutor(16) as pool:
            check = map if directory.is_local else pool.map
            verdicts = list(check(partial(is_whole, directory), present))
        self.done = {name for name, is_done in zip(present, verdicts, strict=True) if is_done}
        # In an object store, a run without its root is one that is being written.
        self.damaged = {
            name
            for name in set(present) - self.done
            if directory.is_local or "zarr.json" in directory.names(name)
        }
        self.failures = {
            name: record
            for name, record in output.failures().items()
            if name in self.names and name not in self.done
        }
        # That a step longer than the model's diverges is a result, and needs no second try.
        self.too_coarse = {name for name, record in self.failures.items() if _is_too_coarse(record)}

    @property
    def is_complete(self) -> bool:
        return len(self.done) + len(self.too_coarse) == len(self.names)

    def status(self, run: Run | None) -> str:
        name = run.name if run else None
        return "done" if name in self.done else "failed" if name in self.failures else "missing"

    def counts(self, study: Study) -> Counter[str]:
        return Counter(self.status(run) for variant in variants_of(study) for run in variant)

    def superseded(self) -> Counter[str]:
        """By algorithm: the runs that are missing, but stored as an earlier scheme made them."""
        found: Counter[str] = Counter()
        for variant in variants_of(*self.sweep.studies) if self._other_names else ():
            for run in (run for run in variant if run.name not in self.done):
                names = (variant.name_of(run.spec, older) for older in range(1, run.scheme_version))
                found[run.spec.algorithm] += any(name in self._other_names for name in names)
        return +found

    def fingerprint(self) -> str:
        """Of all that the summary depends on."""
        state = self.done, set(self.failures)
        if self._fingerprinted is None or self._fingerprinted[0] != state:
            code = __version__, FORMAT_VERSION, SUMMARY_REVISION
            made = fingerprint(*code, self.sweep.studies, *map(sorted, state))
            self._fingerprinted = (set(self.done), state[1]), made
        return self._fingerprinted[1]

    def mark_done(self, run: Run) -> None:
        self.done.add(run.name)
        if self.failures.pop(run.name, None):
            self.output.forget_failure(run.name)

    def mark_failed(self, run: Run, failure: dict[str, Any]) -> None:
        record = {"run": run.name, **run.labels(), "stride": run.spec.stride, **failure}
        self.failures[run.name] = record | {"failed_at": now()}
        self.output.record_failure(self.failures[run.name])
        if _is_too_coarse(record):
            self.too_coarse.add(run.name)

    def mark_damaged(self, name: str) -> None:
        self.done.discard(name)
        self.damaged.add(name)


def _is_too_coarse(failure: dict[str, Any]) -> bool:
    return failure.get("stride", 1) > 1 and failure.get("time") is not None
