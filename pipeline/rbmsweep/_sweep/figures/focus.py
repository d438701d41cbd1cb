"""Which of a model's states are worth a figure. This imports no matplotlib."""

import json
import statistics
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from rbmsweep._config.study import Goal, Study, Variant, joint_pairs
from rbmsweep._ensembles.algorithms import UNBATCHED
from rbmsweep._equations.events import is_event
from rbmsweep._plots.states import MOST_FIELDS, FieldLayout, fields_among, one_of_each
from rbmsweep._sweep.statistics.slopes import is_resolved
from rbmsweep._sweep.summary.verdict import rank_settings


@dataclass(frozen=True)
class Focus:
    """The states that one model's figures show."""

    state: str  # that of the error figures
    has_batch_noise: bool  # in that state
    paths: list[str]  # judged states whose path is worth seeing, with `state` early
    continuous: list[str]  # those that have a density, with one entry for a field
    pairs: list[str]  # of those
    events: list[str]
    fields: list[FieldLayout]


def focus_of(study: Study, goal: Goal, summary: xr.Dataset | None) -> Focus:
    """Without a summary, the first judged state stands in for the one that decides."""
    state = goal.states[0]
    is_noisy = False
    if summary is not None:
        state = deciding_state(summary, goal)
        is_noisy = has_batch_noise(summary, state, study.axes.algorithm)
    events = [name for name, text in study.observables.items() if is_event(text)]
    states = study.states
    variances = {} if summary is None else _binned_variances(study, summary)
    continuous = one_of_each((name for name in states if name not in events), variances)
    first_judged, *others = one_of_each(goal.states, variances)
    judged = dict.fromkeys([first_judged, state, *others])
    fields = fields_among(states)
    unpaired = {*events, *fields}
    pairs = [
        f"{states[first]},{states[second]}"
        for first, second in joint_pairs(len(states) if study.measures.joint_bins else 0)
        if not unpaired & {states[index].partition("[")[0] for index in (first, second)}
    ]
    return Focus(
        state=state,
        has_batch_noise=is_noisy,
        paths=[name for name in judged if name not in events] or continuous,
        continuous=continuous,
        pairs=pairs,
        fields=list(fields.values())[:MOST_FIELDS],
        events=events,
    )


def _binned_variances(study: Study, summary: xr.Dataset) -> dict[str, float]:
    """Return the variance in the window of each state of the last variant that has a density."""
    variant = Variant(study, len(study.models) - 1)
    last = dict.fromkeys(study.vary, -1)
    variance = summary["reference_window_moments"].isel(last).sel(statistic="variance").values
    binned = variant.places_in(study)[variant.binned_states()]
    states = study.states
    return {states[place]: variance[place] for place in binned}


def events_of(summary: xr.Dataset) -> list[str]:
    """Return the observables that are 0 or 1."""
    observables = json.loads(summary.attrs.get("observables", "{}"))
    return [name for name, text in observables.items() if is_event(text)]


def has_batch_noise(summary: xr.Dataset, state: str, algorithms: Iterable[str]) -> bool:
    """Return whether a batch's own noise is part of the state's spread under any of these."""
    is_batched = any(name not in UNBATCHED for name in algorithms)
    return is_batched and state in summary.attrs.get("observables_with_totals", [])


def deciding_state(summary: xr.Dataset, goal: Goal) -> str:
    """Return the state that decides the most verdicts, or else the first judged one with an error.

    The verdicts are those on the settings of the last variant, which the figures show.
    """
    own = summary.isel(dict.fromkeys([*summary.attrs["vary"], "N1"], -1))
    if "moment_bias" in own:
        table = rank_settings(own, goal.accuracy, goal.states)
        # An error that may be noise falls on any state by chance.
        deciding = table["state"][table["error_low"] > 0]
        if len(deciding):
            return str(statistics.mode(deciding))

    def at_judged(name: str) -> np.ndarray:
        values = own[name].load().sel(state=list(goal.states)).transpose(..., "state").values
        return values.reshape(-1, len(goal.states))

    # A single number says more of a field than one of its entries does.
    is_entry = np.array(["[" in name for name in goal.states])
    for has_error in (
        is_resolved(at_judged("window_bias_low"), at_judged("window_bias_high")),
        abs(at_judged("window_bias")) > 0,
        at_judged("window_E2") > 0,
    ):
        if has_error.any():
            return goal.states[np.lexsort([is_entry, ~has_error.any(axis=0)])[0]]
    return goal.states[0]


def costed_state(summary: xr.Dataset, goal: Goal) -> str:
    """Return the state whose E2 is set against cost. A tolerance is for the model's first."""
    return str(summary["state"].values[0]) if goal.tolerance else deciding_state(summary, goal)
