"""The task that reduces the run with all modes and steps, for the paper's figures of the models."""

from typing import Any

import numpy as np

from rbmsweep._runtime.context import WorkerContext
from rbmsweep._statistics import Floats
from rbmsweep._statistics.moments import unit_of
from rbmsweep._sweep.plan.runs import Run
from rbmsweep._sweep.statistics.decorrelation import decorrelation_time
from rbmsweep._sweep.stores.run_store import StoredRun
from rbmsweep._sweep.tasks.reduce import Records, open_run, pack

_VALUES_AT_ONCE = 2**24


def reduce_spectrum(context: WorkerContext, run: Run, window: range, *_: Any) -> Records:
    """The run saves every step, so `window` counts steps."""
    stored = open_run(context, run)
    if stored is None:
        return {run.name: None}
    energies, decorrelation_times = _of_each_mode(stored, run, window)
    leading, remaining = _energies_in_time(stored, run)
    record = {
        "mode_energy": energies,
        "decorrelation_time": decorrelation_times,
        "leading_energy": leading,
        "remaining_energy": remaining,
    }
    return {run.name: pack(record)}


def _of_each_mode(stored: StoredRun, run: Run, window: range) -> tuple[Floats, Floats]:
    """Return the modes' energies and decorrelation times, reading a few modes at a time."""
    K = run.model.parameters["K"]
    mode_size = 1 + run.model.complex_modes
    energies = np.empty(K)
    decorrelation_times = np.empty(K)
    members = range(min(max(_VALUES_AT_ONCE // len(window), 1), stored.layout.members))
    modes_at_once = max(_VALUES_AT_ONCE // (len(window) * len(members) * mode_size), 1)
    for first in range(0, K, modes_at_once):
        modes = range(first, min(first + modes_at_once, K))
        samples = stored.read(window, members, _columns_of(run, modes))
        for index, mode in enumerate(modes):
            series = samples[:, index * mode_size].T.astype(np.result_type(samples, np.complex64))
            if run.model.complex_modes:
                series.imag = samples[:, index * mode_size + 1].T
            # In these units, squares stay within the range of a float32.
            unit = float(unit_of(abs(series).max()))
            series /= unit
            energies[mode] = (
                unit * unit * np.mean(series.real**2 + series.imag**2, dtype=np.float64)
            )
            decorrelation_times[mode] = decorrelation_time(series, run.spec.timing.dt)
    return energies, decorrelation_times


def _energies_in_time(stored: StoredRun, run: Run) -> tuple[Floats, Floats]:
    """Return the first member's energy in the resolved modes, and in the others."""
    columns = _columns_of(run, range(run.model.parameters["K"]))
    resolved = len(_columns_of(run, range(run.model.parameters["K1"])))
    leading = []
    remaining = []
    for chunk in range(stored.layout.time_chunks):
        first_member = stored.read(stored.layout.times_of(chunk), range(1), columns)[..., 0]
        squares = first_member.astype(float) ** 2
        leading.append(squares[:, :resolved].sum(axis=1))
        remaining.append(squares[:, resolved:].sum(axis=1))
    return np.concatenate(leading), np.concatenate(remaining)


def _columns_of(run: Run, modes: range) -> range:
    """Return where these modes, counted from 0, are stored. A complex one has two columns."""
    first = run.model.mean_size
    mode_size = 1 + run.model.complex_modes
    return range(first + modes.start * mode_size, first + modes.stop * mode_size)
