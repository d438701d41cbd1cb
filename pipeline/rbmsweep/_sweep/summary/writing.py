"""Assemble the records of all runs into summary.zarr, without holding it in memory."""

import itertools
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from rbmsweep._config.manifest import to_manifest
from rbmsweep._config.study import Study, why_left_out
from rbmsweep._ensembles.algorithms import mean_batch_size
from rbmsweep._equations.observables import Observer
from rbmsweep._models import Solvable
from rbmsweep._provenance import now, versions
from rbmsweep._statistics import Floats
from rbmsweep._storage.format import FORMAT_KEY, FORMAT_VERSION, STATUS_VARIABLES
from rbmsweep._storage.streaming import ArrayStream, NewGroup, Spool
from rbmsweep._sweep.plan.coordinates import coordinates_of
from rbmsweep._sweep.plan.inventory import Inventory
from rbmsweep._sweep.plan.runs import Run, SweepVariant, variants_of
from rbmsweep._sweep.statistics.slopes import fit_power_law
from rbmsweep._sweep.stores.summary_format import (
    COORDINATES,
    POINT,
    RUN,
    VARIABLES,
    VARIANT,
    is_distribution,
    without_unswept,
)
from rbmsweep._sweep.summary.point_errors import errors_of, no_errors
from rbmsweep._sweep.tasks.reduce import Record, unpack


def write_summary(folder: Path, inventory: Inventory, records: Spool) -> None:
    sweep = inventory.sweep
    attributes: dict[str, Any] = {FORMAT_KEY: FORMAT_VERSION, "created": now()}
    attributes |= {"versions": versions(), "sweep": json.dumps(to_manifest(sweep))}
    root = NewGroup(folder, attributes)
    for study in sweep.studies:
        group = root.add_group(study.label, _attributes(study))
        writer = _GroupWriter(group, study, inventory, records)
        for variant in variants_of(study):
            writer.add(variant)
    root.close()


def _attributes(study: Study) -> dict[str, Any]:
    timing = study.timing
    model = study.models[0]
    attributes: dict[str, Any] = {}
    if study.observables:
        attributes["observables"] = json.dumps(study.observables)
    if with_totals := Observer(study.observables, model).with_totals:
        attributes["observables_with_totals"] = sorted(with_totals)
    if all(each.is_of_fourth_order for each in study.models):
        attributes["step_order"] = 4
    return attributes | {
        FORMAT_KEY: FORMAT_VERSION,
        "coordinates": " ".join(STATUS_VARIABLES),
        "model": model.name,
        "parameters": study.fixed_parameters,
        "vary": list(study.vary),
        **timing.t0_if_set,
        "T": timing.T,
        "dt": timing.dt,
        "N": study.N,
        "window": timing.times()[list(study.measures.window)].tolist(),
    }


class _GroupWriter:
    def __init__(self, group: NewGroup, study: Study, inventory: Inventory, records: Spool) -> None:
        self._study = study
        self._inventory = inventory
        self._records = records
        labels = coordinates_of(study)
        has_dt = bool(study.axes.dt)
        is_wide = any(self._record(each.reference).get("is_wide") for each in variants_of(study))
        self._streams: dict[str, ArrayStream] = {}
        for name, variable in VARIABLES.items():
            own = variable._replace(
                outer=without_unswept(variable.outer, has_dt),
                dtype=np.float64 if is_wide and variable.dtype is np.float32 else variable.dtype,
                inner=without_unswept(variable.inner, has_dt),
            )
            if set(own.inner) <= set(labels) and (name != "exact_bias" or _is_solvable(study)):
                self._streams[name] = group.add_variable(name, own, study.vary, labels)
        group.add_coordinates(labels, COORDINATES)

    def add(self, variant: SweepVariant) -> None:
        """Write the records of the variant's runs and points, and then its own."""
        *point_labels, seeds = self._study.labels.values()
        grid_shape = tuple(map(len, point_labels))
        # The slopes are fitted across the points, so these are kept until the last one.
        kept_names = ("window_bias", "window_bias_low", "window_bias_high")
        window_bias = np.full((len(kept_names), *grid_shape, len(self._study.states)), np.nan)
        of_variant = self._record(variant.reference) | self._record(variant.spectrum)
        for index, point in zip(
            np.ndindex(grid_shape), itertools.product(*point_labels), strict=True
        ):
            algorithm, p, N1, tau, *dt_if_swept = point
            runs = (variant.at(algorithm, p, N1, tau, seed, *dt_if_swept) for seed in seeds)
            record = self._add_runs(runs, of_variant.get("reference_moments"))
            self._append(POINT, record)
            for kept, name in zip(window_bias, kept_names, strict=True):
                if name in record:
                    # Where a size varies, a variant may have fewer states than the summary.
                    kept[index][: len(record[name])] = record[name]
        of_variant["reference_status"] = self._inventory.status(variant.reference)
        self._append(VARIANT, of_variant | _of_the_grid(variant, window_bias))

    def _add_runs(self, runs: Iterable[Run | None], reference: Floats | None) -> Record:
        """Write the record of each seed's run, and return the record of their point."""
        point: Record = {"seeds_done": 0, "seeds_paired": 0}
        paired = None
        for index, run in enumerate(runs):
            record = self._record(run)
            self._append(RUN, record | {"status": self._inventory.status(run)})
            point["seeds_done"] += bool(record)
            if record and index == 0:
                point["trajectory"] = record["trajectory"]
            is_own_partner = run and run.spec.algorithm == "mc" and run.spec.stride == 1
            if record and is_own_partner:
                point["seeds_paired"] += 1
                point |= no_errors(record["moments"][0])
            if "paired" in record:
                point["seeds_paired"] += 1
                paired = paired + record["paired"] if paired else record["paired"]
        if paired:
            point |= errors_of(paired, reference)
        return point

    def _record(self, run: Run | None) -> Record:
        if run is None or run.name not in self._inventory.done:
            return {}
        return unpack(self._records.get((self._study.label, run.name)))

    def _append(self, outer: tuple[str, ...], record: Record) -> None:
        for name, stream in self._streams.items():
            variable = VARIABLES[name]
            if variable.outer != outer:
                continue
            if name in record and is_distribution(name):
                stream.append(record[name], {variable.inner.index("state"): record["binned"]})
            else:
                stream.append(record.get(name))


def _of_the_grid(variant: SweepVariant, window_bias: Floats) -> Record:
    """Return what is known only across the points: slopes, batch sizes and the exact bias.

    `window_bias` is (value, low or high; algorithm, p, N1, tau, dt if swept, state).
    """
    axes = variant.study.axes
    model = variant.model
    record: Record = {
        "slope_p": fit_power_law(np.array(axes.p), *np.moveaxis(window_bias, 2, -1)),
        "slope_tau": fit_power_law(np.array(axes.tau), *np.moveaxis(window_bias, 4, -1)),
    }

    def batch_size(algorithm: str, p: int) -> float:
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
