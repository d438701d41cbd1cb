"""Which slice of a model's summary a panel shows."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from rbmsweep._config.values import find_label, to_list
from rbmsweep._plots.style import labels_text, plain
from rbmsweep._plots.tables import seed_mean, window_text

_MOST_CURVES = 6


class Selection:
    """A summary group, cut down to the labels that the caller has chosen."""

    def __init__(self, model: str, summary: xr.Dataset, chosen: Mapping[str, Any]) -> None:
        self.model, self.summary = model, summary
        self.vary: list[str] = summary.attrs["vary"]
        self.chosen = {
            name: [find_label(name, each, summary[name].values.tolist()) for each in to_list(value)]
            for name, value in chosen.items()
        }

    def values(self, name: str) -> list[Any]:
        return self.chosen.get(name) or self.summary[name].values.tolist()

    def one(self, name: str) -> Any:
        """By default: the middle p, the largest N1, the last of `vary`, and otherwise the first."""
        values = self.values(name)
        if name == "p":
            return values[(len(values) - 1) // 2]
        return values[-1] if name == "N1" or name in self.vary else values[0]

    def held(self, names: Iterable[str] = (), along: str | None = None) -> dict[str, Any]:
        """One label for each of these dimensions, and for those of `vary`."""
        return {name: self.one(name) for name in (*self.vary, *names) if name != along}

    def batching_algorithms(self) -> list[str]:
        return [name for name in self.values("algorithm") if name != "mc"]

    def curves(self, across: str) -> list[dict[str, Any]]:
        """Each batching algorithm at a few values of one more dimension."""
        algorithms, values = self.batching_algorithms(), self.values(across)
        if across not in self.chosen:
            count = min(max(_MOST_CURVES // max(len(algorithms), 1), 1), 3, len(values))
            spread = np.linspace(0, len(values) - 1, count).round().astype(int)
            values = [values[index] for index in spread] if count > 1 else [self.one(across)]
        return [
            {"algorithm": a, across: value} for a, value in itertools.product(algorithms, values)
        ]

    def get(self, variable: str, *labels: Mapping[str, Any]) -> xr.DataArray:
        """A label of a dimension that the variable lacks is ignored."""
        array = self.summary[variable]
        merged = {key: value for each in labels for key, value in each.items() if key in array.dims}
        array = array.sel(merged)
        free = [name for name in self.chosen if name in array.dims]
        return array.sel({name: self.chosen[name] for name in free}).load()

    def over_seeds(self, variable: str, *labels: Mapping[str, Any]) -> xr.DataArray:
        return seed_mean(self.get(variable, *labels))

    def title(self, held: Mapping[str, Any], *details: str) -> str:
        is_batched = self.summary.sizes["algorithm"] > 1
        hidden = ("state", "pair", "snapshot") + (() if is_batched else ("p", "tau"))
        shown = {name: value for name, value in held.items() if name not in hidden}
        rest = ", ".join(filter(None, (labels_text(shown), *details)))
        return f"{plain(self.model)}\n{rest}" if rest else plain(self.model)

    @property
    def window_text(self) -> str:
        return window_text(self.summary)


def seeds_text(counts: Iterable[Any]) -> str:
    """How many seeds the points that are drawn count."""
    found = sorted({int(count) for each in counts for count in np.ravel(each) if count > 0})
    if not found:
        return "no seeds"
    return (
        f"{found[0]} to {found[-1]} seeds"
        if found[1:]
        else f"{found[0]} seed{'s' * (found[0] > 1)}"
    )
