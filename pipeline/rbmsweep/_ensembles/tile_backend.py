"""The backend for a small mean state with modes, whose kernel steps tiles of sixteen members."""

from typing import Any

import numpy as np

from rbmsweep._clock import cpu_time
from rbmsweep._ensembles.algorithms import batching, family_of, is_banded
from rbmsweep._ensembles.arrangement import Arrangement
from rbmsweep._ensembles.backend import Backend, has_diverged
from rbmsweep._ensembles.banding import Banding
from rbmsweep._ensembles.given import GivenNormals
from rbmsweep._ensembles.seating import Seating
from rbmsweep._ensembles.spec import RunSpec
from rbmsweep._ensembles.tile_arguments import starting_arguments
from rbmsweep._kernels.arguments import Float64s, Int64s, Packed, realign
from rbmsweep._kernels.design import LANES, Design
from rbmsweep._kernels.scheme import Scheme

_BUFFERED_VALUES = 2**20


class TileBackend(Backend):
    def __init__(
        self,
        scheme: Scheme,
        name: str,
        spec: RunSpec,
        members: range,
        has_given_normals: bool = False,
    ) -> None:
        self._scheme = scheme
        self._spec = spec
        self._name = name
        self._members = members
        self._design = _design_of(scheme, spec, has_given_normals)
        self._load_kernel()

        started = cpu_time()
        self._arrangement = _arrange(scheme, self._design, name, spec, members)
        self._args = starting_arguments(scheme, self._design, spec, self._arrangement)
        self.cpu_seconds = cpu_time() - started

        programs = scheme.programs
        own_modes = scheme.K1
        if self._design.family == "full":
            own_modes += self._arrangement.batching.felt_rows
        self._own_rows = programs.mean_size + own_modes * programs.mode_size
        self.state_columns = self._args.saving.saved_rows
        self._columns = self.state_columns + programs.derived_columns
        self.step = 0
        self._point_at_arguments()

    def __getstate__(self) -> dict[str, Any]:
        """Machine code and addresses hold in one process only."""
        return {k: v for k, v in vars(self).items() if k not in ("_kernel", "_packed", "_by_lane")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._load_kernel()
        realign(self._args)
        self._point_at_arguments()

    @property
    def highest_unstable_mode(self) -> int:
        return self._arrangement.highest_unstable_mode(self._args.batches)

    def advance(self, save_steps: Int64s) -> Float64s:
        # Lanes may far outnumber members, so the kernel's buffer has a bound of its own.
        at_once = max(_BUFFERED_VALUES // (self._args.members.tiles * self._columns * LANES), 1)
        starts = range(0, len(save_steps), at_once)
        pieces = [self._advance(save_steps[start : start + at_once]) for start in starts]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def advance_to(self, step: int) -> None:
        saving = self._args.saving
        if saving.saves != 1:
            self._make_room(1)
        saving.save_steps[0] = step // self._spec.stride
        self._run(step)

    def read_state(self) -> Float64s:
        return self._read(self._arrangement.lanes)

    def write_state(self, state: Float64s) -> None:
        if self._design.family != "full":
            self._prepare_groups(state)
        self._write(self._arrangement.lanes, state)
        if self._scheme.programs.paths:
            self.advance_to(self.step)

    def select(self, indices: Int64s) -> None:
        targets = np.divmod(np.arange(len(indices)), LANES)
        sources = np.divmod(indices, LANES)
        for rows in self._args.members.state, self._args.members.paths:
            by_lane = rows.swapaxes(1, 2)
            by_lane[targets] = by_lane[sources]

    def restart(self, given: GivenNormals) -> None:
        law = self._scheme.start
        self._packed.update(
            self._args.given, **vars(given.arguments(law, self._arrangement.tiles, LANES))
        )
        self._packed.update(self._args.saving, is_fresh=True, first_step=0)
        self._args.members.paths.fill(0)
        self.step = 0
        self._write(self._arrangement.lanes, given.start(law))

    def _load_kernel(self) -> None:
        # Imported here, since planning and plotting should not wait for numba.
        from rbmsweep._kernels.cache import drawing_kernel, stepping_kernel

        self._kernel = stepping_kernel(self._design)
        drawing_kernel()  # so that compiling it is not counted as setting up

    def _point_at_arguments(self) -> None:
        self._packed = Packed(self._args)
        # The own states as (tile, lane, component).
        self._by_lane = self._args.members.state[:, : self._own_rows].swapaxes(1, 2)

    def _advance(self, save_steps: Int64s) -> Float64s:
        saving = self._args.saving
        self._make_room(len(save_steps))
        saving.save_steps[:] = np.asarray(save_steps) // self._spec.stride
        self._run(int(save_steps[-1]))
        saved = saving.saved
        self._make_room(0)  # The caller keeps `saved`.
        lanes = self._arrangement.lanes
        return saved[..., lanes] if isinstance(lanes, slice) else saved.take(lanes, -1)

    def _make_room(self, saves: int) -> None:
        saved = np.empty((saves, self._columns, self._args.members.tiles * LANES))
        saved.fill(0)  # so that fetching its pages is not counted as stepping
        save_steps = np.zeros(saves, np.int64)
        self._packed.update(self._args.saving, saves=saves, save_steps=save_steps, saved=saved)

    def _run(self, last_step: int) -> None:
        started = cpu_time()
        try:
            self._kernel(self._packed.words)
        finally:
            # Ctrl-C is raised when the kernel returns, and the clock must still match the state.
            self.step = last_step
            first_step = last_step // self._spec.stride
            self._packed.update(self._args.saving, is_fresh=False, first_step=first_step)
        self.cpu_seconds += cpu_time() - started

    def _read(self, lanes: Int64s | slice) -> Float64s:
        return self._by_lane.copy().reshape(-1, self._own_rows)[lanes]

    def _write(self, lanes: Int64s | slice, state: Float64s) -> None:
        by_lane = self._by_lane.copy()
        by_lane.reshape(-1, self._own_rows)[lanes] = state
        self._by_lane[...] = by_lane

    def _prepare_groups(self, state: Float64s) -> None:
        """Bring all else that acts on the groups' modes into line with a new state."""
        before = self.read_state()
        # Unreported members fill the last group. Each follows a reported one when that is moved.
        fillers, twins = self._arrangement.fillers()
        follows = (state[twins] != before[twins]).any(axis=1) | has_diverged(self._read(fillers))
        self._write(fillers[follows], state[twins[follows]])
        diverged = np.flatnonzero(has_diverged(before))
        if len(diverged):
            self._restart_modes(diverged, state)

    def _restart_modes(self, diverged: Int64s, state: Float64s) -> None:
        """A member that diverges ruins its group's modes, so those return to their start."""
        arrangement = self._arrangement
        fresh = TileBackend(self._scheme, self._name, self._spec, self._members)
        arrangement.copy_modes(fresh._arrangement, diverged)
        if self._design.family == "lazy":
            # The idle modes then catch up as if u had always been what it is.
            size = self._scheme.programs.mean_size
            tile, lane = np.divmod(np.asarray(arrangement.lanes)[diverged], LANES)
            steps = self._args.saving.first_step
            self._args.members.state[tile, -size:, lane] = steps * state[diverged, :size]


def _design_of(scheme: Scheme, spec: RunSpec, has_given_normals: bool) -> Design:
    M = scheme.K - scheme.K1
    in_bands = is_banded(spec.algorithm, M, spec.p, scheme.programs.couples_modes)
    return Design(scheme.programs, family_of(spec.algorithm), in_bands, has_given_normals)


def _arrange(
    scheme: Scheme, design: Design, name: str, spec: RunSpec, members: range
) -> Arrangement:
    batches = batching(spec.algorithm, spec.p, name, scheme.K1, scheme.energies)
    if design.family == "full":
        return Arrangement(members, batches, scheme.K)
    if design.is_banded:
        return Banding(members, batches, scheme, design, spec.seed)
    return Seating(members, batches, scheme, design)
