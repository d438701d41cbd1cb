"""What a run costs, by formula, and how it is cut into tasks and chunks."""

import math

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
_SHORTEST_PART, _LONGEST_PART = 0.5, 60.0  # seconds
_USUAL_PARTS = 32


def stepping_seconds(run: Run) -> float:
    return member_seconds(run.model, run.spec) * round_up(
        run.spec.members, members_together(run.model, run.spec)
    )


def simulating_seconds(run: Run) -> float:
    """Stepping and writing."""
    return stepping_seconds(run) + 0.003 + 8e-9 * saved_values(run)


def reducing_seconds(run: Run) -> float:
    return 0.005 + 5e-8 * saved_values(run)


def saved_values(run: Run) -> int:
    return run.spec.timing.saves * run.spec.members * saved_columns(run.model, run.spec)


def layout_of(run: Run) -> Layout:
    members, times, states = (
        run.spec.members,
        run.spec.timing.saves,
        saved_columns(run.model, run.spec),
    )
    b, seconds = run.group_size, stepping_seconds(run)
    # A power of two shares out evenly among the usual numbers of workers.
    parts = 2 ** int(math.log2(min(max(seconds / _SHORTEST_PART, 1), _USUAL_PARTS)))
    most = min(_PART_MEMBERS, max(_PART_BYTES // member_bytes(run.model, run.spec), 1))
    parts = max(parts, math.ceil(seconds / _LONGEST_PART), -(-members // most))
    share = -(-members // parts)
    whole_tiles = math.lcm(b, MEMBER_MULTIPLE)
    chunk_members = round_up(
        share, whole_tiles if whole_tiles <= max(share / 8, MEMBER_MULTIPLE) else b
    )
    # The same for the runs that are paired, so that they are read in step.
    longest = max(_CHUNK_VALUES // (min(members, _PART_MEMBERS) * states), 1)
    chunk_times = -(-times // -(-times // longest))
    return Layout(times, members, states, chunk_times, min(chunk_members, members))


def task_bytes(run: Run, layout: Layout) -> int:
    """The most that a worker holds at once to simulate or reduce the run."""
    lanes = round_up(layout.chunk_members, members_together(run.model, run.spec))
    simulating = (
        lanes * member_bytes(run.model, run.spec) + 8 * layout.chunk_bytes + shared_bytes(run.model)
    )
    reducing = 3 * min(4 * saved_values(run), 2**26)
    return max(simulating, reducing)
