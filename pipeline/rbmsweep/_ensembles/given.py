"""Paths whose normals the caller keeps, so that it can change them a little and step them again."""

from dataclasses import dataclass

import numpy as np

from rbmsweep._ensembles.streams import starting_states
from rbmsweep._equations.starts import StartLaw
from rbmsweep._kernels.arguments import (
    MIXED_ROWS,
    Float32s,
    Float64s,
    Given,
    Int64s,
    Mixing,
    aligned,
    aligned_zeros,
    pack,
)
from rbmsweep._kernels.design import LANES, round_up


@dataclass(frozen=True)
class GivenNormals:
    """All that is random in some members' paths.

    A slot of `normals` holds one normal for each component of the start, and then those of each
    step in turn, in an order that is the backend's own.
    """

    normals: Float32s  # (slot, normal)
    slots: Int64s  # (member)
    start_rows: Int64s  # (member): its row of the start ensemble, if there is one

    def start(self, law: StartLaw) -> Float64s:
        """(member, component)"""
        state = law.mean + law.std * self.normals[self.slots, : len(law.mean)]
        if len(law.given):
            state[:, law.given] = law.ensemble[self.start_rows]
        return state

    def arguments(self, law: StartLaw, tiles: int, lanes: int) -> Given:
        """Lanes beyond the last member repeat the first members."""
        firsts = np.resize(self.slots, tiles * lanes) * self.normals.shape[1] + len(law.mean)
        return Given(self.normals, firsts.astype(np.int64), np.zeros(tiles, np.int64))


class NormalStore:
    """Slots that each hold the normals of one path, and a generator of fresh ones."""

    def __init__(self, slots: int, normals_a_path: int, seed: str) -> None:
        # Imported here, since planning and plotting should not wait for numba.
        from rbmsweep._kernels.cache import mixing_kernel

        self._kernel = mixing_kernel()
        self.normals = aligned_zeros((slots, round_up(normals_a_path, LANES)), np.float32)
        generators = starting_states(seed, np.arange(LANES))[0].view(np.int32)
        self._generators = aligned(generators, np.int32)
        self._fresh = aligned_zeros((MIXED_ROWS, LANES), np.float32)

    def draw(self, slots: Int64s) -> None:
        self.mix(slots, slots, np.ones(len(slots)))

    def mix(self, sources: Int64s, targets: Int64s, beta: Float64s) -> None:
        """Each target becomes √(1 − β²)·source + β·fresh normals, which is standard normal too.

        Fresh normals end at 6.56, but their sum with old ones has no such end.
        """
        mixing = Mixing(
            paths=len(sources),
            rows=self.normals.shape[1] // LANES,
            normals=self.normals,
            sources=np.ascontiguousarray(sources, np.int64),
            targets=np.ascontiguousarray(targets, np.int64),
            kept=np.sqrt(1 - beta**2).astype(np.float32),
            added=beta.astype(np.float32),
            generators=self._generators,
            fresh=self._fresh,
        )
        self._kernel(pack(mixing))
