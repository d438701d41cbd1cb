"""The paired errors of one point of the summary, under their names there."""

import numpy as np

from rbmsweep._statistics import Floats
from rbmsweep._sweep.statistics.bias import Bias, denoised_rms
from rbmsweep._sweep.statistics.paired import MomentBiases, PairedSums
from rbmsweep._sweep.tasks.reduce import Record

# The end of a variable's name, for each field of a `Bias`.
_SUFFIXES = {"value": "", "stderr": "_stderr", "low": "_low", "high": "_high"}


@np.errstate(all="ignore")
def errors_of(paired: PairedSums, reference_moments: Floats | None) -> Record:
    moments = paired.errors()
    if reference_moments is not None:
        widened = [_widened_for_events(each, reference_moments, paired.members) for each in moments]
        moments = MomentBiases(*widened)
    second = moments.second_moment
    rms = denoised_rms(second.value[paired.window], second.stderr[paired.window])
    return _named(moments, paired.window_error(), rms, paired.variance_inflation())


def no_errors(mean: Floats) -> Record:
    """Return the errors of mc at the model's dt, which is its own partner.

    They are zero wherever its `mean`, of (time, state), is a number.
    """
    zeros = np.where(np.isnan(mean), np.nan, 0)
    in_time = Bias(zeros, zeros, zeros, zeros)
    at_end = zeros[-1]
    in_window = Bias(at_end, at_end, at_end, at_end)
    moments = MomentBiases(in_time, in_time, in_time)
    return _named(moments, in_window, rms=at_end, inflation=at_end + 1)


def _named(moments: MomentBiases, in_window: Bias, rms: Floats, inflation: Floats) -> Record:
    record = {"window_bias_rms": rms, "variance_inflation": inflation}
    for field, suffix in _SUFFIXES.items():
        record[f"moment_bias{suffix}"] = np.stack([getattr(each, field) for each in moments])
        record[f"bias{suffix}"] = getattr(moments.second_moment, field)
        record[f"window_bias{suffix}"] = getattr(in_window, field)
    return record


def _widened_for_events(error: Bias, reference_moments: Floats, members: float) -> Bias:
    """A state that is 0 or 1 differs from its partner rarely, and perhaps in no member that ran.

    What was seen in none of n trials may still have the probability 3/n, by the rule of three.
    """
    mean, second, variance = reference_moments[:3]
    is_event = (variance > 0) & np.isclose(mean, second, rtol=1e-12, atol=0)
    reach = np.where(is_event, 3 / members, 0)
    low = np.minimum(error.low, error.value - reach)
    high = np.maximum(error.high, error.value + reach)
    return Bias(error.value, error.stderr, low, high)
