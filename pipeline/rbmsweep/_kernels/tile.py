"""The phases of one time step, for the members of one tile."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from rbmsweep._kernels.arguments import BLOCK, LANES, Design
from rbmsweep._kernels.functions import evaluate, shared_part
from rbmsweep._kernels.memory import Pointer
from rbmsweep._kernels.modes import Hand, Modes, OwnModes
from rbmsweep._kernels.random import fill_normals
from rbmsweep._kernels.values import (
    F64,
    I32,
    Value,
    Variables,
    in_all_lanes,
    larger,
    loop,
    multiply_add,
    when,
    where,
)

# Modes, their normals, and the sum of their feedback.
Work = Sequence[tuple[Modes, Pointer, Variables]]


class Tile:
    def __init__(
        self, design: Design, args: Any, constants: Sequence[Value], unit_start: Value, place: Value
    ) -> None:
        """`place` counts the tiles of the unit that starts at tile `unit_start`."""
        self.design, self.args, self.programs = design, args, design.programs
        self.run: Callable[..., list[Value]] = partial(evaluate, constants=constants)
        self._constants = constants
        self.index, self.position, slot = unit_start + place, place * LANES, place % BLOCK
        self.zero = args.model.dt.constant(0.0).spread()
        size, mode_size = self.programs.mean_size, self.programs.mode_size

        self.state: Pointer = args.members.state.at_row(self.index * args.members.state_rows)
        self.integral = self.state.at_row(args.members.state_rows - size)
        self.batched_stream: Pointer = args.members.batched_streams.at_row(self.index * 4)
        self._force: Pointer = args.scratch.forces.at_row(slot * size)
        self._normals: Pointer = args.scratch.normals.at_row(slot * args.scratch.normal_rows)
        self._resolved_draws = args.model.K1 * mode_size + design.mean_normals
        self.batched_normals = self._normals.at_row((self._resolved_draws + 1) & -2)

        own = partial(OwnModes, design, args, self.state.at_row(size))
        self.resolved = own(args.model.K1 * 0, args.model.K1)
        is_full = design.family == "full"
        self.batch = (
            own(args.model.K1, args.batches.felt_rows)
            if is_full
            else Hand(design, args, slot, self.position)
        )

    def u(self) -> list[Value]:
        return self.state.rows(self.programs.mean_size)

    def draw(self) -> None:
        stream = self.args.members.resolved_streams.at_row(self.index * 4)
        fill_normals(stream, self._normals, self._resolved_draws)
        self.draw_for_batch()

    def draw_for_batch(self) -> None:
        rows = self.batch.count * self.programs.mode_size
        fill_normals(self.batched_stream, self.batched_normals, rows)

    def mode_normals(self, normals: Pointer, index: Value) -> list[Value]:
        size = self.programs.mode_size
        return [normal.to(F64) for normal in normals.at_row(index * size).rows(size)]

    def step_mean(self, step: Value, half: int) -> None:
        size = self.programs.mean_size
        normals = self._normals.rows(self.design.mean_normals)[half * size :]
        t = (step.to(F64) + half / 2) * self.args.model.dt
        inputs = {"force": self._force.rows(size), "normal": [x.to(F64) for x in normals]}
        self.state.store(self.run(self.programs.half_step, u=self.u(), t=[t], **inputs))

    def step_modes(self) -> None:
        """A whole step of the modes, and the force that they then exert."""
        u = self.u()
        if self.design.family == "lazy":
            self.integral.store([a + b for a, b in zip(self.integral.rows(len(u)), u, strict=True)])
        self._couple(u, backwards=False)
        resolved, batched = (Variables([self.zero] * len(u)) for _ in range(2))
        resolved_normals = self._normals.at_row(self.design.mean_normals)
        work = (
            (self.resolved, resolved_normals, resolved),
            (self.batch, self.batched_normals, batched),
        )
        (self._step if isinstance(self.batch, Hand) else self._step_fast)(u, work)
        self._couple(u, backwards=True)
        if self.programs.coupling:
            self.measure_force()
        else:
            self._store_force(resolved, batched)

    def measure_force(self) -> None:
        forces = [Variables([self.zero] * self.programs.mean_size) for _ in range(2)]
        for modes, force in zip((self.resolved, self.batch), forces, strict=True):
            for index in loop(0, modes.count):
                self._feed_back(modes, index, modes.v(index), modes.columns(index), force)
        self._store_force(*forces)

    def _step(self, u: list[Value], work: Work) -> None:
        shared = shared_part(self.programs.step, self._constants, u)
        unstable = self.args.batches.unstable.at_row(self.index)
        for modes, normals, force in work:
            for index in loop(0, modes.count):
                columns, normal = modes.columns(index), self.mode_normals(normals, index)
                inputs = {"v": modes.v(index), "u": u, "normal": normal}
                *v, growth = self.run(self.programs.step, columns=columns, shared=shared, **inputs)
                self._feed_back(modes, index, v, columns, force)
                if isinstance(modes, Hand):
                    seen = unstable.row()
                    highest = where(growth > 0.0, larger(modes.number(index) + 1, seen), seen)
                    unstable.store(modes.if_present(index, [highest], [seen]))
                modes.place(index).store(v)

    def _step_fast(self, u: list[Value], work: Work) -> None:
        """`_step` for all modes in order, by the shortcuts that hold in each lane."""
        shared = shared_part(self.programs.fast_step, self._constants, u)
        guard, *first_rotor = self.run(self.programs.fast_start, u=u)
        is_fast, rotor = guard > 0.0, Variables(first_rotor)
        all_fast = in_all_lanes(is_fast)
        for (modes, normals, force), is_usual in itertools.product(work, (True, False)):
            with when(all_fast.equals(is_usual)):
                for index in loop(0, modes.count):
                    columns, normal = modes.columns(index), self.mode_normals(normals, index)
                    run = partial(self.run, columns=columns, v=modes.v(index), u=u, normal=normal)
                    *v, re, im = run(self.programs.fast_step, shared=shared, rotor=rotor.get())
                    rotor.set([re, im])
                    if not is_usual:
                        plain = run(self.programs.step)[:-1]
                        v = [where(is_fast, a, b) for a, b in zip(v, plain, strict=True)]
                    self._feed_back(modes, index, v, columns, force)
                    modes.place(index).store(v)

    def _feed_back(
        self, modes: Modes, index: Value, v: list[Value], columns: list[Value], force: Variables
    ) -> None:
        before = force.get()
        after = self.run(self.programs.feedback, columns=columns, force=before, v=v)
        force.set(modes.if_present(index, after, before))

    def _store_force(self, resolved: Variables, batched: Variables) -> None:
        weight = self._weight(self.args.batches.weights)
        for force in resolved, batched:
            force.set(self.run(self.programs.feedback_factor, force=force.get()))
        if self.programs.pair_feedback:
            for modes, force in (self.resolved, resolved), (self.batch, batched):
                for index in loop(0, modes.count):
                    pairs = zip(force.get(), self._sum_pairs(modes, index), strict=True)
                    force.set(modes.if_present(index, [a + b for a, b in pairs], force.get()))
        parts = zip(resolved.get(), batched.get(), strict=True)
        self._force.store(
            [multiply_add(b, weight, a * self.args.batches.resolved_weight) for a, b in parts]
        )

    def _couple(self, u: list[Value], backwards: bool) -> None:
        """Half a step of each mode with the others frozen. Out and back is symmetric."""
        if not self.programs.coupling:
            return
        for modes in (self.batch, self.resolved) if backwards else (self.resolved, self.batch):
            for count in loop(0, modes.count):
                index = modes.count - 1 - count if backwards else count
                terms = zip(self._sum_pairs(modes, index, u), modes.v(index), strict=True)
                modes.place(index).store(
                    [multiply_add(a, self.args.model.dt / 2, v) for a, v in terms]
                )

    def _sum_pairs(self, modes: Modes, index: Value, u: list[Value] | None = None) -> list[Value]:
        """Over this mode's partners: the coupling, given u, or else the pair feedback."""
        programs, args = self.programs, self.args
        program = programs.coupling if u else programs.pair_feedback
        assert program is not None
        size = programs.mode_size if u else programs.mean_size
        v, first_pair = modes.v(index), modes.number(index) * args.model.K.to(I32)
        sums = []
        for others in self.resolved, self.batch:
            total = Variables([self.zero] * size)
            first, end = index * 0, others.count
            for start, stop in (
                [(first, index), (index + 1, end)] if others is modes else [(first, end)]
            ):
                for other in loop(start, stop):
                    columns = self._pair_columns(first_pair + others.number(other))
                    before = total.get()
                    inputs = {"u": u or [], "v": v, "w": others.v(other)}
                    after = self.run(program, columns=columns, total=before, force=before, **inputs)
                    total.set(others.if_present(other, after, before))
            sums.append(total.get())
        weight = self._weight(
            args.batches.weights if modes is self.resolved else args.batches.partner_weights
        )
        return [multiply_add(b, weight, a) for a, b in zip(*sums, strict=True)]

    def _pair_columns(self, pair: Value) -> list[Value]:
        table, width = self.args.model.pair_table, self.design.pair_width
        if not pair.is_vector:
            return [(table + pair * width)[column] for column in range(width)]
        self.args.scratch.indices.store([pair])
        return table.gather(self.args.scratch.indices, width)

    def _weight(self, weights: Pointer) -> Value:
        return (weights + self.position).row()
