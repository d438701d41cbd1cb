"""The loops of the stepping kernel: units, saves, regroupings and blocks of tiles."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from rbmsweep._kernels import runge_kutta, splitting
from rbmsweep._kernels.design import BLOCK, Design
from rbmsweep._kernels.paths import path_values, resume_paths
from rbmsweep._kernels.regrouping import BandedPool, DealtPool, Pool, catch_up
from rbmsweep._kernels.tile import Tile
from rbmsweep._kernels.values import Operand, Value, Variables, larger, loop, smaller, when


def write_stepping(design: Design, args: Any) -> None:
    """The kernel for `Stepping`. A unit goes through all its steps while it is in the cache."""
    members = args.members
    saving = args.saving
    every = args.batches.regroup_steps
    constants = [args.model.constants[index] for index in range(design.programs.constant_count)]
    for unit_start in loop(0, members.tiles, members.unit_tiles):

        def tiles(first: Operand, stop: Value, start: Value = unit_start) -> Iterator[Tile]:
            return (Tile(design, args, constants, start, place) for place in loop(first, stop))

        size = smaller(members.tiles - unit_start, members.unit_tiles)
        unit = unit_start // members.unit_tiles
        kind = BandedPool if design.is_banded else DealtPool
        pool: Pool | None = None if design.family == "full" else kind(design, args, unit)
        if pool:
            # The first shuffle comes before the first save, whose totals need random batches.
            with when(saving.is_fresh > 0):
                pool.shuffle(partial(tiles, 0, size), size)
        if paths := design.programs.paths:
            for tile in tiles(0, size):
                if pool and paths.reads_totals:
                    pool.deal(tile)
                resume_paths(tile, saving.first_step)
        clock = Variables([saving.first_step])
        for save in loop(0, saving.saves):
            [now] = clock.get()
            until = saving.save_steps[save]
            # Regroupings keep their own beat, wherever the saves fall.
            for beat in loop(now - now % every, until, every):
                start = larger(beat, now)
                stop = smaller(beat + every, until)
                regroups = start.equals(beat) & (start < stop)
                if pool:
                    with when(regroups & (beat > 0)):
                        pool.shuffle(partial(tiles, 0, size), size)
                for first in loop(0, size, BLOCK):
                    block = partial(tiles, first, smaller(first + BLOCK, size))
                    _advance(design, block, pool, start, stop, regroups)
            clock.set([until])
            for tile in tiles(0, size):
                _save(tile, pool, save, until)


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
                    catch_up(tile, start)
    (runge_kutta if design.programs.has_triads else splitting).advance(design, block, start, stop)
    if pool:
        for tile in block():
            pool.collect(tile, stop)


def _save(tile: Tile, pool: Pool | None, save: Value, step: Value) -> None:
    saving = tile.args.saving
    tiles = tile.args.members.tiles
    columns = saving.saved_rows + tile.programs.derived_columns
    saved = saving.saved.at_row(save * columns * tiles + tile.index)
    for row in loop(0, saving.saved_rows):
        saved.at_row(row * tiles).store([tile.state.at_row(row).row()])
    totals = []
    if tile.programs.totals.outputs:
        if pool:
            pool.deal(tile)
        totals = tile.totals(tile.now(step))
    for index, value in enumerate([*totals, *path_values(tile)]):
        saved.at_row((saving.saved_rows + index) * tiles).store([value])
