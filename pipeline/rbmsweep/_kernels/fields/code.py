"""The kernel for `FieldStepping`: tiles, saves, steps and their normals."""

from collections.abc import Iterator, Sequence
from typing import Any

from rbmsweep._kernels.fields.instructions import Draw, Instruction, Listing, Transfer
from rbmsweep._kernels.fields.operations import counting, write_instruction
from rbmsweep._kernels.given import read_normals
from rbmsweep._kernels.memory import Pointer, on_stack
from rbmsweep._kernels.random import fill_normals, skip
from rbmsweep._kernels.values import F32, F64, Value, Variables, call, loop, when, where

# A step's first and last times lie inside it by this share of the time, which is more than the
# rounding. So sqrt(T − t) is defined, and a forcing that jumps between two steps is exact.
_INSIDE = 2.0**-49


def write_stepping(listing: Listing, args: Any) -> None:
    if listing.stack_rows:
        args.workspace = on_stack(args.tiles.builder, F64, listing.stack_rows)
        args.normals = on_stack(args.tiles.builder, F32, listing.normal_rows)

    def run(instructions: Sequence[Instruction]) -> None:
        for instruction in instructions:
            write_instruction(instruction, args)

    def set_times(times: Sequence[Value]) -> None:
        for row, time in zip(listing.times, times, strict=True):
            args.workspace.at_row(row).store([time])

    for tile in loop(0, args.tiles):
        state = args.state.at_row(tile * listing.state_rows)
        _copy(listing.state, args, state, 1, is_inward=True)
        run(listing.prepare)
        if listing.begin:
            with when(args.begins > 0):
                set_times([_time(args, args.first_step)] * 4)
                run(listing.begin)
        clock = Variables([args.first_step])
        for stop in loop(0, args.stops):
            [now] = clock.get()
            until = args.stop_steps[stop]
            for step in loop(now, until):
                set_times(_times_in(args, step))
                if listing.draws:
                    _draw(listing, args, tile)
                run(listing.step)
            clock.set([until])
            with when(args.saves > 0):
                set_times([_time(args, until)] * 4)
                run(listing.save)
                saved = args.saved.at_row(stop * listing.saved_rows * args.tiles + tile)
                _copy(listing.saved, args, saved, args.tiles, is_inward=False)
        _copy(listing.state, args, state, 1, is_inward=False)


def _time(args: Any, step: Value, fraction: float = 0.0) -> Value:
    return args.t0 + (step.to(F64) + fraction) * args.dt


def _times_in(args: Any, step: Value) -> list[Value]:
    start, middle, end = (_time(args, step, fraction) for fraction in (0.0, 0.5, 1.0))
    margin = (call("fabs", args.t0) + call("fabs", end)) * _INSIDE
    return [start + margin, middle, end - margin, end]


def _copy(
    transfers: Sequence[Transfer], args: Any, outside: Pointer, spacing: Any, is_inward: bool
) -> None:
    """Between the workspace and an array whose rows lie `spacing` apart."""
    for transfer in transfers:
        for entry in counting(args, transfer.size):
            inner = args.workspace.at_row(transfer.array + entry)
            outer = outside.at_row((transfer.first + entry * transfer.stride) * spacing)
            source, target = (outer, inner) if is_inward else (inner, outer)
            target.store([source.row()])


def _draw(listing: Listing, args: Any, tile: Value) -> None:
    """Each half of a long step sums the normals of the short half steps in it.

    Normals come in pairs: an entry's first half, and its second.
    """
    streams = {
        "resolved": args.resolved_streams.at_row(tile * 4),
        "batched": args.batched_streams.at_row(tile * 4),
    }

    def pairs(draw: Draw) -> Iterator[tuple[Value, list[Value]]]:
        rows = tile.constant(2 * draw.count)
        if listing.has_given_normals:
            read_normals(args.given, tile, args.normals, rows)
        else:
            fill_normals(streams[draw.stream], args.normals, rows)
        if draw.stream == "batched":
            skip(streams["batched"], args.skipped_words)
        for entry in counting(args, draw.count):
            yield entry, [normal.to(F64) for normal in args.normals.at_row(2 * entry).rows(2)]

    with when(args.draws.equals(1)):
        for draw in listing.draws:
            for entry, normals in pairs(draw):
                for first_row, normal in zip(draw.halves, normals, strict=True):
                    args.workspace.at_row(first_row + entry).store([normal])
    with when(args.draws > 1):
        scale = call("sqrt", args.dt.constant(1.0) / args.draws.to(F64))
        for short_step in loop(0, args.draws):
            for draw in listing.draws:
                for entry, normals in pairs(draw):
                    for half, normal in enumerate(normals):
                        short_half = 2 * short_step + half
                        early, late = (args.workspace.at_row(row + entry) for row in draw.halves)
                        is_early = short_half < args.draws
                        for total, is_own in (early, is_early), (late, is_early.equals(0)):
                            before = where(short_half.equals(0), 0.0, total.row())
                            total.store([before + where(is_own, normal * scale, 0.0)])
