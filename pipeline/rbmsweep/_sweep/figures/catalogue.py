"""Which figures a sweep gets, and the panels in each. This imports no matplotlib."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from rbmsweep._config.study import CheckedConfig, Study
from rbmsweep._plots.report import file_stems
from rbmsweep._sweep.statistics.distributions import pair_labels

_MOST_ROWS = 8
_MOST_STATES = 5
_MOST_SNAPSHOTS = 2
_ERRORS = (
    "Left: E2, the error of the second moment against the reference, which includes sampling "
    "noise. Right: the bias against the paired mc runs, which is the method's own error."
)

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
    shares_legend: bool = False
    shares_title: bool = False
    shares_colour_bar: bool = False


def figures_of(sweep: CheckedConfig) -> list[FigurePlan]:
    if not sweep.figures:
        return []
    figures = [page for figure in _of_all_models(sweep) for page in _pages(figure)]
    for study in sweep.studies:
        figures += _densities(study)
    stems = file_stems([figure.name for figure in figures])
    return [replace(figure, name=stem) for figure, stem in zip(figures, stems, strict=True)]


def _of_all_models(sweep: CheckedConfig) -> Iterator[FigurePlan]:
    studies = sweep.studies

    def both_errors(plot: str, chosen: Sequence[Study]) -> list[list[PanelPlan]]:
        """Show E2 and the bias of each model's first judged state."""
        return [
            [
                PanelPlan(
                    plot, study.label, {"error": error, "state": sweep.judged_states(study)[0]}
                )
                for error in ("E2", "bias")
            ]
            for study in chosen
        ]

    def side_by_side(plot: str, chosen: Sequence[Study]) -> list[list[PanelPlan]]:
        panels = [PanelPlan(plot, study.label) for study in chosen]
        width = 3 if len(chosen) == 3 else 2
        return [panels[start : start + width] for start in range(0, len(panels), width)]

    with_rivals = list(filter(_has_rivals, studies))
    yield FigurePlan("verdict", _VERDICT, side_by_side("verdict", with_rivals), (5.6, 5))
    varied = [name for study in studies for name in study.vary]
    for name in dict.fromkeys(["p", "tau", "dt", "N1", *varied]):
        chosen = [study for study in studies if len((study.labels | study.vary).get(name, ())) > 1]
        rows = both_errors(f"error_vs_{name}", chosen)
        yield FigurePlan(f"error_vs_{name}", f"Error against {name}. {_ERRORS}", rows, (7.6, 4))

    rows = side_by_side("error_vs_cost", studies)
    caption = "Error against CPU time. Batching pays where its line lies left of that of mc."
    yield FigurePlan("error_vs_cost", caption, rows, (5.8, 4.2))
    rows = both_errors("error_in_time", studies)
    yield FigurePlan("error_in_time", f"Error in time. {_ERRORS}", rows, (7.2, 3.8))
    rows = [
        [
            PanelPlan("trajectories", study.label, {"state": x})
            for x in sweep.judged_states(study)[:2]
        ]
        for study in studies
    ]
    caption = "One member under each algorithm, with the same start and resolved noise."
    yield FigurePlan("trajectories", caption, rows, (6.8, 3))

    with_modes = [study.label for study in studies if study.spectrum]
    rows = [[PanelPlan(plot, x) for plot in ("spectrum", "decorrelation_time")] for x in with_modes]
    yield FigurePlan("spectrum", "Energy and decorrelation time of each mode.", rows, (5.5, 3.8))
    rows = [[PanelPlan("energy", label)] for label in with_modes]
    yield FigurePlan("energy", "Energy of the leading and the remaining modes.", rows, (12, 3))


def _has_rivals(study: Study) -> bool:
    """Return whether anything is run besides mc at the model's own step."""
    return len(study.axes.algorithm) > 1 or len(study.labels.get("dt", ())) > 1


def _pages(figure: FigurePlan) -> Iterator[FigurePlan]:
    for page, start in enumerate(range(0, len(figure.rows), _MOST_ROWS)):
        name = f"{figure.name}_{page + 1}" if page else figure.name
        yield replace(figure, name=name, rows=figure.rows[start : start + _MOST_ROWS])


def _densities(study: Study) -> Iterator[FigurePlan]:
    label = study.label
    axes = study.axes
    states = study.models[-1].states
    # Observables were asked for by name, so they come before the modes.
    observed = list(study.observables)[: 2 * _MOST_STATES]
    shown = [*states[: max(_MOST_STATES - len(observed), 1)], *observed]
    times = study.timing.times()[list(study.measures.snapshots[:_MOST_SNAPSHOTS])]
    views = [*({"snapshot": float(time)} for time in times), {}]
    rows = [
        [
            PanelPlan("pdfs", label, view | {"state": state})
            for state in shown[start:][:_MOST_STATES]
        ]
        for view in views
        for start in range(0, len(shown), _MOST_STATES)
    ]
    caption = f"{label}: marginal PDFs at snapshots and, last, pooled over the window."
    if len(shown) == 1:
        rows = [[row[0] for row in rows]]
    yield FigurePlan(
        f"pdfs_{label}", caption, rows, (3.3, 3), shares_legend=True, shares_title=True
    )

    pairs = pair_labels(study.states)[:3]
    if pairs and study.measures.joint_bins:
        first_rival = next((name for name in axes.algorithm if name != "mc"), "mc")
        smallest = {"algorithm": first_rival, "N1": axes.N1[0]}
        rows = [
            [PanelPlan("joint_pdfs", label, view | source | {"pair": pair}) for pair in pairs]
            for view in (views[0], views[-1])
            for source in ({}, smallest)
        ]
        caption = f"{label}: joint PDFs at a snapshot (upper rows) and over the window."
        yield FigurePlan(
            f"joint_pdfs_{label}",
            caption,
            rows,
            (3.8, 3),
            shares_title=True,
            shares_colour_bar=True,
        )
