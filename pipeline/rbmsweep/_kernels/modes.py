"""The modes that the members of a tile step: their own, or a hand dealt from the pool."""

from collections.abc import Sequence
from typing import Any

from rbmsweep._kernels.bands import BandedBatch
from rbmsweep._kernels.design import Design
from rbmsweep._kernels.memory import Pointer
from rbmsweep._kernels.values import I32, Value, larger, where


class OwnModes:
    """Modes first, first + 1, …, the same in every lane."""

    def __init__(
        self, design: Design, args: Any, rows: Pointer, first: Value, count: Value
    ) -> None:
        self._design = design
        self._args = args
        self._rows = rows
        self._first = first
        self.count = count

    def place(self, index: Value) -> Pointer:
        return self._rows.at_row((self._first + index) * self._design.programs.mode_size)

    def v(self, index: Value) -> list[Value]:
        return self.place(index).rows(self._design.programs.mode_size)

    def set_v(self, index: Value, v: Sequence[Value]) -> None:
        self.place(index).store(v)

    def number(self, index: Value) -> Value:
        """k − 1."""
        return (self._first + index).to(I32)

    def columns(self, index: Value) -> list[Value]:
        record = self._args.model.table + (self._first + index) * self._design.table_width
        return [record[column] for column in range(self._design.programs.all_columns)]

    def if_present(self, index: Value, new: Sequence[Value], old: Sequence[Value]) -> list[Value]:
        return list(new)

    def note_growth(self, index: Value, growth: Value) -> None:
        """Only batching assumes that modes are stable."""


class Hand:
    """A batch, with another mode in each lane. Some lanes of a row may be empty."""

    def __init__(
        self, design: Design, args: Any, tile: Value, slot: Value, position: Value
    ) -> None:
        self._design = design
        self._args = args
        self.count: Value = args.batches.felt_rows
        self._rows: Pointer = args.scratch.hand.at_row(slot * self.count * design.hand_width)
        self._records: Pointer = args.scratch.hand_records.at_row(slot * self.count)
        self._unstable: Pointer = args.batches.unstable.at_row(tile)
        self._first_record: Value = (args.pool.first_record + position).row()

    def place(self, index: Value) -> Pointer:
        return self._rows.at_row(index * self._design.hand_width)

    def stamp(self, index: Value) -> list[Value]:
        programs = self._design.programs
        return self.place(index).at_row(programs.mode_size).rows(1 + programs.mean_size)

    def records(self, index: Value) -> Pointer:
        return self._records.at_row(index)

    def v(self, index: Value) -> list[Value]:
        return self.place(index).rows(self._design.programs.mode_size)

    def set_v(self, index: Value, v: Sequence[Value]) -> None:
        self.place(index).store(v)

    def number(self, index: Value) -> Value:
        """k − 1, or 0 in an empty lane."""
        number = self.records(index).row() - self._first_record + self._args.model.K1.to(I32)
        return where(self._is_present(index), number, 0)

    def columns(self, index: Value) -> list[Value]:
        design = self._design
        skipped = design.pool_width if design.family == "lazy" else design.programs.mode_size
        return self.place(index).rows(design.hand_width)[skipped:]

    def if_present(self, index: Value, new: Sequence[Value], old: Sequence[Value]) -> list[Value]:
        return [where(self._is_present(index), a, b) for a, b in zip(new, old, strict=True)]

    def note_growth(self, index: Value, growth: Value) -> None:
        seen = self._unstable.row()
        highest = where(growth > 0.0, larger(self.number(index) + 1, seen), seen)
        self._unstable.store(self.if_present(index, [highest], [seen]))

    def _is_present(self, index: Value) -> Value:
        return self.records(index).row() < (self._args.pool.record_count - 1).to(I32)


ModeSet = OwnModes | Hand | BandedBatch
