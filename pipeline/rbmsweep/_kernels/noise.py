"""The normals of one step, for the members of one tile."""

from typing import Any

from rbmsweep._kernels.design import Design
from rbmsweep._kernels.given import read_normals
from rbmsweep._kernels.memory import Pointer
from rbmsweep._kernels.random import fill_normals, skip
from rbmsweep._kernels.values import F32, F64, Value, loop, when, where


class Noise:
    """Its rows are those of u in each half step, of the resolved modes, and of the batch."""

    def __init__(self, design: Design, args: Any, tile: Value, slot: Value) -> None:
        self._design = design
        self._args = args
        self._tile = tile
        mode_size = design.mode_normals
        self._resolved_stream: Pointer = args.members.resolved_streams.at_row(tile * 4)
        self.batched_stream: Pointer = args.members.batched_streams.at_row(tile * 4)
        self._resolved_rows: Value = args.model.K1 * mode_size + design.mean_normals
        self._batched_rows: Value = args.batches.felt_rows * mode_size
        self._first_batched = (self._resolved_rows + 1) & -2
        self._rows: Pointer = args.scratch.normals.at_row(slot * args.scratch.normal_rows)
        self.resolved = self._rows.at_row(design.mean_normals)
        self.batched = self._rows.at_row(self._first_batched)

    def of_own_modes(self, mode: Value) -> Pointer:
        """Where the normals of all modes would start, if this one's followed the earlier ones'."""
        gap = self._first_batched - self._resolved_rows
        return self.resolved.at_row(where(mode < self._args.model.K1, gap * 0, gap))

    def of_mean(self, half: int) -> list[Value]:
        size = self._design.mean_normals // 2
        return [normal.to(F64) for normal in self._rows.at_row(half * size).rows(size)]

    def of_mode(self, normals: Pointer, index: Value) -> list[Value]:
        size = self._design.mode_normals
        return [normal.to(F64) for normal in normals.at_row(index * size).rows(size)]

    def draw_for_batch(self) -> None:
        fill_normals(self.batched_stream, self.batched, self._batched_rows)

    def draw(self) -> None:
        """A long step sums the normals of the short ones in it, for the modes that it owns."""
        if self._design.has_given_normals:
            read_normals(self._args.given, self._tile, self._rows, self._resolved_rows)
            read_normals(self._args.given, self._tile, self.batched, self._batched_rows)
            return
        pairing = self._args.pairing
        owns_batch = self._design.family == "full"
        rows = self._first_batched + self._batched_rows if owns_batch else self._resolved_rows
        sums = self._args.scratch.normal_sums
        for draw in loop(0, pairing.draws):
            fill_normals(self._resolved_stream, self._rows, self._resolved_rows)
            if owns_batch:
                self.draw_for_batch()
                skip(self.batched_stream, pairing.skipped_words)
            with when(pairing.draws > 1):
                self._add_to(sums, rows, draw)
        with when(pairing.draws > 1):
            scale = pairing.scale.to(F32)
            for row in loop(0, rows):
                self._rows.at_row(row).store([sums.at_row(row).row() * scale])
                sums.at_row(row).store([scale.constant(0.0)])
        if not owns_batch:
            self.draw_for_batch()

    def _add_to(self, sums: Pointer, rows: Value, draw: Value) -> None:
        mean_rows = self._design.mean_normals
        size = mean_rows // 2
        for row in loop(0, rows):
            target = row
            if size:
                # The first half of the short half steps make up the first long one.
                is_early = 2 * draw + row // size < self._args.pairing.draws
                of_mean = row % size + where(is_early, row * 0, size)
                target = where(row < mean_rows, of_mean, row)
            sums.at_row(target).store([sums.at_row(target).row() + self._rows.at_row(row).row()])
