"""A system at one step: programs for the kernel, and their numbers."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.algebra import Sum, may_be_nonzero
from rbmsweep._equations.paths import watched_values
from rbmsweep._equations.program import CoefficientTable, Constants, flatten
from rbmsweep._equations.starts import StartLaw, start_law
from rbmsweep._equations.symbols import Symbol, symbol
from rbmsweep._equations.system import System
from rbmsweep._equations.tracing import Equations, vector
from rbmsweep._equations.triads import Triads
from rbmsweep._kernels.design import Design
from rbmsweep._kernels.programs import Paths, Programs
from rbmsweep._kernels.runge_kutta_scheme import forcing_terms, runge_kutta_of
from rbmsweep._kernels.splitting_scheme import splitting_of


@dataclass(frozen=True)
class Scheme:
    """Plain data, so it reaches a worker without the model's file."""

    programs: Programs
    dt: float
    K1: int
    start: StartLaw
    constants: NDArray[np.float64]
    curves: NDArray[np.float64]
    table: NDArray[np.float64]  # (K, columns)
    pair_table: NDArray[np.float64]  # (K·K, columns) if the model is dense
    live_pairs: dict[str, NDArray[np.bool_]]  # (K, K) for each pair term: where it is not zero
    total_table: NDArray[np.float64]  # (K, columns)
    triads: Triads
    # For each component of the feedback and term of the forcing: the modes that it reaches.
    spans: NDArray[np.int64]
    energies: NDArray[np.float64]
    unguarded: tuple[str, ...]  # the functions that may give NaN, each with its term

    @property
    def K(self) -> int:
        return len(self.table)

    @property
    def normals_a_step(self) -> int:
        """Of the full model."""
        design = Design(self.programs, "full")
        return design.mean_normals + self.K * design.mode_normals

    @property
    def nbytes(self) -> int:
        arrays = self.table, self.pair_table, self.start.ensemble, *vars(self.triads).values()
        return self.curves.nbytes + sum(array.nbytes for array in arrays)


@np.errstate(all="ignore")
def discretise(system: System, dt: float) -> Scheme:
    model = system.model
    K = model.K
    equations = Equations(model)
    forces = vector("force", equations.size)
    constants = Constants()
    table = CoefficientTable((K,))
    of_totals = CoefficientTable((K,))
    pairs = CoefficientTable((K, K) if equations.is_dense else (0,))

    def added(sums: Iterable[Symbol], terms: Iterable[Symbol]) -> list[Sum]:
        return [(a + b).re for a, b in zip(sums, terms, strict=True)]

    factors, terms = zip(*(_common_factor(term.re) for term in equations.feedback), strict=True)
    feedback = flatten(added(forces, map(Symbol, terms)), constants, table)
    scaled = (force.re.scaled(factor) for force, factor in zip(forces, factors, strict=True))
    feedback_factor = flatten(scaled, constants, table)
    step = (runge_kutta_of if equations.triads else splitting_of)(equations, dt, constants, table)

    pair_feedback = coupling = None
    live_pairs = {}
    if not all(term.is_zero for term in equations.pair_feedback):
        pair_feedback = flatten(added(forces, equations.pair_feedback), constants, pairs)
        live_pairs["pair_feedback"] = _live_pairs(equations.pair_feedback, K)
    if not equations.coupling.is_zero:
        total = symbol("total", model.complex_modes) + equations.coupling * equations.w
        coupling = flatten(equations.parts(total), constants, pairs)
        live_pairs["coupling"] = _live_pairs([equations.coupling], K)
    sums = added(vector("total", len(system.totals)), map(equations.total, system.totals))
    totals = flatten(sums, constants, of_totals)
    paths = _paths_of(system, constants) if system.paths else None

    noise = equations.mean_noise(equations.u, equations.t)
    programs = Programs(
        mean_size=equations.size,
        mode_size=1 + model.complex_modes,
        mean_is_noisy=not all(term.is_zero for term in noise),
        constant_count=len(constants.values),
        all_columns=len(table.columns),
        pair_columns=len(pairs.columns),
        total_columns=len(of_totals.columns),
        step=step,
        feedback=feedback,
        feedback_factor=feedback_factor,
        pair_feedback=pair_feedback,
        coupling=coupling,
        totals=totals,
        paths=paths,
    )
    spanned = [*equations.feedback, *forcing_terms(equations)] if equations.triads else []
    return Scheme(
        programs=programs,
        dt=dt,
        K1=model.K1,
        start=start_law(system),
        constants=np.array(constants.values),
        curves=constants.curves.joined(),
        table=table.rows(),
        pair_table=pairs.rows(),
        live_pairs=live_pairs,
        total_table=of_totals.rows(),
        triads=equations.triads,
        spans=np.array([_span(term, K) for term in spanned], np.int64),
        energies=np.array(equations.energies()),
        unguarded=equations.unguarded(),
    )


def _paths_of(system: System, constants: Constants) -> Paths:
    watched = flatten((x.re for x in watched_values(system)), constants, CoefficientTable((0,)))
    names = [name for name, _ in watched.instructions]
    rows = [int(name.removeprefix("state")) for name in names if name.startswith("state")]
    return Paths(
        kinds=tuple(path.kind for path in system.paths),
        watched=watched,
        state_rows=max(rows, default=-1) + 1,
        reads_totals=any(name.startswith("total") for name in names),
    )


def _common_factor(term: Sum) -> tuple[float, Sum]:
    factor, rest = term.factored()
    return (factor, rest) if isinstance(factor, float) else (1.0, term)


def _span(term: Symbol, K: int) -> tuple[int, int]:
    live = np.flatnonzero(np.broadcast_to(may_be_nonzero(term.re) | may_be_nonzero(term.im), K))
    return (live[0], live[-1] + 1) if len(live) else (0, 0)


def _live_pairs(terms: Iterable[Symbol], K: int) -> NDArray[np.bool_]:
    is_live = np.zeros((K, K), bool)
    for term in terms:
        is_live |= may_be_nonzero(term.re) | may_be_nonzero(term.im)
    np.fill_diagonal(is_live, False)
    return is_live
