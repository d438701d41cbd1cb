"""Some members of a run, set up for the kernel and stepped through time."""

import numpy as np

from rbmsweep._clock import cpu_time
from rbmsweep._ensembles.algorithms import batching, group_size
from rbmsweep._ensembles.seating import groups_in_unit, seat
from rbmsweep._ensembles.spec import RunSpec
from rbmsweep._ensembles.streams import starting_states
from rbmsweep._errors import DivergenceError
from rbmsweep._kernels.arguments import (
    BLOCK,
    LANES,
    Batches,
    Coefficients,
    Design,
    Draws,
    Family,
    Float32s,
    Float64s,
    Int32s,
    Int64s,
    Members,
    Saving,
    Scratch,
    SeatedModes,
    Stepping,
    aligned_zeros,
    pack,
    round_up,
)
from rbmsweep._kernels.scheme import Scheme

_BUFFERED_VALUES = 2**20


def instability_text(model: str, highest: int) -> str:
    return (
        f"{model}: batched modes up to k = {highest} were unstable at times (a positive growth "
        f"rate), and the method assumes that they are not. Consider K1 = {highest} or more."
    )


def family_of(algorithm: str) -> Family:
    return "full" if algorithm == "mc" else "lazy" if algorithm == "rbm_lazy" else "shared"


class Ensemble:
    """The members in `members`, which starts at the first member of a group."""

    def __init__(self, scheme: Scheme, name: str, spec: RunSpec, members: range) -> None:
        # Imported here, since planning and plotting should not wait for numba.
        from rbmsweep._kernels.cache import drawing_kernel, stepping_kernel

        self._design = Design(scheme.programs, family_of(spec.algorithm))
        self._kernel, self._draw = stepping_kernel(self._design), drawing_kernel()
        self._scheme, self._timing = scheme, spec.timing
        started = cpu_time()
        self._set_up(name, spec, members)
        self._start()
        self.cpu_seconds = cpu_time() - started

    @property
    def highest_unstable_mode(self) -> int:
        """The largest k of a batched mode that has had a positive growth rate, or 0."""
        return int(self._args.batches.unstable.ravel()[self._lanes].max())

    def advance(self, save_steps: Int64s) -> Float32s:
        """Step on through these steps, and return the states there as (time, member, state)."""
        args = self._args
        # Lanes may far outnumber members, so the kernel's buffer has a bound of its own.
        count = max(_BUFFERED_VALUES // (args.members.tiles * args.saving.saved_rows * LANES), 1)
        starts = range(0, len(save_steps), count)
        pieces = [self._advance(save_steps[start : start + count]) for start in starts]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def _advance(self, save_steps: Int64s) -> Float32s:
        args = self._args
        args.saving.save_steps, args.saving.saves = (
            np.ascontiguousarray(save_steps, np.int64),
            len(save_steps),
        )
        args.saving.saved = np.empty(
            (args.saving.saves, args.members.tiles, args.saving.saved_rows, LANES), np.float32
        )
        started = cpu_time()
        self._kernel(pack(args))
        self.cpu_seconds += cpu_time() - started
        args.saving.first_step = int(save_steps[-1])

        by_lane = args.saving.saved.swapaxes(2, 3).reshape(
            args.saving.saves, -1, args.saving.saved_rows
        )
        samples = by_lane.take(self._lanes, axis=1)
        is_finite = np.isfinite(samples).all(axis=(1, 2))
        if not is_finite.all():
            raise DivergenceError(self._timing.time(save_steps[is_finite.argmin()]))
        return samples

    def _set_up(self, name: str, spec: RunSpec, members: range) -> None:
        scheme, design, programs = self._scheme, self._design, self._scheme.programs
        K, K1, is_full = scheme.K, scheme.K1, design.family == "full"
        b = group_size(spec.algorithm, K - K1, spec.p)
        groups = -(-len(members) // b)
        unit_groups = groups_in_unit(b, groups, K)
        batches = batching(spec.algorithm, spec.p, name, K1, scheme.energies)
        seating = seat(batches, unit_groups, K - K1)
        seat_rows, unit_lanes = seating.seated.shape

        unit, position = np.divmod(np.arange(groups * b), unit_groups * b)
        lanes = unit * unit_lanes + position
        units, tiles = int(unit[-1]) + 1, int(lanes[-1]) // LANES + 1
        self._lanes = lanes[: len(members)]
        member_in_lane = np.zeros(tiles * LANES, np.int64)
        member_in_lane[lanes] = members.start + np.arange(len(lanes))
        streams = starting_states(spec.seed, member_in_lane).view(np.int32)
        streams = streams.reshape(2, 4, tiles, LANES).swapaxes(1, 2)

        def rows(modes: int) -> int:
            return programs.mean_size + modes * programs.mode_size

        felt_rows = K - K1 if is_full else batches.felt_rows
        state_rows = rows(K if is_full else K1) + programs.mean_size * (design.family == "lazy")
        normal_rows = round_up((K1 + felt_rows) * programs.mode_size + design.mean_normals + 2, 2)
        block, dealt_rows = min(BLOCK, unit_lanes // LANES), batches.felt_rows
        pool_records = 1 if is_full else unit_groups * (K - K1) + 1
        self._args = Stepping(
            Coefficients(
                dt=scheme.dt,
                K=K,
                K1=K1,
                constants=scheme.constants,
                table=scheme.table,
                pair_table=scheme.pair_table,
            ),
            Members(
                tiles=tiles,
                unit_tiles=unit_lanes // LANES,
                state_rows=state_rows,
                state=aligned_zeros((tiles, state_rows, LANES), np.float64),
                resolved_streams=_aligned(streams[0]),
                batched_streams=_aligned(streams[1]),
            ),
            Saving(
                first_step=0,
                saves=0,
                save_steps=np.zeros(0, np.int64),
                saved_rows=rows(K if spec.saves_all_modes else K1),
                saved=np.zeros(0, np.float32),
            ),
            Batches(
                felt_rows=felt_rows,
                regroup_steps=spec.tau_steps or spec.timing.steps,
                resolved_weight=batches.resolved_weight,
                weights=seating.weights,
                partner_weights=seating.partner_weights,
                unstable=aligned_zeros((tiles, LANES), np.int32),
            ),
            SeatedModes(
                seat_rows=seat_rows,
                hands_out=batches.hands_out,
                record_count=pool_records,
                records=aligned_zeros((units, pool_records, design.pool_width), np.float64),
                seated=_aligned(np.broadcast_to(seating.seated, (units, seat_rows, unit_lanes))),
                peers=seating.peers,
                first_peer=_aligned(seating.first_peer),
                later_peers=_aligned(seating.later_peers),
                first_record=seating.first_record,
            ),
            Scratch(
                normal_rows=normal_rows,
                normals=aligned_zeros((block, normal_rows, LANES), np.float32),
                forces=aligned_zeros((block, programs.mean_size, LANES), np.float64),
                picks=aligned_zeros(seating.first_peer.shape, np.int32),
                hand=aligned_zeros((block, dealt_rows, design.hand_width, LANES), np.float64),
                hand_records=aligned_zeros((block, dealt_rows, LANES), np.int32),
                indices=aligned_zeros((LANES,), np.int32),
            ),
        )

    def _start(self) -> None:
        """Draw the initial states. A member draws those of the modes in its own seats."""
        args, scheme, programs = self._args, self._scheme, self._scheme.programs
        size, mode_size = programs.mean_size, programs.mode_size
        resolved_rows = size + args.model.K1 * mode_size
        mode_std = scheme.initial_std / np.sqrt(mode_size)
        resolved = self._normals(args.members.resolved_streams, resolved_rows)
        args.members.state[:, :size] = scheme.initial_std * resolved[:, :size]
        args.members.state[:, size:resolved_rows] = mode_std * resolved[:, size:]
        if self._design.family == "full":
            batched = self._normals(
                args.members.batched_streams, args.batches.felt_rows * mode_size
            )
            np.multiply(mode_std, batched, out=args.members.state[:, resolved_rows:])
            return

        rows = args.pool.seat_rows - args.pool.hands_out
        batched = mode_std * self._normals(args.members.batched_streams, rows * mode_size)
        unit, place = np.divmod(np.arange(args.members.tiles), args.members.unit_tiles)
        records = args.pool.seated[0, :rows].reshape(rows, -1, LANES).swapaxes(0, 1)[place]
        for part in range(mode_size):
            args.pool.records[unit[:, None, None], records, part] = batched[:, part::mode_size]
        args.pool.records[:, -1] = 0
        if self._design.family == "shared":
            columns = scheme.table[args.model.K1 :, : programs.step_columns]
            copies = (args.pool.record_count - 1) // len(columns)
            args.pool.records[:, :-1, mode_size : self._design.hand_width] = np.tile(
                columns, (copies, 1)
            )

    def _normals(self, streams: Int32s, rows: int) -> Float64s:
        out = np.empty((len(streams), round_up(rows, 2), LANES), np.float32)
        self._draw(pack(Draws(len(streams), out.shape[1], streams, out)))
        return out[:, :rows].astype(np.float64)


def _aligned(array: Int32s) -> Int32s:
    copy = aligned_zeros(array.shape, np.int32)
    copy[...] = array
    return copy
