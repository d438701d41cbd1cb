"""Normals that are kept in memory, a path to a row: reading them in a step, and moving them."""

from typing import Any

from rbmsweep._equations.program import QUAD
from rbmsweep._kernels.arguments import MIXED_ROWS
from rbmsweep._kernels.memory import Pointer, transposed
from rbmsweep._kernels.random import fill_normals
from rbmsweep._kernels.values import Value, lanes_of, loop, multiply_add, smaller


def read_normals(given: Any, tile: Value, out: Pointer, rows: Value) -> None:
    """Fill so many rows with the next normals of each lane's path. `given` is a `Given`."""
    lanes = lanes_of(tile.builder)
    used = given.used[tile]
    given.used[tile] = used + rows
    sources = [given.normals + (given.firsts[tile * lanes + lane] + used) for lane in range(lanes)]
    in_quads = rows & -QUAD
    for row in loop(0, in_quads, QUAD):
        out.at_row(row).store(transposed([(source + row).vector(QUAD) for source in sources]))
    for row in loop(in_quads, rows):
        vector = sources[0][row].spread()
        for lane, source in enumerate(sources[1:], 1):
            vector = vector.with_lane(lane, source[row])
        out.at_row(row).store([vector])


def write_mixing(args: Any) -> None:
    """The kernel for `Mixing`. Its vectors lie along a path."""
    for path in loop(0, args.paths):
        source = args.normals.at_row(args.sources[path] * args.rows)
        target = args.normals.at_row(args.targets[path] * args.rows)
        kept = args.kept[path]
        added = args.added[path]
        for first in loop(0, args.rows, MIXED_ROWS):
            rows = smaller(args.rows - first, MIXED_ROWS)
            fill_normals(args.generators, args.fresh, rows)
            for row in loop(0, rows):
                old = source.at_row(first + row).row()
                new = multiply_add(args.fresh.at_row(row).row(), added, old * kept)
                target.at_row(first + row).store([new])
