"""Which settings a pilot tries, and which chain of them it chooses.

All candidates step the same members on the same noise, so one covariance matrix gives the variance
of the difference of any two. The choice is the same at every accuracy that affords that pilot.
"""

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from rbmsweep._ensembles.cost import member_seconds
from rbmsweep._forecast.levels.levels import Level, Setting, full_model, levels_of
from rbmsweep._forecast.levels.variants import ForecastVariant
from rbmsweep._forecast.statistics.accuracy import shares_of
from rbmsweep._statistics import Floats

_PILOT_MEMBERS = 256, 64
_PILOT_SHARE = 0.15  # of the work of plain mc, which is lost if no level helps
_STRIDES, _MOST_LEVELS = 4, 4
# The best of many noisy predictions is too good, so levels must promise this much.
_LEAST_SAVING, _GAIN_OF_A_LEVEL = 1.5, 1.05


def candidates_of(variant: ForecastVariant) -> list[Setting]:
    """The full model first."""
    M, strides = variant.model.batched_modes, _strides(variant)
    modes = sorted({M, M // 4, M // 16, 0}, reverse=True)
    return [Setting(count, stride) for count in modes for stride in strides]


def pilot_work(variant: ForecastVariant, members: int, settings: Sequence[Setting]) -> float:
    specs = (each.spec(variant, "pilot", full_model(variant)) for each in settings)
    return members * sum(member_seconds(variant.model, spec) for spec in specs)


def affordable_pilot(variant: ForecastVariant, plain_work: float) -> int:
    """Its members, or 0."""
    most = _PILOT_SHARE * plain_work / pilot_work(variant, 1, candidates_of(variant))
    return next((members for members in _PILOT_MEMBERS if members <= most), 0)


def best_chain(
    variant: ForecastVariant, covariances: Floats, unseen: Floats, dropped: Collection[Setting]
) -> list[Setting]:
    """From the cheapest setting to the full model, which is alone if no level helps.

    `covariances` is (target, candidate, candidate), and so is `unseen`: the variance that a
    difference may have without the pilot's seeing it.
    """
    candidates = candidates_of(variant)
    known: dict[Level, tuple[Floats, float]] = {}

    def variances_and_work(level: Level) -> tuple[Floats, float]:
        if level not in known:
            fine, *coarse = map(candidates.index, level.sides)
            variances = covariances[:, fine, fine]
            for other in coarse:
                variances = variances + covariances[:, other, other] + unseen[:, fine, other]
                variances -= 2 * covariances[:, fine, other]
            known[level] = variances.clip(min=0), level.work(variant)
        return known[level]

    def cost(chain: list[Setting]) -> float:
        variances, work = map(
            np.array, zip(*map(variances_and_work, levels_of(chain)), strict=True)
        )
        handicap = _LEAST_SAVING * _GAIN_OF_A_LEVEL ** (len(chain) - 2) if chain[1:] else 1
        return handicap * float(((1 / shares_of(variances, work)) @ variances).max())

    usable = [each for each in candidates if each not in dropped]
    return min(_chains(candidates[:1], usable), key=cost) if len(unseen) else candidates[:1]


def no_safer_than(diverged: Setting, variant: ForecastVariant) -> set[Setting]:
    """A step that failed late may well fail with other modes too, and so may longer ones."""
    if diverged.stride > 1:
        return {each for each in candidates_of(variant) if each.stride >= diverged.stride}
    return {each for each in candidates_of(variant) if each.modes <= diverged.modes}


def _chains(top: list[Setting], usable: Sequence[Setting]) -> Iterator[list[Setting]]:
    yield top
    if len(top) < _MOST_LEVELS:
        for each in usable:
            if each.is_coarser_than(top[0]):
                yield from _chains([each, *top], usable)


def _strides(variant: ForecastVariant) -> list[int]:
    """1, and a few of those that reach every saved time, spread evenly in their logarithm."""
    longest = math.gcd(variant.timing.steps, variant.timing.save_steps)
    small = [n for n in range(1, math.isqrt(longest) + 1) if longest % n == 0]
    divisors = sorted({*small, *(longest // n for n in small)})
    # Without modes to drop there are few candidates, so more steps can be tried.
    count = _STRIDES if variant.model.batched_modes else 2 * _STRIDES
    aims = (longest ** (n / count) for n in range(count + 1))
    return sorted({min(divisors, key=lambda n: round(abs(math.log(n / aim)), 9)) for aim in aims})
