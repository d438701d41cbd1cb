"""Which resolutions a pilot tries, and which chain of them it chooses.

All candidates step the same members on the same noise, so one covariance matrix gives the variance
of the difference of any two. The choice is the same at every accuracy that affords that pilot.
"""

import functools
import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from rbmsweep._ensembles.cost import member_seconds
from rbmsweep._forecast.levels.levels import Level, Resolution, full_model, levels_of
from rbmsweep._forecast.levels.variants import ForecastVariant, halved_stride
from rbmsweep._forecast.statistics.accuracy import shares_of
from rbmsweep._statistics import Floats

_PILOT_MEMBERS = 256, 64
_FEWEST_MEMBERS = 32  # for a model so dear that more would eat the saving
# A pilot is dear if it takes more than so many seconds, and more than this share of plain mc.
_DEAR_SECONDS = 1.0
_DEAR_SHARE = 0.002
_PILOT_SHARE = 0.15  # of the work of plain mc, which is lost if no level helps
_STRIDES = 4
_MOST_LEVELS = 4
# The best of many noisy predictions is too good, so levels must promise this much.
_LEAST_SAVING = 1.5
_GAIN_OF_A_LEVEL = 1.05


def candidates_of(variant: ForecastVariant) -> list[Resolution]:
    """The resolutions that a pilot tries, with the full model first."""
    batched = variant.model.batched_modes
    modes = sorted({batched, batched // 4, batched // 16, 0}, reverse=True)
    strides = [*_short_strides(variant), *_strides(variant)]
    return [Resolution(count, stride) for count in modes for stride in strides]


def pilot_work(variant: ForecastVariant, members: int, resolutions: Sequence[Resolution]) -> float:
    specs = (each.spec(variant, "pilot", full_model(variant)) for each in resolutions)
    return members * sum(member_seconds(variant.model, spec) for spec in specs)


def affordable_pilot(variant: ForecastVariant, plain_work: float) -> int:
    """The members of the largest pilot that is worth its work, or 0 if none is."""
    work = pilot_work(variant, 1, candidates_of(variant))
    cheap = max(_DEAR_SECONDS, _DEAR_SHARE * plain_work) / work
    sizes = [members for members in _PILOT_MEMBERS if members <= cheap] or [_FEWEST_MEMBERS]
    return next((members for members in sizes if members * work <= _PILOT_SHARE * plain_work), 0)


def best_chain(
    variant: ForecastVariant, covariances: Floats, unseen: Floats, dropped: Collection[Resolution]
) -> list[Resolution]:
    """The chain of least work, from its cheapest resolution to the full model, which may be alone.

    `covariances` is (target, candidate, candidate), and so is `unseen`: the variance that a
    difference may have without the pilot's seeing it.
    """
    candidates = candidates_of(variant)
    full = full_model(variant)
    has_targets = len(unseen) > 0
    if not has_targets:
        return [full]

    @functools.cache
    def variances_of(level: Level) -> Floats:
        fine = candidates.index(level.fine)
        variances = covariances[:, fine, fine]
        if level.is_paired:
            # Var(f − c) = Var f + Var c − 2 Cov(f, c)
            coarse = candidates.index(level.sides[1])
            variances = variances + covariances[:, coarse, coarse] + unseen[:, fine, coarse]
            variances -= 2 * covariances[:, fine, coarse]
        return variances.clip(min=0)

    @functools.cache
    def work_of(level: Level) -> float:
        return level.work(variant)

    def cost(chain: list[Resolution]) -> float:
        """The variance that a unit of work leaves in the hardest target."""
        levels = levels_of(chain)
        variances = np.array([variances_of(level) for level in levels])
        members = shares_of(variances, np.array([work_of(level) for level in levels]))
        handicap = _LEAST_SAVING * _GAIN_OF_A_LEVEL ** (len(chain) - 2) if len(chain) > 1 else 1
        return handicap * float(((1 / members) @ variances).max())

    usable = [each for each in candidates if each not in dropped]
    return min(_chains([full], usable), key=cost)


def no_safer_than(diverged: Resolution, variant: ForecastVariant) -> set[Resolution]:
    """A step that failed late may well fail with other modes too, and so may longer ones."""
    if diverged.stride > variant.finest_stride:
        return {each for each in candidates_of(variant) if each.stride >= diverged.stride}
    return {each for each in candidates_of(variant) if each.modes <= diverged.modes}


def _chains(top: list[Resolution], usable: Sequence[Resolution]) -> Iterator[list[Resolution]]:
    """`top`, and every chain that coarser resolutions make below it."""
    yield top
    if len(top) < _MOST_LEVELS:
        for each in usable:
            if each.is_coarser_than(top[0]):
                yield from _chains([each, *top], usable)


def _short_strides(variant: ForecastVariant) -> list[float]:
    """The finest stride, if it is below 1, and a few between the two."""
    count = _STRIDES if variant.model.batched_modes else 2 * _STRIDES
    halvings = {math.ceil(variant.halvings * n / count) for n in range(1, count + 1)} - {0}
    return sorted(map(halved_stride, halvings))


def _strides(variant: ForecastVariant) -> list[int]:
    """1, and a few of those that reach every saved time, spread evenly in their logarithm."""
    longest = math.gcd(variant.timing.steps, variant.timing.save_steps)
    small = [n for n in range(1, math.isqrt(longest) + 1) if longest % n == 0]
    divisors = sorted({*small, *(longest // n for n in small)})
    # Without modes to drop there are few candidates, so more steps can be tried.
    count = _STRIDES if variant.model.batched_modes else 2 * _STRIDES

    def nearest_divisor(aim: float) -> int:
        # Rounded, so that a tie falls alike on every machine.
        return min(divisors, key=lambda n: round(abs(math.log(n / aim)), 9))

    return sorted({nearest_divisor(longest ** (n / count)) for n in range(count + 1)})
