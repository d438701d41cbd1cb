"""What a run costs, by formula, and how it is cut into tasks and chunks."""

import math

from rbmsweep._ensembles.algorithms import UNBATCHED, is_banded
from rbmsweep._ensembles.cost import felt_modes, member_seconds
from rbmsweep._kernels.design import BAND, LANES, round_up
from rbmsweep._sweep.plan.runs import Run
from rbmsweep._sweep.stores.run_format import Layout

_CHUNK_VALUES = 2**22
_PART_MEMBERS = 2**14
_PART_BYTES = 2**27
_SHORTEST_PART, _LONGEST_PART = 0.5, 60.0  # seconds
_USUAL_PARTS = 32


def stepping_seconds(run: Run) -> float:
    return member_seconds(run.model, run.spec) * round_up(run.spec.members, _together(run))


def simulating_seconds(run: Run) -> float:
    """Stepping and writing."""
    return stepping_seconds(run) + 0.003 + 8e-9 * saved_values(run)


def reducing_seconds(run: Run) -> float:
    return 0.005 + 5e-8 * saved_values(run)


def saved_values(run: Run) -> int:
    return run.spec.timing.saves * run.spec.members * _saved_states(run)


def layout_of(run: Run) -> Layout:
    members, times, states = run.spec.members, run.spec.timing.saves, _saved_states(run)
    b, seconds = run.group_size, stepping_seconds(run)
    # A power of two shares out evenly among the usual numbers of workers.
    parts = 2 ** int(math.log2(min(max(seconds / _SHORTEST_PART, 1), _USUAL_PARTS)))
    most = min(_PART_MEMBERS, max(_PART_BYTES // _member_bytes(run), 1))
    parts = max(parts, math.ceil(seconds / _LONGEST_PART), -(-members // most))
    share = -(-members // parts)
    whole_tiles = math.lcm(b, LANES)
    chunk_members = round_up(share, whole_tiles if whole_tiles <= max(share / 8, LANES) else b)
    # The same for the runs that are paired, so that they are read in step.
    longest = max(_CHUNK_VALUES // (min(members, _PART_MEMBERS) * states), 1)
    chunk_times = -(-times // -(-times // longest))
    return Layout(times, members, states, chunk_times, min(chunk_members, members))


def task_bytes(run: Run, layout: Layout) -> int:
    """The most that a worker holds at once to simulate or reduce the run."""
    lanes = round_up(layout.chunk_members, _together(run))
    simulating = lanes * _member_bytes(run) + 8 * layout.chunk_bytes + 200 * run.model.triads
    reducing = 3 * min(4 * saved_values(run), 2**26)
    return max(simulating, reducing)


def _together(run: Run) -> int:
    """The members that are simulated together, whether or not all are wanted."""
    spec, model = run.spec, run.model
    in_bands = is_banded(spec.algorithm, model.batched_modes, spec.p, model.couples_modes)
    return max(run.group_size * (BAND if in_bands else 1), LANES)


def _saved_states(run: Run) -> int:
    model = run.model
    batched = model.batched_modes * (1 + model.complex_modes) * run.spec.saves_all_modes
    return len(model.states) + len(model.totals) + batched


def _member_bytes(run: Run) -> int:
    model, algorithm = run.model, run.spec.algorithm
    mode_size, own = 1 + model.complex_modes, 200 + 24 * len(model.states)
    if algorithm in UNBATCHED:
        return own + 20 * mode_size * model.batched_modes
    if algorithm == "rbm_lazy":
        return own + (48 + 20 * mode_size) * model.batched_modes
    return own + 200 * mode_size * felt_modes(model, run.spec)
