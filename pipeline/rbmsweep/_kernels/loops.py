"""The loops of the stepping kernel: units, saves, regroupings, blocks of tiles, steps."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from rbmsweep._kernels.arguments import BLOCK, Design
from rbmsweep._kernels.regrouping import Pool
from rbmsweep._kernels.tile import Tile
from rbmsweep._kernels.values import (
    F32,
    Operand,
    Value,
    Variables,
    larger,
    loop,
    smaller,
    when,
)


def write_stepping(design: Design, args: Any) -> None:
    """The kernel for `Stepping`. A unit goes through all its steps while it is in the cache."""
    constants = [args.model.constants[index] for index in range(design.programs.constant_count)]
    for unit_start in loop(0, args.members.tiles, args.members.unit_tiles):

        def tiles(first: Operand, stop: Value, start: Value = unit_start) -> Iterator[Tile]:
            return (Tile(design, args, constants, start, place) for place in loop(first, stop))

        size = smaller(args.members.tiles - unit_start, args.members.unit_tiles)
        pool = (
            None
            if design.family == "full"
            else Pool(design, args, unit_start // args.members.unit_tiles)
        )
        clock = Variables([args.saving.first_step])
        for save in loop(0, args.saving.saves):
            [now], until, every = (
                clock.get(),
                args.saving.save_steps[save],
                args.batches.regroup_steps,
            )
            # Regroupings keep their own beat, wherever the saves fall.
            for beat in loop(now - now % every, until, every):
                start, stop = larger(beat, now), smaller(beat + every, until)
                regroups = start.equals(beat) & (start < stop)
                if pool:
                    with when(regroups):
                        for tile in tiles(0, size):
                            pool.pick(tile)
                        pool.swap(size)
                for first in loop(0, size, BLOCK):
                    block = partial(tiles, first, smaller(first + BLOCK, size))
                    _advance(design, block, pool, start, stop, regroups)
            clock.set([until])
            for tile in tiles(0, size):
                saved = args.saving.saved.at_row(
                    (save * args.members.tiles + tile.index) * args.saving.saved_rows
                )
                for row in loop(0, args.saving.saved_rows):
                    saved.at_row(row).store([tile.state.at_row(row).row().to(F32)])


def _advance(
    design: Design,
    block: Callable[[], Iterator[Tile]],
    pool: Pool | None,
    start: Value,
    stop: Value,
    regroups: Value,
) -> None:
    if pool:
        for tile in block():
            pool.deal(tile)
        if design.family == "lazy":
            with when(regroups):
                for tile in block():
                    pool.catch_up(tile, start)
    for tile in block():
        tile.measure_force()
    for step in loop(start, stop):
        for tile in block():
            tile.draw()
        for tile in block():
            tile.step_mean(step, half=0)
        for tile in block():
            tile.step_modes()
        for tile in block():
            tile.step_mean(step, half=1)
    if pool:
        for tile in block():
            pool.collect(tile, stop)
