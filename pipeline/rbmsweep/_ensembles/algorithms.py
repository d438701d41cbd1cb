"""Which modes meet which member, and with what weight."""

import heapq
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.facts import ModelFacts
from rbmsweep._kernels.design import Family

ALGORITHMS = ("mc", "rbm", "rbm_printed", "rbm_energy", "rbm_lazy", "truncated")
# A member of these steps modes of its own, and is never regrouped.
UNBATCHED = ("mc", "truncated")
EMPTY = -1
# The latest of `scheme_version`.
SCHEME_VERSION = 3


@dataclass(frozen=True)
class Batching:
    """One group of members, as a grid of seats with a column for each member.

    At a regrouping, the modes change places at random among the seats of the same class.
    """

    seats: NDArray[np.int64]  # the batched mode (0…M−1) that starts in each seat, or EMPTY
    classes: NDArray[np.int64]
    felt_rows: int  # a member steps and feels the modes in so many rows of its column
    weights: NDArray[np.float64]  # of a batched mode, for each member
    partner_weights: NDArray[np.float64]  # of a second batched mode, given the first
    resolved_weight: float = 1.0
    hands_out: bool = False  # the columns go to the members at random


def family_of(algorithm: str) -> Family:
    if algorithm in UNBATCHED:
        return "full"
    return "lazy" if algorithm == "rbm_lazy" else "shared"


def group_size(algorithm: str, M: int, p: int) -> int:
    """How many members share one copy of the modes, and so are not independent."""
    return 1 if algorithm in (*UNBATCHED, "rbm_lazy") else -(-M // p)


def is_banded(algorithm: str, M: int, p: int, couples_modes: bool) -> bool:
    """Whether groups go in bands, which share a shuffle and so regroup without gathers.

    With few modes a shared shuffle would correlate the groups, and with large groups most of a
    band would be surplus. Terms with several modes need gathers anyway.
    """
    has_equal_batches = algorithm in ("rbm", "rbm_printed", "rbm_lazy")
    is_moderate = 32 <= M <= 4096 and has_equal_batches and group_size(algorithm, M, p) <= 128
    return is_moderate and not couples_modes


def scheme_version(algorithm: str, model: ModelFacts, p: int) -> int:
    """Part of a run's identity. A change of bits raises it, for the runs that it touches alone."""
    if model.fields:
        return 3
    return 2 if is_banded(algorithm, model.batched_modes, p, model.couples_modes) else 1


def own_batched_modes(algorithm: str, M: int, p: int) -> int:
    """How many of the modes above K1 belong to a member's own state."""
    return {"mc": M, "truncated": p}.get(algorithm, 0)


def mean_batch_size(algorithm: str, M: int, p: int) -> float:
    if algorithm == "mc":
        return M
    return p if algorithm in ("rbm_lazy", "truncated") else M / group_size(algorithm, M, p)


def why_meaningless(algorithm: str, model: ModelFacts, p: int) -> str | None:
    """The reason, if the algorithm has no meaning for this model and batch size."""
    M = model.batched_modes
    has_batch_of_one = M > 1 and M // group_size(algorithm, M, p) < 2
    if algorithm == "rbm_printed":
        if not model.is_built_in or model.name not in ("conceptual", "topographic"):
            return "the paper prints weights for the conceptual and topographic models only"
        if model.name == "topographic" and (has_batch_of_one or M == 1):
            return "the printed weight divides by q − 1, and some batch has q = 1 mode"
    if algorithm == "rbm_lazy" and model.couples_modes:
        return "it needs modes that do not couple to each other"
    if algorithm == "rbm_energy" and model.couples_modes:
        return "batches of equal energy have no unbiased weights for pairs of modes"
    if algorithm == "rbm_energy" and not model.has_energies:
        return "it needs a positive energy σ²/(2·damping) in every batched mode"
    if algorithm == "rbm" and model.is_dense and has_batch_of_one:
        return "terms with two modes need two in every batch, and some batch has one"
    needed = model.batched_in_triad
    if algorithm == "rbm" and (q := M // group_size(algorithm, M, p)) < needed:
        return (
            f"triads of {needed} batched modes need as many in every batch, and some batch has {q}"
        )
    return None


def triad_weights(M: int, q: NDArray[np.int64]) -> NDArray[np.float64]:
    """(batch, resolved or batched target, different batched modes besides it: 0, 1 or 2).

    Each is one over the probability that those modes are in the batch, given that the target is.
    """
    first, second, third = ((M - n) / np.maximum(q - n, 1) for n in range(3))
    ones = np.ones(len(q))
    weights = [[ones, first, first * second], [ones, second, second * third]]
    return np.moveaxis(np.array(weights), -1, 0)


def batching(
    algorithm: str, p: int, model_name: str, K1: int, energies: NDArray[np.float64]
) -> Batching:
    M = len(energies) - K1
    if algorithm in UNBATCHED:
        no_seats = np.zeros((0, 1), np.int64)
        return Batching(no_seats, no_seats, M if algorithm == "mc" else p, np.ones(1), np.ones(1))
    if algorithm == "rbm_lazy":
        return _lazy(M, p)
    b = group_size(algorithm, M, p)
    if algorithm == "rbm_energy":
        return _equal_energy(energies[K1:], b)
    unbiased = _equal_size(M, b)
    return _printed(unbiased, model_name, M, K1) if algorithm == "rbm_printed" else unbiased


def _equal_size(M: int, b: int) -> Batching:
    rows = -(-M // b)
    seats = np.arange(rows * b).reshape(rows, b)
    seats[seats >= M] = EMPTY
    q = (seats != EMPTY).sum(axis=0)
    return Batching(seats, np.zeros_like(seats), rows, M / q, (M - 1) / np.maximum(q - 1, 1))


def _printed(unbiased: Batching, model_name: str, M: int, K1: int) -> Batching:
    """The preprint's weights, as multiples of the full model's 1/K."""
    K = M + K1
    weights = unbiased.weights * K / M
    if model_name == "topographic":
        weights = weights * unbiased.partner_weights
    return replace(unbiased, weights=weights, resolved_weight=K / max(K1, 1))


def _equal_energy(energies: NDArray[np.float64], b: int) -> Batching:
    # Modes whose energies agree to about 1% may change places, and rounding noise cannot matter.
    levels = np.round(100 * np.log(energies)).astype(np.int64)
    batches: list[list[int]] = [[] for _ in range(b)]
    lightest = [(0.0, index) for index in range(b)]
    for mode in np.argsort(-levels, kind="stable"):
        load, index = lightest[0]
        batches[index].append(mode)
        heapq.heapreplace(lightest, (load + float(np.float32(energies[mode])), index))
    seats = np.full((max(map(len, batches)), b), EMPTY)
    for index, batch in enumerate(batches):
        seats[: len(batch), index] = batch
    return Batching(
        seats, levels[seats], len(seats), np.full(b, b * 1.0), np.ones(b), hands_out=True
    )


def _lazy(M: int, p: int) -> Batching:
    seats = np.arange(M)[:, None]
    return Batching(seats, np.zeros_like(seats), p, np.array([M / p]), np.ones(1))
