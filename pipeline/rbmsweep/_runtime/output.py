"""The output directory of any command: whether it is ours, and whether it can be used."""

import json
import os
from typing import Any

from rbmsweep._errors import InputError
from rbmsweep._provenance import cause_of
from rbmsweep._storage.bucket import open_directory
from rbmsweep._storage.directory import FOLDERS, WORKSHOP
from rbmsweep._storage.format import FORMAT_KEY, check_format

MANIFEST = "sweep.json"
# What operating systems and Git leave in a folder that its owner thinks of as empty.
_CLUTTER = {".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep", "lost+found"}


class Output:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.directory = open_directory(location)

    def check_usable(self) -> None:
        """Refuse a directory that is not ours, or that a newer version has written."""
        names = self._names()
        root = self.directory.root
        self._check_links()
        manifest = self.read_json(MANIFEST) if MANIFEST in names else {}
        if FORMAT_KEY in manifest:
            check_format(manifest, root)
        elif WORKSHOP not in names and (others := sorted(filter(self._is_foreign, names))):
            raise InputError(
                f"{root} holds files that are not rbmsweep's, such as {others[0]!r}: "
                "choose a new or an empty directory for the output"
            )
        for name in names:
            if name.endswith(".zarr"):
                self.attributes_of(name)

    def is_claimed(self) -> bool:
        return WORKSHOP in self._names()

    def claim(self) -> None:
        """Mark the directory as ours, which also shows that it can be written."""
        try:
            self.directory.write(f"{WORKSHOP}/claim", b"")
        except OSError as error:
            reason = error.strerror or cause_of(error)
            raise InputError(f"cannot write to {self.directory.root}: {reason}") from None

    def attributes_of(self, store: str) -> dict[str, Any]:
        """Of the store's root, or none if it is absent. A newer format is refused."""
        attributes = dict(self.read_json(f"{store}/zarr.json").get("attributes", {}))
        if FORMAT_KEY in attributes:
            check_format(attributes, self.directory.path(store))
        return attributes

    def read_json(self, name: str) -> dict[str, Any]:
        """Empty if the file is absent or damaged."""
        try:
            table = json.loads(self.directory.read(name))
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError, ValueError):
            return {}
        return table if isinstance(table, dict) else {}

    def write_json(self, name: str, table: dict[str, Any]) -> None:
        self.directory.write(name, json.dumps(table, indent=1).encode())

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
