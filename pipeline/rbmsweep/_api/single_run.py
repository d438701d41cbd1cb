"""One run in memory, with no cluster and no disk."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from rbmsweep._api.one_setting import check_memory, resolve_one
from rbmsweep._config.start_origin import SEED_KEY
from rbmsweep._ensembles.engine import discretise, instability_text
from rbmsweep._equations.observables import Observer
from rbmsweep._errors import with_short_tracebacks
from rbmsweep._models import BUILT_IN, Model
from rbmsweep._storage.format import LONG_NAMES
from rbmsweep._sweep.plan.cost import layout_of, saved_values, simulating_bytes
from rbmsweep._sweep.stores.run_format import DIMENSIONS
from rbmsweep._sweep.tasks.simulate import simulate_in_memory


@with_short_tracebacks
def simulate(
    model: str | Model | type[Model],
    *,
    algorithm: str | None = None,
    p: int | None = None,
    N1: int = 100,
    tau: float | None = None,
    seed: int = 0,
    t0: float | None = None,
    T: float = 30,
    dt: float = 0.02,
    save_every: float | None = None,
    parameters: Mapping[str, Any] | None = None,
    start: Mapping[str, Any] | xr.DataArray | str | os.PathLike[str] | None = None,
    observables: Mapping[str, str] | None = None,
) -> xr.Dataset:
    """One run's `samples(time, member, state)`, with the same bits as in a sweep.

    `model` is a built-in name, or your own `Model`. The other arguments are the config's keys,
    with one value each and the same defaults: the algorithm is `rbm`, or `mc` where no mode is
    batched. Batching is an approximation, so you get a warning if your own model is batched and
    you gave none of `algorithm`, `p` and `tau`. Each observable is one more label of `state`. Bad
    input raises `InputError`, and a run that diverges raises `DivergenceError`.
    """
    table: dict[str, Any] = {"model": model, "t0": t0, "T": T, "dt": dt, "save_every": save_every}
    table |= {"parameters": parameters, "start": start, "observables": observables}
    point = {"algorithm": algorithm, "p": p, "N1": N1, "tau": tau, "seed": seed}
    study, instance, run = resolve_one("simulate", point, table)
    is_own_model = type(instance.model) not in BUILT_IN.values()
    is_left_to_default = algorithm is None and p is None and tau is None
    if is_own_model and is_left_to_default and run.spec.algorithm != "mc":
        warnings.warn(_unasked_batching_text(instance.model, run.spec.p), stacklevel=3)

    layout = layout_of(run)
    # Observables are computed and returned in float64.
    observed = 16 * layout.times * layout.members * len(study.states) if study.observables else 0
    check_memory("the run", 4 * saved_values(run) + observed + simulating_bytes(run, layout))
    samples, attributes = simulate_in_memory(run, discretise(instance, run.spec.dt))
    if study.observables:
        observer = Observer(study.observables, run.model)
        samples = observer(study.timing.times(), samples.swapaxes(1, 2)).swapaxes(1, 2)
    labels = {"time": study.timing.times(), "state": np.array(study.states, object)}
    dataset = xr.Dataset({"samples": (DIMENSIONS, samples)}, labels, attributes)
    for name, long_name in LONG_NAMES.items():
        dataset[name].attrs["long_name"] = long_name
    dataset["state"].attrs[SEED_KEY] = str(run.spec.seed)
    if highest := dataset.attrs["highest_unstable_mode"]:
        warnings.warn(instability_text(run.model.name, highest), stacklevel=3)
    return dataset


def _unasked_batching_text(model: Model, p: int) -> str:
    return (
        f"{type(model).__name__} is batched because `algorithm` was left out: the default, rbm, "
        f"gives each member only {p} of the {model.K - model.K1:,} modes above K1 = {model.K1} at "
        'a time. That is an approximation, and it can be far off. Pass algorithm="mc" to solve '
        'your equations in full, or algorithm="rbm" to batch without this warning.'
    )
