"""The interface on which every model is written, built in or not."""

from typing import Any, ClassVar, TypeAlias

from numpy.typing import NDArray

from rbmsweep._models.declaration import Declared

# A number, a NumPy array, or the symbol that stands for a state while equations are traced.
Value: TypeAlias = Any
Modes: TypeAlias = NDArray[Any]


class Model(Declared):
    """A mean state u coupled to modes v_k, k = 1…K, of which the first K1 are resolved.

        du   = (mean_growth·u + mean_drift + Σ_k feedback + Σ_kl pair_feedback) dt + mean_noise dW
        dv_k = (growth·v_k + forcing + Σ_l coupling·v_l + Σ c·v_l·v_m) dt + mode_noise dW_k

    Subclass it, declare parameters as annotated attributes, and override the terms that your
    model has; the others are zero. `k` and `l` are NumPy arrays of mode numbers, so anything may
    be computed from them. `u`, `v` and `t` are symbols: use arithmetic and NumPy's elementwise
    functions on them, and `np.where` in place of `if`. Any term of the two equations may list
    `u`, `t`, both or neither, and gets them by name. Noise is meant in Itô's sense.

    With several `mean_names`, `u` is a sequence, and the terms of the mean equation return one
    value for each name. A component is a field, or complex, if its mean in `mean_start` is.

    For correlated noise, set `noise_shape` and return the noise itself from
    `mean_noise(self, u, t, dW)`. `noise_sense = "stratonovich"` changes the sense of the mean
    state's noise.
    """

    mean_names: ClassVar[tuple[str, ...]] = ("u",)
    complex_modes: ClassVar[bool] = False
    # These have no value here, since a model may have parameters with the same names.
    noise_shape: ClassVar[tuple[int, ...]]
    noise_sense: ClassVar[str]

    K: int = 100
    K1: int = 0
    initial_std: float = 0.1

    def mean_drift(self, u: Value, t: Value) -> Value:
        """The mean state's own drift, forcing included."""
        return 0.0

    def mean_growth(self) -> Value:
        """Constant coefficients of u in its own equation. They may be stiff."""
        return 0.0

    def mean_noise(self, t: Value) -> Value:
        """The amplitude of the white noise on the mean state."""
        return 0.0

    def feedback(self, k: Modes, v: Value) -> Value:
        """What mode k adds to the drift of the mean state."""
        return 0.0

    def growth(self, k: Modes, u: Value) -> Value:
        """The coefficient of v_k in its own equation: minus the damping, plus i·frequency."""
        return 0.0

    def forcing(self, k: Modes, u: Value) -> Value:
        """The drift of mode k that depends on no mode."""
        return 0.0

    def mode_noise(self, k: Modes) -> Value:
        """The amplitude σ_k of the white noise on mode k, with E|dW_k|² = dt."""
        return 0.0

    def pair_feedback(self, k: Modes, l: Modes, v_k: Value, v_l: Value) -> Value:
        """What the ordered pair (k, l), k = l included, adds to the drift of the mean state."""
        return 0.0

    def coupling(self, k: Modes, l: Modes, u: Value) -> Value:
        """The coefficient of v_l in the equation of v_k, k = l included."""
        return 0.0

    def triads(self) -> tuple[Value, Value, Value, Value]:
        """Arrays (k, l, m, c): each entry adds c·v_l·v_m to the drift of v_k.

        A negative l or m means the conjugate of that mode. Repeated entries add up.
        """
        return (), (), (), ()

    def mean_outputs(self, u: Value, t: Value) -> dict[str, Value]:
        """Real numbers and arrays by name, which are stored in place of the fields."""
        return {}

    def mean_start(self) -> tuple[Value, Value]:
        """The mean and standard deviation of u at the start."""
        return 0.0, self.initial_std

    def mode_start(self, k: Modes) -> tuple[Value, Value]:
        """The mean and standard deviation of v_k at the start, with std² = E|v_k − mean|²."""
        return 0.0, self.initial_std


def is_built_in(model: Model) -> bool:
    return type(model).__module__.startswith("rbmsweep.")


def state_names(model: Model) -> tuple[str, ...]:
    return (*model.mean_names, *mode_names(model.K1, model.complex_modes))


def mode_names(count: int, are_complex: bool) -> list[str]:
    parts = ("_re", "_im") if are_complex else ("",)
    return [f"v{k}{part}" for k in range(1, count + 1) for part in parts]
