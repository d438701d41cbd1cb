"""An ensemble in memory, which its user steps by hand."""

import copy
import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from rbmsweep._api.ensemble_input import checked_indices, checked_state, converted, member_count
from rbmsweep._api.one_setting import check_memory, resolve_one
from rbmsweep._config import limits
from rbmsweep._config.start_origin import LINEAGE_KEY
from rbmsweep._config.times import whole_steps
from rbmsweep._config.values import to_number, to_positive, to_whole
from rbmsweep._ensembles.algorithms import UNBATCHED
from rbmsweep._ensembles.cost import member_bytes, shared_bytes
from rbmsweep._ensembles.engine import Simulation, discretise, instability_text, own_labels
from rbmsweep._ensembles.spec import Timing
from rbmsweep._ensembles.streams import lineage_after
from rbmsweep._equations.observables import Observer
from rbmsweep._errors import DivergenceError, InputError, with_short_tracebacks
from rbmsweep._models import Model
from rbmsweep._storage.format import LONG_NAMES
from rbmsweep._version import __version__

# More steps than anyone can take, and few enough for the kernel's integers.
_ENDLESS = 2**60
# A kernel cannot be interrupted, so one call steps about so many numbers, or else so many steps.
_VALUES_AT_ONCE = 2**28
_LEAST_STEPS_AT_ONCE = 32
# Reading, checking and writing the state hold up to so many float64 copies of it.
_STATE_COPIES = 3


class Ensemble:
    """Members of a model that you step, read and change by hand.

    Advancing in pieces gives the same bits as advancing at once, and the path that `simulate`
    gives. A copy made by `pickle` or `copy.deepcopy` is a checkpoint, and goes on with those bits.

    Parameters
    ----------
    model : str, Model or subclass of Model
        The name of a built-in model, or your own.
    members : int, optional
        How many there are. The default is the number of rows of a `start` ensemble, or else 100.
    algorithm : str, default "mc"
        "mc" solves the equations in full. The others batch or drop the modes above K1.
    p : int, optional
        The batch size, or how many batched modes "truncated" keeps. The default is 5.
    tau : float, optional
        The time between regroupings, a whole multiple of `dt`. The default is `dt`.
    dt : float, default 0.02
        The step.
    seed : int, default 0
        It decides the random start and all the noise.
    t0 : float, optional
        The clock at the start. The default is 0.
    start : dict, DataArray, DataFrame or path, optional
        As in a config. Row i of an ensemble goes to member i, and a single row goes to all.
    parameters : dict, optional
        Values for the model's parameters.
    observables : dict, optional
        Names and expressions, as in a config. `to_xarray` gives their values.

    Raises
    ------
    InputError
        If an argument cannot be used.

    Examples
    --------
    >>> ensemble = rbmsweep.Ensemble("conceptual", members=40, seed=1)
    >>> ensemble.advance(0.5)
    >>> ensemble.t, ensemble.state.shape, ensemble.labels[:3]
    (0.5, (40, 101), ('u', 'v1', 'v2'))
    """

    __module__ = "rbmsweep"
    # With slots, a misspelt `ensemble.states = …` raises, and does not look as if it had worked.
    __slots__ = (
        "__weakref__",
        "_labels",
        "_lineage",
        "_name",
        "_observer",
        "_simulation",
        "_spec",
        "_steps_at_once",
        "_unstable_mode",
    )

    @with_short_tracebacks
    def __init__(
        self,
        model: str | Model | type[Model],
        members: int | None = None,
        *,
        algorithm: str = "mc",
        p: int | None = None,
        tau: float | None = None,
        dt: float = 0.02,
        seed: int = 0,
        t0: float | None = None,
        start: Mapping[str, Any] | xr.DataArray | str | os.PathLike[str] | None = None,
        parameters: Mapping[str, Any] | None = None,
        observables: Mapping[str, str] | None = None,
    ) -> None:
        if members is not None:
            members = converted("members", members, partial(to_whole, least=1, most=limits.MEMBERS))
        if t0 is not None:
            t0 = converted("t0", t0, to_number)
        dt = converted("dt", dt, to_positive)
        point = {"algorithm": algorithm or "mc", "p": p, "tau": tau, "seed": seed}
        # A config needs an end, so it is checked as a run of one step.
        table: dict[str, Any] = {"model": model, "t0": t0, "T": (t0 or 0) + dt, "dt": dt}
        table |= {"parameters": parameters, "start": start, "observables": observables}
        study, system, run = resolve_one("Ensemble", point, table)

        count = member_count(members, system.start)
        timing = Timing(dt, _ENDLESS, _ENDLESS, study.timing.t0)
        self._spec = replace(run.spec, members=count, timing=timing)
        self._name = run.model.name
        self._labels = own_labels(run.model, self._spec)
        self._observer = Observer(study.observables, run.model)
        self._lineage = system.start.lineage
        self._unstable_mode = 0  # the highest that the user has been told of
        values = count * len(self._labels)
        self._steps_at_once = max(_VALUES_AT_ONCE // values, _LEAST_STEPS_AT_ONCE)

        a_member = member_bytes(run.model, self._spec) + 8 * _STATE_COPIES * len(self._labels)
        check_memory("the ensemble", count * a_member + shared_bytes(run.model))
        system = replace(system, start=replace(system.start, is_in_order=True))
        self._simulation = Simulation(discretise(system, dt), self._name, self._spec, range(count))

    @property
    def t(self) -> float:
        """The clock: `t0`, and all the time that the ensemble has been advanced by.

        Examples
        --------
        >>> rbmsweep.Ensemble("conceptual", t0=2).t
        2.0
        """
        return self._spec.timing.clock(self._simulation.backend.step)

    @property
    def labels(self) -> tuple[str, ...]:
        """The names of the components, which are the columns of `state`.

        Examples
        --------
        >>> rbmsweep.Ensemble("conceptual", algorithm="rbm").labels
        ('u', 'v1', 'v2', 'v3', 'v4')
        """
        return self._labels

    @property
    def state(self) -> NDArray[np.float64]:
        """The members, as a float64 array of (member, component).

        It holds the mean state and every mode that each member has to itself: all under "mc", and
        the resolved ones under batching. Reading gives a read-only copy, in which the row of a
        member that has diverged is NaN. Assigning replaces the state, and touches neither the clock
        nor the noise.

        Raises
        ------
        InputError
            If what is assigned has the wrong shape, or is not finite. Nothing is changed then.

        Examples
        --------
        >>> ensemble = rbmsweep.Ensemble("conceptual", members=3)
        >>> state = ensemble.state.copy()
        >>> state[:, ensemble.labels.index("u")] = 1.5
        >>> ensemble.state = state
        >>> ensemble.state[:, 0]
        array([1.5, 1.5, 1.5])
        """
        state = self._simulation.read_state()
        state.setflags(write=False)
        return state

    @state.setter
    @with_short_tracebacks
    def state(self, values: ArrayLike) -> None:
        state = checked_state(values, self._spec.members, self._labels)
        self._simulation.write_state(state)

    @with_short_tracebacks
    def advance(self, duration: float) -> None:
        """Step every member on.

        Parameters
        ----------
        duration : float
            The time to add to the clock: a whole multiple of `dt`, or 0.

        Raises
        ------
        InputError
            If the duration is negative, or is not a whole number of steps. Nothing is changed then.
        DivergenceError
            If some members have become infinite or NaN. The others have gone the whole way. The
            error's `members` lists those that diverged: replace them by `select`, or by assigning
            `state`, and go on.

        Examples
        --------
        >>> ensemble = rbmsweep.Ensemble("conceptual", dt=0.01, t0=2)
        >>> ensemble.advance(0.25)
        >>> ensemble.t
        2.25
        """
        simulation = self._simulation
        backend = simulation.backend
        end = backend.step + self._steps_in(duration)
        while end - backend.step > self._steps_at_once:
            simulation.advance_to(backend.step + self._steps_at_once)
        simulation.advance_to(end)
        try:
            simulation.check_state()
        except DivergenceError as error:
            error.add_note(
                f"{len(error.members):,} of {self._spec.members:,} members diverged. This error's "
                "`members` lists them: replace them in `state`, or by `select`, to go on."
            )
            raise
        if self._spec.algorithm not in UNBATCHED:
            highest = backend.highest_unstable_mode
            if highest > self._unstable_mode:
                self._unstable_mode = highest
                warnings.warn(instability_text(self._name, highest), stacklevel=3)

    @with_short_tracebacks
    def select(self, indices: ArrayLike) -> None:
        """Replace the members by copies of chosen ones, as a particle filter does.

        A copy takes its original's path observables, and has noise of its own from then on.

        Parameters
        ----------
        indices : array_like of int
            One for each member, from 0: member i becomes a copy of member `indices[i]`.

        Raises
        ------
        InputError
            If an index is out of range, or if the algorithm is neither "mc" nor "truncated".
            Nothing is changed then.

        Examples
        --------
        >>> ensemble = rbmsweep.Ensemble("conceptual", members=3)
        >>> ensemble.select([0, 0, 2])
        >>> bool((ensemble.state[1] == ensemble.state[0]).all())
        True
        """
        algorithm = self._spec.algorithm
        if algorithm not in UNBATCHED:
            raise InputError(
                f"select needs the algorithm mc or truncated: under {algorithm} the batched modes "
                "are no part of a member's own state, so it cannot be copied whole. "
                "To copy the resolved states alone, assign ensemble.state[indices] to `state`."
            )
        self._simulation.select(checked_indices(indices, self._spec.members))

    def to_xarray(self) -> xr.DataArray:
        """The state and the observables, at the present time.

        Returns
        -------
        xarray.DataArray
            Its dimensions are (member, state), and its coordinate `time` is the clock. It serves as
            the `start` of `simulate`, a sweep, a forecast or another ensemble, also from a netCDF
            file. Whatever starts from it gets new noise, even with the same seed.

        Examples
        --------
        >>> ensemble = rbmsweep.Ensemble("conceptual", observables={"peak": "running_max(u)"})
        >>> ensemble.advance(1)
        >>> now = ensemble.to_xarray()
        >>> bool((now.sel(state="peak") >= now.sel(state="u")).all())
        True
        >>> run = rbmsweep.simulate("conceptual", algorithm="mc", start=now, t0=ensemble.t, T=2)
        """
        backend = self._simulation.backend
        state = self._simulation.read_state()
        saved = backend.advance(np.array([backend.step]))
        saved[..., np.isnan(state[:, 0])] = np.nan
        [observed] = self._observer(np.array([self.t]), saved)
        own = set(self._labels)
        extra = {name: row for row, name in enumerate(self._observer.states) if name not in own}

        values = np.hstack([state, observed[list(extra.values())].T])
        labels = {"time": self.t, "state": np.array([*self._labels, *extra], object)}
        array = xr.DataArray(values, labels, ("member", "state"), "samples")
        array.attrs["long_name"] = LONG_NAMES["samples"]
        array["time"].attrs["long_name"] = LONG_NAMES["time"]
        array["state"].attrs["long_name"] = LONG_NAMES["state"]
        lineage = lineage_after(self._lineage, self._spec.seed, backend.step)
        array["state"].attrs[LINEAGE_KEY] = lineage
        return array

    def __repr__(self) -> str:
        spec = self._spec
        setting = [spec.algorithm]
        if spec.algorithm != "mc":
            setting.append(f"p = {spec.p}")
        if spec.tau_steps:
            setting.append(f"tau = {spec.timing.time(spec.tau_steps):g}")
        setting += [f"dt = {spec.dt:g}", f"seed = {spec.seed}"]
        labels = self._labels
        if len(labels) > 4:
            labels = (*labels[:2], "…", labels[-1])
        return (
            f"<Ensemble of {self._name} at t = {self.t:.12g}: "
            f"(member: {spec.members:,}, state: {len(self._labels):,}) with {', '.join(labels)}; "
            f"{', '.join(setting)}>"
        )

    def _repr_html_(self) -> str:
        from rbmsweep._api.notebook import as_html, state_table

        return as_html(repr(self)[1:-1], [], [state_table(self._labels, self.state)])

    def __copy__(self) -> Self:
        """A shallow copy would step along with its original."""
        return copy.deepcopy(self)

    def __getstate__(self) -> tuple[str, dict[str, Any]]:
        names = [name for name in Ensemble.__slots__ if name != "__weakref__"]
        attributes = {name: getattr(self, name) for name in names}
        return __version__, attributes | getattr(self, "__dict__", {})

    def __setstate__(self, state: tuple[str, dict[str, Any]]) -> None:
        version, attributes = state
        if version != __version__:
            raise InputError(
                f"this ensemble was pickled by rbmsweep {version}, and {__version__} cannot step "
                "it: load it with that version, and carry it over with to_xarray()"
            )
        for name, value in attributes.items():
            setattr(self, name, value)

    def _steps_in(self, duration: float) -> int:
        timing = self._spec.timing
        if not isinstance(duration, float) or not math.isfinite(duration):
            duration = converted("duration", duration, to_number)
        if duration == timing.dt:
            return 1
        # A duration is often a difference of times, and then has their rounding.
        clock = abs(timing.t0) + self._simulation.backend.step * timing.dt
        if abs(duration) <= min(1e-11 * clock, 0.01 * timing.dt):
            return 0
        if duration < 0:
            raise InputError(f"duration must be 0 or more, not {duration:g}: time only goes on")
        return whole_steps(duration, timing.dt, "duration", clock)
