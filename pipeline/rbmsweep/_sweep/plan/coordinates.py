"""The labels along each dimension of a study's summary."""

from typing import Any

from rbmsweep._config.study import Study
from rbmsweep._statistics.moments import STATISTICS
from rbmsweep._sweep.statistics.distributions import TAIL_SIGMAS, pair_labels
from rbmsweep._sweep.statistics.slopes import FIT


def coordinates_of(study: Study) -> dict[str, Any]:
    """Return the labels by dimension. A variable that needs any other dimension is left out."""
    timing = study.timing
    measures = study.measures
    states = study.states
    times = timing.times()
    labels: dict[str, Any] = {
        **study.vary,
        **study.labels,
        "statistic": STATISTICS,
        "time": times,
        "state": states,
        "snapshot": times[list(measures.snapshots)],
        "bin": range(measures.bins),
        "edge": range(measures.bins + 1),
        "side": ("below", "above"),
        "sigmas": TAIL_SIGMAS,
        "fit": FIT,
    }
    if measures.joint_bins and len(states) > 1:
        labels["pair"] = pair_labels(states)
        labels["x_bin"] = range(measures.joint_bins)
        labels["y_bin"] = range(measures.joint_bins)
    if study.spectrum:
        labels["mode"] = range(1, max(model.parameters["K"] for model in study.models) + 1)
        labels["step_time"] = [timing.clock(step) for step in range(timing.steps + 1)]
    return labels
