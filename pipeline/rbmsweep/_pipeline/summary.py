"""Assemble the records of all runs into summary.zarr, without holding it in memory."""

import itertools
import json
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from rbmsweep._config.manifest import to_manifest
from rbmsweep._config.study import Study, why_left_out
from rbmsweep._ensembles.algorithms import mean_batch_size
from rbmsweep._models import Solvable
from rbmsweep._planning.coordinates import coordinates_of
from rbmsweep._planning.inventory import Inventory
from rbmsweep._planning.runs import Run, Variant, variants_of
from rbmsweep._provenance import now, versions
from rbmsweep._statistics import Floats
from rbmsweep._statistics.bias import denoised_rms, estimate
from rbmsweep._statistics.slopes import fit_power_law
from rbmsweep._storage.format import FORMAT_KEY, FORMAT_VERSION
from rbmsweep._storage.streaming import ArrayStream, Spool
from rbmsweep._storage.summary_format import COORDINATES, POINT, RUN, VARIABLES, VARIANT
from rbmsweep._tasks.reduce import Record, unpack

_BIAS = "bias", "bias_stderr", "bias_low", "bias_high"


def write_summary(folder: Path, inventory: Inventory, records: Spool) -> None:
    sweep = inventory.sweep
    attributes: dict[str, Any] = {FORMAT_KEY: FORMAT_VERSION, "created": now()}
    attributes |= {"versions": versions(), "sweep": json.dumps(to_manifest(sweep))}
    root = zarr.create_group(folder, attributes=attributes)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        warnings.filterwarnings("ignore", "The data type .*FixedLengthUTF32")
        for study in sweep.studies:
            group = root.create_group(study.label, attributes=_attributes(study))
            writer = _GroupWriter(group, study, inventory, records)
            for variant in variants_of(study):
                writer.add(variant)
            zarr.consolidate_metadata(folder / study.label)
        zarr.consolidate_metadata(folder)


def _attributes(study: Study) -> dict[str, Any]:
    timing, model = study.timing, study.models[0]
    return {
        FORMAT_KEY: FORMAT_VERSION,
        "model": model.name,
        "parameters": study.fixed_parameters,
        "vary": list(study.vary),
        "T": timing.time(timing.steps),
        "dt": timing.dt,
        "N": study.N,
        "window": timing.times()[list(study.measures.window)].tolist(),
    }


class _GroupWriter:
    def __init__(
        self, group: zarr.Group, study: Study, inventory: Inventory, records: Spool
    ) -> None:
        self._study, self._inventory, self._records = study, inventory, records
        labels = coordinates_of(study)
        self._streams: dict[str, ArrayStream] = {}
        for name, variable in VARIABLES.items():
            if set(variable.inner) <= set(labels) and (name != "exact_bias" or _is_solvable(study)):
                outer = {key: len(labels[key]) for key in (*study.vary, *variable.outer)}
                inner = {key: len(labels[key]) for key in variable.inner}
                description = variable.long_name, outer, inner, variable.dtype
                self._streams[name] = ArrayStream(group, name, *description)
        for name, values in labels.items():
            array = np.asarray(values)
            long_name = COORDINATES.get(name, f"parameter {name}")
            ArrayStream(group, name, long_name, {}, {name: len(array)}, array.dtype).append(array)

    def add(self, variant: Variant) -> None:
        axes = self._study.axes
        grid = axes.algorithm, axes.p, axes.N1, axes.tau
        window_bias = np.full((3, *map(len, grid), len(variant.model.states)), np.nan)
        indices = np.ndindex(window_bias.shape[1:-1])
        for index, point in zip(indices, itertools.product(*grid), strict=True):
            record = self._add_runs((variant.at(*point, seed) for seed in axes.seed), point[0])
            self._append(POINT, record)
            for row, name in enumerate(("window_bias", "window_bias_low", "window_bias_high")):
                window_bias[row][index] = record.get(name, np.nan)
        own = self._record(variant.reference) | self._record(variant.spectrum)
        own |= {"reference_status": self._inventory.status(variant.reference)}
        self._append(VARIANT, own | _of_the_grid(variant, window_bias))

    def _add_runs(self, runs: Iterable[Run | None], algorithm: str) -> Record:
        """Returns the record of their point."""
        point: Record = {"seeds_done": 0, "seeds_paired": 0}
        for index, run in enumerate(runs):
            record = self._record(run)
            self._append(RUN, record | {"status": self._inventory.status(run)})
            point["seeds_done"] += bool(record)
            if record and index == 0:
                point["trajectory"] = record["trajectory"]
            if record and algorithm == "mc":
                point["seeds_paired"] += 1
                point |= dict.fromkeys(_BIAS, np.zeros_like(record["moments"][0]))
                point |= {f"window_{name}": point["bias"][0] for name in (*_BIAS, "bias_rms")}
            if "paired" in record:
                point["seeds_paired"] += 1
                sums = record["paired"]
                point["paired"] = point["paired"] + sums if "paired" in point else sums
        if "paired" in point:
            for name, values in zip(_BIAS, vars(estimate(point["paired"])).values(), strict=True):
                point |= {name: values[:-1], f"window_{name}": values[-1]}
            window = self._study.measures.window_times
            point["window_bias_rms"] = denoised_rms(
                point["bias"][window], point["bias_stderr"][window]
            )
        return point

    def _record(self, run: Run | None) -> Record:
        if run is None or run.name not in self._inventory.done:
            return {}
        return unpack(self._records.get((self._study.label, run.name)))

    def _append(self, outer: tuple[str, ...], record: Record) -> None:
        for name, stream in self._streams.items():
            if VARIABLES[name].outer == outer:
                stream.append(record.get(name))


def _of_the_grid(variant: Variant, window_bias: Floats) -> Record:
    """`window_bias` is (value, low or high; algorithm, p, N1, tau, state)."""
    axes, model = variant.study.axes, variant.model
    record: Record = {
        "slope_p": fit_power_law(np.array(axes.p), *np.moveaxis(window_bias, 2, -1)),
        "slope_tau": fit_power_law(np.array(axes.tau), *np.moveaxis(window_bias, 4, -1)),
    }

    def batch_size(algorithm: str, p: int) -> float:
        if algorithm == "mc":
            return model.batched_modes
        is_left_out = why_left_out(model, algorithm, p)
        return np.nan if is_left_out else mean_batch_size(algorithm, model.batched_modes, p)

    record["mean_batch_size"] = [[batch_size(name, p) for p in axes.p] for name in axes.algorithm]
    if _is_solvable(variant.study):
        exact_bias = Solvable(**model.parameters).exact_bias
        record["exact_bias"] = [[exact_bias(p, tau) for tau in axes.tau] for p in axes.p]
    return record


def _is_solvable(study: Study) -> bool:
    model = study.models[0]
    return model.is_built_in and model.name == "solvable" and "rbm" in study.axes.algorithm
