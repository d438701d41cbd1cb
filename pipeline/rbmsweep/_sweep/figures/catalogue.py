"""Which figures a sweep gets, and the panels in each. This imports no matplotlib."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import xarray as xr

from rbmsweep._config.study import CheckedConfig, Study
from rbmsweep._plots.report import file_stems
from rbmsweep._plots.states import VIEWS, map_times
from rbmsweep._sweep.figures.focus import Focus, focus_of

_MOST_ROWS = 8
_MOST_STATES = 5
_MOST_SNAPSHOTS = 2
_ERRORS = {
    "judged": (
        "The error in % is the largest that the verdict judges. It must lie under the dashed line, "
        "and so must its bar, which reaches up to the 95% bound."
    ),
    "E2": "E2 is the error of the second moment against the reference, with sampling noise.",
    "bias": "The bias against paired mc runs is the method's own error, with its 95% interval.",
}
_AGAINST_A_LABEL = {
    "E2": " Its bars span 10% to 90% of the seeds.",
    "bias": " Slopes are fitted to it.",
}

_VERDICT = (
    "Each setting's largest error against its cost at equal sampling error. Bars reach up to the "
    "95% bound, which must lie under the dashed line. The steps join the frontier, and the "
    "cheapest setting that meets the accuracy is in bold."
)


class PanelPlan(NamedTuple):
    plot: str
    model: str
    labels: dict[str, Any] = {}  # noqa: RUF012


@dataclass(frozen=True)
class FigurePlan:
    name: str
    caption: str
    rows: list[list[PanelPlan]]
    panel_inches: tuple[float, float]
    has_row_legends: bool = False
    shares_legend: bool = False
    shares_title: bool = False
    shares_colour_bar: bool = False


def figures_of(sweep: CheckedConfig, summaries: Mapping[str, xr.Dataset]) -> list[FigurePlan]:
    """A panel may yet turn out to have nothing to show. A plan needs no summaries to count."""
    if not sweep.figures:
        return []
    focus = {x.label: focus_of(x, sweep.goal(x), summaries.get(x.label)) for x in sweep.studies}
    figures = [figure for study in sweep.studies for figure in _fields(study, focus[study.label])]
    figures += [page for figure in _of_all_models(sweep, focus) for page in _pages(figure)]
    for study in sweep.studies:
        figures += _densities(study, focus[study.label])
    stems = file_stems([figure.name for figure in figures])
    return [replace(figure, name=stem) for figure, stem in zip(figures, stems, strict=True)]


def _of_all_models(sweep: CheckedConfig, focus: Mapping[str, Focus]) -> Iterator[FigurePlan]:
    studies = sweep.studies

    def side_by_side(plot: str, chosen: Sequence[Study]) -> list[list[PanelPlan]]:
        panels = [PanelPlan(plot, study.label) for study in chosen]
        width = 3 if len(chosen) == 3 else 2
        return [panels[start : start + width] for start in range(0, len(panels), width)]

    with_rivals = list(filter(_has_rivals, studies))
    yield FigurePlan("verdict", _VERDICT, side_by_side("verdict", with_rivals), (5.6, 5))
    varied = [name for study in studies for name in study.vary]
    for name in dict.fromkeys(["p", "tau", "dt", "N1", *varied]):
        chosen = [study for study in studies if len((study.labels | study.vary).get(name, ())) > 1]
        rows = [_errors_against(name, study, focus[study.label]) for study in chosen]
        explained = (_ERRORS[kind] + _AGAINST_A_LABEL.get(kind, "") for kind in _errors_in(rows))
        caption = " ".join([f"Error against {name}.", *explained])
        yield FigurePlan(f"error_vs_{name}", caption, rows, (4.4, 4), has_row_legends=True)

    rows = side_by_side("error_vs_cost", studies)
    caption = "Error against CPU time. An algorithm pays where its line lies left of that of mc."
    yield FigurePlan("error_vs_cost", caption, rows, (5.8, 4.2))
    rows = [_errors_in_time(study, focus[study.label]) for study in studies]
    caption = " ".join(["Error in time.", *(_ERRORS[kind] for kind in _errors_in(rows))])
    yield FigurePlan("error_in_time", caption, rows, (6, 3.8), has_row_legends=True)

    rows = [_of_states("trajectories", label, own.paths[:2]) for label, own in focus.items()]
    caption = "One member under each algorithm, with the same start and resolved noise."
    yield FigurePlan("trajectories", caption, rows, (5.5, 3), has_row_legends=True)
    rows = [_of_states("probability", label, own.events[:3]) for label, own in focus.items()]
    caption = "The probability of each event, which is the share of members that it holds for."
    yield FigurePlan("probability", caption, rows, (5, 3.2), has_row_legends=True)

    with_modes = [study.label for study in studies if study.spectrum]
    rows = [[PanelPlan(plot, x) for plot in ("spectrum", "decorrelation_time")] for x in with_modes]
    yield FigurePlan("spectrum", "Energy and decorrelation time of each mode.", rows, (5.5, 3.8))
    rows = [[PanelPlan("energy", label)] for label in with_modes]
    yield FigurePlan("energy", "Energy of the leading and the remaining modes.", rows, (12, 3))


def _errors_against(name: str, study: Study, focus: Focus) -> list[PanelPlan]:
    plot = f"error_vs_{name}"
    judged = PanelPlan(plot, study.label, {"error": "judged"})
    if focus.has_batch_noise:
        # E2 and the bias are of the second moment, and so would show that noise.
        return [judged]
    E2, bias = (_error_of_state(plot, study, focus, error) for error in ("E2", "bias"))
    if not _has_rivals(study):
        return [E2]
    return [E2, bias] if name == "N1" else [judged, E2, bias]


def _errors_in_time(study: Study, focus: Focus) -> list[PanelPlan]:
    E2, bias = (_error_of_state("error_in_time", study, focus, error) for error in ("E2", "bias"))
    if focus.has_batch_noise:
        return [bias]
    return [E2, bias] if len(study.axes.algorithm) > 1 else [E2]


def _error_of_state(plot: str, study: Study, focus: Focus, error: str) -> PanelPlan:
    return PanelPlan(plot, study.label, {"error": error, "state": focus.state})


def _errors_in(rows: list[list[PanelPlan]]) -> list[str]:
    """Return the kinds of error that the panels show, for the caption to explain."""
    shown = {panel.labels["error"] for row in rows for panel in row}
    return [kind for kind in _ERRORS if kind in shown]


def _of_states(plot: str, label: str, states: Sequence[str]) -> list[PanelPlan]:
    return [PanelPlan(plot, label, {"state": state}) for state in states]


def _has_rivals(study: Study) -> bool:
    """Return whether anything is run besides mc at the model's own step."""
    return len(study.axes.algorithm) > 1 or len(study.labels.get("dt", ())) > 1


def _pages(figure: FigurePlan) -> Iterator[FigurePlan]:
    rows = [row for row in figure.rows if row]
    for page, start in enumerate(range(0, len(rows), _MOST_ROWS)):
        name = f"{figure.name}_{page + 1}" if page else figure.name
        yield replace(figure, name=name, rows=rows[start : start + _MOST_ROWS])


def _fields(study: Study, focus: Focus) -> Iterator[FigurePlan]:
    times = map_times(study.timing.times()[list(study.measures.snapshots)].tolist())
    for field in focus.fields:
        rows = [
            [
                PanelPlan(f"field_{view}", study.label, {"state": field.name, "snapshot": time})
                for view in VIEWS
            ]
            for time in (times if field.is_map else times[-1:])
        ]
        yield FigurePlan(f"field_{field.name}_{study.label}", field.caption(), rows, (4.6, 3.9))


def _densities(study: Study, focus: Focus) -> Iterator[FigurePlan]:
    label = study.label
    axes = study.axes
    # Observables were asked for by name, so they come before the modes.
    observed = [x for x in focus.continuous if x in study.observables][: 2 * _MOST_STATES]
    states = [x for x in focus.continuous if x not in study.observables]
    shown = [*states[: max(_MOST_STATES - len(observed), 1)], *observed]
    times = study.timing.times()[list(study.measures.snapshots[:_MOST_SNAPSHOTS])]
    if study.measures.bins > study.N:
        # With fewer members than bins, a snapshot's histogram is a row of spikes.
        times = times[:0]
    views = [*({"snapshot": float(time)} for time in times), {}]
    rows = [
        [
            PanelPlan("pdfs", label, view | {"state": state})
            for state in shown[start:][:_MOST_STATES]
        ]
        for view in views
        for start in range(0, len(shown), _MOST_STATES)
    ]
    at_snapshots = " at snapshots and, last," if len(times) else ""
    caption = f"{label}: marginal PDFs{at_snapshots} pooled over the window."
    if focus.fields:
        caption += " A field is shown by its widest entry."
    if len(shown) == 1:
        rows = [[row[0] for row in rows]]
    yield FigurePlan(
        f"pdfs_{label}", caption, rows, (3.3, 3), shares_legend=True, shares_title=True
    )

    pairs = focus.pairs[:3]
    if pairs:
        first_rival = next((name for name in axes.algorithm if name != "mc"), "mc")
        smallest = {"algorithm": first_rival, "N1": axes.N1[0]}
        rows = [
            [PanelPlan("joint_pdfs", label, view | source | {"pair": pair}) for pair in pairs]
            for view in (views[0], views[-1])[: len(views)]
            for source in ({}, smallest)
        ]
        caption = f"{label}: joint PDFs, at the times that the titles give."
        yield FigurePlan(
            f"joint_pdfs_{label}",
            caption,
            rows,
            (3.8, 3),
            shares_title=True,
            shares_colour_bar=True,
        )
