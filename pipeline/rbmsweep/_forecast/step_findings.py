"""What the check of a variant's step found: `step_error`, and the sentences that go with it."""

from dataclasses import dataclass, field

import numpy as np

from rbmsweep._forecast.levels.levels import full_model
from rbmsweep._forecast.sampling.sampling import Sampling
from rbmsweep._statistics import Floats


@dataclass(frozen=True)
class StepFindings:
    step_error: Floats  # (cell,)
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    is_partial: bool = False


def step_findings(sampling: Sampling) -> StepFindings:
    variant = sampling.variant
    check = sampling.check
    step = f"dt = {variant.step(full_model(variant).stride):.12g}"
    if not check.is_measured:
        warning = (
            f"The model diverges at a shorter step than {step}, so the step's error is unknown, "
            "and the equation itself may blow up."
        )
        return StepFindings(np.full(variant.cells, np.nan), warnings=[warning], is_partial=True)

    error = check.error()
    gauge = check.gauge
    # Where only noise keeps the error from passing, all that is known is a 95% bound.
    is_bound = (gauge.scaled(error.bound) > check.tolerance) & (gauge.scaled(error.seen) == 0)
    errors = gauge.scaled(error.bound) + np.where(is_bound, gauge.scaled(error.stderr), 0)
    # Where only the mean of a cell is judged, its variance is left out.
    is_left_out = gauge.is_target.any(axis=0) & ~gauge.is_target
    step_error = np.where(is_left_out, 0, errors).max(axis=0)
    judged = np.where(gauge.is_target, np.nan_to_num(errors, posinf=np.inf), 0)

    def worst(of_targets: Floats) -> str:
        by_cell = of_targets.max(axis=0)
        return f"{by_cell.max():.2g} in {variant.cell_text(by_cell.argmax())}"

    is_too_long = check.too_long(error)
    is_unknown = is_bound & ~is_too_long
    if variant.is_step_given:
        is_unknown &= judged > sampling.wanted
    measured = np.where(is_unknown, 0, judged)
    remarks = []
    warnings = []
    is_partial = check.is_cut_short()
    if is_partial:
        warnings.append(
            f"The step still leaves an error of about {worst(measured)} at {step}, and refining "
            "it further would cost more than a forecast's limits allow. The intervals include "
            f"that error. To pay for more, give a dt: {check.step_that_would_do():.12g} should do."
        )
    elif check.is_given_step_over():
        warnings.append(
            f"The given step, {step}, leaves an error of about {worst(measured)}, which is over "
            f"the accuracy of {sampling.wanted:g} and is not in the intervals. "
            f"dt = {check.step_that_would_do():.12g} would do, or give no dt and let the "
            "forecast choose it."
        )
    elif measured.any() or not judged.any():
        origin = "given" if variant.is_step_given else "chosen"
        size = f"an error of up to {worst(measured)}" if measured.any() else "no error"
        rest = " (among what could be measured)" if (judged > measured).any() else ""
        sampled = sampling.accuracy.sampling_error(sampling.members)
        remarks.append(
            f"The {origin} step, {step}, leaves {size}{rest}, beside a sampling error of "
            f"{sampled:.2g}."
        )
    if (judged > measured).any() and not warnings:
        remarks.append(
            f"The error of the step, {step}, could not be measured for all that is judged: pairs "
            "at two steps differ too widely, as under chaos or for a rare outcome. None was seen "
            f"there, and it is at most {worst(judged - measured)}. The intervals leave it out."
        )
    return StepFindings(step_error, remarks, warnings, is_partial)
