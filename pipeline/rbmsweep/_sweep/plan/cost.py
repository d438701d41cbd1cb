"""What a run costs, by formula, and how it is cut into tasks and chunks."""

import math

from rbmsweep._config.study import WHOLLY_BINNED_NUMBERS
from rbmsweep._ensembles.cost import (
    MEMBER_MULTIPLE,
    member_bytes,
    member_seconds,
    members_together,
    round_up,
    saved_columns,
    shared_bytes,
)
from rbmsweep._sweep.plan.runs import Run
from rbmsweep._sweep.stores.run_format import Layout

_CHUNK_VALUES = 2**22
_PART_MEMBERS = 2**14
_PART_BYTES = 2**27
_SHORTEST_PART_SECONDS = 0.5
_LONGEST_PART_SECONDS = 60.0
_USUAL_PARTS = 32


def stepping_seconds(run: Run) -> float:
    return member_seconds(run.model, run.spec) * round_up(
        run.spec.members, members_together(run.model, run.spec)
    )


def simulating_seconds(run: Run) -> float:
    """Predict the time that it takes to step the run and to write it."""
    return stepping_seconds(run) + 0.003 + 8e-9 * saved_values(run)


def reducing_seconds(run: Run) -> float:
    is_large_field = any(each.size > WHOLLY_BINNED_NUMBERS for each in run.model.saved)
    a_value = 1.5e-8 if is_large_field else 5e-8
    return 0.005 + a_value * saved_values(run) + 2e-6 * _cells(run)


def _cells(run: Run) -> int:
    return run.spec.timing.saves * len(run.model.states)


def saved_values(run: Run) -> int:
    return run.spec.timing.saves * run.spec.members * saved_columns(run.model, run.spec)


def layout_of(run: Run) -> Layout:
    members = run.spec.members
    times = run.spec.timing.saves
    states = saved_columns(run.model, run.spec)
    # This is the same for the runs that are paired, so that they are read in step.
    most_times = max(_CHUNK_VALUES // (min(members, _PART_MEMBERS) * states), 1)
    time_chunks = math.ceil(times / most_times)
    chunk_times = math.ceil(times / time_chunks)
    return Layout(times, members, states, chunk_times, _members_of_a_part(run))


def _members_of_a_part(run: Run) -> int:
    """A part holds whole groups. It is worth a task, but neither too long nor too large."""
    members = run.spec.members
    seconds = stepping_seconds(run)
    worthwhile_parts = min(max(seconds / _SHORTEST_PART_SECONDS, 1), _USUAL_PARTS)
    most_members = min(_PART_MEMBERS, max(_PART_BYTES // member_bytes(run.model, run.spec), 1))
    parts = max(
        # A power of two shares out evenly among the usual numbers of workers.
        2 ** int(math.log2(worthwhile_parts)),
        math.ceil(seconds / _LONGEST_PART_SECONDS),
        math.ceil(members / most_members),
    )
    share = math.ceil(members / parts)
    # Whole tiles waste no lanes, so a part is rounded up to them if that adds little.
    whole_tiles = math.lcm(run.group_size, MEMBER_MULTIPLE)
    multiple = whole_tiles if whole_tiles <= max(share / 8, MEMBER_MULTIPLE) else run.group_size
    return min(round_up(share, multiple), members)


def simulating_bytes(run: Run, layout: Layout) -> int:
    lanes = round_up(layout.chunk_members, members_together(run.model, run.spec))
    stepping = lanes * member_bytes(run.model, run.spec) + shared_bytes(run.model)
    return stepping + 8 * layout.chunk_bytes


def task_bytes(run: Run, layout: Layout) -> int:
    """Predict the most memory that a worker holds at once to simulate or reduce the run."""
    simulating = simulating_bytes(run, layout)
    reducing = 3 * min(4 * saved_values(run), 2**26)
    return max(simulating, reducing + _cell_bytes(run) * _cells(run))


def _cell_bytes(run: Run) -> int:
    """The sums and moments of one state at one time. A run that has a partner has more sums."""
    if run.group_size > 1:
        return 1000
    return 250 if run.spec.algorithm == "mc" and run.spec.stride == 1 else 680
