"""Members on the lanes of a field kernel: their rows, their generators, and calls of the kernel."""

from dataclasses import replace
from typing import Any

import numpy as np

from rbmsweep._ensembles.given import GivenNormals
from rbmsweep._ensembles.streams import starting_states
from rbmsweep._equations.starts import StartLaw
from rbmsweep._kernels.arguments import (
    Draws,
    Float32s,
    Float64s,
    Given,
    Int32s,
    Int64s,
    Packed,
    aligned,
    aligned_zeros,
    pack,
    realign,
    unused,
)
from rbmsweep._kernels.design import round_up
from rbmsweep._kernels.fields.arguments import FieldStepping
from rbmsweep._kernels.fields.planning import KernelPlan


def load_kernels(plan: KernelPlan) -> tuple[Any, Any]:
    """The one that steps, and the one that draws normals."""
    # Imported here, since planning and plotting should not wait for numba.
    from rbmsweep._kernels.cache import drawing_kernel, field_kernel

    return field_kernel(plan.listing), drawing_kernel(plan.listing.lanes)


class FieldMembers:
    """Those with these indices, in order. Spare lanes fill the last tile, and go unread."""

    def __init__(
        self, plan: KernelPlan, seed: int | str, indices: range, t0: float, dt: float
    ) -> None:
        self.count = len(indices)
        self._plan = plan
        self._lanes = plan.listing.lanes
        tiles = round_up(self.count, self._lanes) // self._lanes
        self.indices = indices.start + np.arange(tiles * self._lanes)
        # Spare lanes copy the last member, so that they are no slower than the others.
        self._member_in_lane = np.minimum(self.indices - indices.start, self.count - 1)
        self._member_in_lane = self._member_in_lane.reshape(tiles, self._lanes)
        streams = starting_states(seed, self.indices).view(np.int32)
        resolved, batched = streams.reshape(2, 4, tiles, self._lanes).swapaxes(1, 2)
        self.args = FieldStepping(
            tiles=tiles,
            state=aligned_zeros((tiles, plan.listing.state_rows, self._lanes), np.float64),
            resolved_streams=aligned(resolved, np.int32),
            batched_streams=aligned(batched, np.int32),
            t0=t0,
            dt=dt,
            draws=1,
            skipped_words=0,
            given=unused(Given),
            begins=True,
            first_step=0,
            stops=1,
            stop_steps=np.zeros(1, np.int64),
            saves=False,
            saved=np.zeros(0),
            numbers=plan.numbers,
            curves=plan.curves,
            rows=plan.rows,
            workspace=np.zeros(0),
            normals=np.zeros(0, np.float32),
        )
        self._connect()

    def __getstate__(self) -> dict[str, Any]:
        """Machine code and addresses hold in one process only, and scratch holds nothing."""
        args = replace(self.args, workspace=np.zeros(0), normals=np.zeros(0, np.float32))
        own = {k: v for k, v in vars(self).items() if k not in ("_kernels", "_packed", "_by_lane")}
        return own | {"args": args}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        realign(self.args)
        self._connect()

    def set(self, **values: Any) -> None:
        """Change some of the kernel's arguments."""
        self._packed.update(self.args, **values)

    def take_normals(self, given: GivenNormals, law: StartLaw) -> None:
        arguments = given.arguments(law, self.args.tiles, self._lanes)
        self._packed.update(self.args.given, **vars(arguments))

    def read(self, rows: slice) -> Float64s:
        """A new array of (member, row)."""
        return self._by_lane[..., rows].copy().reshape(len(self.indices), -1)[: self.count]

    def write(self, rows: slice, values: Any) -> None:
        """`values` is (member, row)."""
        self._by_lane[..., rows] = values.take(self._member_in_lane, axis=0)

    def normals(self, streams: Int32s, rows: int) -> Float32s:
        """(member, row), from `args.resolved_streams` or `args.batched_streams`."""
        out = np.empty((len(streams), round_up(rows, 2), self._lanes), np.float32)
        self._kernels[1](pack(Draws(len(streams), out.shape[1], streams, out)))
        return out[:, :rows].swapaxes(1, 2).reshape(len(self.indices), rows)[: self.count]

    def step_to(self, step: int) -> None:
        self.args.stop_steps[0] = step
        self._run(step)

    def save_at(self, steps: Int64s) -> Float64s:
        """Step on through these steps, and return (step, column, member)."""
        saved = np.empty((len(steps), self._plan.listing.saved_rows, len(self.indices)))
        one_stop = self.args.stop_steps
        stop_steps = np.ascontiguousarray(steps, np.int64)
        self.set(stops=len(steps), stop_steps=stop_steps, saves=True, saved=saved)
        try:
            self._run(int(steps[-1]))
        finally:
            self.set(stops=1, stop_steps=one_stop, saves=False, saved=np.zeros(0))
        return saved[..., : self.count]

    def _run(self, last_step: int) -> None:
        try:
            self._kernels[0](self._packed.words)
        finally:
            # Ctrl-C is raised when the kernel returns, and the clock must still match the state.
            self._packed.update(self.args, begins=False, first_step=last_step)

    def _connect(self) -> None:
        listing = self._plan.listing
        self.args.workspace = aligned_zeros((self._plan.workspace_rows, self._lanes), np.float64)
        self.args.normals = aligned_zeros((listing.normal_rows, self._lanes), np.float32)
        self._by_lane = self.args.state.swapaxes(1, 2)  # (tile, lane, row)
        self._kernels = load_kernels(self._plan)
        self._packed = Packed(self.args)
