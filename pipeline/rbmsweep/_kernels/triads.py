"""Sums over triads: as vectors among a member's own modes, and lane by lane with a batch's."""

from collections.abc import Sequence

from rbmsweep._kernels.design import LANES
from rbmsweep._kernels.memory import Pointer
from rbmsweep._kernels.modes import Hand
from rbmsweep._kernels.tile import Tile
from rbmsweep._kernels.values import (
    F64,
    I32,
    I64,
    Value,
    Variables,
    larger,
    loop,
    multiply_add,
    when,
    where,
)

# A target's triads are scanned if it has at most so many for each mode that the member steps.
# Otherwise those of each such mode are found by bisection.
_SCANNED = 8


def own_rate(tile: Tile, mode: Value) -> list[Value]:
    """What the triads among the member's own modes add to the drift of this one."""
    triads = tile.args.own_triads
    factors = tile.args.stages.factors
    size = tile.programs.mode_size
    rate = tile.zeros(size)
    for entry in loop(triads.bounds[mode], triads.bounds[mode + 1]):
        parts = [(factors + triads.places[2 * size * entry + i]).row() for i in range(2 * size)]
        c = [triads.coefficients[size * entry + i] for i in range(size)]
        rate.set(_added(rate.get(), c, parts))
    return rate.get()


def add_listed_rates(tile: Tile, count: Value) -> None:
    triads = tile.args.batch_triads
    stages = tile.args.stages
    size = tile.programs.mode_size
    for entry in loop(0, count):
        target, *places = (
            triads.listed_places[(1 + 2 * size) * entry + i] for i in range(1 + 2 * size)
        )
        rate = stages.rates + target
        c = [triads.listed_coefficients[size * entry + i] for i in range(size)]
        parts = [stages.factors[place] for place in places]
        for i, value in enumerate(_added([rate[i * LANES] for i in range(size)], c, parts)):
            rate[i * LANES] = value


def list_batch_triads(tile: Tile) -> Value:
    """List each lane's triads that have a batched mode and lack none. Returns their number."""
    triads = tile.args.batch_triads
    K1 = tile.args.model.K1
    hand = tile.batch
    assert isinstance(hand, Hand)
    stepped = K1 + hand.count
    count = Variables([K1 * 0])
    for row in loop(0, hand.count):
        number = hand.number(row) + 1
        triads.numbers.at_row(K1 + row).store(hand.if_present(row, [number], [number * 0]))
    for lane in loop(0, K1.constant(LANES)):
        numbers = triads.numbers + lane
        for index in loop(K1, stepped):
            triads.index_of[numbers[index * LANES]] = index.to(I32)
        for index in loop(0, stepped):
            k = numbers[index * LANES].to(I64)
            with when(k > 0):
                first = triads.bounds[k - 1]
                end = triads.bounds[k]
                is_long = end - first > _SCANNED * stepped
                for other in loop(0, where(is_long, stepped, 1)):
                    ends = Variables([first, end])
                    with when(is_long):
                        l = numbers[other * LANES]
                        ends.set([_first_from(triads.factors, first, end, x) for x in (l, l + 1)])
                    for entry in loop(*ends.get()):
                        _consider(tile, entry, index, lane, count)
        for index in loop(K1, stepped):
            triads.index_of[numbers[index * LANES]] = index.constant(-1, I32)
    return count.get()[0]


def _consider(tile: Tile, entry: Value, target: Value, lane: Value, count: Variables) -> None:
    triads = tile.args.batch_triads
    K1 = tile.args.model.K1.to(I32)
    size = tile.programs.mode_size
    signed = [triads.factors[2 * entry + i] for i in range(2)]
    k = target.to(I32)
    l, m = (triads.index_of[larger(x, -x)] for x in signed)
    with when((l > -1) & (m > -1) & (larger(larger(l, m), k) + 1 > K1)):
        [place] = count.get()
        count.set([place + 1])
        places = [k * size]
        for index, x in zip((l, m), signed, strict=True):
            first = index * tile.design.factor_rows
            places += [first, first + 1 + (x < 0).to(I32)][:size]
        for i, row in enumerate(places):
            triads.listed_places[len(places) * place + i] = row * LANES + lane.to(I32)

        others = (l + 1 > K1) & l.differs(k), (m + 1 > K1) & m.differs(k) & m.differs(l)
        kind = 3 * (k + 1 > K1).to(I64) + others[0].to(I64) + others[1].to(I64)
        weight = triads.weights[6 * (tile.position + lane) + kind]
        for i in range(size):
            triads.listed_coefficients[size * place + i] = (
                triads.coefficients[size * entry + i] * weight
            )


def _first_from(factors: Pointer, first: Value, end: Value, l: Value) -> Value:
    """The first entry whose |l| is at least this, by bisection."""
    ends = Variables([first, end])
    # As many halvings as the count has binary digits, which its exponent gives.
    for _ in loop(0, ((end - first).to(F64).bits_as(I64) >> 52) - 1022):
        low, high = ends.get()
        middle = (low + high) >> 1
        x = factors[2 * middle]
        is_before = (larger(x, -x) < l) & (low < high)
        ends.set([where(is_before, middle + 1, low), where(is_before, high, middle)])
    return ends.get()[0]


def _added(total: Sequence[Value], c: Sequence[Value], parts: Sequence[Value]) -> list[Value]:
    """total + c·l·m, where `parts` has the real components of l and then of m."""
    if len(total) == 1:
        return [multiply_add(parts[0] * parts[1], c[0], total[0])]
    a, b, x, y = parts
    re = multiply_add(a, x, -(b * y))
    im = multiply_add(a, y, b * x)
    return [
        multiply_add(re, c[0], multiply_add(im, -c[1], total[0])),
        multiply_add(im, c[0], multiply_add(re, c[1], total[1])),
    ]
