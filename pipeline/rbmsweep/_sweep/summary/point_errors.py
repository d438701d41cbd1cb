"""The paired errors of one point of the summary, under their names there."""

import numpy as np

from rbmsweep._statistics import Floats
from rbmsweep._sweep.statistics.bias import Estimate, denoised_rms
from rbmsweep._sweep.statistics.paired import PairedSums
from rbmsweep._sweep.tasks.reduce import Record

_ENDS = "", "_stderr", "_low", "_high"


@np.errstate(all="ignore")
def errors_of(paired: PairedSums, reference_moments: Floats | None) -> Record:
    moments = paired.errors()
    if reference_moments is not None:
        members = float(paired.sizes @ paired.counts)
        moments = [_widened_for_events(each, reference_moments, members) for each in moments]
    second = moments[1]
    rms = denoised_rms(second.value[paired.window], second.stderr[paired.window])
    return _named(moments, paired.window_error(), rms, paired.variance_inflation())


def no_errors(mean: Floats) -> Record:
    """Of mc at the model's dt, which is its own partner. `mean` is (time, state)."""
    zero = np.where(np.isnan(mean), np.nan, 0)
    in_window = Estimate(*[zero[-1]] * 4)
    return _named([Estimate(*[zero] * 4)] * 3, in_window, zero[-1], zero[-1] + 1)


def _named(moments: list[Estimate], in_window: Estimate, rms: Floats, inflation: Floats) -> Record:
    record = {"window_bias_rms": rms, "variance_inflation": inflation}
    for end, field in zip(_ENDS, vars(in_window), strict=True):
        values = np.stack([getattr(each, field) for each in moments])
        record |= {f"moment_bias{end}": values, f"bias{end}": values[1]}
        record[f"window_bias{end}"] = getattr(in_window, field)
    return record


def _widened_for_events(error: Estimate, reference_moments: Floats, members: float) -> Estimate:
    """A state that is 0 or 1 differs from its partner rarely, and perhaps in no member that ran.

    What was seen in none of n trials may still have the probability 3/n.
    """
    mean, second, variance = reference_moments[:3]
    is_event = (variance > 0) & np.isclose(mean, second, rtol=1e-12, atol=0)
    reach = np.where(is_event, 3 / members, 0)
    low, high = (
        np.minimum(error.low, error.value - reach),
        np.maximum(error.high, error.value + reach),
    )
    return Estimate(error.value, error.stderr, low, high)
