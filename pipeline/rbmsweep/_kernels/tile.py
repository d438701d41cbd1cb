"""The members of one tile: their states, their modes, and the force that those exert."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from rbmsweep._kernels.bands import BandedBatch
from rbmsweep._kernels.design import BLOCK, LANES, Design
from rbmsweep._kernels.functions import evaluate, shared_part
from rbmsweep._kernels.memory import Pointer
from rbmsweep._kernels.modes import Hand, ModeSet, OwnModes
from rbmsweep._kernels.noise import Noise
from rbmsweep._kernels.values import F64, Operand, Value, Variables, loop, multiply_add

# The mean state and the time, by the names that programs know them by.
Now = dict[str, list[Value]]


class Tile:
    def __init__(
        self, design: Design, args: Any, constants: Sequence[Value], unit_start: Value, place: Value
    ) -> None:
        """`place` counts the tiles of the unit that starts at tile `unit_start`."""
        self.design = design
        self.args = args
        self.programs = design.programs
        numbers: dict[str, Any] = {"constants": constants, "curves": [args.model.curves]}
        self.run: Callable[..., list[Value]] = partial(evaluate, **numbers)
        self.shared_part: Callable[..., dict[int, Value]] = partial(shared_part, **numbers)
        self.index = unit_start + place
        self.position = place * LANES
        slot = place % BLOCK
        self.zero = args.model.dt.constant(0.0).spread()
        size = self.programs.mean_size
        members = args.members
        K1 = args.model.K1

        self.state: Pointer = members.state.at_row(self.index * members.state_rows)
        self.integral = self.state.at_row(members.state_rows - size)
        self.noise = Noise(design, args, self.index, slot)
        self._force: Pointer = args.scratch.forces.at_row(slot * size)

        own = partial(OwnModes, design, args, self.state.at_row(size))
        self.resolved = own(K1 * 0, K1)
        self.batch: ModeSet
        if design.family == "full":
            self.batch = own(K1, args.batches.felt_rows)
        elif design.is_banded:
            self.batch = BandedBatch(design, args, self.index)
        else:
            self.batch = Hand(design, args, self.index, slot, self.position)

    def now(self, step: Value, fraction: Operand = 0.0) -> Now:
        t = (step.to(F64) + fraction) * self.args.model.dt + self.args.model.t0
        return {"u": self.state.rows(self.programs.mean_size), "t": [t]}

    def force(self) -> list[Value]:
        """As it was last measured."""
        return self._force.rows(self.programs.mean_size)

    def zeros(self, count: int) -> Variables:
        return Variables([self.zero] * count)

    def measure_force(self, now: Now) -> None:
        forces = [self.zeros(self.programs.mean_size) for _ in range(2)]
        for modes, force in zip((self.resolved, self.batch), forces, strict=True):
            for index in loop(0, modes.count):
                self.feed_back(modes, index, modes.v(index), modes.columns(index), force, now)
        self.store_force(forces, now)

    def feed_back(
        self,
        modes: ModeSet,
        index: Value,
        v: list[Value],
        columns: list[Value],
        force: Variables,
        now: Now,
    ) -> None:
        before = force.get()
        after = self.run(self.programs.feedback, columns=columns, force=before, v=v, **now)
        force.set(modes.if_present(index, after, before))

    def store_force(self, forces: Sequence[Variables], now: Now) -> None:
        """From the feedback of the resolved modes, and that of the batch."""
        for modes, force in zip((self.resolved, self.batch), forces, strict=True):
            force.set(self.run(self.programs.feedback_factor, force=force.get()))
            if self.programs.pair_feedback:
                for index in loop(0, modes.count):
                    added = self.sum_pairs("pair_feedback", modes, index, now)
                    after = [a + b for a, b in zip(force.get(), added, strict=True)]
                    force.set(modes.if_present(index, after, force.get()))
        self._force.store(self._weighted(*forces))

    def totals(self, now: Now) -> list[Value]:
        program = self.programs.totals
        width = self.design.total_width
        sums = [self.zeros(len(program.outputs)) for _ in range(2)]
        for modes, total in zip((self.resolved, self.batch), sums, strict=True):
            for index in loop(0, modes.count):
                columns = self._look_up(self.args.model.total_table, width, modes.number(index))
                before = total.get()
                after = self.run(program, columns=columns, total=before, v=modes.v(index), **now)
                total.set(modes.if_present(index, after, before))
        return self._weighted(*sums)

    def sum_pairs(self, term: str, modes: ModeSet, index: Value, now: Now) -> list[Value]:
        """The coupling or the pair feedback, over this mode's partners."""
        model = self.args.model
        batches = self.args.batches
        program = getattr(self.programs, term)
        v = modes.v(index)
        first_pair = modes.number(index) * model.K.to(modes.number(index).element)
        sums = []
        for others in self.resolved, self.batch:
            total = self.zeros(len(program.outputs))
            for other in self._partners(term, modes, index, others):
                pair = first_pair + others.number(other)
                columns = self._look_up(model.pair_table, self.design.pair_width, pair)
                before = total.get()
                inputs = {"v": v, "w": others.v(other), "total": before, "force": before}
                after = self.run(program, columns=columns, **inputs, **now)
                total.set(others.if_present(other, after, before))
            sums.append(total.get())
        weights = batches.weights if modes is self.resolved else batches.partner_weights
        weight = (weights + self.position).row()
        return [multiply_add(b, weight, a) for a, b in zip(*sums, strict=True)]

    def _partners(
        self, term: str, modes: ModeSet, index: Value, others: ModeSet
    ) -> Iterator[Value]:
        """Loops over the indices among `others`. A batch is small, so all its pairs are taken."""
        if self.design.family == "full":
            partners = getattr(self.args, term)
            is_batch = others is self.batch
            bounds = partners.bounds + 2 * modes.number(index) + int(is_batch)
            for entry in loop(bounds[0], bounds[1]):
                yield partners.modes[entry] - self.args.model.K1 * int(is_batch)
        elif others is modes:
            yield from loop(0, index)
            yield from loop(index + 1, others.count)
        else:
            yield from loop(0, others.count)

    def _weighted(self, resolved: Variables, batched: Variables) -> list[Value]:
        batches = self.args.batches
        weight = (batches.weights + self.position).row()
        parts = zip(resolved.get(), batched.get(), strict=True)
        return [multiply_add(b, weight, a * batches.resolved_weight) for a, b in parts]

    def _look_up(self, table: Pointer, width: int, record: Value) -> list[Value]:
        if not record.is_vector:
            return [(table + record * width)[column] for column in range(width)]
        self.args.scratch.indices.store([record])
        return table.gather(self.args.scratch.indices, width)
