"""Deal batched modes to the members of a field kernel, between its calls.

A step of a field costs far more than dealing its modes, so NumPy is fast enough for this.
"""

import itertools
from abc import ABC, abstractmethod

import numpy as np

from rbmsweep._ensembles.algorithms import EMPTY, Batching
from rbmsweep._ensembles.field_members import FieldMembers
from rbmsweep._ensembles.spec import RunSpec
from rbmsweep._ensembles.starts import start_values
from rbmsweep._ensembles.streams import splitmix64, words_of
from rbmsweep._kernels.arguments import Float64s, Int64s
from rbmsweep._kernels.fields.scheme import FieldScheme


class Dealer(ABC):
    """The pool has a copy of the M batched modes for each group, and one more for empty seats."""

    def __init__(
        self, scheme: FieldScheme, spec: RunSpec, batching: Batching, members: FieldMembers
    ) -> None:
        self._scheme = scheme
        self._spec = spec
        self._batching = batching
        self._members = members
        self._regroup_steps = spec.tau_steps // spec.stride
        self._M = scheme.K - scheme.K1

        group_size = batching.seats.shape[1]
        self._leaders = members.indices[: members.count : group_size]
        self._group_of = np.arange(members.count)[:, None] // group_size
        self._pool = self._starting_pool()
        self._first_pool = self._pool.copy()

        modes = scheme.K1 + batching.felt_rows
        sizes = (
            scheme.mean_size + scheme.K1 * scheme.mode_size,
            batching.felt_rows * scheme.mode_size,
            2 * len(scheme.equations.paths),
            *(modes, modes, 1, scheme.mean_size),
        )
        rows = list(itertools.starmap(slice, itertools.pairwise([0, *np.cumsum(sizes)])))
        self._mode_rows = rows[1]
        self._number_rows, self._weight_rows, self._unstable_row, self._integral_rows = rows[3:]
        # The first deal comes before the first save, whose totals need random batches.
        self._regroupings = 0
        self._deal()

    def step_to(self, last: int) -> None:
        """Regroupings keep their own beat, wherever the calls end."""
        members = self._members
        while (now := members.args.first_step) < last:
            if now == self._regroupings * self._regroup_steps:
                self._collect()
                self._deal()
            members.step_to(min(self._regroupings * self._regroup_steps, last))
        if members.args.begins:
            members.step_to(last)

    def highest_unstable_mode(self, reported: int) -> int:
        return int(self._members.read(self._unstable_row)[:reported].max())

    def restart_modes(self, diverged: Int64s, state: Float64s) -> None:
        """A member that diverges ruins its group's modes, so those return to their start."""
        if len(diverged):
            self._put_back()
            groups = self._group_of[diverged, 0]
            self._pool[groups] = self._first_pool[groups]
            self._hand_out()

    @abstractmethod
    def _draw_hands(self) -> tuple[Int64s, Float64s]:
        """(member, row): the batched modes, or M in an empty seat; and each member's weight."""

    def _deal(self) -> None:
        K1 = self._scheme.K1
        self._hands, weights = self._draw_hands()
        self._regroupings += 1
        is_seated = self._hands < self._M
        count = self._members.count
        resolved = np.broadcast_to(np.arange(K1), (count, K1))
        numbers = np.where(is_seated, K1 + self._hands, K1)
        self._members.write(self._number_rows, np.hstack([resolved, numbers]))
        resolved_weights = np.full((count, K1), self._batching.resolved_weight)
        all_weights = np.hstack([resolved_weights, is_seated * weights[:, None]])
        self._members.write(self._weight_rows, all_weights)
        self._hand_out()

    def _hand_out(self) -> None:
        self._pool[:, self._M] = 0
        modes = self._pool[self._group_of, self._hands]
        self._members.write(self._mode_rows, modes.reshape(self._members.count, -1))

    def _collect(self) -> None:
        self._put_back()

    def _put_back(self) -> None:
        modes = self._members.read(self._mode_rows)
        self._pool[self._group_of, self._hands] = modes.reshape(*self._hands.shape, -1)

    def _uniforms(self, purpose: str, count: int) -> Float64s:
        """(group, count), which depend on the seed, the group and the regrouping alone."""
        keys = words_of(self._spec.seed, f"{purpose} {self._regroupings}", self._leaders)
        words = splitmix64(keys[:, None], np.arange(count, dtype=np.uint64))
        return (words >> np.uint64(24)).view(np.int64).astype(np.float64) * 2.0**-40

    def _starting_pool(self) -> Float64s:
        """Each member draws for its own seats. An ensemble gives the row of the group's first."""
        scheme = self._scheme
        members = self._members
        seats = self._batching.seats
        size = scheme.mode_size
        normals = members.normals(members.args.batched_streams, len(seats) * size)
        modes = np.tile(seats.T, (len(self._leaders), 1))
        first_parts = scheme.mean_size + (scheme.K1 + np.maximum(modes, 0)) * size
        components = first_parts[..., None] + np.arange(size)
        leaders = self._leaders[self._group_of][..., None]
        normals = normals.reshape(components.shape)
        pool = np.zeros((len(self._leaders), self._M + 1, size))
        values = start_values(scheme.start, components, normals, self._spec.seed, leaders)
        pool[self._group_of, np.where(modes == EMPTY, self._M, modes)] = values
        return pool


class SharedDealer(Dealer):
    """The members of a group share its modes, and each steps a batch of them."""

    def _draw_hands(self) -> tuple[Int64s, Float64s]:
        batching = self._batching
        seats = batching.seats.T  # (column, row)
        used = np.flatnonzero(seats != EMPTY)
        classes = batching.classes.T.ravel()[used]
        by_class = used[np.argsort(classes, kind="stable")]
        # Sorting random keys shuffles the modes, and their classes keep them among their own seats.
        ranks = np.unique(classes, return_inverse=True)[1]
        order = np.argsort(ranks + self._uniforms("shuffle", len(used)), axis=1)
        groups = len(self._leaders)
        seated = np.full((groups, seats.size), self._M)
        seated[:, by_class] = seats.ravel()[used][order]
        seated = seated.reshape(groups, *seats.shape)
        if batching.hands_out:
            columns = np.argsort(self._uniforms("hand out", len(seats)), axis=1)
            seated = np.take_along_axis(seated, columns[..., None], axis=1)
        return seated.reshape(self._members.count, -1), np.tile(batching.weights, groups)


class LazyDealer(Dealer):
    """Each member has all its modes, and steps a few. One that is drawn first catches up."""

    def __init__(
        self, scheme: FieldScheme, spec: RunSpec, batching: Batching, members: FieldMembers
    ) -> None:
        M = scheme.K - scheme.K1
        p = batching.felt_rows
        self._order = np.tile(np.arange(M), (members.count, 1))
        # When each mode was last stepped, and the integral of the mean state then.
        self._last_steps = np.zeros((members.count, M))
        self._last_integrals = np.zeros((members.count, M, scheme.mean_size))
        # Each drawn mode takes a lane of its own, since it has its own average of the mean state.
        first = int(members.indices[0]) * p
        lanes = range(first, first + members.count * p)
        seed = f"catch up {spec.seed!r}"
        self._idle = FieldMembers(scheme.catching_up(), seed, lanes, 0.0, scheme.dt)
        super().__init__(scheme, spec, batching, members)

    def restart_modes(self, diverged: Int64s, state: Float64s) -> None:
        super().restart_modes(diverged, state)
        if len(diverged):
            integrals = self._members.read(self._integral_rows)
            integrals[diverged] = self._last_integrals[diverged] = 0
            self._members.write(self._integral_rows, integrals)
            self._last_steps[diverged] = self._members.args.first_step

    def _draw_hands(self) -> tuple[Int64s, Float64s]:
        """The first p swaps of Fisher and Yates's shuffle."""
        p = self._batching.felt_rows
        order = self._order
        everyone = np.arange(len(order))
        rows = np.arange(p)
        picks = rows + (self._uniforms("shuffle", p) * (self._M - rows)).astype(np.int64)
        for row in rows:
            picked = order[everyone, picks[:, row]]
            order[everyone, picks[:, row]] = order[:, row]
            order[:, row] = picked
        hands = order[:, :p].copy()
        if self._regroupings:
            self._catch_up(hands)
        return hands, np.full(len(order), self._batching.weights[0])

    def _collect(self) -> None:
        super()._collect()
        places = self._group_of, self._hands
        self._last_steps[places] = self._members.args.first_step
        self._last_integrals[places] = self._members.read(self._integral_rows)[:, None]

    def _catch_up(self, hands: Int64s) -> None:
        scheme = self._scheme
        places = self._group_of, hands
        now = self._members.args.first_step
        steps = (now - self._last_steps[places])[..., None]
        gains = self._members.read(self._integral_rows)[:, None] - self._last_integrals[places]
        middle = self._spec.timing.t0 + (now - steps / 2) * scheme.dt
        numbers = scheme.K1 + hands[..., None]
        rows = [gains / np.maximum(steps, 1), self._pool[places], numbers, steps, middle]
        self._idle.write(slice(None), np.concatenate(rows, axis=-1).reshape(hands.size, -1))
        self._idle.step_to(self._idle.args.first_step + 1)
        modes = self._idle.read(slice(scheme.mean_size, scheme.mean_size + scheme.mode_size))
        # A mode that was not idle has no average, and its terms may be undefined at 0.
        caught_up = modes.reshape(*hands.shape, -1)
        self._pool[places] = np.where(steps > 0, caught_up, self._pool[places])
