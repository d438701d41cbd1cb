"""A digest that changes with any formula or number of a system, but not with a comment or name.

Stored runs are found by it. So whatever a model does not use adds nothing to it.
"""

import hashlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.corrections import SPELLINGS, is_corrected, may_offset_stiffness
from rbmsweep._equations.curves import Curves
from rbmsweep._equations.paths import watched_values
from rbmsweep._equations.program import CoefficientTable, Constants, flatten
from rbmsweep._equations.starts import default_law, start_law
from rbmsweep._equations.symbols import Symbol
from rbmsweep._equations.system import System
from rbmsweep._equations.tracing import Equations
from rbmsweep._models.base import is_built_in


def digest_of(system: System, equations: Equations) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(system, equations):
        digest.update(piece)
    return digest.hexdigest()[:20]


def _pieces(system: System, equations: Equations) -> Iterator[bytes]:
    K, u, t = system.model.K, equations.u, equations.t
    mean = [*equations.mean_drift(u, t), *equations.mean_noise(u, t)]
    modes = [*equations.feedback, equations.growth, equations.forcing, equations.mode_noise]
    yield from _formulas([*mean, *modes], (K,))
    yield from _formulas([*equations.pair_feedback, equations.coupling], (K, K))
    if triads := equations.triads:
        yield np.stack([triads.k, triads.l, triads.m]).astype("<i4").tobytes()
        # A part that should be zero is often rounding noise, so digits count from the modulus.
        size = abs(triads.c)
        yield from map(rounded, (size, triads.c.real / size + 3, triads.c.imag / size + 3))
    elif may_offset_stiffness(equations.growth.re) and not is_built_in(system.model):
        yield b"offset stiffness"
    if system.totals:
        yield repr([total.label for total in system.totals]).encode()
        yield from _formulas(map(equations.total, system.totals), (K,))
    if system.paths:
        yield repr([path.label for path in system.paths]).encode()
        yield from _formulas(watched_values(system), (K,))
    yield from start_pieces(system)


def start_pieces(system: System) -> Iterator[bytes]:
    if not (law := start_law(system)).is_same(default_law(system.model)):
        yield b"start"
        # A computed start may differ in its last bits, but one that is given has none to spare.
        yield from map(rounded, (law.mean, law.std, law.given.astype(float)))
        yield repr(sorted(system.start.gaussians.items())).encode()
        for name in sorted(system.start.fields):
            yield (np.stack(system.start.fields[name]) + 0.0).astype("<f8").tobytes()
        yield (law.ensemble + 0.0).astype("<f8").tobytes()
        yield law.lineage.encode()


def _formulas(terms: Iterable[Symbol], shape: tuple[int, ...]) -> Iterator[bytes]:
    constants, table = Constants(), CoefficientTable(shape)
    parts = [part for term in terms for part in (term.re, term.im)]
    program = flatten(parts, constants, table, SPELLINGS)
    if is_corrected(parts):
        yield repr(flatten(parts, Constants(), CoefficientTable(shape)).instructions).encode()
    yield repr((program.instructions, program.outputs)).encode()
    yield from map(rounded, (np.array(constants.values), *table.columns))
    yield from curve_pieces(constants.curves)


def curve_pieces(curves: Curves) -> Iterator[bytes]:
    """All digits of x count, since it may be a date in seconds."""
    for curve in curves.curves:
        yield curve.x.astype("<f8").tobytes() + rounded(curve.f)


def rounded(numbers: NDArray[Any]) -> bytes:
    """Ten digits of each: NumPy's exp and pow differ in the last bit from machine to machine."""
    bits = (numbers + 0.0).view(np.uint64)
    return ((bits + np.uint64(1 << 19)) >> np.uint64(20)).astype("<u8").tobytes()
