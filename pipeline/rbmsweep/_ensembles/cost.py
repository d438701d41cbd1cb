"""What stepping members costs in time and memory, by formula.

The times are rough fits to the built-in models on one AVX2 core. No run's numbers depend on them,
but a forecast chooses its levels by them.
"""

import math

from rbmsweep._ensembles.algorithms import UNBATCHED, group_size, is_banded, mean_batch_size
from rbmsweep._ensembles.spec import RunSpec
from rbmsweep._equations.facts import ModelFacts
from rbmsweep._equations.fields.facts import FieldFacts
from rbmsweep._kernels.design import BAND, LANES
from rbmsweep._kernels.design import round_up as round_up

# A multiple of so many members leaves no vector lane idle, on any backend.
MEMBER_MULTIPLE = LANES
# In nanoseconds, for one member.
_FIELD_OPERATION = 0.06
_FIELD_NORMAL = 1.5
# A field of this many numbers or more is stepped on fewer lanes.
_NUMBERS_IN_CACHE = 100
_LARGE_FIELD_LANES = 4
# For each number of a field: the kernel's workspace, and its tables of constants and places.
_WORKSPACE_BYTES = 600


def member_seconds(model: ModelFacts, spec: RunSpec) -> float:
    """Of stepping one member from the start to the end, with the draws that pair it."""
    K1 = model.parameters["K1"]
    M = model.batched_modes
    size = 1 + model.complex_modes
    felt = _felt_modes(model, spec)
    modes = K1 + felt
    is_batched = spec.algorithm not in UNBATCHED

    if model.fields:
        return 1e-9 * _field_nanoseconds(model, model.fields, spec)

    a_part = 1.55 if model.complex_modes else 0.95
    nanoseconds = 3 + 3 * model.mean_size + size * a_part * modes
    if is_batched:
        is_dealt = not is_banded(spec.algorithm, M, spec.p, model.couples_modes)
        dealing = (4 if spec.algorithm == "rbm_lazy" else 0.6) + 3.5 * is_dealt
        nanoseconds += size * felt * (0.6 + dealing * spec.stride / spec.tau_steps)
    if model.is_dense:
        nanoseconds += size * modes**2 * (3 if is_batched else 0.6)
    if model.triads:
        share = (modes / (K1 + M)) ** (3 if is_batched else 2)
        a_triad = 9 if is_batched else 0.9
        nanoseconds += 5 * size * modes + size * a_triad * model.triads * share

    draws = spec.stride // spec.noise_stride
    if draws > 1:
        own_modes = K1 if is_batched else modes
        nanoseconds += draws * (2 + 2 * model.mean_size + 0.8 * size * own_modes)
    if spec.algorithm == "truncated":
        skipped = (M if spec.noise_modes is None else spec.noise_modes) - felt
        nanoseconds += 0.15 * draws * size * skipped
    start = 150 + 5 * size * (K1 + M if spec.algorithm == "rbm_lazy" else modes)
    return 1e-9 * (start + nanoseconds * spec.steps)


def _field_nanoseconds(model: ModelFacts, fields: FieldFacts, spec: RunSpec) -> float:
    felt = _felt_modes(model, spec)
    modes = model.parameters["K1"] + felt
    mode_numbers = modes * (1 + model.complex_modes)
    numbers = _field_numbers(model) + mode_numbers
    # Each of the four stages evaluates the terms, and takes a few operations for each number.
    operations = 4 * (
        fields.drift_work + fields.noise_work + modes * fields.mode_work + 4 * numbers
    )
    normals = 2 * (fields.increments + mode_numbers) * (spec.stride // spec.noise_stride)
    a_step = 1 + _FIELD_OPERATION * operations + _FIELD_NORMAL * normals
    a_start = 10 * numbers
    if model.has_arrays:
        # Arrays are stepped more slowly as they outgrow each of the CPU's caches.
        a_step *= max((numbers / 500) ** 0.25, 0.55)
        a_start = 50 * numbers
    if spec.algorithm not in UNBATCHED:
        a_mode = 60 + fields.mode_work * (4 if spec.algorithm == "rbm_lazy" else 0.3)
        a_step += felt * a_mode * spec.stride / spec.tau_steps
    return 150 + a_start + a_step * spec.steps


def members_together(model: ModelFacts, spec: RunSpec) -> int:
    """The members that are simulated together, whether or not all are wanted."""
    M = model.batched_modes
    groups = BAND if is_banded(spec.algorithm, M, spec.p, model.couples_modes) else 1
    lanes = LANES if _field_numbers(model) < _NUMBERS_IN_CACHE else _LARGE_FIELD_LANES
    return max(groups * group_size(spec.algorithm, M, spec.p), lanes)


def saved_columns(model: ModelFacts, spec: RunSpec) -> int:
    columns = len(model.states) + len(model.totals)
    if spec.saves_all_modes:
        columns += model.batched_modes * (1 + model.complex_modes)
    return columns


def member_bytes(model: ModelFacts, spec: RunSpec) -> int:
    """The memory that each member needs while it is stepped."""
    mode_size = 1 + model.complex_modes
    resolved = 200 + 24 * len(model.states)
    if numbers := _field_numbers(model):
        resolved += 32 * numbers
        if spec.algorithm == "rbm_lazy":
            resolved += 8 * numbers * (model.batched_modes + 5 * spec.p)
    if spec.algorithm in UNBATCHED:
        return resolved + 20 * mode_size * model.batched_modes
    if spec.algorithm == "rbm_lazy":
        return resolved + (48 + 20 * mode_size) * model.batched_modes
    return resolved + 200 * mode_size * _felt_modes(model, spec)


def shared_bytes(model: ModelFacts) -> int:
    """The memory that stepping needs for any number of members."""
    return 200 * model.triads + _WORKSPACE_BYTES * _field_numbers(model)


def _field_numbers(model: ModelFacts) -> int:
    return sum(component.size for component in model.fields.components) if model.fields else 0


def _felt_modes(model: ModelFacts, spec: RunSpec) -> int:
    return math.ceil(mean_batch_size(spec.algorithm, model.batched_modes, spec.p))
