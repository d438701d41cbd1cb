"""Check a whole config, before any work."""

import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from rbmsweep._config import limits
from rbmsweep._config.config import Config
from rbmsweep._config.labels import folded
from rbmsweep._config.notes import left_out_notes, notes_on
from rbmsweep._config.observables import observables_of
from rbmsweep._config.parameters import find_model, instances
from rbmsweep._config.start import start_of
from rbmsweep._config.start_origin import notes_on_continuing, notes_on_fields, notes_on_noise
from rbmsweep._config.study import Axes, CheckedConfig, Study, joint_pairs, why_left_out
from rbmsweep._config.tables import ModelTable, ReportTable, SweepTable, as_table
from rbmsweep._config.times import measures_of, timing_of, whole_steps
from rbmsweep._ensembles.algorithms import ALGORITHMS, SCHEME_VERSION, UNBATCHED
from rbmsweep._ensembles.spec import Timing
from rbmsweep._equations.components import Component, mean_start_of
from rbmsweep._equations.facts import describe
from rbmsweep._equations.labels import entry_of
from rbmsweep._equations.observables import Observer, paths_of, totals_of
from rbmsweep._equations.system import System
from rbmsweep._errors import InputError, match_name, suggest
from rbmsweep._models import BUILT_IN
from rbmsweep._models.checks import check_model

# For each label, the models in the order of its study's variants.
Models = dict[str, list[System]]

_DEFAULT_P = 5
_HOMES = {
    **{name: "parameters = {…}" for model in BUILT_IN.values() for name in model.model_fields},
    **dict.fromkeys(ModelTable.model_fields, "[models.NAME]"),
    **dict.fromkeys(SweepTable.model_fields, "[sweep]"),
    **dict.fromkeys(ReportTable.model_fields, "[report]"),
}


def resolve(config: Config, stored_names: Collection[str] = ()) -> tuple[CheckedConfig, Models]:
    """`stored_names` are those of the arrays beside which a varied parameter will be stored."""
    common = SweepTable.parse(config.sweep, "sweep", _HOMES)
    report = ReportTable.parse(config.report, "report", _HOMES)
    tables = as_table(config.models, "models")
    if not tables:
        raise InputError(
            "the config names no model: add a table such as [models.conceptual]. "
            f"Built in: {', '.join(BUILT_IN)}."
        )
    studies: list[Study] = []
    models: Models = {}
    left_out: list[str] = []
    notes: list[str] = []
    for key, value in tables.items():
        table = ModelTable.parse(value, f"models.{key}", _HOMES)
        label = _label(key, table, studies)
        own = SweepTable.parse(table.sweep, f"models.{label}.sweep", _HOMES)
        grid = common.model_copy(update={key: getattr(own, key) for key in own.model_fields_set})
        study, models[label] = _study(label, table, grid, Path(config.folder))
        left_out += left_out_notes(study)
        studies.append(_without_unused(study))
        notes += notes_on(studies[-1], grid, models[label][0].model, stored_names)
        has_t0 = "t0" in table.model_fields_set
        notes += (f"{label}: {note}" for note in notes_on_continuing(models[label][0], has_t0))
        on_fields = (note for system in models[label] for note in notes_on_fields(system))
        notes += (f"{label}: {note}" for note in dict.fromkeys(on_fields))
        limits.check("the points of the sweep", sum(s.points for s in studies), limits.POINTS)
    if left_out and all(study.axes.algorithm == ("mc",) and not study.axes.dt for study in studies):
        raise InputError("nothing but mc is left to run.\n" + "\n".join(left_out))
    states = known_states(report.states, studies, "report.states")
    all_notes = *left_out, *notes
    checked = CheckedConfig(
        tuple(studies),
        report.tolerance,
        report.figures,
        all_notes,
        report.accuracy,
        states,
        report.rare_accuracy,
    )
    return checked, models


def with_notes_on_noise(checked: CheckedConfig, models: Models, *more_seeds: str) -> CheckedConfig:
    """For runs that have the config's own seeds, and these. A forecast derives others from them."""
    notes = [
        f"{study.label}: {note}"
        for study in checked.studies
        for note in notes_on_noise(models[study.label][0], (*study.axes.seed, *more_seeds))
    ]
    return replace(checked, notes=(*checked.notes, *notes))


def check_varied_names(checked: CheckedConfig, reserved: Collection[str]) -> None:
    """A varied parameter becomes a dimension of the results, beside their own names."""
    for study in checked.studies:
        for name in study.vary:
            if name in reserved:
                raise InputError(
                    f"models.{study.label}.vary.{name}: "
                    "results use this name themselves: rename the parameter"
                )


def known_states(names: Iterable[str], studies: Iterable[Study], where: str) -> tuple[str, ...]:
    """The names as the models spell them. One may stand for a field. An unknown one is refused."""
    studies = list(studies)
    fields = [each for study in studies for each in study.saved if each.shape]
    plain = [state for study in studies for state in study.states_but_fields]
    whole = [each.name for study in studies for each in study.saved if not each.is_plain]
    known = dict.fromkeys([*whole, *plain])
    found = []
    for name in names:
        state = name if name in known else _entry_label(name, fields) or match_name(name, known)
        if state is None:
            shapes = {x.name: f" The field {x.name} has the shape {x.shape}." for x in fields}
            advice = shapes.get(name.partition("[")[0]) or f" {suggest(name, known)}"
            raise InputError(f"{where}: there is no state {name!r}.{advice}")
        found.append(state)
    return tuple(found)


def _entry_label(name: str, fields: list[Component]) -> str | None:
    entry = entry_of(name)
    for field in fields:
        if entry and match_name(entry.field, [field.name]):
            found = entry._replace(field=field.name).within(field.shape)
            if found and (field.is_complex or not found.ending):
                return found.label
    return None


def _label(key: str, table: ModelTable, earlier: list[Study]) -> str:
    is_built_in = table.file is None and table.model is None
    label = (match_name(key, BUILT_IN) if is_built_in else None) or key.strip()
    is_special = label.startswith((".", "__")) or label == "zarr.json"
    if is_special or not label.isprintable() or set(label) & set("/\\") or not 0 < len(label) <= 60:
        raise InputError(
            f"the name {key!r} cannot label a model, since it names a folder of the summary: "
            "use 1 to 60 printable characters, without slashes or a leading . or __"
        )
    if any(folded(study.label) == folded(label) for study in earlier):
        raise InputError(f"models.{label} is given twice, in two spellings")
    return label


def _study(
    label: str, table: ModelTable, grid: SweepTable, folder: Path
) -> tuple[Study, list[System]]:
    where = f"models.{label}"
    timing = timing_of(table, grid.dt, where)
    vary, models = instances(find_model(label, table, folder, where), table, where)
    with _blamed(where):
        for model in models:
            check_model(model)
        shapes = [mean_start_of(model).components for model in models]
    observables = observables_of(table.observables, models[0], f"{where}.observables")
    # Models whose fields have the same shapes share a start, which must suit the fewest modes.
    starts = {}
    for model, shape in sorted(zip(models, shapes, strict=True), key=lambda pair: pair[0].K):
        if shape not in starts:
            starts[shape] = start_of(table.start, model, observables, folder, f"{where}.start")
    start_shown = starts[shapes[0]][1]
    with _blamed(where):
        systems = [
            System(
                model, starts[shape][0], totals_of(observables, model), paths_of(observables, model)
            )
            for model, shape in zip(models, shapes, strict=True)
        ]
        facts = tuple(map(describe, systems))
        for each in facts:
            Observer(observables, each).check()
    columns = max(len(each.states) + len(each.totals) for each in facts)
    saved = timing.saves * (columns + len(observables))
    # With fields, what fits depends on the use. A sweep and a forecast each have their own limit.
    has_arrays = any(each.has_arrays for each in facts)
    most_saved = limits.SAVED_FIELD_VALUES if has_arrays else limits.SAVED_VALUES
    limits.check(f"{where}: saved times × states", saved, most_saved, "; raise save_every")
    N = table.N
    if has_arrays and "N" not in table.model_fields_set:
        N = _default_reference(N, max(each.mean_size for each in facts))

    source = {"model": type(models[0]).__name__}
    if table.file is not None:
        source["file"] = os.path.basename(table.file)
    study = Study(
        label=label,
        axes=_axes(grid, timing, max(each.batched_modes for each in facts), where),
        timing=timing,
        N=N,
        spectrum=table.spectrum,
        measures=measures_of(table, timing, where),
        vary=vary,
        models=facts,
        source=source,
        scheme_version=SCHEME_VERSION,
        observables=observables,
        start=start_shown,
        is_step_given=bool(grid.dt) or "dt" in table.model_fields_set,
    )
    if grid.dt and "dt" in vary:
        raise InputError(f"{where}.vary.dt: [sweep] has this name too: rename the parameter")
    _check_size(study, where, has_arrays)
    return study, systems


@contextmanager
def _blamed(where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from error.__cause__


def _axes(grid: SweepTable, timing: Timing, M: int, where: str) -> Axes:
    algorithms = tuple(name for name in ALGORITHMS if name == "mc" or name in grid.algorithm)
    dt = timing.dt
    strides = sorted({round(step / dt) for step in grid.dt})
    steps = tuple(dt if stride == 1 else timing.time(stride) for stride in strides)
    if algorithms == ("mc",) or M == 0:
        return Axes(("mc",), (0,), grid.N1, (0.0,), grid.seed, steps)
    # Raising K1 may put some of the batch sizes out of reach. Those are left out with a note.
    if grid.p and not 1 <= grid.p[0] <= M:
        advice = f": lower p, or leave it out for p = {min(_DEFAULT_P, M)}" if grid.p[0] > M else ""
        raise InputError(
            f"sweep.p: must be from 1 to K − K1 = {M} for {where}, not {grid.p[0]}{advice}"
        )
    wanted_taus = grid.tau or steps or (dt,)
    # Two that are the same number of steps count as one.
    taus = {whole_steps(tau, dt, f"{where}: sweep.tau"): tau for tau in wanted_taus}
    sizes = grid.p or (min(_DEFAULT_P, M),)
    return Axes(algorithms, sizes, grid.N1, tuple(taus.values()), grid.seed, steps)


def _default_reference(usual: int, stored_numbers: int) -> int:
    """The members of a reference, which is stored whole and must not fill the disk."""
    if stored_numbers > 32_768:
        return 100
    return 1_000 if stored_numbers > 1_024 else usual


def _check_size(study: Study, where: str, has_arrays: bool) -> None:
    limits.check("the points of the sweep", study.points, limits.POINTS)
    measures = study.measures
    states = len(study.states)
    cells = states * measures.bins + len(joint_pairs(states)) * measures.joint_bins**2
    cells *= len(measures.snapshots)
    advice = "; take fewer snapshots or bins"
    limits.check(f"{where}: the histogram cells of a run", cells, limits.HISTOGRAM_CELLS, advice)
    if study.spectrum and has_arrays:
        columns = study.timing.steps * max(each.mean_size for each in study.models)
        what = f"{where}: the steps that spectrum saves × the numbers of the fields"
        limits.check(what, columns, limits.SAVED_FIELD_VALUES, "; store less with mean_outputs")
    if study.spectrum:
        what = f"{where}: the steps that spectrum saves"
        limits.check(what, study.timing.steps, limits.SAVED_VALUES)


def _without_unused(study: Study) -> Study:
    """The study without the algorithms and the values of p and tau that no run would use."""
    M = max(each.batched_modes for each in study.models)
    axes = replace(study.axes, p=tuple(p for p in study.axes.p if p <= M))
    used = tuple(
        algorithm
        for algorithm in axes.algorithm
        if any(not why_left_out(each, algorithm, p) for each in study.models for p in axes.p)
    )
    if used == ("mc",):
        axes = replace(axes, p=(0,))
    if set(used) <= set(UNBATCHED):
        axes = replace(axes, tau=(0.0,))
    return replace(study, axes=replace(axes, algorithm=used))
