"""The results in an output directory."""

import json
import os
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from rbmsweep._config.manifest import from_manifest
from rbmsweep._config.study import Study
from rbmsweep._config.values import find_label
from rbmsweep._ensembles.algorithms import UNBATCHED
from rbmsweep._errors import InputError, suggest
from rbmsweep._planning.output import Output
from rbmsweep._planning.runs import Run, Variant
from rbmsweep._storage.reading import open_group, open_samples
from rbmsweep._storage.run_store import is_whole
from rbmsweep._storage.snapshot import Snapshot
from rbmsweep._storage.summary_format import SUMMARY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KEPT_BYTES = 64_000_000  # of the summary's files, which are compressed


class Results(Mapping[str, xr.Dataset]):
    """What `run` and `open_results` return. `results["conceptual"]` is that model's summary.

    It shows the summary as it was when it was opened. After another run into the directory, a
    value is still the same, or, if the summary was too large to keep, reading it raises InputError.
    """

    def __init__(self, out: str | os.PathLike[str]) -> None:
        output = Output(out)
        self._directory, self._sweep = output.directory, output.read_sweep()
        self._summary: Snapshot | None = None
        if output.summary_attributes():
            self._summary = Snapshot(self._directory, SUMMARY, _KEPT_BYTES)
            # A sweep that is under way may differ from the one that the summary holds.
            summarised = from_manifest(json.loads(self._summary.attributes["sweep"]))
            if summarised.studies != self._sweep.studies:
                self._sweep = summarised
        self._studies = {study.label: study for study in self._sweep.studies}

    def __getitem__(self, model: str) -> xr.Dataset:
        if model not in self._studies:
            raise KeyError(f"no model {model!r}. {suggest(str(model), self._studies)}")
        return open_group(self._snapshot(), model)

    def __iter__(self) -> Iterator[str]:
        return iter(self._studies)

    def __len__(self) -> int:
        return len(self._studies)

    def __repr__(self) -> str:
        return f"<Results of {', '.join(self)} in {self._directory.root}>"

    def samples(self, model: str | None = None, **labels: Any) -> xr.Dataset:
        """One run's `samples(time, member, state)`, as a Dask array, with its provenance.

        The labels are `algorithm`, `p`, `N1`, `tau`, `seed` and the keys of `vary`. One that has
        a single value in the sweep may be left out. `algorithm="reference"` gives the reference.
        """
        run = _find_run(self._study(model), labels)
        if not is_whole(self._directory, run.name):
            raise InputError(
                f"{run.name} has failed, or is missing or damaged: see `rbmsweep status`"
            )
        return open_samples(self._directory, run.name)

    def plot(
        self, name: str, /, model: str | None = None, *, ax: "Axes | None" = None, **labels: Any
    ) -> "Axes":
        """Draw one panel, such as "error_vs_p", onto `ax` or a new figure, and return the axes.

        Labels such as `N1=100`, `state="v1"` or `p=[2, 10]` choose what is shown.
        `error="bias"` shows the paired bias in place of E2.
        """
        from rbmsweep._plots.panels import prepare

        label = self._study(model).label
        draw = prepare(name, label, self[label], labels, self._sweep.tolerance)
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.figure(figsize=(7.5, 4.5), layout="constrained").add_subplot()
        draw(ax)
        return ax

    def _snapshot(self) -> Snapshot:
        if self._summary is None:
            root = self._directory.root
            raise InputError(f"{root} has no summary yet: `rbmsweep plot {root}` makes one")
        return self._summary

    def _study(self, model: str | None) -> Study:
        if model is None and len(self._studies) == 1:
            return self._sweep.studies[0]
        if model is None or model not in self._studies:
            raise InputError(f"name a model of this sweep. {suggest(model or '', self._studies)}")
        return self._studies[model]


def open_results(out: str | os.PathLike[str]) -> Results:
    """Open the directory, or the s3:// URL, that a sweep has written."""
    return Results(out)


def tree_of(results: Results) -> xr.DataTree:
    """Of Dask arrays, so that it can be written without being held in memory."""
    snapshot = results._snapshot()
    groups = {model: open_group(snapshot, model, chunks={}) for model in results}
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=snapshot.attributes), **groups})


def _find_run(study: Study, labels: Mapping[str, Any]) -> Run:
    axes = study.labels | study.vary
    for key in labels.keys() - axes.keys():
        raise InputError(f"unknown label {key!r}. {suggest(key, axes)}")

    def label(name: str, values: tuple[Any, ...]) -> Any:
        if name in labels:
            return find_label(name, labels[name], values)
        if len(values) > 1:
            raise InputError(f"choose {name} among {', '.join(map(str, values[:20]))}")
        return values[0]

    place = [values.index(label(name, values)) for name, values in study.vary.items()]
    shape = [len(values) for values in study.vary.values()]
    variant = Variant(study, int(np.ravel_multi_index(place, shape)) if place else 0)
    algorithms = axes["algorithm"]
    offered = (*algorithms, "reference") if "algorithm" in labels else algorithms[1:] or algorithms
    algorithm = label("algorithm", offered)
    if algorithm == "reference":
        return variant.reference
    N1, seed = label("N1", axes["N1"]), label("seed", axes["seed"])
    p = 0 if algorithm == "mc" else label("p", axes["p"])
    tau = 0 if algorithm in UNBATCHED else label("tau", axes["tau"])
    dt = label("dt", axes["dt"]) if study.axes.dt else None
    run = variant.at(algorithm, p, N1, tau, seed, dt)
    if run is None:
        raise InputError(f"{algorithm} has no meaning at these labels, so the sweep left it out")
    return run
