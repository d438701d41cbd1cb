"""Where the members of a run lie on the vector lanes, and where their batched modes are kept."""

from collections.abc import Callable
from typing import Self

import numpy as np

from rbmsweep._ensembles.algorithms import Batching
from rbmsweep._kernels.arguments import (
    BandedModes,
    Batches,
    Float32s,
    Float64s,
    Int64s,
    SeatedModes,
    aligned,
    aligned_zeros,
    unused,
)
from rbmsweep._kernels.design import LANES, round_up

# Given components of the state, normals and members, it returns their values at the start.
Starter = Callable[[Int64s, Float32s, Int64s], Float64s]


class Arrangement:
    """Members in order, each with modes of its own. The subclasses keep batched modes in pools."""

    def __init__(self, members: range, batching: Batching, modes: int) -> None:
        self.batching = batching
        self.member_count = len(members)
        self.tiles = round_up(len(members), LANES) // LANES
        self.unit_tiles = min(self.tiles, 2 if modes <= 2000 else 1)
        self.member_in_lane = members.start + np.arange(self.tiles * LANES)
        self.lanes: Int64s | slice = slice(len(members))  # of the members that are reported
        self.group_lanes = np.zeros(0, np.int64)  # those, and the rest of the last group
        self.column_at = np.zeros(self.unit_tiles * LANES, np.int64)  # for each lane of a unit
        self.pool = unused(SeatedModes)
        self.bands = unused(BandedModes)

    def batches(self, regroup_steps: int) -> Batches:
        batching = self.batching
        return Batches(
            felt_rows=batching.felt_rows,
            regroup_steps=regroup_steps,
            resolved_weight=batching.resolved_weight,
            weights=aligned(batching.weights[self.column_at], np.float64),
            partner_weights=aligned(batching.partner_weights[self.column_at], np.float64),
            unstable=aligned_zeros((self.tiles, LANES), np.int32),
        )

    def start_pool(self, normals: Float32s, starter: Starter) -> None:
        """`normals` is (tile, seat row and part, lane): a member draws for its own seats."""
        raise NotImplementedError

    def copy_modes(self, other: Self, members: Int64s) -> None:
        """Take from an equal arrangement the batched modes of these members' groups."""
        raise NotImplementedError

    def fillers(self) -> tuple[Int64s, Int64s]:
        """The lanes that fill the last group, and for each a reported member of that group."""
        count = self.member_count
        lanes = self.group_lanes[count:]
        reported = self.batching.seats.shape[1] - len(lanes)
        return lanes, count - reported + np.arange(len(lanes)) % reported

    def highest_unstable_mode(self, batches: Batches) -> int:
        return int(batches.unstable.ravel()[self.lanes].max())
