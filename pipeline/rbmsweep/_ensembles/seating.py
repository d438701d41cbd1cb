"""Groups whose members lie side by side, and are dealt their modes from a pool."""

from typing import Self

import numpy as np

from rbmsweep._ensembles.algorithms import EMPTY, Batching
from rbmsweep._ensembles.arrangement import Arrangement, Starter
from rbmsweep._kernels.arguments import Float32s, Int64s, SeatedModes, aligned, aligned_zeros
from rbmsweep._kernels.design import LANES, Design, round_up
from rbmsweep._kernels.scheme import Scheme


class Seating(Arrangement):
    def __init__(self, members: range, batching: Batching, scheme: Scheme, design: Design) -> None:
        super().__init__(members, batching, scheme.K)
        self._scheme = scheme
        self._design = design
        self._first_member = members.start
        group_size = batching.seats.shape[1]
        groups = -(-len(members) // group_size)
        self._unit_groups = _groups_in_unit(group_size, groups, scheme.K)
        unit_members = self._unit_groups * group_size
        unit_lanes = round_up(unit_members, LANES)

        unit, position = np.divmod(np.arange(groups * group_size), unit_members)
        lanes = unit * unit_lanes + position
        self.tiles = int(lanes[-1]) // LANES + 1
        self.unit_tiles = unit_lanes // LANES
        self.group_lanes = lanes
        self.lanes = lanes[: len(members)]
        self.member_in_lane = np.zeros(self.tiles * LANES, np.int64)
        self.member_in_lane[lanes] = members.start + np.arange(len(lanes))
        self.column_at = np.arange(unit_lanes) % group_size
        units = int(unit[-1]) + 1
        M = scheme.K - scheme.K1
        self.pool = _seat(batching, units, self._unit_groups, M, design.pool_width)

    def start_pool(self, normals: Float32s, starter: Starter) -> None:
        pool = self.pool
        scheme = self._scheme
        programs = scheme.programs
        size = programs.mode_size
        rows, group_size = self.batching.seats.shape
        unit, place = np.divmod(np.arange(self.tiles), self.unit_tiles)
        records = pool.seated[0, :rows].reshape(rows, -1, LANES).swapaxes(0, 1)[place]
        group, mode = np.divmod(records, scheme.K - scheme.K1)
        # A group's shared modes start from its first member's row of an ensemble.
        groups = unit[:, None, None] * self._unit_groups + group
        leaders = self._first_member + groups * group_size
        for part in range(size):
            components = programs.mean_size + (scheme.K1 + mode) * size + part
            values = starter(components, normals[:, part::size], leaders)
            pool.records[unit[:, None, None], records, part] = values
        pool.records[:, -1] = 0
        if self._design.family == "shared":
            columns = scheme.table[scheme.K1 :, : programs.step.step_columns]
            carried = slice(size, self._design.hand_width)
            pool.records[:, :-1, carried] = np.tile(columns, (self._unit_groups, 1))

    def copy_modes(self, other: Self, members: Int64s) -> None:
        M = self._scheme.K - self._scheme.K1
        groups = np.unique(members // self.batching.seats.shape[1])
        unit, group = np.divmod(groups[:, None], self._unit_groups)
        records = group * M + np.arange(M)
        self.pool.records[unit, records] = other.pool.records[unit, records]
        self.pool.records[:, -1] = 0


def _groups_in_unit(group_size: int, groups: int, modes: int) -> int:
    """Few enough to stay in the cache, and a number that leaves few lanes idle."""
    if group_size == 1:
        return min(groups, LANES * (2 if modes <= 2000 else 1))
    counts = range(-(-48 // group_size), max(160 // group_size, 1) + 1)
    best = max(counts, key=lambda n: round(n * group_size / round_up(n * group_size, LANES), 2))
    return groups if groups * group_size <= 160 else best


def _seat(batching: Batching, units: int, groups: int, M: int, width: int) -> SeatedModes:
    b = batching.seats.shape[1]
    position = np.arange(round_up(groups * b, LANES))
    group, column = np.divmod(position, b)
    is_used = (batching.seats[:, column] != EMPTY) & (group < groups)
    seated = np.where(is_used, batching.seats[:, column] + group * M, groups * M)

    # Seats may swap if they have the same key. An empty one has a key of its own.
    classes = np.unique(batching.classes, return_inverse=True)[1].reshape(-1, b)
    keys = (classes[:, column] + 1) * len(position) + group
    keys = np.where(is_used, keys, -1 - np.arange(keys.size).reshape(keys.shape))
    if batching.hands_out:
        seated = np.vstack([seated, position])
        keys = np.vstack([keys, group])
    peers = np.argsort(keys.ravel(), kind="stable")
    first_peer = np.empty_like(peers)
    first_peer[peers] = np.arange(len(peers))
    shuffled = slice((batching.felt_rows + batching.hands_out) * len(position))
    ends = np.searchsorted(keys.ravel()[peers], keys.ravel()[shuffled], side="right")

    return SeatedModes(
        seat_rows=len(seated),
        hands_out=batching.hands_out,
        record_count=groups * M + 1,
        records=aligned_zeros((units, groups * M + 1, width), np.float64),
        seated=aligned(np.broadcast_to(seated, (units, *seated.shape)), np.int32),
        peers=peers.astype(np.int32),
        first_peer=aligned(first_peer[shuffled], np.int32),
        later_peers=aligned(ends - first_peer[shuffled], np.int32),
        first_record=aligned(group * M, np.int32),
    )
