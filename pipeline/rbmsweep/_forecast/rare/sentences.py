"""What a forecast says of its rare events: how each was estimated, and what went wrong."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from rbmsweep._forecast.levels.variants import ForecastVariant
from rbmsweep._forecast.rare.estimates import Method, Trouble
from rbmsweep._forecast.rare.events import MANY_TIMES, MOST_MISSED, Cell, Finding
from rbmsweep._forecast.rare.paths import HELD_BYTES
from rbmsweep._forecast.rare.storing import Findings

_REASONS = {
    Trouble.TOO_RARE: (
        "the threshold was not reached, so the event is impossible, or rarer than the 1e-12 that "
        "can be estimated"
    ),
    Trouble.TIED: (
        "the threshold could not be reached, since paths tie at a value that none passes. The "
        "event may be impossible. If not, compare a quantity that rises smoothly towards it"
    ),
    Trouble.STUCK: (
        "the chains stopped moving before the threshold. The event may be impossible, or the run "
        "so long and chaotic that any change to a path loses it: try a shorter one"
    ),
    Trouble.UNEVEN: (
        "the replicas disagree, and about {detail} carry their sum. The chains mix badly, as in a "
        "long chaotic run, or where there are separate routes to the event"
    ),
    Trouble.HIDDEN_ROUTE: (
        "it also happens where {detail}, by a route that the chains did not find. Write the routes "
        "as alternatives, joined by `or`"
    ),
    Trouble.SPOILT: "some paths diverged on the way to it, or made it NaN",
    Trouble.TOO_LARGE: (
        f"the normals of its paths do not fit in {HELD_BYTES // 2**20} MB, so it fell back on "
        "plain mc. A longer dt or an earlier time would let subset simulation run"
    ),
    Trouble.FEW_PATHS: (
        "no noise enters it, so there are only the {paths:,} paths of the start ensemble. All "
        "were run, and nothing rarer than 1 in {paths:,} can show"
    ),
}


class Sentences(NamedTuple):
    remarks: list[str]
    warnings: list[str]
    is_partial: bool


def sentences_of(variant: ForecastVariant, findings: Findings) -> Sentences:
    remarks: list[str] = []
    warnings: list[str] = []
    for event in variant.judged_events:
        own = {cell: found for cell, found in sorted(findings.items()) if cell.event == event}
        remarks += _methods(variant, own)
        warnings += _troubles(variant, own)
        for cell, finding in own.items():
            if finding.at_half_step is not None and finding.estimate.trouble is None:
                is_confirmed = not finding.disagrees and finding.at_half_step.trouble is None
                (remarks if is_confirmed else warnings).append(_step_check(variant, cell, finding))
        if missed := max((finding.missed for finding in own.values()), default=0):
            is_too_much = _misses_too_much(variant, missed)
            (warnings if is_too_much else remarks).append(_missed_peaks(variant, event, missed))
    is_partial = any(
        finding.estimate.trouble or (_is_too_coarse(variant, finding) and not variant.is_step_given)
        for finding in findings.values()
    )
    return Sentences(remarks, warnings, is_partial)


def _is_too_coarse(variant: ForecastVariant, finding: Finding) -> bool:
    return finding.disagrees or _misses_too_much(variant, finding.missed)


def _misses_too_much(variant: ForecastVariant, missed: float) -> bool:
    return missed > variant.rare_accuracy * (1 if variant.is_step_given else MOST_MISSED)


def _missed_peaks(variant: ForecastVariant, event: str, missed: float) -> str:
    text = f"The steps miss peaks between them, which would change {event} by about {missed:.0%}."
    if variant.is_step_given:
        return f"{text} That is not in its interval, and a quarter of the dt would halve it."
    if _misses_too_much(variant, missed):
        return f"{text} Its interval includes that. A shorter step would pass the limits."
    return f"{text} Its interval includes that."


def _methods(variant: ForecastVariant, findings: Findings) -> Iterator[str]:
    cells_by_method = defaultdict(list)
    for cell, finding in findings.items():
        if finding.estimate.trouble is None:
            cells_by_method[finding.estimate.method].append(cell)
    for method, cells in cells_by_method.items():
        own = [findings[cell] for cell in cells]
        start = f"{_times(variant, cells)}, {cells[0].event}"
        paths = [finding.estimate.paths for finding in own]
        if method == Method.FORMULA or (method == Method.ALL_PATHS and max(paths) == 1):
            yield f"{start} does not depend on chance, so it is exact."
            continue
        count = sum(paths) if method == Method.SUBSETS else max(paths)
        step = f"dt = {own[0].target.timing.dt:.6g}"
        text = f"{start} was estimated by {method.value} at {step}, with {count:,} paths."
        if own[0].is_refined:
            text += " The forecast's own step was too long for it."
        if own[0].is_too_large:
            text += " Their normals would not fit in memory for subset simulation."
        if method == Method.SUBSETS and len(cells) >= MANY_TIMES:
            text += " Each time is a problem of its own, so a narrower window would save much."
        yield text


def _troubles(variant: ForecastVariant, findings: Findings) -> Iterator[str]:
    cells_by_trouble = defaultdict(list)
    for cell, finding in findings.items():
        if finding.estimate.trouble is not None:
            cells_by_trouble[finding.estimate.trouble, cell.is_opposite].append(cell)
    for (trouble, is_opposite), cells in cells_by_trouble.items():
        worst = max((findings[cell] for cell in cells), key=lambda each: each.estimate.upper)
        found = worst.estimate
        subject = f"the opposite of {cells[0].event}" if is_opposite else cells[0].event
        reason = _REASONS[trouble].format(detail=found.detail, paths=found.paths)
        source = f", from {found.paths:,} plain members" if found.method == Method.PLAIN else ""
        yield (
            f"{_times(variant, cells)}, {subject} is not known to rare_accuracy: {reason}. Its "
            f"probability at dt = {worst.target.timing.dt:.6g} is under {found.upper:.2g}{source}."
        )


def _step_check(variant: ForecastVariant, cell: Cell, finding: Finding) -> str:
    finer = finding.at_half_step
    assert finer is not None
    step = finding.target.timing.dt
    subject = f"the opposite of {cell.event}" if cell.is_opposite else cell.event
    start = f"{_times(variant, [cell])}, {subject}"
    if not finding.disagrees and finer.trouble is not None:
        return f"{start} could not be checked well at half the step: {finer.trouble.value}."
    both = f"{finding.estimate} at dt = {step:.6g}, and {finer} at dt = {step / 2:.6g}"
    if not finding.disagrees:
        return f"{start} has a probability of {both}, which agree."
    advice = "Give a shorter dt."
    if not variant.is_step_given:
        advice = "The step is halved no further, so the interval was widened. Give a shorter dt."
    return f"{start} depends on the step: its probability is {both}. {advice}"


def _times(variant: ForecastVariant, cells: list[Cell]) -> str:
    times = variant.timing.times()[[cell.time for cell in cells]]
    if len(times) == 1:
        return f"At t = {times[0]:g}"
    return f"At {len(times)} times from {times[0]:g} to {times[-1]:g}"
