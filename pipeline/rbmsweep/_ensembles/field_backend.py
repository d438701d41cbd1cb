"""The backend for a mean state with fields, and for small models that have no modes."""

import math

import numpy as np

from rbmsweep._clock import cpu_time
from rbmsweep._ensembles.algorithms import batching, family_of
from rbmsweep._ensembles.backend import Backend, has_diverged
from rbmsweep._ensembles.field_dealing import Dealer, LazyDealer, SharedDealer
from rbmsweep._ensembles.field_members import FieldMembers, load_kernels
from rbmsweep._ensembles.given import GivenNormals
from rbmsweep._ensembles.spec import RunSpec
from rbmsweep._ensembles.starts import start_values
from rbmsweep._kernels.arguments import Float32s, Float64s, Int32s, Int64s
from rbmsweep._kernels.design import round_up
from rbmsweep._kernels.fields.scheme import FieldScheme

_BUFFERED_VALUES = 2**20
_BEFORE_ANY_STEP = {"running_max": -math.inf, "running_min": math.inf, "time_integral": 0.0}


class FieldBackend(Backend):
    def __init__(
        self,
        scheme: FieldScheme,
        name: str,
        spec: RunSpec,
        members: range,
        has_given_normals: bool = False,
    ) -> None:
        self._scheme = scheme
        self._spec = spec
        self._reported = len(members)
        family = family_of(spec.algorithm)
        batches = batching(
            spec.algorithm, spec.p, name, scheme.K1, scheme.equations.modes.energies()
        )
        modes = scheme.K1 + batches.felt_rows
        plan = scheme.stepping(modes, family, spec.saves_all_modes)
        if has_given_normals:
            plan = plan.on_given_normals()
        load_kernels(plan)
        if family == "lazy":
            load_kernels(scheme.catching_up())

        started = cpu_time()
        group_size = batches.seats.shape[1]
        whole_groups = range(members.start, members.start + round_up(len(members), group_size))
        self._members = FieldMembers(plan, spec.seed, whole_groups, spec.timing.t0, scheme.dt)
        self._members.set(draws=spec.stride // spec.noise_stride)

        stepped_rows = scheme.mean_size + modes * scheme.mode_size
        resolved_rows = scheme.mean_size + scheme.K1 * scheme.mode_size
        self._own_rows = slice(stepped_rows if family == "full" else resolved_rows)
        self._path_rows = slice(stepped_rows, stepped_rows + 2 * len(scheme.equations.paths))
        derived = len(scheme.equations.totals) + len(scheme.equations.paths)
        self._columns = plan.listing.saved_rows
        self.state_columns = self._columns - derived

        self._start(range(resolved_rows), self._members.args.resolved_streams, resolved_rows)
        self._dealer: Dealer | None = None
        if family == "full":
            self._start_own_modes(range(resolved_rows, stepped_rows))
        else:
            kind = LazyDealer if family == "lazy" else SharedDealer
            self._dealer = kind(scheme, spec, batches, self._members)
        self._forget_paths()
        self.cpu_seconds = cpu_time() - started

    @property
    def step(self) -> int:  # type: ignore[override]
        return self._members.args.first_step * self._spec.stride

    @property
    def highest_unstable_mode(self) -> int:
        return self._dealer.highest_unstable_mode(self._reported) if self._dealer else 0

    def advance(self, save_steps: Int64s) -> Float64s:
        started = cpu_time()
        steps = np.asarray(save_steps) // self._spec.stride
        # Lanes may far outnumber members, so the kernel's buffer has a bound of its own.
        a_save = self._columns * len(self._members.indices)
        at_once = 1 if self._dealer else max(_BUFFERED_VALUES // a_save, 1)
        if len(steps) <= at_once:
            saved = self._saved_at(steps)
        else:
            saved = np.empty((len(steps), self._columns, self._reported))
            for first in range(0, len(steps), at_once):
                saved[first : first + at_once] = self._saved_at(steps[first : first + at_once])
        self.cpu_seconds += cpu_time() - started
        return saved

    def advance_to(self, step: int) -> None:
        (self._dealer or self._members).step_to(step // self._spec.stride)

    def read_state(self) -> Float64s:
        return self._members.read(self._own_rows)[: self._reported]

    def write_state(self, state: Float64s) -> None:
        if self._dealer:
            state = self._with_fillers(state, self._dealer)
        self._members.write(self._own_rows, state)
        if self._scheme.equations.paths:
            if not self.step:
                self._forget_paths()
            self._members.set(begins=True)
            self.advance_to(self.step)

    def select(self, indices: Int64s) -> None:
        every_row = slice(None)
        self._members.write(every_row, self._members.read(every_row)[indices])

    def restart(self, given: GivenNormals) -> None:
        self._members.take_normals(given, self._scheme.start)
        self._members.set(first_step=0)
        self.write_state(given.start(self._scheme.start))

    def _saved_at(self, steps: Int64s) -> Float64s:
        if self._dealer:
            [step] = steps
            self._dealer.step_to(int(step))
        return self._members.save_at(steps)[..., : self._reported]

    def _start(self, rows: range, streams: Int32s, drawn: int) -> None:
        normals: Float32s = self._members.normals(streams, drawn)[:, : len(rows)]
        indices = self._members.indices[: self._members.count, None]
        values = start_values(self._scheme.start, np.array(rows), normals, self._spec.seed, indices)
        self._members.write(slice(rows.start, rows.stop), values)

    def _start_own_modes(self, rows: range) -> None:
        """The run whose noise this one follows may have more modes, whose normals are skipped."""
        scheme = self._scheme
        noise_modes = self._spec.noise_modes
        if noise_modes is None:
            noise_modes = scheme.K - scheme.K1
        drawn = noise_modes * scheme.mode_size
        if rows:
            self._start(rows, self._members.args.batched_streams, drawn)
            self._members.set(skipped_words=2 * (drawn - len(rows)))

    def _forget_paths(self) -> None:
        rows = [(_BEFORE_ANY_STEP[path.kind], 0.0) for path in self._scheme.equations.paths]
        if rows:
            self._members.write(self._path_rows, np.tile(np.ravel(rows), (self._members.count, 1)))

    def _with_fillers(self, state: Float64s, dealer: Dealer) -> Float64s:
        """Unreported members fill the last group. Each follows a reported one that is moved."""
        old = self._members.read(self._own_rows)
        new = old.copy()
        new[: self._reported] = state
        fillers = np.arange(self._reported, len(old))
        twins = fillers % self._reported
        follows = (new[twins] != old[twins]).any(axis=1) | has_diverged(old[fillers])
        new[fillers[follows]] = new[twins[follows]]
        dealer.restart_modes(np.flatnonzero(has_diverged(old)), new)
        return new
