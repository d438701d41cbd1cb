"""What a backend must do. It steps members, and checks nothing: `engine` does that for all."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from rbmsweep._ensembles.given import GivenNormals
from rbmsweep._kernels.arguments import Float64s, Int64s

# A larger state has diverged: its square could not be summed.
LARGEST = 1e150
# For a longer product BLAS starts threads, which then spin while the members are stepped.
_UNTHREADED_VALUES = 8192


class Backend(ABC):
    """Some members of one run. A pickled copy goes on with the same bits.

    Steps are those of `spec.timing`, counted from the start, and are multiples of `spec.stride`.
    The clock reads `spec.timing.t0` at the start.
    A member's *own state* is its mean state and then every mode that it has to itself.
    """

    step: int  # the one that the members have reached
    cpu_seconds: float  # of setting up and stepping, without compiling
    state_columns: int  # the leading columns of `advance`, in which a divergence shows

    @abstractmethod
    def advance(self, save_steps: Int64s) -> Float64s:
        """Step on through these steps, and return a new array of (time, column, member).

        The columns are the states, the totals, and then the path observables. The first step may
        be the present one. Where the calls and the saves fall changes no bit of a path.
        """

    def advance_to(self, step: int) -> None:
        """`advance` with less overhead: it returns nothing, and need not count its CPU time."""
        self.advance(np.array([step]))

    @abstractmethod
    def read_state(self) -> Float64s:
        """The members' own states, as a new array of (member, component)."""

    @abstractmethod
    def write_state(self, state: Float64s) -> None:
        """Replace the own states by finite ones. Writing what was read changes nothing.

        The path observables see the new state. A member that had diverged is able to go on.
        """

    @abstractmethod
    def select(self, indices: Int64s) -> None:
        """Member i takes the state and the path observables of member `indices[i]`.

        It keeps its own generators. This is asked only if the algorithm does not batch.
        """

    @abstractmethod
    def restart(self, given: GivenNormals) -> None:
        """Go back to step 0 and start on these normals, if it was made to be given them."""

    @property
    def highest_unstable_mode(self) -> int:
        """The largest k of a batched mode that has had a positive growth rate, or 0."""
        return 0


def is_sound(values: Float64s) -> bool:
    """Whether no value has diverged. The sum of squares settles that quickly for a small state."""
    if values.size <= _UNTHREADED_VALUES and np.vdot(values, values) < LARGEST**2:
        return True
    return bool(values.min() > -LARGEST and values.max() < LARGEST)


def has_diverged(state: Float64s) -> NDArray[np.bool_]:
    """For each member of a (member, component) array."""
    return np.logical_not((np.abs(state) < LARGEST).all(axis=1))
