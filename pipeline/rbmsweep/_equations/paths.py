"""What the path observables of a system watch, as expressions in a member's saved columns."""

import numpy as np

from rbmsweep._equations.symbols import Symbol, lift, symbol
from rbmsweep._equations.system import System
from rbmsweep._equations.tracing import vector
from rbmsweep._models.base import state_names


@np.errstate(all="ignore")
def watched_values(system: System) -> list[Symbol]:
    """The x of each path observable, in the inputs `state`, `total` and `t`."""
    if not system.paths:
        return []
    states = state_names(system.model)
    totals = [total.label for total in system.totals]
    named = {"t": symbol("t")}
    named |= zip(states, vector("state", len(states)), strict=True)
    named |= zip(totals, vector("total", len(totals)), strict=True)
    return [lift(path.watched(named)) for path in system.paths]
