"""What the rest of the package may know of a model that is stepped as fields."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rbmsweep._equations.algebra import Sum
from rbmsweep._equations.components import Component
from rbmsweep._equations.curves import Curves
from rbmsweep._equations.fields.entries import Entries
from rbmsweep._equations.fields.equations import FieldEquations
from rbmsweep._equations.fields.graph import (
    Array,
    Fourier,
    Loop,
    Operation,
    arrays_in,
    compacted,
    in_order,
)
from rbmsweep._equations.fields.programs import program_of
from rbmsweep._equations.identity import curve_pieces, rounded, start_pieces
from rbmsweep._equations.system import System


@dataclass(frozen=True)
class FieldFacts:
    """Work is counted in arithmetic operations, for one evaluation of the terms."""

    components: tuple[Component, ...]  # of the mean state
    saved: tuple[Component, ...]  # what a run stores of it
    drift_work: int
    noise_work: int
    mode_work: int  # for each mode that a member steps
    increments: int  # the normals of the mean state, in half a step


def field_facts(equations: FieldEquations) -> FieldFacts:
    modes = equations.modes
    of_modes = [modes.growth, modes.forcing, *(terms.feedback for terms in equations.mean)]
    noise = [terms.noise for terms in equations.mean]
    noise_evaluations = 8 if any("u" in value.inputs for value in noise) else 2
    return FieldFacts(
        components=equations.components,
        saved=tuple(equations.saved),
        drift_work=_work([terms.drift for terms in equations.mean]),
        noise_work=_work(noise) * noise_evaluations // 4,
        mode_work=math.ceil(_work(of_modes) / max(modes.K, 1)),
        increments=equations.increments.size,
    )


def field_digest(system: System, equations: FieldEquations) -> str:
    """It changes with any formula or number, but not with a comment."""
    digest = hashlib.sha256()
    for piece in (*_pieces(system, equations), *start_pieces(system)):
        digest.update(piece)
    return digest.hexdigest()[:20]


def _work(values: Sequence[Entries]) -> int:
    loops = [Loop(value.parts, value.shape) for value in values if not value.symbol.is_zero]
    work = 0.0
    for operation in in_order(array for loop in loops for array in loop.results):
        if isinstance(operation, Loop):
            instructions = program_of(operation.formulas).program.instructions
            work += math.prod(operation.shape) * len(instructions)
        elif isinstance(operation, Fourier):
            parts = 1 if "r" in operation.kind else 2
            work += parts * math.prod(operation.shape) * math.log2(operation.shape[1])
    return math.ceil(work)


def _pieces(system: System, equations: FieldEquations) -> Iterator[bytes]:
    layout = equations.components, tuple(equations.saved), equations.increments.size
    yield repr((layout, equations.is_stratonovich, system.derived_labels)).encode()
    for terms in equations.mean:
        yield repr(terms.growth.shape).encode()
        yield from (rounded(np.ravel(part)) for part in (terms.growth.real, terms.growth.imag))

    givens = [equations.time, equations.increments, equations.modes.state, *equations.totals]
    givens += [terms.state for terms in equations.mean]
    formulas = [part for value in equations.values() for part in value.parts]
    operations: list[Operation] = list(dict.fromkeys([*givens, *in_order(arrays_in(formulas))]))
    numbers = {operation: index for index, operation in enumerate(operations)}

    curves = Curves()

    def named(arrays: Sequence[Array]) -> bytes:
        return repr([(numbers[array.maker], array.part) for array in arrays]).encode()

    def of_formulas(parts: Sequence[Sum]) -> Iterator[bytes]:
        body = program_of(parts, curves)
        yield repr(body.program).encode()
        for values in np.array(body.constants), *body.columns:
            yield repr(values.shape).encode() + rounded(values.ravel())
        for read in body.reads:
            places = compacted(np.asarray(read.places))
            yield named(read.arrays) + repr(places.shape).encode() + places.astype("<i8").tobytes()

    for operation in operations:
        if isinstance(operation, Loop):
            yield repr((operation.shape, operation.reduction, operation.axes)).encode()
            yield from of_formulas(operation.formulas)
        elif isinstance(operation, Fourier):
            yield repr((operation.kind, operation.shape)).encode() + named(operation.sources)
    for value in equations.values():
        yield from of_formulas(value.parts)
    yield from curve_pieces(curves)
