"""What a sweep keeps beside its runs: its description and its failures."""

import json
from typing import Any

from rbmsweep._config.manifest import from_manifest, to_manifest
from rbmsweep._config.study import CheckedConfig
from rbmsweep._errors import InputError
from rbmsweep._runtime.output import MANIFEST, Output
from rbmsweep._storage.directory import stem_of
from rbmsweep._storage.format import FORMAT_KEY, FORMAT_VERSION, check_format
from rbmsweep._sweep.stores.summary_format import SUMMARY


class SweepOutput(Output):
    def has_sweep(self) -> bool:
        return MANIFEST in self._names()

    def summary_attributes(self) -> dict[str, Any]:
        return self.attributes_of(SUMMARY)

    def write_sweep(self, sweep: CheckedConfig) -> None:
        manifest = {FORMAT_KEY: FORMAT_VERSION, **to_manifest(sweep)}
        if self.read_json(MANIFEST) != json.loads(json.dumps(manifest)):
            self.write_json(MANIFEST, manifest)

    def read_sweep(self) -> CheckedConfig:
        root = self.directory.root
        if not self.has_sweep():
            raise InputError(f"{root} holds no sweep: it has no {MANIFEST}")
        manifest = self.read_json(MANIFEST)
        if FORMAT_KEY in manifest:
            check_format(manifest, root)
        try:
            return from_manifest(manifest)
        except ValueError:
            raise InputError(
                f"{root}/{MANIFEST} is damaged: `rbmsweep run` writes it again, and keeps the runs"
            ) from None

    def failures(self) -> dict[str, dict[str, Any]]:
        """Return what is known of each failed run, by its name."""
        failures = (self.read_json(f"failures/{name}") for name in self.directory.names("failures"))
        return {failure["run"]: failure for failure in failures if "run" in failure}

    def record_failure(self, failure: dict[str, Any]) -> None:
        self.write_json(_failure_file(failure["run"]), failure)

    def forget_failure(self, run_name: str) -> None:
        self.directory.remove(_failure_file(run_name))


def _failure_file(run_name: str) -> str:
    return f"failures/{stem_of(run_name)}.json"
