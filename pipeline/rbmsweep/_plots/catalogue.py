"""Which figures a sweep gets, and the panels in each. This imports no matplotlib."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from rbmsweep._config.study import Study, Sweep
from rbmsweep._statistics.distributions import pair_labels

_MOST_ROWS, _MOST_STATES, _MOST_SNAPSHOTS = 8, 5, 2
_ERRORS = (
    "Left: E2, the error of the second moment against the reference, which includes sampling "
    "noise. Right: the bias against the paired mc runs, which is the method's own error."
)


class Panel(NamedTuple):
    plot: str
    model: str
    labels: dict[str, Any] = {}  # noqa: RUF012


@dataclass(frozen=True)
class FigurePlan:
    name: str
    caption: str
    rows: list[list[Panel]]
    panel_inches: tuple[float, float]
    shares_legend: bool = False


def figures_of(sweep: Sweep) -> list[FigurePlan]:
    if not sweep.figures:
        return []
    figures = [page for figure in _of_all_models(sweep.studies) for page in _pages(figure)]
    for study in sweep.studies:
        figures += _densities(study)
    # Labels may differ only in characters that a file name drops, or in case.
    taken: set[str] = set()
    for index, figure in enumerate(figures):
        name = re.sub(r"[^\w.-]+", "_", figure.name)
        figures[index] = replace(figure, name=f"{name}-{index}" if name.lower() in taken else name)
        taken.add(name.lower())
    return figures


def _of_all_models(studies: Sequence[Study]) -> Iterator[FigurePlan]:
    def both_errors(plot: str, chosen: Sequence[Study]) -> list[list[Panel]]:
        return [[Panel(plot, s.label, {"error": e}) for e in ("E2", "bias")] for s in chosen]

    for name in ("p", "tau", "N1", *dict.fromkeys(key for s in studies for key in s.vary)):
        chosen = [s for s in studies if len((s.labels | s.vary).get(name, ())) > 1]
        rows = both_errors(f"error_vs_{name}", chosen or (studies if name in ("p", "tau") else []))
        yield FigurePlan(f"error_vs_{name}", f"Error against {name}. {_ERRORS}", rows, (6.8, 4))

    panels = [Panel("error_vs_cost", study.label) for study in studies]
    rows = [panels[start : start + 2] for start in range(0, len(panels), 2)]
    caption = "Error against CPU time. Batching pays where its line lies left of that of mc."
    yield FigurePlan("error_vs_cost", caption, rows, (5.8, 4.2))
    rows = both_errors("error_in_time", studies)
    yield FigurePlan("error_in_time", f"Error in time. {_ERRORS}", rows, (7.2, 3.8))
    rows = [[Panel("trajectories", s.label, {"state": x}) for x in s.states[:2]] for s in studies]
    caption = "One member under each algorithm, with the same start and resolved noise."
    yield FigurePlan("trajectories", caption, rows, (6.8, 3))

    with_modes = [study.label for study in studies if study.spectrum]
    rows = [[Panel(plot, x) for plot in ("spectrum", "decorrelation_time")] for x in with_modes]
    yield FigurePlan("spectrum", "Energy and decorrelation time of each mode.", rows, (5.5, 3.8))
    rows = [[Panel("energy", label)] for label in with_modes]
    yield FigurePlan("energy", "Energy of the leading and the remaining modes.", rows, (12, 3))


def _pages(figure: FigurePlan) -> Iterator[FigurePlan]:
    for page, start in enumerate(range(0, len(figure.rows), _MOST_ROWS)):
        name = f"{figure.name}_{page + 1}" if page else figure.name
        yield replace(figure, name=name, rows=figure.rows[start : start + _MOST_ROWS])


def _densities(study: Study) -> Iterator[FigurePlan]:
    label, axes, states = study.label, study.axes, study.models[-1].states
    times = study.timing.times()[list(study.measures.snapshots[:_MOST_SNAPSHOTS])]
    views = [*({"snapshot": float(time)} for time in times), {}]
    rows = [
        [Panel("pdfs", label, view | {"state": state}) for state in states[:_MOST_STATES]]
        for view in views
    ]
    caption = f"{label}: marginal PDFs at snapshots and, last, pooled over the window."
    rows = [[row[0] for row in rows]] if len(states) == 1 else rows
    yield FigurePlan(f"pdfs_{label}", caption, rows, (3.3, 3), shares_legend=True)

    pairs = pair_labels(states)[:3]
    if pairs and study.measures.joint_bins:
        smallest = {"algorithm": (axes.algorithm[1:] or axes.algorithm)[0], "N1": axes.N1[0]}
        rows = [
            [Panel("joint_pdfs", label, view | source | {"pair": pair}) for pair in pairs]
            for view in (views[0], views[-1])
            for source in ({}, smallest)
        ]
        caption = (
            f"{label}: joint PDFs at a snapshot (upper rows) and over the window. The colour is "
            "the logarithm of the density, from the reference's least (dark) to its greatest."
        )
        yield FigurePlan(f"joint_pdfs_{label}", caption, rows, (3.6, 3.1))
