"""The arguments of the tile kernel for some members of a run, with the members at their start."""

import numpy as np

from rbmsweep._ensembles.arrangement import Arrangement
from rbmsweep._ensembles.interactions import interactions
from rbmsweep._ensembles.spec import RunSpec
from rbmsweep._ensembles.starts import start_values
from rbmsweep._ensembles.streams import starting_states
from rbmsweep._kernels.arguments import (
    Coefficients,
    Draws,
    Float32s,
    Float64s,
    Given,
    Int32s,
    Int64s,
    Members,
    Pairing,
    Saving,
    Scratch,
    Stepping,
    aligned,
    aligned_zeros,
    pack,
    unused,
)
from rbmsweep._kernels.design import BLOCK, LANES, PATH_ROWS, Design, round_up
from rbmsweep._kernels.scheme import Scheme


def starting_arguments(
    scheme: Scheme, design: Design, spec: RunSpec, arrangement: Arrangement
) -> Stepping:
    members = _members(scheme, design, spec, arrangement)
    _start(members, scheme, design, spec, arrangement)
    saving = Saving(
        is_fresh=True,
        first_step=0,
        saves=0,
        save_steps=np.zeros(0, np.int64),
        saved_rows=members.state_rows if spec.saves_all_modes else _resolved_rows(scheme),
        saved=np.zeros(0),
    )
    regroup_steps = (spec.tau_steps or spec.timing.steps) // spec.stride
    return Stepping(
        _coefficients(scheme, spec),
        members,
        _pairing(scheme, design, spec, arrangement),
        unused(Given),
        saving,
        arrangement.batches(regroup_steps),
        arrangement.pool,
        arrangement.bands,
        *interactions(scheme, design, arrangement),
        _scratch(scheme, design, arrangement),
    )


def _coefficients(scheme: Scheme, spec: RunSpec) -> Coefficients:
    return Coefficients(
        dt=scheme.dt,
        t0=spec.timing.t0,
        K=scheme.K,
        K1=scheme.K1,
        constants=scheme.constants,
        curves=scheme.curves,
        table=scheme.table,
        pair_table=scheme.pair_table,
        total_table=scheme.total_table,
        spans=scheme.spans,
    )


def _members(scheme: Scheme, design: Design, spec: RunSpec, arrangement: Arrangement) -> Members:
    tiles = arrangement.tiles
    streams = starting_states(spec.seed, arrangement.member_in_lane).view(np.int32)
    resolved_streams, batched_streams = streams.reshape(2, 4, tiles, LANES).swapaxes(1, 2)
    state_rows = _resolved_rows(scheme)
    if design.family == "full":
        state_rows += arrangement.batching.felt_rows * scheme.programs.mode_size
    elif design.family == "lazy":
        state_rows += scheme.programs.mean_size
    return Members(
        tiles=tiles,
        unit_tiles=arrangement.unit_tiles,
        state_rows=state_rows,
        state=aligned_zeros((tiles, state_rows, LANES), np.float64),
        paths=aligned_zeros((tiles, scheme.programs.path_count * PATH_ROWS, LANES), np.float64),
        resolved_streams=aligned(resolved_streams, np.int32),
        batched_streams=aligned(batched_streams, np.int32),
    )


def _pairing(scheme: Scheme, design: Design, spec: RunSpec, arrangement: Arrangement) -> Pairing:
    draws = spec.stride // spec.noise_stride
    used = round_up(arrangement.batching.felt_rows * scheme.programs.mode_size, 2)
    skipped = _drawn_rows(scheme, design, spec, arrangement) - used
    return Pairing(draws, draws**-0.5, skipped if design.mode_normals else 0)


def _scratch(scheme: Scheme, design: Design, arrangement: Arrangement) -> Scratch:
    programs = scheme.programs
    felt_rows = arrangement.batching.felt_rows
    block = min(BLOCK, arrangement.unit_tiles)
    mode_normals = (scheme.K1 + felt_rows) * programs.mode_size
    normal_rows = round_up(mode_normals + design.mean_normals + 2, 2)
    dealt_rows = 0 if design.family == "full" or design.is_banded else felt_rows
    staged_rows = felt_rows * sum(map(len, design.catch_up_stages))
    return Scratch(
        normal_rows=normal_rows,
        normals=aligned_zeros((block, normal_rows, LANES), np.float32),
        normal_sums=aligned_zeros((normal_rows, LANES), np.float32),
        forces=aligned_zeros((block, programs.mean_size, LANES), np.float64),
        picks=aligned_zeros(arrangement.pool.first_peer.shape, np.int32),
        hand=aligned_zeros((block, dealt_rows, design.hand_width, LANES), np.float64),
        hand_records=aligned_zeros((block, dealt_rows, LANES), np.int32),
        staged=aligned_zeros((staged_rows, LANES), np.float64),
        indices=aligned_zeros((LANES,), np.int32),
    )


def _start(
    members: Members, scheme: Scheme, design: Design, spec: RunSpec, arrangement: Arrangement
) -> None:
    def starter(components: Int64s, normals: Float32s, indices: Int64s) -> Float64s:
        return start_values(scheme.start, components, normals, spec.seed, indices)

    def start_rows(first: int, stop: int, normals: Float32s) -> None:
        indices = arrangement.member_in_lane.reshape(-1, 1, LANES)
        components = np.arange(first, stop)[:, None]
        members.state[:, first:stop] = starter(components, normals[:, : stop - first], indices)

    resolved = _resolved_rows(scheme)
    start_rows(0, resolved, _normals(members.resolved_streams, resolved))
    batched = _normals(members.batched_streams, _drawn_rows(scheme, design, spec, arrangement))
    if design.family == "full":
        start_rows(resolved, members.state_rows, batched)
    else:
        rows = len(arrangement.batching.seats) * scheme.programs.mode_size
        arrangement.start_pool(batched[:, :rows], starter)


def _resolved_rows(scheme: Scheme) -> int:
    return scheme.programs.mean_size + scheme.K1 * scheme.programs.mode_size


def _drawn_rows(scheme: Scheme, design: Design, spec: RunSpec, arrangement: Arrangement) -> int:
    """The normals of batched modes that a member's start takes, or a step of its partner."""
    if design.family != "full":
        modes = len(arrangement.batching.seats)
    elif spec.noise_modes is None:
        modes = scheme.K - scheme.K1
    else:
        modes = spec.noise_modes
    return round_up(modes * scheme.programs.mode_size, 2)


def _normals(streams: Int32s, rows: int) -> Float32s:
    """(tile, row, lane)"""
    # Imported here, since planning and plotting should not wait for numba.
    from rbmsweep._kernels.cache import drawing_kernel

    out = np.empty((len(streams), round_up(rows, 2), LANES), np.float32)
    drawing_kernel()(pack(Draws(len(streams), out.shape[1], streams, out)))
    return out
