"""Markov chains of paths that stay above a threshold, in groups that do not interact.

A move proposes √(1 − β²)·z + β·ξ for a path's normals z, with fresh normals ξ. That keeps the law
of z, so the proposal is accepted just if its score is still above the threshold.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from rbmsweep._forecast.rare.paths import SLOTS_A_CHAIN, Ends, Paths, Target
from rbmsweep._forecast.tasks.members import Stepper
from rbmsweep._statistics import Flags, Floats, Indices

_BETA_RANGE = 1.6  # each move multiplies or divides β by up to this, so that no one value must fit
_NEW_ROW_CHANCE = 0.25  # that a move also draws another row of a start ensemble

# The score that each group climbs, from the ends of some paths and the group of each.
Climbed = Callable[[Ends, Indices], Floats]


@dataclass
class States:
    """Paths, as arrays of (group, chain)."""

    slot: Indices
    start_row: Indices
    score: Floats  # the one that the group climbs
    event_score: Floats  # the highest of all routes
    leading_route: Indices  # the one that has it

    def joined(self, other: "States") -> "States":
        names = (field.name for field in fields(self))
        return States(*(np.hstack([vars(self)[name], vars(other)[name]]) for name in names))

    def taken(self, chains: Indices) -> "States":
        """In each group, the paths with these indices."""
        flat = chains + self.slot.shape[1] * np.arange(len(chains))[:, None]
        return States(*(array.take(flat) for array in vars(self).values()))

    def replace(self, where: Flags, other: "States") -> None:
        for name, array in vars(self).items():
            np.copyto(array, vars(other)[name], where=where)


class Chains:
    """They start from fresh paths. `keep` collects the seeds from which `restart` goes on."""

    last_ends: Ends  # of the latest proposals, accepted or not
    kept_ranks: Floats  # (group, chain), the highest first
    _kept: States

    def __init__(
        self, target: Target, stepper: Stepper, shape: tuple[int, int], climbed: Climbed, seed: str
    ) -> None:
        groups, size = shape
        self.shape = shape
        self.random = np.random.default_rng(list(hashlib.sha256(seed.encode()).digest()))
        self.paths_stepped = 0
        self._paths = Paths(target, stepper, SLOTS_A_CHAIN * groups * size, seed)
        self._climbed = climbed
        self._groups = np.repeat(np.arange(groups), size)
        first_slots = np.arange(groups * size)
        self._paths.store.draw(first_slots)
        self.now = self._stepped(first_slots, self._new_rows().ravel())
        self.forget()

    def draw(self) -> None:
        """Give each chain a path that owes nothing to its last."""
        slots = self._free_slots()
        self._paths.store.draw(slots)
        self.now = self._stepped(slots, self._new_rows().ravel())

    def move(self, thresholds: Floats, betas: Floats) -> Flags:
        """Propose a move for each chain, and return which were accepted. Both are by group."""
        factors = _BETA_RANGE ** self.random.uniform(-1, 1, self.shape)
        slots = self._free_slots()
        own_betas = np.minimum(betas[:, None] * factors, 1)
        self._paths.store.mix(self.now.slot.ravel(), slots, own_betas.ravel())
        rows = self.now.start_row
        if self._paths.start_rows > 1:
            takes_new_row = self.random.random(self.shape) < _NEW_ROW_CHANCE
            rows = np.where(takes_new_row, self._new_rows(), rows)
        proposed = self._stepped(slots, rows.ravel())
        is_accepted = proposed.score > thresholds[:, None]
        self.now.replace(is_accepted, proposed)
        return is_accepted

    def keep(self, ranks: Floats) -> None:
        """Of the present paths and those kept so far, keep the ones with the highest ranks."""
        size = self.shape[1]
        all_ranks = np.hstack([self.kept_ranks, ranks])
        highest = np.argsort(-all_ranks, axis=1, kind="stable")[:, :size]
        self._kept = self._kept.joined(self.now).taken(highest)
        self.kept_ranks = np.take_along_axis(all_ranks, highest, axis=1)

    def forget(self) -> None:
        self._kept = self.now.taken(np.broadcast_to(np.arange(self.shape[1]), self.shape))
        self.kept_ranks = np.full(self.shape, -np.inf)

    def restart(self, seeds: Indices) -> None:
        """Share each group's chains evenly among so many of its highest kept paths."""
        self.now = self._kept.taken(np.arange(self.shape[1]) % seeds.clip(min=1)[:, None])
        self.forget()

    def _new_rows(self) -> Indices:
        return self.random.integers(self._paths.start_rows, size=self.shape)

    def _free_slots(self) -> Indices:
        is_free = np.ones(self._paths.slots, bool)
        is_free[self.now.slot] = False
        is_free[self._kept.slot] = False
        return np.flatnonzero(is_free)[: self.now.slot.size]

    def _stepped(self, slots: Indices, rows: Indices) -> States:
        self.last_ends = self._paths.ends(slots, rows)
        self.paths_stepped += len(slots)
        routes = self.last_ends.routes
        score = self._climbed(self.last_ends, self._groups)
        arrays: list[Any] = [slots, rows, score, routes.max(axis=0), routes.argmax(axis=0)]
        return States(*(array.reshape(self.shape) for array in arrays))
