"""The task that reduces the run with all modes and steps, for the paper's figures of the models."""

from typing import Any

import numpy as np

from rbmsweep._runtime.context import WorkerContext
from rbmsweep._statistics.moments import unit_of
from rbmsweep._sweep.plan.runs import Run
from rbmsweep._sweep.statistics.decorrelation import decorrelation_time
from rbmsweep._sweep.tasks.reduce import Records, open_run, pack

_BAND_VALUES = 2**24


def reduce_spectrum(context: WorkerContext, run: Run, window: range, *_: Any) -> Records:
    """`window` counts steps."""
    stored = open_run(context, run)
    if stored is None:
        return {run.name: None}
    model, layout = run.model, stored.layout
    K, K1, mode_size = model.parameters["K"], model.parameters["K1"], 1 + model.complex_modes

    def states_of(modes: range) -> range:
        return range(model.mean_size, model.mean_size + K * mode_size)[
            modes.start * mode_size : modes.stop * mode_size
        ]

    energy, memory = np.empty(K), np.empty(K)
    members = range(min(max(_BAND_VALUES // len(window), 1), layout.members))
    width = max(_BAND_VALUES // (len(window) * len(members) * mode_size), 1)
    for first in range(0, K, width):
        modes = range(first, min(first + width, K))
        band = stored.read(window, members, states_of(modes))
        for index, mode in enumerate(modes):
            series = band[:, index * mode_size].T.astype(np.result_type(band, np.complex64))
            if model.complex_modes:
                series.imag = band[:, index * mode_size + 1].T
            # In these units, squares stay within the range of a float32.
            unit = float(unit_of(abs(series).max()))
            series /= unit
            energy[mode] = unit * unit * np.mean(series.real**2 + series.imag**2, dtype=np.float64)
            memory[mode] = decorrelation_time(series, run.spec.timing.dt)

    leading, remaining = [], []
    for times in map(layout.times_of, range(layout.time_chunks)):
        squares = stored.read(times, range(1), states_of(range(K)))[..., 0].astype(float) ** 2
        leading.append(squares[:, : K1 * mode_size].sum(axis=1))
        remaining.append(squares[:, K1 * mode_size :].sum(axis=1))
    record = {
        "mode_energy": energy,
        "decorrelation_time": memory,
        "leading_energy": np.concatenate(leading),
        "remaining_energy": np.concatenate(remaining),
    }
    return {run.name: pack(record)}
