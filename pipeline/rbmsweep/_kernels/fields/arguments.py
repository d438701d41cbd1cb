"""What Python hands to a field kernel."""

from dataclasses import dataclass

from rbmsweep._kernels.arguments import Float32s, Float64s, Given, Int32s, Int64s


@dataclass
class FieldStepping:
    """Step each tile from `first_step` through `save_steps`."""

    tiles: int
    state: Float64s  # (tile, row, lane)
    resolved_streams: Int32s  # (tile, word, lane)
    batched_streams: Int32s
    t0: float
    dt: float
    draws: int  # the steps of the run whose noise this one follows, in one of this
    skipped_words: int  # of the modes that only that run has, in each of its steps
    given: Given
    begins: int  # the state has been set from outside since the last call
    first_step: int
    stops: int
    stop_steps: Int64s
    saves: int  # whether it saves at each stop
    saved: Float64s  # (stop, row, tile, lane)
    numbers: Float64s
    curves: Float64s
    rows: Int32s
    workspace: Float64s  # (row, lane)
    normals: Float32s  # (row, lane): scratch
