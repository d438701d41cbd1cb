"""All that a kernel is compiled for. The names in brackets are each program's inputs."""

from dataclasses import dataclass

from rbmsweep._equations.program import Program


@dataclass(frozen=True)
class Splitting:
    """The step of a model without triads."""

    step_columns: int  # the leading columns of the table, which `step` and `feedback` read
    batch_columns: int  # and `batch_step`
    catch_up_columns: int
    packed_columns: tuple[int, ...]  # those that hold float32s
    has_shortcut: bool  # `fast_step` holds only for some u
    half_step: Program  # [u, force, late, t, normal] -> u
    guess: Program | None  # [u, force, t, normal] -> u: where `late` is measured, if it differs
    step: Program  # [v, u, t, normal] -> v, Re growth·dt
    fast_start: Program  # [u, t] -> whether `fast_step` may be used, rotor
    fast_step: Program  # [v, u, t, normal, rotor] -> v, rotor: `step`, for modes taken in order
    batch_step: Program  # `step`, where `fast_step` may be used, for modes in any order
    catch_up: Program  # [v, u, t, normal, steps] -> v
    rough_catch_up: Program  # the same, to float32's precision


@dataclass(frozen=True)
class RungeKutta:
    """The step of a model with triads. A stage gives the next one's state, then what it keeps."""

    step_columns: int
    modes_are_noisy: bool
    growth: Program  # [u, t] -> Re growth
    forcing: Program  # [rate, u, t] -> rate, for each term of the forcing
    mean_stages: tuple[Program, ...]  # [u, t, force, normal, kept] -> u, kept
    mode_stages: tuple[Program, ...]  # [v, u, t, rate, normal, kept] -> v, kept


@dataclass(frozen=True)
class Paths:
    """The path observables."""

    kinds: tuple[str, ...]
    watched: Program  # [state, total, t] -> the x of each
    state_rows: int  # the leading rows of a member's state, among which are all that are read
    reads_totals: bool


@dataclass(frozen=True)
class Programs:
    mean_size: int
    mode_size: int
    mean_is_noisy: bool
    constant_count: int
    all_columns: int
    pair_columns: int
    total_columns: int
    step: Splitting | RungeKutta
    feedback: Program  # [force, v, u, t] -> force
    feedback_factor: Program  # [force] -> force: what all modes have in common, applied once
    pair_feedback: Program | None  # [force, v, w, u, t] -> force
    coupling: Program | None  # [total, u, t, w] -> total
    totals: Program  # [total, v, u, t] -> total
    paths: Paths | None

    @property
    def path_count(self) -> int:
        return len(self.paths.kinds) if self.paths else 0

    @property
    def derived_columns(self) -> int:
        """Those that are saved after the states."""
        return len(self.totals.outputs) + self.path_count

    @property
    def has_triads(self) -> bool:
        return isinstance(self.step, RungeKutta)

    @property
    def couples_modes(self) -> bool:
        return bool(self.pair_feedback or self.coupling or self.has_triads)

    @property
    def splitting(self) -> Splitting:
        assert isinstance(self.step, Splitting)
        return self.step

    @property
    def runge_kutta(self) -> RungeKutta:
        assert isinstance(self.step, RungeKutta)
        return self.step
