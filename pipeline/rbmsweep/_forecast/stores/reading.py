"""Open the forecast in an output directory."""

from collections.abc import Iterator, Mapping

import xarray as xr

from rbmsweep._errors import InputError, suggest
from rbmsweep._forecast.stores.forecast_format import FORECAST, SUMS
from rbmsweep._forecast.stores.order import read_order
from rbmsweep._runtime.output import Output
from rbmsweep._runtime.publishing import PublishedStore
from rbmsweep._storage.format import check_format
from rbmsweep._storage.reading import open_group
from rbmsweep._storage.snapshot import Snapshot

_KEPT_BYTES = 2**24  # of its files, which are compressed


def has_begun_forecast(output: Output) -> bool:
    """Whether a forecast was ever started here, be it finished or not."""
    directory = output.directory
    return bool(directory.names(FORECAST) or directory.names(SUMS) or read_order(output))


class Forecasts(Mapping[str, xr.Dataset]):
    """Each model's forecast, as it was when this was opened. It is empty where there is none.

    A damaged forecast raises InputError only when it is used, since a sweep beside it may be sound.
    """

    def __init__(self, output: Output) -> None:
        self._root = output.directory.root
        self._snapshot: Snapshot | None = None
        self._is_damaged = PublishedStore(output, FORECAST).lacks_files()
        self._labels: list[str] = []
        root = output.read_json(f"{FORECAST}/zarr.json")
        if members := (root.get("consolidated_metadata") or {}).get("metadata"):
            self._snapshot = Snapshot(output.directory, FORECAST, _KEPT_BYTES)
            self._labels = _in_order_of_config([x for x in members if "/" not in x], output)
        elif output.directory.names(FORECAST):
            self._is_damaged = True

    def __getitem__(self, model: str) -> xr.Dataset:
        self._check_whole()
        if self._snapshot is None or model not in self._labels:
            raise KeyError(f"no forecast of {model!r}. {suggest(str(model), self._labels)}")
        try:
            return open_group(self._snapshot, model).load().drop_encoding()
        except RuntimeError:
            # A chunk cannot be decompressed.
            raise self._damage() from None

    def __iter__(self) -> Iterator[str]:
        self._check_whole()
        return iter(self._labels)

    def __len__(self) -> int:
        self._check_whole()
        return len(self._labels)

    def __repr__(self) -> str:
        return f"<Forecasts of {', '.join(self._labels) or 'no model'} in {self._root}>"

    def finished(self) -> dict[str, xr.Dataset]:
        """All of them in memory. It raises InputError if there is none."""
        if not self:
            raise InputError(
                f"{self._root} holds no finished forecast: `rbmsweep status` tells how far one "
                "has come, and `rbmsweep forecast` goes on from there"
            )
        return dict(self)

    def tree(self) -> xr.DataTree:
        groups = self.finished()
        assert self._snapshot is not None
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs=self._snapshot.attributes), **groups})

    def _check_whole(self) -> None:
        """zarr would give NaN for a file that is missing."""
        if self._snapshot is not None:
            check_format(self._snapshot.attributes, str(self._snapshot))
        if self._is_damaged:
            raise self._damage()

    def _damage(self) -> InputError:
        return InputError(
            f"{self._root}/{FORECAST} is damaged: `rbmsweep forecast` makes it again from its sums"
        )


def _in_order_of_config(labels: list[str], output: Output) -> list[str]:
    """The store lists its groups by the alphabet."""
    order = read_order(output)
    ordered = [study.label for study in order.checked.studies] if order else []
    return ordered if set(ordered) == set(labels) else labels
