"""One step of a model with fields: fourth order in time, and exact for a constant growth rate."""

from collections.abc import Sequence

from rbmsweep._equations.algebra import Sum, grouped
from rbmsweep._equations.fields.entries import Entries, store_together
from rbmsweep._equations.fields.graph import Array
from rbmsweep._equations.symbols import Symbol
from rbmsweep._kernels.fields.noise import StepNoise
from rbmsweep._kernels.fields.terms import State, Terms


def stepped(terms: Terms, noise: StepNoise, times: Sequence[Array]) -> State:
    """The state after a step. `times` are its start, its middle and its end."""
    start, middle, end = times
    added = noise.added([_between(start, middle), _between(middle, end)])
    state = noise.kicked(terms.start, 0, start)
    state = _stages(terms, state, times, *added)
    return noise.kicked(state, 1, end)


def _stages(
    terms: Terms,
    state: State,
    times: Sequence[Array],
    middle_noise: Sequence[Symbol],
    end_noise: Sequence[Symbol],
) -> State:
    """ETDRK4 for the state less the noise that has been added to it.

    Each stage is stored by the loop that computes its rate. So is the weighted sum of the rates so
    far, unless the variable has no growth: that sum can then be read off the stages themselves.
    """
    start, middle, end = times
    store_together(state)
    indices = range(len(state))
    variables = terms.variables
    u = [value.symbol for value in state]
    c = [variable.coefficients for variable in variables]
    keeps_sum = [variables[i].has_growth or terms.rates[i].symbol.is_zero for i in indices]

    def rates(stage: State, time: Array) -> list[Symbol]:
        return [_as_one_term(rate.symbol) for rate in terms.at(terms.rates, stage, time)]

    def stored(stage: list[Symbol], kept: list[Symbol]) -> tuple[State, list[Symbol]]:
        new_stage = [variables[i].like(stage[i]) for i in indices]
        new_kept = [variables[i].like(kept[i]) for i in indices]
        needed = [new_kept[i] for i in indices if keeps_sum[i] and new_kept[i].inputs]
        store_together([*new_stage, *needed])
        return new_stage, [value.symbol for value in new_kept]

    def halfway(rate: Sequence[Symbol]) -> list[Symbol]:
        return [
            c[i].half_decay * u[i] + middle_noise[i] + c[i].half_weight * rate[i] for i in indices
        ]

    first = rates(state, start)
    early, first = stored(halfway(first), first)

    second = rates(early, middle)
    change = [c[i].first_weight * first[i] + c[i].middle_weight * second[i] for i in indices]
    midway, change = stored(halfway(second), change)

    third = rates(midway, middle)
    whole = [2 * c[i].half_weight * third[i] for i in indices]
    whole = [
        c[i].return_weight * first[i] + whole[i] if keeps_sum[i] else whole[i] for i in indices
    ]
    whole = [c[i].decay * u[i] + end_noise[i] + whole[i] for i in indices]
    late, change = stored(whole, [change[i] + c[i].middle_weight * third[i] for i in indices])

    fourth = rates(late, end)
    for i in indices:
        if not keeps_sum[i]:
            # In this order, an entry that does not move gives exactly 0.
            moves = early[i].symbol + late[i].symbol + 2 * midway[i].symbol - 4 * u[i]
            change[i] = (_as_one_term(moves) - end_noise[i]) / 3 - middle_noise[i]
    change = [change[i] + end_noise[i] + c[i].last_weight * fourth[i] for i in indices]
    return [variables[i].like(change[i] + c[i].decay * u[i]) for i in indices]


def _as_one_term(rate: Symbol) -> Symbol:
    """So that it is summed once, and not again with each weight that multiplies it."""

    def whole(part: Sum) -> Sum:
        return grouped(part) if len(part.terms) > 1 else part

    return Symbol(whole(rate.re), whole(rate.im))


def _between(early: Array, late: Array) -> Array:
    first, second = (Entries.of_arrays([time], ()).symbol for time in (early, late))
    [time] = Entries((first + second) / 2, ()).arrays()
    return time
