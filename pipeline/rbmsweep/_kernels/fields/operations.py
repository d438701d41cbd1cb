"""The vector code of each instruction: a loop, a transform or a lookup."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from rbmsweep._kernels.fields.instructions import (
    Access,
    Instruction,
    RunFourier,
    RunLookup,
    RunLoop,
    Walk,
)
from rbmsweep._kernels.fourier.code import write_transform
from rbmsweep._kernels.functions import evaluate
from rbmsweep._kernels.values import I64, Value, Variables, is_nan, lanes_of, loop, where

# So many entries of a reduction are taken together, since each addition waits for the last.
_TOGETHER = 4
# A longer program hides those waits by itself, and would be slow to compile several times.
_SHORT_PROGRAM = 24

# The start of each reduction, and how it takes in a value. A NaN stays, as in NumPy.
_REDUCTIONS: dict[str, tuple[float, Callable[[Value, Value], Value]]] = {
    "sum": (0.0, lambda total, x: total + x),
    "prod": (1.0, lambda total, x: total * x),
    "max": (-math.inf, lambda total, x: where((x > total) | is_nan(x), x, total)),
    "min": (math.inf, lambda total, x: where((x < total) | is_nan(x), x, total)),
}


def write_instruction(instruction: Instruction, args: Any) -> None:
    if isinstance(instruction, RunLoop):
        _LoopWriter(instruction, args).write()
    elif isinstance(instruction, RunFourier):
        _write_fourier(instruction, args)
    else:
        _write_lookup(instruction, args)


def counting(args: Any, stop: int, start: int = 0, step: int = 1) -> Iterator[Value]:
    """A loop with fixed bounds. One of a single turn is written without a branch."""
    if start + step < stop:
        yield from loop(start, args.tiles.constant(stop), step)
    elif start < stop:
        yield args.tiles.constant(start)


class _LoopWriter:
    """A turn of the loop makes one entry of the targets, or some neighbours on the last axis."""

    def __init__(self, code: RunLoop, args: Any) -> None:
        self._code = code
        self._args = args
        kept_axes = len(code.extents) - code.reduced_axes
        self._axis = kept_axes - 1
        self._kept = code.extents[:kept_axes]
        self._reduced = code.extents[kept_axes:]
        # Loaded ahead, since the compiler cannot know that the loop's stores leave them alone.
        self._constants = [args.numbers[place] for place in code.constants]
        self._fixed = {x: self._load(x, ()) for x in code.reads if not any(x.walk.strides)}

    def write(self) -> None:
        if not self._kept:
            self._turn((), 1)
            return
        *outer, last = self._kept
        is_short = len(self._code.program.instructions) <= _SHORT_PROGRAM
        together = _TOGETHER if self._reduced and is_short else 1
        whole = last - last % together
        for index in self._indices(outer):
            for first in counting(self._args, whole, step=together):
                self._turn((*index, first), together)
            for rest in counting(self._args, last, start=whole):
                self._turn((*index, rest), 1)

    def _turn(self, index: tuple[Value, ...], neighbours: int) -> None:
        code = self._code
        compute = self._reductions if self._reduced else self._values
        for turns, values in enumerate(compute(index, neighbours)):
            entry = _place(code.entry.ahead(self._axis, turns), index)
            for target, value in zip(code.targets, values, strict=True):
                self._args.workspace.at_row(target + entry).store([value])

    def _reductions(self, index: tuple[Value, ...], neighbours: int) -> Iterator[list[Value]]:
        neutral, take_in = _REDUCTIONS[self._code.reduction]
        start = self._args.dt.constant(neutral).spread()
        totals = [Variables([start] * len(self._code.targets)) for _ in range(neighbours)]
        for inner in self._indices(self._reduced):
            for total, values in zip(totals, self._values(index + inner, neighbours), strict=True):
                total.set(list(map(take_in, total.get(), values)))
        return (total.get() for total in totals)

    def _values(self, index: tuple[Value, ...], neighbours: int) -> Iterator[list[Value]]:
        code = self._code
        args = self._args
        loaded = dict(self._fixed)
        for turns in range(neighbours):
            reads = [Access(read.walk.ahead(self._axis, turns), read.base) for read in code.reads]
            loaded |= {read: self._load(read, index) for read in reads if read not in loaded}
            walks = (walk.ahead(self._axis, turns) for walk in code.columns)
            columns = [args.numbers[_place(walk, index)] for walk in walks]
            inputs = {"read": [loaded[read] for read in reads], "curves": [args.curves]}
            yield evaluate(code.program, self._constants, columns, None, **inputs)

    def _indices(self, extents: Sequence[int]) -> Iterator[tuple[Value, ...]]:
        if not extents:
            yield ()
            return
        for first in counting(self._args, extents[0]):
            for rest in self._indices(extents[1:]):
                yield first, *rest

    def _load(self, read: Access, index: Sequence[Value]) -> Value:
        args = self._args
        place = _place(read.walk, index)
        if read.base is None:
            return args.workspace.at_row(place).row()
        offset = args.rows[place]
        return (args.workspace.at_row(read.base) + offset.new("sext", offset.raw, I64)).row()


def _place(walk: Walk, index: Sequence[Value]) -> Any:
    steps = (i * stride for i, stride in zip(index, walk.strides, strict=False) if stride)
    return sum(steps, walk.start)


def _write_fourier(code: RunFourier, args: Any) -> None:
    workspace = args.workspace
    sources = [workspace.at_row(row) for row in code.sources]
    targets = [workspace.at_row(row) for row in code.targets]
    twiddles = args.numbers + code.twiddles
    write_transform(code.transform, sources, targets, twiddles, workspace.at_row(code.scratch))


def _write_lookup(code: RunLookup, args: Any) -> None:
    workspace = args.workspace
    table = (args.rows if code.fetches else args.numbers) + code.table
    lanes = range(lanes_of(args.tiles.builder))
    for column in counting(args, code.count):
        numbers = [workspace.at_row(code.numbers + column)[lane] for lane in lanes]
        records = [table + number.new("fptosi", number.raw, I64) * code.width for number in numbers]
        for entry in counting(args, code.width):
            values = [record[entry] for record in records]
            if code.fetches:
                values = [(workspace + row)[lane] for lane, row in enumerate(values)]
            target = workspace.at_row(code.target + entry * code.count + column)
            for lane, value in enumerate(values):
                target[lane] = value
