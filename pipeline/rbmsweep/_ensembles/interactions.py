"""The pairs and triads that the members of a run feel, as the kernel's arguments."""

import numpy as np

from rbmsweep._ensembles.algorithms import EMPTY, triad_weights
from rbmsweep._ensembles.arrangement import Arrangement
from rbmsweep._equations.triads import Triads
from rbmsweep._kernels.arguments import (
    BatchTriads,
    Float64s,
    Int64s,
    OwnTriads,
    Partners,
    Stages,
    aligned_zeros,
    unused,
)
from rbmsweep._kernels.design import LANES, Design
from rbmsweep._kernels.runge_kutta_scheme import KEPT
from rbmsweep._kernels.scheme import Scheme


def interactions(
    scheme: Scheme, design: Design, arrangement: Arrangement
) -> tuple[Partners, Partners, OwnTriads, BatchTriads, Stages]:
    is_full = design.family == "full"
    stepped = scheme.K1 + arrangement.batching.felt_rows

    def partners(term: str) -> Partners:
        if is_full and term in scheme.live_pairs:
            return _partners(scheme, term, stepped)
        return unused(Partners)

    own_triads = unused(OwnTriads)
    batch_triads = unused(BatchTriads)
    stages = unused(Stages)
    if scheme.triads:
        own_triads = _own_triads(scheme.triads, design, stepped if is_full else scheme.K1, stepped)
        stages = _stages(design, stepped)
        if not is_full:
            batch_triads = _batch_triads(scheme, arrangement, stepped)
    return partners("coupling"), partners("pair_feedback"), own_triads, batch_triads, stages


def _stages(design: Design, stepped: int) -> Stages:
    mode_rows = stepped * design.programs.mode_size
    components = design.programs.mean_size + mode_rows
    return Stages(
        factors=aligned_zeros((stepped * design.factor_rows, LANES), np.float64),
        rates=aligned_zeros((mode_rows, LANES), np.float64),
        kept=aligned_zeros((KEPT * components, LANES), np.float64),
    )


def _partners(scheme: Scheme, term: str, modes: int) -> Partners:
    is_live = scheme.live_pairs[term][:modes, :modes]
    counts = np.stack([part.sum(axis=1) for part in np.hsplit(is_live, [scheme.K1])], axis=1)
    return Partners(np.append(0, counts.cumsum()), np.flatnonzero(is_live) % max(modes, 1))


def _own_triads(triads: Triads, design: Design, own: int, stepped: int) -> OwnTriads:
    triads = triads.where((triads.k <= own) & (abs(triads.m) <= own))
    rows = []
    for factor in triads.l, triads.m:
        first = (abs(factor) - 1) * design.factor_rows
        rows += [first, first + 1 + (factor < 0)][: design.programs.mode_size]
    places = (LANES * np.stack(rows, axis=1)).astype(np.int32)
    return OwnTriads(_bounds(triads, stepped), places, _coefficients(triads))


def _batch_triads(scheme: Scheme, arrangement: Arrangement, stepped: int) -> BatchTriads:
    triads = scheme.triads
    K = scheme.K
    K1 = scheme.K1
    size = scheme.programs.mode_size
    sizes = (arrangement.batching.seats != EMPTY).sum(axis=0)
    bounds = _bounds(triads, K)
    # A target and two factors have at most four triads, by which of the two are conjugated.
    room = LANES * min(len(triads), stepped * int(np.diff(bounds).max()), 4 * stepped**3) + 1
    index_of = np.full(K + 1, -1, np.int32)
    index_of[1 : K1 + 1] = np.arange(K1)
    numbers = aligned_zeros((stepped, LANES), np.int32)
    numbers[:K1] = np.arange(1, K1 + 1)[:, None]
    return BatchTriads(
        bounds=bounds,
        # Bisection may look at one more.
        factors=np.pad(np.stack([triads.l, triads.m], axis=1), ((0, 1), (0, 0))),
        coefficients=_coefficients(triads),
        weights=np.ascontiguousarray(triad_weights(K - K1, sizes[arrangement.column_at])),
        index_of=index_of,
        numbers=numbers,
        listed_places=np.empty((room, 1 + 2 * size), np.int32),
        listed_coefficients=np.empty((room, size)),
    )


def _bounds(triads: Triads, modes: int) -> Int64s:
    return np.searchsorted(triads.k, np.arange(modes + 1, dtype=np.int32), side="right")


def _coefficients(triads: Triads) -> Float64s:
    return np.ascontiguousarray(triads.c).view(np.float64)
