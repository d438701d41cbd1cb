"""What a sweep keeps beside its runs: its description, its failures and what it has published."""

import hashlib
import json
import os
from typing import Any

from rbmsweep._config.study import Sweep
from rbmsweep._errors import InputError
from rbmsweep._provenance import cause_of
from rbmsweep._storage.bucket import open_directory
from rbmsweep._storage.directory import FOLDERS, WORKSHOP, stem_of
from rbmsweep._storage.format import FORMAT_KEY, FORMAT_VERSION, check_format
from rbmsweep._sweep.stores.manifest import from_manifest, to_manifest
from rbmsweep._sweep.stores.summary_format import SUMMARY

MANIFEST = "sweep.json"
# What operating systems and Git leave in a folder that its owner thinks of as empty.
_CLUTTER = {".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep", "lost+found"}


class Output:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.directory = open_directory(location)

    def check_usable(self) -> None:
        """Refuse a directory that is not ours, or that a newer version has written."""
        names, root = self._names(), self.directory.root
        self._check_links()
        manifest = self._read_json(MANIFEST) if MANIFEST in names else {}
        if FORMAT_KEY in manifest:
            check_format(manifest, root)
            self.summary_attributes()
        elif WORKSHOP not in names and (others := sorted(filter(self._is_foreign, names))):
            raise InputError(
                f"{root} holds files that are not rbmsweep's, such as {others[0]!r}: "
                "choose a new or an empty directory for the output"
            )

    def has_sweep(self) -> bool:
        return MANIFEST in self._names()

    def is_claimed(self) -> bool:
        return WORKSHOP in self._names()

    def claim(self) -> None:
        """Mark the directory as ours, which also shows that it can be written."""
        try:
            self.directory.write(f"{WORKSHOP}/claim", b"")
        except OSError as error:
            reason = error.strerror or cause_of(error)
            raise InputError(f"cannot write to {self.directory.root}: {reason}") from None

    def summary_attributes(self) -> dict[str, Any]:
        """Empty if there is no summary."""
        attributes = dict(self._read_json(f"{SUMMARY}/zarr.json").get("attributes", {}))
        if FORMAT_KEY in attributes:
            check_format(attributes, self.directory.path(SUMMARY))
        return attributes

    def write_sweep(self, sweep: Sweep) -> None:
        manifest = {FORMAT_KEY: FORMAT_VERSION, **to_manifest(sweep)}
        if self._read_json(MANIFEST) != json.loads(json.dumps(manifest)):
            self._write_json(MANIFEST, manifest)

    def read_sweep(self) -> Sweep:
        root = self.directory.root
        if not self.has_sweep():
            raise InputError(f"{root} holds no sweep: it has no {MANIFEST}")
        manifest = self._read_json(MANIFEST)
        if FORMAT_KEY in manifest:
            check_format(manifest, root)
        try:
            return from_manifest(manifest)
        except ValueError:
            raise InputError(
                f"{root}/{MANIFEST} is damaged: `rbmsweep run` writes it again, and keeps the runs"
            ) from None

    def failures(self) -> dict[str, dict[str, Any]]:
        """By the name of the run."""
        records = (self._read_json(f"failures/{name}") for name in self.directory.names("failures"))
        return {record["run"]: record for record in records if "run" in record}

    def record_failure(self, record: dict[str, Any]) -> None:
        self._write_json(_failure_file(record["run"]), record)

    def forget_failure(self, run_name: str) -> None:
        self.directory.remove(_failure_file(run_name))

    def published(self, what: str) -> tuple[str | None, dict[str, int]]:
        """The fingerprint of what it was made from, and the size of each of its files."""
        record = self._read_json(f"{WORKSHOP}/{what}.json")
        return record.get("fingerprint"), record.get("sizes", {})

    def mark_published(self, what: str, made_from: str | None, sizes: dict[str, int]) -> None:
        self._write_json(f"{WORKSHOP}/{what}.json", {"fingerprint": made_from, "sizes": sizes})

    def _check_links(self) -> None:
        for name in WORKSHOP, *self.directory.folders():
            if (target := self.directory.link_of(name)) and not os.path.exists(target):
                raise InputError(
                    f"{self.directory.path(name)} is a link to {target}, which does not exist: "
                    "make that folder, or remove the link"
                )

    def _is_foreign(self, name: str) -> bool:
        """Links to scratch space may be made before the first run. No stored run is overwritten."""
        target = self.directory.link_of(name)
        if name in FOLDERS and target and os.path.isdir(target):
            return name != "runs" and bool(self.directory.names(name))
        return name not in _CLUTTER

    def _names(self) -> list[str]:
        try:
            return self.directory.names()
        except InputError:
            raise
        except NotADirectoryError:
            raise InputError(f"{self.directory.root} is a file or inside one") from None
        # An object store's client has errors of its own.
        except Exception as error:
            raise InputError(f"cannot read {self.directory.root}: {cause_of(error)}") from None

    def _read_json(self, name: str) -> dict[str, Any]:
        try:
            record = json.loads(self.directory.read(name))
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError, ValueError):
            return {}
        return record if isinstance(record, dict) else {}

    def _write_json(self, name: str, record: dict[str, Any]) -> None:
        self.directory.write(name, json.dumps(record, indent=1).encode())


def fingerprint(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def _failure_file(run_name: str) -> str:
    return f"failures/{stem_of(run_name)}.json"
