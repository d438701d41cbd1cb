"""The interface on which every model is written, built in or not."""

from typing import Any, ClassVar, TypeAlias

from numpy.typing import NDArray

from rbmsweep._models.declaration import Declared

# A number, a NumPy array, or the symbol that stands for a state while equations are traced.
Value: TypeAlias = Any
Modes: TypeAlias = NDArray[Any]


class Model(Declared):
    """The equations of a mean state u, coupled to modes v_k for k = 1…K.

    Subclass it, declare parameters as annotated attributes, and override the terms that your
    model has. The others are zero::

        du   = (mean_growth·u + mean_drift + Σ_k feedback + Σ_kl pair_feedback) dt + mean_noise dW
        dv_k = (growth·v_k + forcing + Σ_l coupling·v_l + Σ c·v_l·v_m) dt + mode_noise dW_k

    The *mean state* is one number, several, or arrays, which are called *fields*. Its equation may
    be any formula, and with `K = 0` it is the whole model. The *modes* are many small scales, in
    whose equations they appear linearly or in pairs. Only modes can be batched or dropped.

    `k` and `l` are NumPy arrays of mode numbers, so anything may be computed from them. `u`, `v`
    and `t` are symbols: use arithmetic and NumPy's functions on them, and `np.where` in place of
    `if`. Any term but `mean_growth` and `triads` may list `u`, `t`, both or neither, and gets them
    by name.

    Parameters
    ----------
    K : int, default 100
        The number of modes.
    K1 : int, default 0
        So many leading modes are *resolved*: they are stored, and never batched or dropped.
    initial_std : float, default 0.1
        The standard deviation of each state at the start, unless the model says otherwise.
    **parameters
        Values for those that your subclass declares.

    Attributes
    ----------
    mean_names : tuple of str, default ("u",)
        The components of the mean state. With several, `u` is a sequence, and the terms of its
        equation return a value for each name.
    complex_modes : bool, default False
        Whether the modes are complex.
    noise_shape : tuple of int, optional
        The shape of `dW`, for correlated noise: see `mean_noise`.
    noise_sense : {"ito", "stratonovich"}, default "ito"
        The sense of the mean state's noise. That of the modes is always Itô's.

    Examples
    --------
    >>> class Jet(rbmsweep.Model):
    ...     K: int = 40
    ...     gamma: float = 1.0
    ...     def mean_drift(self, u):
    ...         return -u
    ...     def feedback(self, k, v):
    ...         return self.gamma / self.K * v**2
    ...     def growth(self, k, u):
    ...         return -(1 + 0.05 * k + self.gamma * u)
    ...     def mode_noise(self, k):
    ...         return np.sqrt(4 / k)
    >>> rbmsweep.simulate(Jet(gamma=0.5), algorithm="mc", T=2).samples.shape
    (3, 100, 1)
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
        """The mean state's own drift, forcing included.

        It is stepped explicitly, so `dt` must resolve it.

        Parameters
        ----------
        u, t : symbol, optional
            The mean state and the time.

        Returns
        -------
        number, array or symbol
            A value for each of `mean_names`.

        Examples
        --------
        >>> class DoubleWell(rbmsweep.Model):
        ...     def mean_drift(self, u, t):
        ...         return u - u**3 + 0.1 * np.cos(t)
        """
        return 0.0

    def mean_growth(self) -> Value:
        """Constant coefficients of u in its own equation.

        They are stepped exactly, so they may be stiff.

        Returns
        -------
        number or array
            A coefficient for each entry of each of `mean_names`.

        Examples
        --------
        >>> class Heat(rbmsweep.Model):  # u holds 17 Fourier coefficients
        ...     K: int = 0
        ...     def mean_start(self):
        ...         return np.ones(17, complex), 0
        ...     def mean_growth(self):
        ...         return -np.arange(17) ** 2
        """
        return 0.0

    def mean_noise(self, t: Value) -> Value:
        """The white noise on the mean state.

        Parameters
        ----------
        u, t : symbol, optional
            The mean state and the time.
        dW : array of symbols, optional
            Independent real increments, of the shape `noise_shape`.

        Returns
        -------
        number, array or symbol
            For each of `mean_names`, the amplitude of a noise that is independent in each entry.
            A method that lists `dW` returns the noise itself, which must be linear in `dW`.

        Examples
        --------
        >>> class Multiplicative(rbmsweep.Model):
        ...     def mean_noise(self, u):
        ...         return 0.3 * np.sqrt(1 + u**2)

        >>> class Correlated(rbmsweep.Model):
        ...     mean_names = ("x", "y")
        ...     noise_shape = (2,)
        ...     K: int = 0
        ...     def mean_noise(self, dW):
        ...         return np.array([[1.0, 0.0], [0.6, 0.8]]) @ dW
        """
        return 0.0

    def feedback(self, k: Modes, v: Value) -> Value:
        """What mode k adds to the drift of the mean state.

        The sum over k is taken for you, with the weights that batching needs.

        Parameters
        ----------
        k : numpy.ndarray of int
            The numbers of the modes, from 1.
        v : symbol
            The value of mode k.
        u, t : symbol, optional
            The mean state and the time.

        Returns
        -------
        number, array or symbol
            A value for each of `mean_names`. For a field, k is on the last axis.

        Examples
        --------
        >>> class Stressed(rbmsweep.Model):
        ...     def feedback(self, k, v):
        ...         return v**2 / self.K
        """
        return 0.0

    def growth(self, k: Modes, u: Value) -> Value:
        """The coefficient of v_k in its own equation.

        Parameters
        ----------
        k : numpy.ndarray of int
            The numbers of the modes, from 1.
        u, t : symbol, optional
            The mean state and the time.

        Returns
        -------
        number, array or symbol
            Minus the damping, plus i times the frequency.

        Examples
        --------
        >>> class Waves(rbmsweep.Model):
        ...     complex_modes = True
        ...     def growth(self, k, u):
        ...         return -0.1 * k - 1j * k * u
        """
        return 0.0

    def forcing(self, k: Modes, u: Value) -> Value:
        """The drift of mode k that depends on no mode.

        Parameters
        ----------
        k : numpy.ndarray of int
            The numbers of the modes, from 1.
        u, t : symbol, optional
            The mean state and the time.

        Returns
        -------
        number, array or symbol
            A value for each k.

        Examples
        --------
        >>> class OverHills(rbmsweep.Model):
        ...     def forcing(self, k, u):
        ...         return -u / k
        """
        return 0.0

    def mode_noise(self, k: Modes) -> Value:
        """The white noise on mode k.

        Parameters
        ----------
        k : numpy.ndarray of int
            The numbers of the modes, from 1.
        u, t : symbol, optional
            The mean state and the time.

        Returns
        -------
        number, array or symbol
            Its amplitude σ_k, where dW_k has the mean square dt.

        Examples
        --------
        >>> class Stirred(rbmsweep.Model):
        ...     def mode_noise(self, k):
        ...         return k ** (-5 / 6)
        """
        return 0.0

    def pair_feedback(self, k: Modes, l: Modes, v_k: Value, v_l: Value) -> Value:
        """What the ordered pair of modes (k, l) adds to the drift of the mean state.

        Parameters
        ----------
        k, l : numpy.ndarray of int
            The numbers of the two modes, from 1. They broadcast against each other.
        v_k, v_l : symbol
            The values of the two modes.
        u, t : symbol, optional
            The mean state and the time.

        Returns
        -------
        number, array or symbol
            B_kl·v_k·v_l for each of `mean_names`. The pairs with k = l are included.

        Examples
        --------
        >>> class Paired(rbmsweep.Model):
        ...     def pair_feedback(self, k, l, v_k, v_l):
        ...         return v_k * v_l / (k + l)
        """
        return 0.0

    def coupling(self, k: Modes, l: Modes, u: Value) -> Value:
        """The coefficient of v_l in the equation of v_k.

        Parameters
        ----------
        k, l : numpy.ndarray of int
            The numbers of the two modes, from 1. They broadcast against each other.
        u, t : symbol, optional
            The mean state and the time.

        Returns
        -------
        number, array or symbol
            A value for each pair. The pairs with k = l are included.

        Examples
        --------
        >>> class Chain(rbmsweep.Model):  # each mode trades energy with its neighbours
        ...     def coupling(self, k, l):
        ...         return np.where(abs(k - l) == 1, k - l, 0)
        """
        return 0.0

    def triads(self) -> tuple[Value, Value, Value, Value]:
        """The products of two modes in the equation of a third.

        Returns
        -------
        k, l, m : array of int
            Each entry adds c·v_l·v_m to the drift of v_k. A negative l or m means the conjugate of
            that mode. Repeated entries add up.
        c : array of float or complex
            The coefficients.

        Examples
        --------
        >>> class Triad(rbmsweep.Model):
        ...     K: int = 3
        ...     def triads(self):
        ...         return [1, 2, 3], [2, 3, 1], [3, 1, 2], [1.0, -0.6, -0.4]
        """
        return (), (), (), ()

    def mean_outputs(self, u: Value, t: Value) -> dict[str, Value]:
        """What to store in place of the fields.

        Parameters
        ----------
        u, t : symbol, optional
            The mean state and the time.

        Returns
        -------
        dict
            Real numbers and arrays by name. Each entry becomes a state.

        Examples
        --------
        >>> class Ring(rbmsweep.Model):
        ...     K: int = 0
        ...     def mean_start(self):
        ...         return np.zeros(64), 1.0
        ...     def mean_outputs(self, u):
        ...         return {"peak": u.max(), "coarse": u[::8]}
        """
        return {}

    def mean_start(self) -> tuple[Value, Value]:
        """The Gaussian from which the mean state starts.

        Returns
        -------
        mean : number or array
            A value for each of `mean_names`. An array makes that component a field of its shape,
            and a complex value makes it complex. The default is 0.
        std : number or array
            The standard deviation. The default is `initial_std`.

        Examples
        --------
        >>> class Sites(rbmsweep.Model):
        ...     K: int = 0
        ...     def mean_start(self):
        ...         return np.full(40, 8.0), 0.1
        """
        return 0.0, self.initial_std

    def mode_start(self, k: Modes) -> tuple[Value, Value]:
        """The Gaussian from which mode k starts.

        Parameters
        ----------
        k : numpy.ndarray of int
            The numbers of the modes, from 1.

        Returns
        -------
        mean : number or array
            The default is 0.
        std : number or array
            The root mean square of the distance from that mean. The default is `initial_std`.

        Examples
        --------
        >>> class Spectrum(rbmsweep.Model):
        ...     def mode_start(self, k):
        ...         return 0, k ** (-5 / 6)
        """
        return 0.0, self.initial_std


def is_built_in(model: Model) -> bool:
    return type(model).__module__.startswith("rbmsweep.")


def state_names(model: Model) -> tuple[str, ...]:
    return (*model.mean_names, *mode_names(model.K1, model.complex_modes))


def mode_names(count: int, are_complex: bool) -> list[str]:
    parts = ("_re", "_im") if are_complex else ("",)
    return [f"v{k}{part}" for k in range(1, count + 1) for part in parts]
