"""Keep the path observables of a tile up to date. Each has two rows: its value, and its last x."""

from rbmsweep._kernels.design import PATH_ROWS
from rbmsweep._kernels.memory import Pointer
from rbmsweep._kernels.tile import Tile
from rbmsweep._kernels.values import Value, larger, multiply_add, smaller, where


def resume_paths(tile: Tile, step: Value) -> None:
    """Look at the state before stepping, since it may be new. Looking twice changes nothing."""
    for kind, place, x in _watched(tile, step):
        if kind == "time_integral":
            value = place.row()
        else:
            value = where(step.equals(0), x, _extreme(kind, place.row(), x))
        place.store([value, x])


def extend_paths(tile: Tile, step: Value) -> None:
    """After the step that ends at `step`. An integral follows the trapezoidal rule."""
    for kind, place, x in _watched(tile, step):
        value, last = place.rows(PATH_ROWS)
        if kind == "time_integral":
            value = multiply_add(last + x, tile.args.model.dt / 2, value)
        else:
            value = _extreme(kind, value, x)
        place.store([value, x])


def path_values(tile: Tile) -> list[Value]:
    return [_place(tile, index).row() for index in range(tile.programs.path_count)]


def _watched(tile: Tile, step: Value) -> list[tuple[str, Pointer, Value]]:
    """The kind, the rows and the present x of each path observable."""
    paths = tile.programs.paths
    if paths is None:
        return []
    now = tile.now(step)
    totals = tile.totals(now) if paths.reads_totals else []
    states = tile.state.rows(paths.state_rows)
    values = tile.run(paths.watched, state=states, total=totals, t=now["t"])
    return [(kind, _place(tile, index), values[index]) for index, kind in enumerate(paths.kinds)]


def _place(tile: Tile, index: int) -> Pointer:
    return tile.args.members.paths.at_row(
        (tile.index * tile.programs.path_count + index) * PATH_ROWS
    )


def _extreme(kind: str, so_far: Value, x: Value) -> Value:
    """NaN if either is."""
    extreme = larger(so_far, x) if kind == "running_max" else smaller(so_far, x)
    return where(x.equals(x), extreme, x)
