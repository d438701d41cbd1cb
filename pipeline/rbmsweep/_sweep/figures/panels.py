"""Every plot, by its name."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import xarray as xr
from matplotlib.axes import Axes

from rbmsweep._config.study import Goal
from rbmsweep._errors import InputError, suggest
from rbmsweep._plots.states import VIEWS, FieldLayout, fields_among
from rbmsweep._sweep.figures import cost, densities, errors, fields, frontier, in_time, modes
from rbmsweep._sweep.figures.focus import costed_state, deciding_state, events_of
from rbmsweep._sweep.figures.selection import Selection
from rbmsweep._sweep.stores.summary_format import point_of

Plot: TypeAlias = Callable[..., None]  # of the axes and a Selection

_ERRORS = "E2", "bias", "judged"


def prepare(
    name: str, model: str, summary: xr.Dataset, labels: Mapping[str, Any], goal: Goal
) -> Callable[[Axes], None]:
    """Check the request before there are axes, and return what draws it."""
    chosen = dict(labels)
    error = chosen.pop("error", "E2")
    if error not in _ERRORS:
        raise InputError(f"unknown error {error!r}. {suggest(str(error), _ERRORS)}")
    plots = _plots(summary, error, goal)
    if name not in plots:
        raise InputError(f"{model} has no plot {name!r} of {error}. {suggest(name, plots)}")
    dimensions = [*summary.attrs["vary"], *point_of(summary), "seed", "state", "snapshot"]
    if "pair" in summary.dims:
        dimensions.append("pair")
    for key in chosen:
        if key not in dimensions:
            raise InputError(f"unknown label {key!r}. {suggest(key, [*dimensions, 'error'])}")
    plot = plots[name]
    if name.startswith("field_"):
        plot = partial(plot, field=_field_named(chosen.pop("state", None), summary))
    elif "state" not in chosen and error != "judged":
        chosen |= _default_state(name, summary, goal)
    selection = Selection(model, summary, chosen)
    return lambda ax: plot(ax, selection)


def _field_named(name: Any, summary: xr.Dataset) -> FieldLayout:
    """The default is the first."""
    found = fields_among(summary["state"].values.tolist())
    if name is None:
        return next(iter(found.values()))
    if str(name) not in found:
        raise InputError(f"there is no field {name!r}. {suggest(str(name), found)}")
    return found[name]


def _default_state(name: str, summary: xr.Dataset, goal: Goal) -> dict[str, str]:
    if name == "error_vs_cost":
        return {"state": costed_state(summary, goal)}
    if name.startswith("error_"):
        return {"state": deciding_state(summary, goal)}
    if name == "probability" and (events := events_of(summary)):
        return {"state": events[0]}
    return {}


def _plots(summary: xr.Dataset, error: str, goal: Goal) -> dict[str, Plot]:
    against: dict[str, Plot] = {
        "E2": errors.E2_against,
        "bias": errors.bias_against,
        "judged": partial(errors.judged_against, goal=goal),
    }
    plots: dict[str, Plot] = {
        f"error_vs_{name}": partial(against[error], along=name)
        for name in (*point_of(summary)[1:], *summary.attrs["vary"])
    }
    if error == "judged":
        return plots
    if error == "bias":
        return plots | {"error_in_time": in_time.bias_in_time}
    plots |= {
        "error_in_time": in_time.E2_in_time,
        "error_vs_cost": partial(cost.error_against_cost, tolerance=goal.tolerance),
        "verdict": partial(frontier.verdict, goal=goal),
        "trajectories": in_time.trajectories,
        "probability": in_time.probability_in_time,
        "pdfs": densities.pdfs,
    }
    if fields_among(summary["state"].values.tolist()):
        plots |= {f"field_{view}": partial(fields.field_view, view=view) for view in VIEWS}
    if "pair" in summary.dims:
        plots["joint_pdfs"] = densities.joint_pdf
    if "mode" in summary.dims:
        plots["spectrum"] = modes.spectrum
        plots["decorrelation_time"] = modes.decorrelation_time
        plots["energy"] = modes.energy_in_time
    return plots
