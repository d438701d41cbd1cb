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
    """Simulate one ensemble in memory, with the same bits as in a sweep.

    Parameters
    ----------
    model : str, Model or subclass of Model
        The name of a built-in model, or your own.
    algorithm : str, optional
        "mc" solves the equations in full. "rbm", "rbm_lazy", "rbm_energy" and "rbm_printed" batch
        the modes above K1, and "truncated" drops most of them. The default is "rbm", or "mc" for a
        model that has no such modes.
    p : int, optional
        The batch size, or how many batched modes "truncated" keeps. The default is 5.
    N1 : int, default 100
        The number of members.
    tau : float, optional
        The time between regroupings, a whole multiple of `dt`. The default is `dt`.
    seed : int, default 0
        It decides the random start and all the noise.
    t0 : float, optional
        The clock at the start. The default is 0.
    T : float, default 30
        The clock at the end.
    dt : float, default 0.02
        The step.
    save_every : float, optional
        The time between saved states. The default is about 1.
    parameters : dict, optional
        Values for the model's parameters.
    start : dict, DataArray, DataFrame or path, optional
        Values such as `{"u": 1.2}` or `{"u": {"mean": 1.2, "std": 0.1}}`, or an ensemble from which
        each member draws a row. States that it leaves out keep the model's own start.
    observables : dict, optional
        Names and expressions, such as `{"storm": "u > 1.5"}`. Each is one more label of `state`.

    Returns
    -------
    xarray.Dataset
        `samples(time, member, state)`. Its attributes give the settings, versions and CPU time.

    Raises
    ------
    InputError
        If an argument or the model cannot be used.
    DivergenceError
        If a member becomes infinite or NaN.

    Warns
    -----
    UserWarning
        If your own model is batched and you gave none of `algorithm`, `p` and `tau`, since batching
        is an approximation. Also if a batched mode turns unstable.

    Examples
    --------
    >>> run = rbmsweep.simulate("conceptual", algorithm="mc", N1=500, T=3)
    >>> dict(run.samples.sizes)
    {'time': 4, 'member': 500, 'state': 5}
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
