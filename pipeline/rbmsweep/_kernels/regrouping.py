"""Shuffle a unit's modes, deal them to its members, and put them back."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from rbmsweep._kernels.bands import BandedBatch, shuffle_bands
from rbmsweep._kernels.design import LANES, Design
from rbmsweep._kernels.memory import LOOK_AHEAD, Pointer
from rbmsweep._kernels.modes import Hand
from rbmsweep._kernels.random import generator
from rbmsweep._kernels.tile import Tile
from rbmsweep._kernels.values import F64, Value, larger, loop, when


class DealtPool:
    """The batched modes of one unit, which are copied to its members' hands and back."""

    def __init__(self, design: Design, args: Any, unit: Value) -> None:
        self._design = design
        self._args = args
        self._row_length: Value = args.members.unit_tiles * LANES
        self._records: Pointer = (
            args.pool.records + unit * args.pool.record_count * design.pool_width
        )
        self._seated: Pointer = args.pool.seated + unit * args.pool.seat_rows * self._row_length
        self._shuffled_rows: Value = args.batches.felt_rows + args.pool.hands_out

    def shuffle(self, tiles: Callable[[], Iterator[Tile]], count: Value) -> None:
        for tile in tiles():
            self._pick(tile)
        self._swap(count)

    def _pick(self, tile: Tile) -> None:
        """Each member draws, for each of its seats, the peer to swap with."""
        args = self._args
        with generator(tile.noise.batched_stream) as stream:
            for row in loop(0, self._shuffled_rows):
                seat = row * self._row_length + tile.position
                offset = stream.below((args.pool.later_peers + seat).row())
                (args.scratch.picks + seat).store([(args.pool.first_peer + seat).row() + offset])

    def _swap(self, tiles: Value) -> None:
        """Fisher and Yates's shuffle, with the groups interleaved."""
        args = self._args
        seated = self._seated
        for row in loop(0, self._shuffled_rows):
            start = row * self._row_length
            for first in loop(start, start + tiles * LANES, LOOK_AHEAD):
                own = seated + first
                picks = args.scratch.picks + first
                peers = [args.pool.peers[picks[seat]] for seat in range(LOOK_AHEAD)]
                for seat, peer in enumerate(peers):
                    own[seat], seated[peer] = seated[peer], own[seat]

    def deal(self, tile: Tile) -> None:
        args = self._args
        design = self._design
        hand = _hand(tile)
        # With `hands_out`, an extra row of seats says whose column each member gets.
        columns = self._seated + args.batches.felt_rows * self._row_length + tile.position
        for row in loop(0, hand.count):
            seats = self._seated + row * self._row_length
            records = hand.records(row)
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

    def collect(self, tile: Tile, now: Value) -> None:
        hand = _hand(tile)
        stamp = _stamp(tile, now)
        for row in loop(0, hand.count):
            fields = [*hand.v(row), *stamp]
            self._records.scatter(hand.records(row), self._design.pool_width, fields)


class BandedPool:
    """The batched modes of one unit of bands, which need no dealing."""

    def __init__(self, design: Design, args: Any, unit: Value) -> None:
        self._args = args
        self._unit = unit

    def shuffle(self, tiles: Callable[[], Iterator[Tile]], count: Value) -> None:
        shuffle_bands(self._args.bands, self._unit)

    def deal(self, tile: Tile) -> None:
        pass

    def collect(self, tile: Tile, now: Value) -> None:
        assert isinstance(tile.batch, BandedBatch)
        if stamp := _stamp(tile, now):
            for row in loop(0, tile.batch.count):
                tile.batch.set_stamp(row, stamp)


Pool = DealtPool | BandedPool


def catch_up(tile: Tile, now: Value) -> None:
    """One exact step over each lazy mode's idle time, at its middle and its average u."""
    design = tile.design
    program = tile.design.catch_up
    batch = tile.batch
    assert isinstance(batch, Hand | BandedBatch)
    tile.noise.draw_for_batch()
    integral = tile.integral.rows(tile.programs.mean_size)

    def inputs_of(row: Value) -> dict[str, Any]:
        last_step, *last_integral = batch.stamp(row)
        steps = now.to(F64) - last_step
        gains = (a - b for a, b in zip(integral, last_integral, strict=True))
        return {
            "columns": batch.columns(row),
            "v": batch.v(row),
            "u": [gain / larger(steps, 1.0) for gain in gains],
            "t": [(now.to(F64) + last_step) * (tile.args.model.dt / 2) + tile.args.model.t0],
            "normal": tile.noise.of_mode(tile.noise.batched, row),
            "steps": [steps],
        }

    # Each mode is one long chain of latencies. Short loops keep more of them in flight.
    staged = tile.args.scratch.staged
    known = list[int]()
    width = sum(map(len, design.catch_up_stages))
    for stage in *design.catch_up_stages, None:
        for row in loop(0, batch.count):
            place = staged.at_row(row * width)
            shared = dict(zip(known, place.rows(len(known)), strict=True))
            wanted = program if stage is None else replace(program, outputs=stage)
            results = tile.run(wanted, shared=shared, **inputs_of(row))
            if stage is None:
                batch.set_v(row, results)
            else:
                place.at_row(len(known)).store(results)
        known += stage or ()


def _stamp(tile: Tile, now: Value) -> list[Value]:
    """What a lazy mode must remember of its last use."""
    is_lazy = tile.design.family == "lazy"
    return [now.to(F64), *tile.integral.rows(tile.programs.mean_size)] if is_lazy else []


def _hand(tile: Tile) -> Hand:
    assert isinstance(tile.batch, Hand)
    return tile.batch
