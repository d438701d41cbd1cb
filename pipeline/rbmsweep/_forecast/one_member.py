"""One member's path, for the figures of a field. A forecast's own members leave only sums."""

import math
from dataclasses import replace

from rbmsweep._ensembles.engine import Simulation, check_compiler, discretise
from rbmsweep._ensembles.spec import RunSpec
from rbmsweep._equations.observables import Observer
from rbmsweep._equations.system import System
from rbmsweep._errors import DivergenceError, InputError
from rbmsweep._forecast.finishing import FinishedVariant


def with_one_member(finished: FinishedVariant, system: System) -> FinishedVariant:
    """Add a `trajectory` of the full model at its finest step, if the model has a field."""
    variant = finished.variant
    has_field = any(component.shape for component in variant.model.saved)
    if not has_field or finished.diverged_at is not None:
        return finished
    halvings = round(math.log2(variant.timing.dt / finished.arrays["level_dt"].min()))
    timing = variant.timing.halved(max(halvings, 0))
    spec = RunSpec("mc", 1, f"{variant.streams} one member", timing)
    try:
        # With a cluster, this process may be unable to compile.
        check_compiler()
        member = Simulation(discretise(system, timing.dt), variant.model.name, spec, range(1))
        samples = member.advance(timing.saved_steps())
    except (InputError, DivergenceError) as error:
        remark = f"The figures show no single member: {error}"
        return replace(finished, remarks=[*finished.remarks, remark])
    path = Observer(variant.observables, variant.model)(timing.times(), samples)[..., 0]
    return replace(finished, arrays=finished.arrays | {"trajectory": path})
