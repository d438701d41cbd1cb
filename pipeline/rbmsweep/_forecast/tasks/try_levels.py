"""The pilot: every candidate on the same few members, and how closely each follows the others."""

from dataclasses import dataclass

import numpy as np

from rbmsweep._errors import DivergenceError
from rbmsweep._forecast.levels.levels import Resolution, full_model
from rbmsweep._forecast.levels.pilot import candidates_of, pilot_work
from rbmsweep._forecast.levels.variants import ForecastVariant
from rbmsweep._forecast.statistics.level_sums import Frame
from rbmsweep._forecast.stores.sum_files import Arrays
from rbmsweep._forecast.tasks.members import Stepper
from rbmsweep._forecast.tasks.sample_level import LARGEST_Z
from rbmsweep._statistics import Flags, Floats

_WATCHED_CELLS = 128
_MOST_CELLS = 1024
_UNSEEN_PAIRS = 0.25  # at most, that disagree on an event, beyond those that the pilot saw
# Resolutions that are d standard deviations apart disagree on about 2d of a Gaussian's 1% tail.
_DISAGREEING = 2
_GAUGES = 8
_ROUNDING = 64 * np.finfo(float).eps


@dataclass(frozen=True)
class TryLevels:
    """Its members are not used again, so that choosing by them biases nothing."""

    variant: ForecastVariant
    members: int
    frame: Frame

    @property
    def file(self) -> str:
        return self.variant.pilot_file(self.members, candidates_of(self.variant))

    @property
    def work(self) -> float:
        return pilot_work(self.variant, self.members, candidates_of(self.variant))

    @property
    def strides(self) -> set[float]:
        return {each.stride for each in candidates_of(self.variant)}

    @np.errstate(all="ignore")
    def run(self, stepper: Stepper) -> Arrays:
        judged = self._watched_cells()
        cells = np.union1d(judged, self._gauges(judged))
        z, has_failed, tried = self._try_each(stepper, cells)
        pooled, times = self._pooled(z, cells, judged)

        # Standardise by the full model, which is candidate 0, and leave out what it holds constant.
        mean = z[:, 0].mean(axis=-1)
        std = z[:, 0].std(axis=-1)
        varies = std > _ROUNDING * abs(self.frame.origin[cells] / self.frame.scale[cells])
        z = (z[varies] - mean[varies, None, None]) / std[varies, None, None]
        has_failed |= ~(abs(z) < LARGEST_Z).all(axis=(0, 2))
        z[:, has_failed] = 0
        is_target = np.isin(cells, judged)[varies]
        is_event = self.variant.is_event()[cells][varies]

        # A member moves the mean by z, and the variance by z², in the units of the accuracy.
        effects = np.concatenate([z[is_target], z[is_target] ** 2])
        effects -= effects.mean(axis=-1, keepdims=True)

        # The share of pairs that may disagree on an event, although none of these members did.
        variance = std[varies][is_target, None, None] ** 2
        expected = _DISAGREEING * _distances(z[~is_event]) * variance
        unseen = np.fmin(expected, _UNSEEN_PAIRS / self.members) * is_event[is_target, None, None]
        unseen /= times[varies][is_target, None, None]

        covariances = np.einsum("tam,tbm->tab", effects, effects) / (self.members - 1)
        of_targets = np.tile(np.nan_to_num(pooled[varies][is_target]), (2, 1, 1))
        is_pooled = of_targets[:, 0, 0] > 0
        covariances[is_pooled] = (of_targets * covariances[:, :1, :1])[is_pooled]
        return {
            "covariances": covariances,
            "unseen": np.concatenate([unseen / variance**n for n in (1, 2)]),
            "has_failed": has_failed,
            "work": pilot_work(self.variant, self.members, tried),
        }

    def _pooled(self, z: Floats, cells: np.ndarray, judged: np.ndarray) -> tuple[Floats, Floats]:
        """For each cell of an event, its covariances over all watched times, and their number.

        The covariances are shares of the full model's variance. At one time, a pilot sees a rare
        event once or twice, and one pair that disagrees would make a candidate look useless.
        """
        pooled = np.zeros((len(cells), z.shape[1], z.shape[1]))
        times = np.ones(len(cells))
        states = cells % len(self.variant.states)
        is_event = self.variant.is_event()[cells] & np.isin(cells, judged)
        for state in np.unique(states[is_event]):
            is_own = is_event & (states == state)
            if is_own.sum() > 1:
                centred = z[is_own] - z[is_own].mean(axis=-1, keepdims=True)
                products = np.einsum("tam,tbm->ab", centred, centred)
                pooled[is_own] = products / products[0, 0]
                times[is_own] = is_own.sum()
        return pooled, times

    def _try_each(
        self, stepper: Stepper, cells: np.ndarray
    ) -> tuple[Floats, Flags, list[Resolution]]:
        """z as (cell, candidate, member), which candidates failed, and which were stepped."""
        candidates = candidates_of(self.variant)
        origin = self.frame.origin[cells, None]
        scale = self.frame.scale[cells, None]
        z = np.full((len(cells), len(candidates), self.members), np.nan)
        has_failed = np.zeros(len(candidates), bool)
        unrelated: list[Resolution] = []
        tried = []
        for index, resolution in enumerate(candidates):
            if any(
                resolution.modes <= x.modes and resolution.stride >= x.stride for x in unrelated
            ):
                has_failed[index] = True
                continue
            tried.append(resolution)
            try:
                z[:, index] = (self._samples(stepper, resolution, cells) - origin) / scale
            except DivergenceError:
                if resolution == full_model(self.variant):
                    raise
                has_failed[index] = True
            if _is_unrelated(z[:, index], z[:, 0]):
                unrelated.append(resolution)
        return z, has_failed, tried

    def _watched_cells(self) -> np.ndarray:
        """The judged states, at times spread over the window."""
        variant = self.variant
        judged = np.flatnonzero(variant.is_judged()).reshape(len(variant.window), -1)
        times = max(_WATCHED_CELLS // judged.shape[1], 2)
        cells = judged[_spread(len(judged), times)].ravel()
        return cells[_spread(len(cells), _MOST_CELLS)]

    def _gauges(self, judged: np.ndarray) -> np.ndarray:
        """Other states at the times of events. Few pairs differ in an event, but all in these."""
        states = len(self.variant.states)
        is_event = self.variant.is_event()
        times = np.unique(judged[is_event[judged]] // states)
        return (times[:, None] * states + np.flatnonzero(~is_event[:states])[:_GAUGES]).ravel()

    def _samples(self, stepper: Stepper, resolution: Resolution, cells: np.ndarray) -> Floats:
        """Samples as (cell, member). It steps to the end, since a level must not diverge later."""
        variant = self.variant
        states = len(self.variant.states)
        times = np.union1d(cells // states, [variant.timing.saves - 1])
        rows = np.searchsorted(times, cells // states) * states + cells % states
        spec = resolution.spec(variant, "pilot", noise=full_model(variant))
        groups = stepper.groups(range(self.members), variant.model.batched_modes)
        by_group = (np.vstack(list(stepper.pieces(spec, group, times))) for group in groups)
        return np.hstack([samples[rows] for samples in by_group])


def _distances(z: Floats) -> Floats:
    """For each two candidates, their rms difference in the cell where it is largest, or NaN."""
    products = np.einsum("cam,cbm->cab", z, z) / z.shape[-1]
    squares = np.einsum("caa->ca", products)
    distances = np.sqrt((squares[:, :, None] + squares[:, None] - 2 * products).clip(min=0))
    return np.fmax.reduce(distances, initial=np.nan)


def _is_unrelated(own: Floats, full: Floats) -> bool:
    """Whether it is so in most cells, as after long chaos. Nothing coarser is then worth trying."""
    return bool(((own - full).var(axis=-1) > 1.5 * full.var(axis=-1)).mean() > 0.5)


def _spread(count: int, most: int) -> np.ndarray:
    """At most so many indices, spread evenly over `count`."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))
