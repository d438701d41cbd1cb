"""Shuffle a unit's modes, deal them to its members, and put them back."""

from typing import Any

from rbmsweep._kernels.arguments import LANES, Design
from rbmsweep._kernels.memory import LOOK_AHEAD, Pointer
from rbmsweep._kernels.modes import Hand
from rbmsweep._kernels.random import generator
from rbmsweep._kernels.tile import Tile
from rbmsweep._kernels.values import F64, Value, larger, loop, when


class Pool:
    """The batched modes of one unit."""

    def __init__(self, design: Design, args: Any, unit: Value) -> None:
        self._design, self._args = design, args
        self._row_length: Value = args.members.unit_tiles * LANES
        self._records: Pointer = (
            args.pool.records + unit * args.pool.record_count * design.pool_width
        )
        self._seated: Pointer = args.pool.seated + unit * args.pool.seat_rows * self._row_length
        self._shuffled_rows: Value = args.batches.felt_rows + args.pool.hands_out

    def pick(self, tile: Tile) -> None:
        """Each member draws, for each of its seats, the peer to swap with."""
        args = self._args
        with generator(tile.batched_stream) as stream:
            for row in loop(0, self._shuffled_rows):
                seat = row * self._row_length + tile.position
                offset = stream.below((args.pool.later_peers + seat).row())
                (args.scratch.picks + seat).store([(args.pool.first_peer + seat).row() + offset])

    def swap(self, tiles: Value) -> None:
        """Fisher and Yates's shuffle, with the groups interleaved."""
        args, seated = self._args, self._seated
        for row in loop(0, self._shuffled_rows):
            start = row * self._row_length
            for first in loop(start, start + tiles * LANES, LOOK_AHEAD):
                own, picks = seated + first, args.scratch.picks + first
                peers = [args.pool.peers[picks[seat]] for seat in range(LOOK_AHEAD)]
                for seat, peer in enumerate(peers):
                    own[seat], seated[peer] = seated[peer], own[seat]

    def deal(self, tile: Tile) -> None:
        args, design, hand = self._args, self._design, _hand(tile)
        # With `hands_out`, an extra row of seats says whose column each member gets.
        columns = self._seated + args.batches.felt_rows * self._row_length + tile.position
        for row in loop(0, hand.count):
            seats, records = self._seated + row * self._row_length, hand.records(row)
            own = seats + tile.position
            with when(args.pool.hands_out.equals(0)):
                records.store([own.row()])
            with when(args.pool.hands_out.equals(1)):
                for lane in range(LANES):
                    records[lane] = seats[columns[lane]]
        for row in loop(0, hand.count):
            fields = self._records.gather(hand.records(row), design.pool_width)
            if design.family == "lazy":
                args.scratch.indices.store([hand.number(row)])
                fields += args.model.table.gather(args.scratch.indices, design.table_width)
            hand.place(row).store(fields[: design.hand_width])

    def catch_up(self, tile: Tile, now: Value) -> None:
        """One exact step over each mode's idle time, at the member's average u of that time."""
        programs, hand = self._design.programs, _hand(tile)
        tile.draw_for_batch()
        integral = tile.integral.rows(programs.mean_size)
        for row in loop(0, hand.count):
            idle = hand.place(row).at_row(programs.mode_size)
            last_step, *last_integral = idle.rows(1 + programs.mean_size)
            steps = now.to(F64) - last_step
            u = [(a - b) / larger(steps, 1.0) for a, b in zip(integral, last_integral, strict=True)]
            normal = tile.mode_normals(tile.batched_normals, row)
            inputs = {"v": hand.v(row), "u": u, "normal": normal, "steps": [steps]}
            hand.place(row).store(tile.run(programs.catch_up, columns=hand.columns(row), **inputs))

    def collect(self, tile: Tile, now: Value) -> None:
        design, hand = self._design, _hand(tile)
        is_lazy = design.family == "lazy"
        stamp = [now.to(F64), *tile.integral.rows(design.programs.mean_size)] if is_lazy else []
        for row in loop(0, hand.count):
            self._records.scatter(hand.records(row), design.pool_width, [*hand.v(row), *stamp])


def _hand(tile: Tile) -> Hand:
    assert isinstance(tile.batch, Hand)
    return tile.batch
