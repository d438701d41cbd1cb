"""The one way into the engine: make a scheme of a system, and step members of a run with it."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from rbmsweep._ensembles.algorithms import group_size, own_batched_modes
from rbmsweep._ensembles.backend import LARGEST, Backend, has_diverged, is_sound
from rbmsweep._ensembles.field_backend import FieldBackend
from rbmsweep._ensembles.given import GivenNormals
from rbmsweep._ensembles.spec import RunSpec, Timing
from rbmsweep._ensembles.streams import seed_after
from rbmsweep._ensembles.tile_backend import TileBackend
from rbmsweep._equations.components import labels_of
from rbmsweep._equations.facts import ModelFacts
from rbmsweep._equations.fields.tracing import is_stepped_as_fields
from rbmsweep._equations.system import System
from rbmsweep._errors import DivergenceError
from rbmsweep._kernels import scheme as tile_scheme
from rbmsweep._kernels.arguments import Float64s, Int64s
from rbmsweep._kernels.design import BAND, round_up
from rbmsweep._kernels.fields import scheme as field_scheme
from rbmsweep._models.base import mode_names

_KEPT_VALUES = 2**16
_TIMED_NUMBERS = 2**16  # of all members together: enough to time a field's step by

# A system at one step, as plain data. Outside its backend, only K, K1, start, unguarded and
# nbytes are read.
Scheme: TypeAlias = tile_scheme.Scheme | field_scheme.FieldScheme


def discretise(system: System, dt: float) -> Scheme:
    """The scheme of the backend that serves this system."""
    if is_stepped_as_fields(system.model):
        return field_scheme.discretise(system, dt)
    return tile_scheme.discretise(system, dt)


def backend_for(
    scheme: Scheme, name: str, spec: RunSpec, members: range, has_given_normals: bool = False
) -> Backend:
    """`members` starts at the first member of a group, and the scheme's step is `spec.dt`."""
    spec = replace(spec, seed=seed_after(scheme.start.lineage, spec.seed))
    if isinstance(scheme, field_scheme.FieldScheme):
        return FieldBackend(scheme, name, spec, members, has_given_normals)
    return TileBackend(scheme, name, spec, members, has_given_normals)


def normals_a_path(scheme: Scheme, steps: int) -> int:
    """Of one member of the full model: those of its start, and of so many steps."""
    return len(scheme.start.mean) + steps * scheme.normals_a_step


def backend_on(given: GivenNormals, scheme: Scheme, name: str, timing: Timing) -> Backend:
    """Members of the full model that take these normals, and draw none. Its step is `timing.dt`."""
    if given.normals.shape[1] < normals_a_path(scheme, timing.steps):
        raise ValueError("the given normals end before the path does")
    members = range(len(given.slots))
    # A path may end at its start, but a kernel divides by the steps of its run.
    spec = RunSpec("mc", len(members), 0, replace(timing, steps=max(timing.steps, 1)))
    backend = backend_for(scheme, name, spec, members, has_given_normals=True)
    backend.restart(given)
    return backend


def own_labels(model: ModelFacts, spec: RunSpec) -> tuple[str, ...]:
    """The names of the components of a member's own state."""
    modes = model.parameters["K1"] + own_batched_modes(spec.algorithm, model.batched_modes, spec.p)
    of_mean = (
        labels_of(model.fields.components) if model.fields else model.states[: model.mean_size]
    )
    return (*of_mean, *mode_names(modes, model.complex_modes))


def check_compiler() -> None:
    """Raises InputError if kernels cannot be compiled here."""
    # Imported here, since planning and plotting should not wait for numba.
    from rbmsweep._kernels import cache

    cache.check_compiler()


class Simulation:
    """Some members of a run on their backend, watched for divergence."""

    def __init__(self, scheme: Scheme, name: str, spec: RunSpec, members: range) -> None:
        self.backend = backend_for(scheme, name, spec, members)
        self._timing = spec.timing
        self._unguarded = scheme.unguarded
        self._first_member = members.start
        # What `check_state` has just read, which saves a filter's cycle from reading it again.
        self._checked: Float64s | None = None

    @property
    def cpu_seconds(self) -> float:
        return self.backend.cpu_seconds

    @property
    def highest_unstable_mode(self) -> int:
        return self.backend.highest_unstable_mode

    def advance(self, save_steps: Int64s) -> Float64s:
        """Step on through these steps of `spec.timing`, and return (time, column, member)."""
        self._checked = None
        samples = self.backend.advance(save_steps)
        states = samples[:, : self.backend.state_columns]
        is_finite = (states.max(axis=(1, 2)) < LARGEST) & (states.min(axis=(1, 2)) > -LARGEST)
        if not is_finite.all():
            first = is_finite.argmin()
            raise self._divergence(save_steps[first], states[first].T)
        return samples

    def check_state(self) -> None:
        """Raises DivergenceError if the own state of any member has diverged."""
        self._checked = None
        state = self.backend.read_state()
        if not is_sound(state):
            raise self._divergence(self.backend.step, state)
        if state.size <= _KEPT_VALUES:
            self._checked = state

    def advance_to(self, step: int) -> None:
        """Step on with no check, which `check_state` may follow."""
        self._checked = None
        self.backend.advance_to(step)

    def read_state(self) -> Float64s:
        """A new array of (member, component). The row of a member that has diverged is NaN."""
        if (state := self._checked) is not None:
            self._checked = None
            return state
        state = self.backend.read_state()
        if not is_sound(state):
            state[has_diverged(state)] = np.nan
        return state

    def write_state(self, state: Float64s) -> None:
        self._checked = None
        self.backend.write_state(state)

    def select(self, indices: Int64s) -> None:
        self._checked = None
        self.backend.select(indices)

    def _divergence(self, step: int, state: Float64s) -> DivergenceError:
        members = self._first_member + np.flatnonzero(has_diverged(state))
        suspects = self._unguarded if np.isnan(state).any() else ()
        return DivergenceError(self._timing.clock(step), members, suspects)


def unpaired_seconds(scheme: Scheme, name: str, spec: RunSpec, ensemble_size: int) -> float | None:
    """What so many members cost without the draws that pair them, if there are such draws.

    It is timed on some of the members. Pairing is a cost of measuring, and not of the setting.
    """
    if spec.stride == spec.noise_stride and spec.algorithm != "truncated":
        return None
    band = BAND * group_size(spec.algorithm, scheme.K - scheme.K1, spec.p)
    enough = 1024
    if isinstance(scheme, field_scheme.FieldScheme):
        enough = min(enough, _TIMED_NUMBERS // scheme.mean_size + 1)
    count = min(round_up(max(ensemble_size // 8, enough), band), ensemble_size)
    backend = backend_for(scheme, name, spec.unpaired(), range(count))
    backend.advance(np.array([spec.timing.steps]))
    return backend.cpu_seconds * ensemble_size / count


def instability_text(model: str, highest: int) -> str:
    return (
        f"{model}: batched modes up to k = {highest} were unstable at times (a positive growth "
        f"rate), and the method assumes that they are not. Consider K1 = {highest} or more."
    )
