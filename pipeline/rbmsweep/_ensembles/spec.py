"""What decides a run's numbers, besides its model."""

from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Timing:
    """Times are counted in steps, so that no rounding can move them."""

    dt: float
    steps: int
    save_steps: int
    t0: float = 0.0

    @property
    def T(self) -> float:
        """The clock at the end."""
        return self.clock(self.steps)

    @property
    def t0_if_set(self) -> dict[str, float]:
        """For what is stored or named, in which the default leaves no trace."""
        return {"t0": self.t0} if self.t0 else {}

    def stored(self) -> dict[str, float]:
        return {"dt": self.dt, "steps": self.steps, "save_steps": self.save_steps} | self.t0_if_set

    @property
    def saves(self) -> int:
        return -(-self.steps // self.save_steps) + 1

    def halved(self, times: int = 1) -> "Timing":
        """The same saved times, with the step halved so many times."""
        factor = 2**times
        return Timing(self.dt / factor, self.steps * factor, self.save_steps * factor, self.t0)

    def saved_steps(self) -> NDArray[np.int64]:
        """The start, every multiple of `save_steps`, and the end."""
        return np.minimum(np.arange(self.saves) * self.save_steps, self.steps)

    def time(self, steps: int) -> float:
        """The duration of so many steps, as a person would type it: 0.3, not 3 × 0.1."""
        return float(f"{Decimal(repr(self.dt)) * int(steps):.12g}")

    def clock(self, steps: int) -> float:
        """The value of t after so many steps."""
        if not self.t0:
            return self.time(steps)
        return float(Decimal(repr(self.t0)) + Decimal(repr(self.time(steps))))

    def times(self, saves: range | None = None) -> NDArray[np.float64]:
        """The clock at the saves, or at some of them."""
        indices = range(self.saves) if saves is None else saves
        return np.array([self.clock(min(i * self.save_steps, self.steps)) for i in indices])


@dataclass(frozen=True)
class RunSpec:
    algorithm: str
    members: int
    seed: int | str  # a reference has a text, which no sweep can have
    timing: Timing
    p: int = 0  # 0 for mc
    tau_steps: int = 0  # 0 for mc and truncated
    saves_all_modes: bool = False
    stride: int = 1  # the run's own step, in steps of `timing`
    # The noise is that of a run with this stride, and so many batched modes if not all.
    noise_stride: int = 1
    noise_modes: int | None = None

    @property
    def dt(self) -> float:
        return self.timing.dt if self.stride == 1 else self.timing.time(self.stride)

    @property
    def steps(self) -> int:
        return self.timing.steps // self.stride

    def unpaired(self) -> "RunSpec":
        """The same law, with no draws but those that it needs."""
        own_modes = self.p if self.algorithm == "truncated" else None
        return replace(self, noise_stride=self.stride, noise_modes=own_modes)
