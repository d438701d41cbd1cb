"""One run in memory, with no cluster and no disk."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import psutil
import xarray as xr

from rbmsweep._config.config import Config
from rbmsweep._config.resolve import resolve
from rbmsweep._ensembles.ensemble import Ensemble, instability_text
from rbmsweep._errors import InputError
from rbmsweep._kernels.scheme import discretise
from rbmsweep._models import Model
from rbmsweep._planning.cost import layout_of, saved_values, task_bytes
from rbmsweep._planning.plan import size_text
from rbmsweep._planning.runs import Variant
from rbmsweep._storage.run_format import DIMENSIONS, LONG_NAMES
from rbmsweep._tasks.simulate import attributes_of, receipt_of


def simulate(
    model: str | Model | type[Model],
    *,
    algorithm: str = "rbm",
    p: int | None = None,
    N1: int = 100,
    tau: float | None = None,
    seed: int = 0,
    T: float = 30,
    dt: float = 0.02,
    save_every: float | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """One run's `samples(time, member, state)`, with the same bits as in a sweep.

    `model` is a built-in name, or your own `Model`. The other arguments are the config's keys,
    with one value each and the same defaults. A run that diverges raises `ArithmeticError`.
    """
    label = model if isinstance(model, str) else "model"
    table = {"model": model, "T": T, "dt": dt, "save_every": save_every, "parameters": parameters}
    point = {"algorithm": algorithm, "p": p, "N1": N1, "tau": tau, "seed": seed}
    if any(np.ndim(value) for value in point.values()):  # type: ignore[arg-type]
        raise InputError("simulate takes one value for each argument: `run` sweeps over lists")
    sweep, models = resolve(Config(sweep=point, models={label: table}))
    [study], [[instance]] = sweep.studies, models.values()
    *_, run = Variant(study, 0).grid()

    layout = layout_of(run)
    needed, free = (
        4 * saved_values(run) + task_bytes(run, layout),
        psutil.virtual_memory().available,
    )
    if needed > free:
        raise InputError(
            f"the run needs {size_text(needed)} of memory, but {size_text(free)} is free"
        )
    scheme, steps = discretise(instance, study.timing.dt), study.timing.saved_steps()
    samples, receipts = np.empty((layout.times, layout.members, layout.states), np.float32), []
    for members in map(layout.members_of, range(layout.parts)):
        ensemble = Ensemble(scheme, run.model.name, run.spec, members)
        for times in map(layout.times_of, range(layout.time_chunks)):
            saved = slice(times.start, times.stop)
            samples[saved, members.start : members.stop] = ensemble.advance(steps[saved])
        receipts.append(receipt_of(ensemble))

    labels = {"time": study.timing.times(), "state": np.array(run.states, object)}
    dataset = xr.Dataset({"samples": (DIMENSIONS, samples)}, labels, attributes_of(run, receipts))
    for name, long_name in LONG_NAMES.items():
        dataset[name].attrs["long_name"] = long_name
    if highest := dataset.attrs["highest_unstable_mode"]:
        warnings.warn(instability_text(run.model.name, highest), stacklevel=2)
    return dataset
