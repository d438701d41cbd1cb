"""One step of a tile: half a step of the mean state, a whole one of the modes, the other half."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from rbmsweep._kernels.design import Design
from rbmsweep._kernels.memory import Pointer
from rbmsweep._kernels.modes import Hand, ModeSet, OwnModes
from rbmsweep._kernels.paths import extend_paths
from rbmsweep._kernels.tile import Now, Tile
from rbmsweep._kernels.values import Value, Variables, in_all_lanes, loop, multiply_add, when, where

# Modes, their normals, and the sum of their feedback.
Work = Sequence[tuple[ModeSet, Pointer, Variables]]


def advance(design: Design, block: Callable[[], Iterator[Tile]], start: Value, stop: Value) -> None:
    """The tiles of a block take each phase together."""
    if not design.programs.splitting.guess:
        for tile in block():
            tile.measure_force(tile.now(start))
    for step in loop(start, stop):
        for tile in block():
            tile.noise.draw()
        for tile in block():
            _step_mean(tile, step, half=0)
        for tile in block():
            _step_modes(tile, tile.now(step, 0.5))
        for tile in block():
            _step_mean(tile, step, half=1)
            extend_paths(tile, step + 1)


def _step_mean(tile: Tile, step: Value, half: int) -> None:
    splitting = tile.programs.splitting
    now = tile.now(step, half / 2)
    if splitting.guess:
        tile.measure_force(now)
    inputs = now | {"force": tile.force(), "normal": tile.noise.of_mean(half)}
    if splitting.guess:
        guess = tile.run(splitting.guess, **inputs)
        tile.measure_force(tile.now(step, (half + 1) / 2) | {"u": guess})
        inputs["late"] = tile.force()
    tile.state.store(tile.run(splitting.half_step, **inputs))


def _step_modes(tile: Tile, now: Now) -> None:
    """A whole step of the modes, and the force that they then exert."""
    u = now["u"]
    programs = tile.programs
    if tile.design.family == "lazy":
        tile.integral.store([a + b for a, b in zip(tile.integral.rows(len(u)), u, strict=True)])
    _couple(tile, now, backwards=False)
    forces = [tile.zeros(len(u)) for _ in range(2)]
    work = (
        (tile.resolved, tile.noise.resolved, forces[0]),
        (tile.batch, tile.noise.batched, forces[1]),
    )
    (_step if isinstance(tile.batch, Hand) else _step_fast)(tile, now, work)
    _couple(tile, now, backwards=True)
    if programs.splitting.guess:
        return
    if programs.coupling:
        tile.measure_force(now)
    else:
        tile.store_force(forces, now)


def _step(tile: Tile, now: Now, work: Work) -> None:
    program = tile.programs.splitting.step
    shared = tile.shared_part(program, **now)
    for modes, normals, force in work:
        for index in loop(0, modes.count):
            columns = modes.columns(index)
            normal = tile.noise.of_mode(normals, index)
            inputs = now | {"v": modes.v(index), "normal": normal}
            *v, growth = tile.run(program, columns=columns, shared=shared, **inputs)
            tile.feed_back(modes, index, v, columns, force, now)
            modes.note_growth(index, growth)
            modes.set_v(index, v)


def _step_fast(tile: Tile, now: Now, work: Work) -> None:
    """`_step` by the shortcuts that hold in each lane. Modes that are in order have one more."""
    programs = tile.programs
    guard, *first_rotor = tile.run(programs.splitting.fast_start, **now)
    is_fast = guard > 0.0
    rotor = Variables(first_rotor)
    all_fast = in_all_lanes(is_fast)
    for modes, normals, force in work:
        is_in_order = isinstance(modes, OwnModes)
        program = programs.splitting.fast_step if is_in_order else programs.splitting.batch_step
        shared = tile.shared_part(program, **now)
        for is_usual in (True, False) if programs.splitting.has_shortcut else (True,):
            with when(all_fast.equals(is_usual)):
                for index in loop(0, modes.count):
                    columns = modes.columns(index)
                    normal = tile.noise.of_mode(normals, index)
                    run = partial(tile.run, columns=columns, v=modes.v(index), normal=normal, **now)
                    results = run(program, shared=shared, rotor=rotor.get())
                    v = results[: programs.mode_size]
                    rest = results[programs.mode_size :]
                    if is_in_order:
                        rotor.set(rest)
                    if not is_usual:
                        plain = run(programs.splitting.step)[:-1]
                        v = [where(is_fast, a, b) for a, b in zip(v, plain, strict=True)]
                    tile.feed_back(modes, index, v, columns, force, now)
                    if not is_in_order:
                        modes.note_growth(index, *rest)
                    modes.set_v(index, v)


def _couple(tile: Tile, now: Now, backwards: bool) -> None:
    """Half a step of each mode with the others frozen. Out and back is symmetric."""
    if not tile.programs.coupling:
        return
    for modes in (tile.batch, tile.resolved) if backwards else (tile.resolved, tile.batch):
        for count in loop(0, modes.count):
            index = modes.count - 1 - count if backwards else count
            terms = zip(tile.sum_pairs("coupling", modes, index, now), modes.v(index), strict=True)
            modes.set_v(index, [multiply_add(a, tile.args.model.dt / 2, v) for a, v in terms])
