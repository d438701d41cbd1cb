"""The steps of a model with triads: four stages, on the mean state and the modes together."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from rbmsweep._kernels.design import Design
from rbmsweep._kernels.memory import Pointer
from rbmsweep._kernels.modes import Hand, ModeSet
from rbmsweep._kernels.paths import extend_paths
from rbmsweep._kernels.runge_kutta_scheme import KEPT
from rbmsweep._kernels.tile import Now, Tile
from rbmsweep._kernels.triads import add_listed_rates, list_batch_triads, own_rate
from rbmsweep._kernels.values import F64, Value, Variables, loop, smaller, when


def advance(design: Design, block: Callable[[], Iterator[Tile]], start: Value, stop: Value) -> None:
    """One tile at a time, since its scratch is large."""
    for tile in block():
        listed = list_batch_triads(tile) if design.family == "shared" else None
        for mode, modes, index, _ in _each_mode(tile):
            _set_factor(tile, mode, modes.v(index))
        for step in loop(start, stop):
            tile.noise.draw()
            for stage in loop(0, step.constant(4)):
                now = tile.now(step, ((stage + 1) >> 1).to(F64) * 0.5)
                _measure_rates(tile, now, listed)
                for number in range(4):
                    with when(stage.equals(number)):
                        _take_stage(tile, number, now)
            extend_paths(tile, step + 1)


def _each_mode(
    tile: Tile, span: int | None = None
) -> Iterator[tuple[Value, ModeSet, Value, Pointer]]:
    """Loops over each one's index among all that are stepped, its place, and its normals.

    With the number of a span, it may skip the modes outside that.
    """
    K1 = tile.args.model.K1
    noise = tile.noise
    if not isinstance(tile.batch, Hand):
        # Own modes lie in order, and one loop over them compiles faster than two.
        first = K1 * 0
        end = K1 + tile.batch.count
        if span is not None:
            spans = tile.args.model.spans
            first = spans[2 * span]
            end = smaller(spans[2 * span + 1], end)
        for mode in loop(first, end):
            yield mode, tile.resolved, mode, noise.of_own_modes(mode)
        return
    for index in loop(0, K1):
        yield index, tile.resolved, index, noise.resolved
    for index in loop(0, tile.batch.count):
        yield K1 + index, tile.batch, index, noise.batched


def _set_factor(tile: Tile, mode: Value, v: list[Value]) -> None:
    place = tile.args.stages.factors.at_row(mode * tile.design.factor_rows)
    place.store([*v, -v[1]] if len(v) == 2 else v)


def _measure_force(tile: Tile, now: Now) -> None:
    """One component at a time, since each may feel only a few modes."""
    if isinstance(tile.batch, Hand):
        return tile.measure_force(now)
    feedback = tile.programs.feedback
    size = tile.programs.mean_size
    sums = []
    for component in range(size):
        total = tile.zeros(1)
        program = replace(feedback, outputs=(feedback.outputs[component],))
        for _, modes, index, _ in _each_mode(tile, component):
            inputs = {"force": total.get() * size, "v": modes.v(index)}
            total.set(tile.run(program, columns=modes.columns(index), **inputs, **now))
        sums += total.get()
    tile.store_force([Variables(sums), tile.zeros(size)], now)


def _measure_rates(tile: Tile, now: Now, listed: Value | None) -> None:
    """The force on the mean state, and what other modes and the forcing add to each drift."""
    rates = tile.args.stages.rates
    size = tile.programs.mode_size
    K1 = tile.args.model.K1
    _measure_force(tile, now)
    for mode in loop(0, K1 + tile.batch.count):
        rates.at_row(mode * size).store(own_rate(tile, mode))
    forcing = tile.programs.runge_kutta.forcing
    for term in range(len(forcing.outputs) // size):
        program = replace(forcing, outputs=forcing.outputs[term * size :][:size])
        for mode, modes, index, _ in _each_mode(tile, tile.programs.mean_size + term):
            rate = rates.at_row(mode * size)
            rate.store(tile.run(program, columns=modes.columns(index), rate=rate.rows(size), **now))
    if listed is not None:
        add_listed_rates(tile, listed)
    for first, modes in ((0, tile.resolved), (K1, tile.batch)) if tile.programs.coupling else ():
        for index in loop(0, modes.count):
            place = rates.at_row((index + first) * size)
            coupled = tile.sum_pairs("coupling", modes, index, now)
            place.store([a + b for a, b in zip(place.rows(size), coupled, strict=True)])


def _take_stage(tile: Tile, number: int, now: Now) -> None:
    scheme = tile.programs.runge_kutta
    stages = tile.args.stages
    mean_size = tile.programs.mean_size
    size = tile.programs.mode_size
    for mode, modes, index, normals in _each_mode(tile):
        kept = stages.kept.at_row(KEPT * (mean_size + mode * size))
        columns = modes.columns(index)
        inputs = {
            "v": modes.v(index),
            "rate": stages.rates.at_row(mode * size).rows(size),
            "normal": tile.noise.of_mode(normals, index),
            "kept": kept.rows(KEPT * size),
        }
        results = tile.run(scheme.mode_stages[number], columns=columns, **inputs, **now)
        if number == 0:
            modes.note_growth(index, *tile.run(scheme.growth, columns=columns, **now))
        modes.set_v(index, results[:size])
        _set_factor(tile, mode, results[:size])
        kept.store(results[size:])

    normal = [*tile.noise.of_mean(0), *tile.noise.of_mean(1)]
    inputs = {"force": tile.force(), "normal": normal, "kept": stages.kept.rows(KEPT * mean_size)}
    results = tile.run(scheme.mean_stages[number], **inputs, **now)
    tile.state.store(results[:mean_size])
    stages.kept.store(results[mean_size:])
