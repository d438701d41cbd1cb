"""A model's summary in today's format, from the runs of a sweep that an earlier release stored."""

import tempfile
from dataclasses import replace
from pathlib import Path

import xarray as xr

from rbmsweep._config.study import CheckedConfig, Study
from rbmsweep._errors import InputError
from rbmsweep._runtime.context import WorkerContext
from rbmsweep._storage.streaming import Spool
from rbmsweep._sweep.plan.inventory import Inventory
from rbmsweep._sweep.plan.runs import variants_of
from rbmsweep._sweep.stores.output import SweepOutput
from rbmsweep._sweep.stores.run_store import DamageError
from rbmsweep._sweep.summary.writing import write_summary
from rbmsweep._sweep.tasks.reduce import Request, measure_reference, reduce_runs, reference_record

_FOR_THE_VERDICT = (
    "seeds_done",
    "seeds_paired",
    "cpu_seconds",
    "variance_inflation",
    "reference_moments",
    "moment_bias",
    "moment_bias_low",
    "moment_bias_high",
)


def verdict_variables(output: SweepOutput, sweep: CheckedConfig, study: Study) -> xr.Dataset:
    """Reduce the runs in this thread. Nothing is written to the output, which may be read-only."""
    study = replace(study, measures=replace(study.measures, bins=1, joint_bins=0), spectrum=0)
    inventory = Inventory(output, replace(sweep, studies=(study,)))
    context = WorkerContext(
        output.directory, unreadable=frozenset(inventory.damaged), is_driver=True
    )
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as file:
        records = Spool(file)
        for variant in variants_of(study):
            request = Request.of(variant)
            name = variant.reference.name
            try:
                reference = measure_reference(context, variant.reference, request)
                found = reference_record(name, reference)
                for run in variant.grid():
                    pair = run, variant.mc(run.spec.members, int(run.spec.seed))
                    found |= reduce_runs(context, [pair], request, name, reference)
            except DamageError as error:
                raise InputError(f"{error} is damaged: `rbmsweep run` redoes it") from None
            for name, record in found.items():
                records[study.label, name] = record or b""
        store = Path(folder, "summary")
        write_summary(store, inventory, records)
        return xr.open_zarr(store, group=study.label, chunks=None)[list(_FOR_THE_VERDICT)].load()
