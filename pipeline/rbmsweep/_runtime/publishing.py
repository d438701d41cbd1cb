"""Put results in place, and know whether those that are there are whole and up to date.

Each publication has a receipt: the fingerprint of what it was made from, and the size of each of
its files. The fingerprint is withdrawn before any file changes, so that a command that is killed
leaves nothing that passes for finished.
"""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rbmsweep._runtime.output import Output
from rbmsweep._storage.directory import WORKSHOP


def fingerprint(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


class _Publication:
    def __init__(self, output: Output, title: str) -> None:
        self._output = output
        self._directory = output.directory
        self._receipt_file = f"{WORKSHOP}/{title}.json"

    @property
    def made_from(self) -> str | None:
        return self._receipt()[0]

    def withdraw(self) -> None:
        """Mark it as out of date. Its files stay."""
        _, sizes = self._receipt()
        self._write_receipt(None, sizes)

    def _receipt(self) -> tuple[str | None, dict[str, int]]:
        receipt = self._output.read_json(self._receipt_file)
        return receipt.get("fingerprint"), receipt.get("sizes", {})

    def _write_receipt(self, made_from: str | None, sizes: dict[str, int]) -> None:
        self._output.write_json(self._receipt_file, {"fingerprint": made_from, "sizes": sizes})


class PublishedStore(_Publication):
    """A zarr store, which is replaced all at once."""

    def __init__(self, output: Output, store: str) -> None:
        super().__init__(output, store.removesuffix(".zarr"))
        self._store = store

    def is_from(self, wanted: str) -> bool:
        made_from, sizes = self._receipt()
        return made_from == wanted and sizes == self._directory.sizes(self._store)

    def lacks_files(self) -> bool:
        """Whether the store is there, but without some of the files that were published."""
        made_from, sizes = self._receipt()
        present = self._directory.sizes(self._store)
        return made_from is not None and bool(present) and not sizes.keys() <= present.keys()

    @contextmanager
    def replacing(self, made_from: str | None) -> Iterator[Path]:
        """Where to write the new store. Without a fingerprint, it is never up to date."""
        with self._directory.scratch() as folder:
            yield folder / self._store
            self.withdraw()
            self._directory.replace(self._store, folder / self._store)
        self._write_receipt(made_from, self._directory.sizes(self._store))


class PublishedReport(_Publication):
    """A page, and the figures in a folder that may hold the user's own files too."""

    def __init__(self, output: Output, title: str, page: str, folder: str) -> None:
        super().__init__(output, title)
        self._page = page
        self._folder = folder

    def is_from(self, *wanted: str) -> bool:
        """Whether it is whole, and was made from any of these."""
        made_from, sizes = self._receipt()
        if made_from not in wanted:
            return False
        present = self._directory.sizes(self._folder)
        with suppress(FileNotFoundError):
            present[self._page] = len(self._directory.read(self._page))
        return sizes.items() <= present.items()

    def replace(self, files: Mapping[str, bytes], made_from: str) -> None:
        """Write these files, and remove the earlier figures that are not among them."""
        _, earlier = self._receipt()
        self._write_receipt(None, earlier | dict.fromkeys(files, 0))
        for name, data in files.items():
            self._directory.write(name, data)
        for name in earlier.keys() - files.keys():
            if name.rpartition("/")[0] == self._folder and name.endswith((".png", ".pdf")):
                self._directory.remove(name)
        self._write_receipt(made_from, {name: len(data) for name, data in files.items()})
