"""From the labels that a caller gives to a variant of a model, and to one of its runs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rbmsweep._config.study import Study
from rbmsweep._config.values import find_label
from rbmsweep._ensembles.algorithms import UNBATCHED
from rbmsweep._errors import InputError, suggest
from rbmsweep._sweep.plan.runs import Run, SweepVariant


def check_names(labels: Mapping[str, Any], allowed: Mapping[str, Any]) -> None:
    for key in labels.keys() - allowed.keys():
        raise InputError(f"unknown label {key!r}. {suggest(key, allowed)}")


def one_label(name: str, labels: Mapping[str, Any], values: tuple[Any, ...]) -> Any:
    """One that has a single value may be left out."""
    if name in labels:
        return find_label(name, labels[name], values)
    if len(values) > 1:
        raise InputError(f"choose {name} among {', '.join(map(str, values[:20]))}")
    return values[0]


def find_run(study: Study, labels: Mapping[str, Any]) -> Run:
    axes = study.labels | study.vary
    check_names(labels, axes)
    place = [values.index(one_label(name, labels, values)) for name, values in study.vary.items()]
    shape = [len(values) for values in study.vary.values()]
    variant = SweepVariant(study, int(np.ravel_multi_index(place, shape)) if place else 0)
    algorithms = axes["algorithm"]
    if "algorithm" in labels:
        offered = (*algorithms, "reference")
    else:
        # mc is in every sweep, so it is meant only if it is alone.
        offered = algorithms[1:] if len(algorithms) > 1 else algorithms
    algorithm = one_label("algorithm", labels, offered)
    if algorithm == "reference":
        return variant.reference
    N1, seed = (one_label(name, labels, axes[name]) for name in ("N1", "seed"))
    p = 0 if algorithm == "mc" else one_label("p", labels, axes["p"])
    tau = 0 if algorithm in UNBATCHED else one_label("tau", labels, axes["tau"])
    shortest = study.timing.dt if algorithm == "mc" else min(study.axes.dt, default=None)
    dt = find_label("dt", labels.get("dt", shortest), axes["dt"]) if study.axes.dt else None
    run = variant.at(algorithm, p, N1, tau, seed, dt)
    if run is None:
        raise InputError(f"{algorithm} has no meaning at these labels, so the sweep left it out")
    return run
