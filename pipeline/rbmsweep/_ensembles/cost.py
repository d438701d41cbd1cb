"""What stepping a member costs, by formula.

The times are rough fits to the built-in models on one AVX2 core. No run's numbers depend on them,
but a forecast chooses its levels by them.
"""

import math

from rbmsweep._ensembles.algorithms import UNBATCHED, is_banded, mean_batch_size
from rbmsweep._ensembles.spec import RunSpec
from rbmsweep._equations.facts import ModelFacts


def member_seconds(model: ModelFacts, spec: RunSpec) -> float:
    """Of stepping one member from the start to the end, with the draws that pair it."""
    K1, size, M = model.parameters["K1"], 1 + model.complex_modes, model.batched_modes
    felt, a_mode = felt_modes(model, spec), 1.55 if model.complex_modes else 0.95
    modes = K1 + felt
    nanoseconds = 3 + 3 * model.mean_size + size * a_mode * modes
    if spec.algorithm not in UNBATCHED:
        is_dealt = not is_banded(spec.algorithm, M, spec.p, model.couples_modes)
        dealing = (4 if spec.algorithm == "rbm_lazy" else 0.6) + 3.5 * is_dealt
        nanoseconds += size * felt * (0.6 + dealing * spec.stride / spec.tau_steps)
    if model.is_dense:
        nanoseconds += size * modes**2 * (0.6 if spec.algorithm in UNBATCHED else 3)
    if model.triads:
        share = (modes / (K1 + M)) ** (2 if spec.algorithm in UNBATCHED else 3)
        a_triad = 0.9 if spec.algorithm in UNBATCHED else 9
        nanoseconds += 5 * size * modes + size * a_triad * model.triads * share

    draws, own = spec.stride // spec.noise_stride, modes if spec.algorithm in UNBATCHED else K1
    nanoseconds += (draws > 1) * draws * (2 + 2 * model.mean_size + 0.8 * size * own)
    if spec.algorithm == "truncated":
        skipped = (M if spec.noise_modes is None else spec.noise_modes) - felt
        nanoseconds += 0.15 * draws * size * skipped
    start = 150 + 5 * size * (K1 + M if spec.algorithm == "rbm_lazy" else modes)
    return 1e-9 * (start + nanoseconds * spec.steps)


def felt_modes(model: ModelFacts, spec: RunSpec) -> int:
    return math.ceil(mean_batch_size(spec.algorithm, model.batched_modes, spec.p))
