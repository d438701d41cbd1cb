"""Where the members of a run lie on the vector lanes, and where their batched modes are kept."""

from collections.abc import Callable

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

# Given components of the state, normals and members, it returns their values at t = 0.
Starter = Callable[[Int64s, Float32s, Int64s], Float64s]


class Arrangement:
    """Members in order, each with modes of its own. The subclasses keep batched modes in pools."""

    def __init__(self, members: range, batching: Batching, modes: int) -> None:
        self.batching = batching
        self.tiles = round_up(len(members), LANES) // LANES
        self.unit_tiles = min(self.tiles, 2 if modes <= 2000 else 1)
        self.member_in_lane = members.start + np.arange(self.tiles * LANES)
        self.lanes: Int64s | slice = slice(len(members))  # of the members that are reported
        self.column_at = np.zeros(self.unit_tiles * LANES, np.int64)  # for each lane of a unit
        self.pool, self.bands = unused(SeatedModes), unused(BandedModes)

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

    def highest_unstable_mode(self, batches: Batches) -> int:
        return int(batches.unstable.ravel()[self.lanes].max())
