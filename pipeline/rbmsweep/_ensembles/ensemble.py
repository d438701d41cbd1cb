"""Some members of a run, set up for the kernel and stepped through time."""

from contextlib import suppress

import numpy as np

from rbmsweep._clock import cpu_time
from rbmsweep._ensembles.algorithms import UNBATCHED, batching, group_size, is_banded
from rbmsweep._ensembles.arrangement import Arrangement
from rbmsweep._ensembles.banding import Banding
from rbmsweep._ensembles.interactions import interactions
from rbmsweep._ensembles.seating import Seating
from rbmsweep._ensembles.spec import RunSpec
from rbmsweep._ensembles.starts import start_values
from rbmsweep._ensembles.streams import starting_states
from rbmsweep._errors import DivergenceError
from rbmsweep._kernels.arguments import (
    Coefficients,
    Draws,
    Float32s,
    Float64s,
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
)
from rbmsweep._kernels.design import BAND, BLOCK, LANES, Design, Family, round_up
from rbmsweep._kernels.scheme import Scheme

_BUFFERED_VALUES = 2**20
# A larger state has diverged: its square could not be summed.
_LARGEST = 1e150


def instability_text(model: str, highest: int) -> str:
    return (
        f"{model}: batched modes up to k = {highest} were unstable at times (a positive growth "
        f"rate), and the method assumes that they are not. Consider K1 = {highest} or more."
    )


class Ensemble:
    """The members in `members`, which starts at the first member of a group.

    The scheme is that of the run's own step, `spec.dt`.
    """

    def __init__(self, scheme: Scheme, name: str, spec: RunSpec, members: range) -> None:
        # Imported here, since planning and plotting should not wait for numba.
        from rbmsweep._kernels.cache import drawing_kernel, stepping_kernel

        self._scheme, self._spec, self._design = scheme, spec, _design_of(scheme, spec)
        self._kernel, self._draw = stepping_kernel(self._design), drawing_kernel()
        started = cpu_time()
        self._arrangement = self._arrange(name, members)
        self._args = self._arguments()
        self._start()
        self.cpu_seconds = cpu_time() - started

    @property
    def highest_unstable_mode(self) -> int:
        """The largest k of a batched mode that has had a positive growth rate, or 0."""
        return self._arrangement.highest_unstable_mode(self._args.batches)

    def advance(self, save_steps: Int64s) -> Float64s:
        """Step on through these steps of `spec.timing`, and return (time, column, member).

        The columns are the states, and then the totals.
        """
        columns = self._args.saving.saved_rows + len(self._scheme.programs.totals.outputs)
        # Lanes may far outnumber members, so the kernel's buffer has a bound of its own.
        count = max(_BUFFERED_VALUES // (self._args.members.tiles * columns * LANES), 1)
        starts = range(0, len(save_steps), count)
        pieces = [self._advance(save_steps[start : start + count], columns) for start in starts]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def _advance(self, save_steps: Int64s, columns: int) -> Float64s:
        saving = self._args.saving
        saving.save_steps = np.ascontiguousarray(save_steps, np.int64) // self._spec.stride
        saving.saves = len(save_steps)
        saving.saved = np.empty((saving.saves, columns, self._args.members.tiles * LANES))
        saving.saved.fill(0)  # so that fetching its pages is not counted as stepping
        started = cpu_time()
        self._kernel(pack(self._args))
        self.cpu_seconds += cpu_time() - started
        saving.is_fresh, saving.first_step = False, int(saving.save_steps[-1])

        lanes = self._arrangement.lanes
        samples = (
            saving.saved[..., lanes] if isinstance(lanes, slice) else saving.saved.take(lanes, -1)
        )
        states = samples[:, : saving.saved_rows]
        is_finite = (states.max(axis=(1, 2)) < _LARGEST) & (states.min(axis=(1, 2)) > -_LARGEST)
        if not is_finite.all():
            raise DivergenceError(self._spec.timing.time(save_steps[is_finite.argmin()]))
        return samples

    def _arrange(self, name: str, members: range) -> Arrangement:
        scheme, spec, design = self._scheme, self._spec, self._design
        batches = batching(spec.algorithm, spec.p, name, scheme.K1, scheme.energies)
        if design.family == "full":
            return Arrangement(members, batches, scheme.K)
        if design.is_banded:
            return Banding(members, batches, scheme, design, spec.seed)
        return Seating(members, batches, scheme, design)

    def _arguments(self) -> Stepping:
        scheme, spec, design, programs = (
            self._scheme,
            self._spec,
            self._design,
            self._scheme.programs,
        )
        arrangement, K1, mode_size = self._arrangement, scheme.K1, programs.mode_size
        tiles, felt_rows = arrangement.tiles, arrangement.batching.felt_rows
        streams = starting_states(spec.seed, arrangement.member_in_lane).view(np.int32)
        streams = streams.reshape(2, 4, tiles, LANES).swapaxes(1, 2)

        resolved_rows = programs.mean_size + K1 * mode_size
        extra_rows = {"full": felt_rows * mode_size, "shared": 0, "lazy": programs.mean_size}
        state_rows = resolved_rows + extra_rows[design.family]
        normal_rows = round_up((K1 + felt_rows) * mode_size + design.mean_normals + 2, 2)
        block, draws = min(BLOCK, arrangement.unit_tiles), spec.stride // spec.noise_stride
        dealt_rows = 0 if design.family == "full" or design.is_banded else felt_rows
        staged_rows = felt_rows * sum(map(len, design.catch_up_stages))
        skipped = self._drawn_rows() - round_up(felt_rows * mode_size, 2)
        tables = scheme.constants, scheme.table, scheme.pair_table, scheme.total_table
        return Stepping(
            Coefficients(scheme.dt, scheme.K, K1, *tables, scheme.spans),
            Members(
                tiles=tiles,
                unit_tiles=arrangement.unit_tiles,
                state_rows=state_rows,
                state=aligned_zeros((tiles, state_rows, LANES), np.float64),
                resolved_streams=aligned(streams[0], np.int32),
                batched_streams=aligned(streams[1], np.int32),
            ),
            Pairing(draws, draws**-0.5, skipped if design.mode_normals else 0),
            Saving(
                is_fresh=True,
                first_step=0,
                saves=0,
                save_steps=np.zeros(0, np.int64),
                saved_rows=state_rows if spec.saves_all_modes else resolved_rows,
                saved=np.zeros(0),
            ),
            arrangement.batches((spec.tau_steps or spec.timing.steps) // spec.stride),
            arrangement.pool,
            arrangement.bands,
            *interactions(scheme, design, arrangement),
            Scratch(
                normal_rows=normal_rows,
                normals=aligned_zeros((block, normal_rows, LANES), np.float32),
                normal_sums=aligned_zeros((normal_rows, LANES), np.float32),
                forces=aligned_zeros((block, programs.mean_size, LANES), np.float64),
                picks=aligned_zeros(arrangement.pool.first_peer.shape, np.int32),
                hand=aligned_zeros((block, dealt_rows, design.hand_width, LANES), np.float64),
                hand_records=aligned_zeros((block, dealt_rows, LANES), np.int32),
                staged=aligned_zeros((staged_rows, LANES), np.float64),
                indices=aligned_zeros((LANES,), np.int32),
            ),
        )

    def _drawn_rows(self) -> int:
        """The normals of batched modes that a member's start takes, or a step of its partner."""
        scheme, modes = self._scheme, self._spec.noise_modes
        if self._design.family != "full":
            modes = len(self._arrangement.batching.seats)
        return round_up(
            (scheme.K - scheme.K1 if modes is None else modes) * scheme.programs.mode_size, 2
        )

    def _start(self) -> None:
        scheme, programs, members = self._scheme, self._scheme.programs, self._args.members
        arrangement, resolved = (
            self._arrangement,
            programs.mean_size + scheme.K1 * programs.mode_size,
        )

        def starter(components: Int64s, normals: Float32s, indices: Int64s) -> Float64s:
            return start_values(scheme.start, components, normals, self._spec.seed, indices)

        def start_rows(first: int, stop: int, normals: Float32s) -> None:
            indices = arrangement.member_in_lane.reshape(-1, 1, LANES)
            components = np.arange(first, stop)[:, None]
            members.state[:, first:stop] = starter(components, normals[:, : stop - first], indices)

        start_rows(0, resolved, self._normals(members.resolved_streams, resolved))
        batched = self._normals(members.batched_streams, self._drawn_rows())
        if self._design.family == "full":
            start_rows(resolved, members.state_rows, batched)
        else:
            rows = len(arrangement.batching.seats) * programs.mode_size
            arrangement.start_pool(batched[:, :rows], starter)

    def _normals(self, streams: Int32s, rows: int) -> Float32s:
        out = np.empty((len(streams), round_up(rows, 2), LANES), np.float32)
        self._draw(pack(Draws(len(streams), out.shape[1], streams, out)))
        return out


def unpaired_seconds(scheme: Scheme, name: str, spec: RunSpec, ensemble_size: int) -> float | None:
    """What so many members cost without the draws that pair them, if there are such draws.

    It is timed on some of the members. Pairing is a cost of measuring, and not of the setting.
    """
    if spec.stride == spec.noise_stride and spec.algorithm != "truncated":
        return None
    band = BAND * group_size(spec.algorithm, scheme.K - scheme.K1, spec.p)
    count = min(round_up(max(ensemble_size // 8, 1024), band), ensemble_size)
    ensemble = Ensemble(scheme, name, spec.unpaired(), range(count))
    # A member that diverges takes as long as any other.
    with suppress(DivergenceError):
        ensemble.advance(np.array([spec.timing.steps]))
    return ensemble.cpu_seconds * ensemble_size / count


def _design_of(scheme: Scheme, spec: RunSpec) -> Design:
    algorithm, programs = spec.algorithm, scheme.programs
    family: Family = (
        "full" if algorithm in UNBATCHED else "lazy" if algorithm == "rbm_lazy" else "shared"
    )
    return Design(
        programs, family, is_banded(algorithm, scheme.K - scheme.K1, spec.p, programs.couples_modes)
    )
