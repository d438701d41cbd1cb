"""Lay groups of members out on vector lanes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rbmsweep._ensembles.algorithms import EMPTY, Batching
from rbmsweep._kernels.arguments import LANES, Float64s, Int32s, round_up


def groups_in_unit(group_size: int, groups: int, modes: int) -> int:
    """Few enough to stay in the cache, and a number that leaves few lanes idle."""
    if group_size == 1:
        return min(groups, LANES * (2 if modes <= 2000 else 1))
    counts = range(-(-48 // group_size), max(160 // group_size, 1) + 1)
    best = max(counts, key=lambda n: round(n * group_size / round_up(n * group_size, LANES), 2))
    return groups if groups * group_size <= 160 else best


@dataclass(frozen=True)
class Seating:
    """The seats of one unit of groups. `SeatedModes` and `Batches` say what each array holds."""

    seated: Int32s
    peers: Int32s
    first_peer: Int32s
    later_peers: Int32s
    first_record: Int32s
    weights: Float64s
    partner_weights: Float64s


def seat(batching: Batching, groups: int, M: int) -> Seating:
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

    indices = seated, peers, first_peer[shuffled], ends - first_peer[shuffled], group * M
    weights = batching.weights[column], batching.partner_weights[column]
    arrays: list[Any] = [*(array.astype(np.int32) for array in indices), *weights]
    return Seating(*arrays)
