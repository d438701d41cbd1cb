"""What is known of a target's probability, and why it may be too little."""

import math
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
from scipy import special

from rbmsweep._forecast.statistics.multilevel import Z95
from rbmsweep._statistics import Floats

# With so many more cases than were seen, an event that was never seen has the interval ±3/n.
_UNSEEN_CASES = (3 / Z95) ** 2


class Method(Enum):
    SUBSETS = "subset simulation"
    PLAIN = "plain mc"
    ALL_PATHS = "running every path"
    FORMULA = "its formula alone"


class Trouble(Enum):
    TOO_RARE = "too rare"
    TIED = "ties"
    STUCK = "chains stop moving"
    UNEVEN = "a few replicas carry the sum"
    HIDDEN_ROUTE = "a route was missed"
    SPOILT = "paths diverge"
    TOO_LARGE = "a path does not fit in memory"
    FEW_PATHS = "there are only so many paths"


@dataclass(frozen=True)
class Estimate:
    """The tail holds the probability of passing each threshold. The last is the event's own."""

    method: Method
    tail: Floats
    tail_stderr: Floats
    power_sums: Floats  # of the scores of plain paths
    paths: int
    trouble: Trouble | None = None
    detail: str = ""  # the words or the figure that the trouble's sentence needs

    @property
    def probability(self) -> float:
        return float(self.tail[-1])

    @property
    def stderr(self) -> float:
        return float(self.tail_stderr[-1])

    @property
    def upper(self) -> float:
        """The top of the 95% interval."""
        return self.probability + Z95 * self.stderr

    def __str__(self) -> str:
        if self.probability <= Z95 * self.stderr * (1 + 1e-6) and self.stderr:
            return f"under {self.upper:.2g}"
        return f"{self.probability:.3g} ± {Z95 * self.stderr:.2g}"

    def is_within(self, accuracy: float) -> bool:
        return Z95 * self.stderr <= accuracy * self.probability

    def bounded(self, bounds: Floats, trouble: Trouble, detail: str = "") -> "Estimate":
        """With intervals from 0 to these bounds at least, wherever one is not NaN."""
        wide = np.maximum(bounds - self.tail, self.tail) / Z95
        stderr = np.fmax(self.tail_stderr, wide)
        return replace(self, tail_stderr=stderr, trouble=trouble, detail=detail)

    @np.errstate(all="ignore")
    def gaussian_tail(self, grid: Floats) -> Floats:
        """That of a Gaussian score with the same mean and variance."""
        count, total, squares = self.power_sums
        mean = total / count
        return special.ndtr((mean + grid[0] - grid) / np.sqrt(squares / count - mean**2))


def counted(method: Method, counts: Floats, sums: Floats, spoilt: float, paths: int) -> Estimate:
    """From the number of independent paths that pass each threshold."""
    tail = counts / paths
    stderr = np.sqrt(counts * (1 - tail) + _UNSEEN_CASES) / paths
    found = Estimate(method, tail, stderr, sums, paths)
    if not spoilt:
        return found
    at_most = counts + spoilt
    return found.bounded((at_most + Z95 * np.sqrt(at_most + _UNSEEN_CASES)) / paths, Trouble.SPOILT)


def standard_errors_apart(first: Estimate, second: Estimate) -> float:
    """Errors that are well under the probabilities are shares of them, so logs are compared."""
    if (
        first.is_within(0.99)
        and second.is_within(0.99)
        and first.probability
        and second.probability
    ):
        difference = math.log(first.probability / second.probability)
        noise = math.hypot(first.stderr / first.probability, second.stderr / second.probability)
    else:
        difference = first.probability - second.probability
        noise = math.hypot(first.stderr, second.stderr)
    if noise == 0:
        return math.inf if difference else 0.0
    return abs(difference) / noise
