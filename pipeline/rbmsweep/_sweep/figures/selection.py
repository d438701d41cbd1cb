"""Which slice of a model's summary a panel shows."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from rbmsweep._config.values import find_label, to_list
from rbmsweep._ensembles.algorithms import UNBATCHED
from rbmsweep._plots.style import labels_text, plain, symbol_of
from rbmsweep._sweep.figures.focus import has_batch_noise
from rbmsweep._sweep.figures.tables import seed_mean, window_text
from rbmsweep._sweep.stores.summary_format import point_of

_MOST_CURVES = 12
# Reading a small variable whole, and keeping it, costs less than reading a few slices.
_LOADED_BYTES = 2**24


class Selection:
    """A summary group, cut down to the labels that the caller has chosen."""

    def __init__(self, model: str, summary: xr.Dataset, chosen: Mapping[str, Any]) -> None:
        self.model = model
        self.summary = summary
        self.vary: list[str] = summary.attrs["vary"]
        self.step_name = "dt" if "dt" in point_of(summary) else None
        self.chosen = {
            name: [find_label(name, each, summary[name].values.tolist()) for each in to_list(value)]
            for name, value in chosen.items()
        }

    def values(self, name: str) -> list[Any]:
        return self.chosen.get(name) or self.summary[name].values.tolist()

    def one(self, name: str) -> Any:
        """Choose one label: the middle p, the largest N1, the last of `vary`, or else the first."""
        values = self.values(name)
        if name == self.step_name and name not in self.chosen:
            # The model's own step may have nothing but mc, so take the first that has more.
            is_done = self.summary["seeds_done"].isel(algorithm=slice(1, None)) > 0
            has_rivals = is_done.any([other for other in is_done.dims if other != name])
            return values[int(has_rivals.values.argmax())]
        if name == "p":
            return values[(len(values) - 1) // 2]
        return values[-1] if name == "N1" or name in self.vary else values[0]

    def held(self, names: Iterable[str] = (), along: str | None = None) -> dict[str, Any]:
        """Choose a label for these dimensions, those of `vary` and a swept dt, but not `along`."""
        dimensions = [*self.vary, *names]
        if self.step_name:
            dimensions.append(self.step_name)
        return {name: self.one(name) for name in dimensions if name != along}

    def batching_algorithms(self) -> list[str]:
        return [name for name in self.values("algorithm") if name != "mc"]

    def curves(self, across: str) -> list[dict[str, Any]]:
        """Return the labels of each curve: an algorithm other than mc, and a value of `across`."""
        values = self._curve_values(across)
        curves: list[dict[str, Any]] = []
        for algorithm in self.batching_algorithms():
            is_flat = across == "tau" and algorithm in UNBATCHED
            shown = values[:1] if is_flat else values
            curves += [{"algorithm": algorithm, across: value} for value in shown]
        return curves

    def curves_text(self, across: str) -> str:
        """Return a remark for the legend if `curves` leaves values out."""
        shown = len(self._curve_values(across))
        count = len(self.values(across))
        return f"{shown} of the {count} values of {symbol_of(across)}" if shown < count else ""

    def _curve_values(self, across: str) -> list[Any]:
        values = self.values(across)
        room = _MOST_CURVES // max(len(self.batching_algorithms()), 1)
        if across in self.chosen or len(values) <= min(room, 5):
            return values
        spread = np.linspace(0, len(values) - 1, min(room, 5)).round().astype(int)
        return [values[index] for index in spread] if room > 1 else [self.one(across)]

    def get(self, variable: str, *labels: Mapping[str, Any]) -> xr.DataArray:
        """Load a variable at these labels. Those of a dimension that it lacks are ignored."""
        array = self.summary[variable]
        if array.nbytes <= _LOADED_BYTES:
            array.load()
        merged = self.chosen | {key: value for each in labels for key, value in each.items()}
        return array.sel({key: value for key, value in merged.items() if key in array.dims}).load()

    def over_seeds(self, variable: str, *labels: Mapping[str, Any]) -> xr.DataArray:
        return seed_mean(self.get(variable, *labels))

    def title(self, held: Mapping[str, Any], *details: str) -> str:
        unused = (name for name in ("p", "tau") if self.summary[name].values[0] == 0)
        hidden = "state", "pair", "snapshot", *unused
        shown = {name: value for name, value in held.items() if name not in hidden}
        rest = ", ".join(filter(None, (labels_text(shown), *details)))
        return f"{plain(self.model)}\n{rest}" if rest else plain(self.model)

    def has_batch_noise(self, state: str) -> bool:
        return has_batch_noise(self.summary, state, self.values("algorithm"))

    def state_text(self, state: str) -> str:
        """Name the state, and say so if a batch's own noise is part of its spread."""
        return f"{plain(state)} (with batch noise)" if self.has_batch_noise(state) else plain(state)

    @property
    def window_text(self) -> str:
        return window_text(self.summary)


def seeds_text(counts: Iterable[Any]) -> str:
    """Say how many seeds stand behind the points that are drawn."""
    found = sorted({int(count) for each in counts for count in np.ravel(each) if count > 0})
    if not found:
        return ""
    if len(found) > 1:
        return f"{found[0]} to {found[-1]} seeds"
    return "1 seed" if found == [1] else f"{found[0]} seeds"
