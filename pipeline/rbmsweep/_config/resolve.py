"""Check a whole config, before any work."""

import os
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from rbmsweep._config import limits
from rbmsweep._config.config import Config
from rbmsweep._config.parameters import find_model, instances
from rbmsweep._config.study import Axes, Study, Sweep, why_left_out
from rbmsweep._config.tables import ModelTable, ReportTable, SweepTable, as_table
from rbmsweep._config.times import measures_of, timing_of, whole_steps
from rbmsweep._ensembles.algorithms import ALGORITHMS
from rbmsweep._equations.facts import ModelFacts, describe
from rbmsweep._errors import InputError, match_name
from rbmsweep._kernels.scheme import SCHEME_VERSION
from rbmsweep._models import BUILT_IN, Model
from rbmsweep._statistics.distributions import joint_pairs

# For each label, the models in the order of its study's variants.
Models = dict[str, list[Model]]

_DEFAULT_P = 5
_HOMES = {
    **{name: "parameters = {…}" for model in BUILT_IN.values() for name in model.model_fields},
    **dict.fromkeys(ModelTable.model_fields, "[models.NAME]"),
    **dict.fromkeys(SweepTable.model_fields, "[sweep]"),
    **dict.fromkeys(ReportTable.model_fields, "[report]"),
}


def resolve(config: Config) -> tuple[Sweep, Models]:
    common = SweepTable.parse(config.sweep, "sweep", _HOMES)
    report = ReportTable.parse(config.report, "report", _HOMES)
    tables = as_table(config.models, "models")
    if not tables:
        raise InputError(
            "the config names no model: add a table such as [models.conceptual]. "
            f"Built in: {', '.join(BUILT_IN)}."
        )
    studies: list[Study] = []
    models, notes = {}, []
    for key, value in tables.items():
        table = ModelTable.parse(value, f"models.{key}", _HOMES)
        label = _label(key, table, studies)
        study, models[label] = _study(label, table, common, Path(config.folder))
        notes += _notes(study)
        studies.append(_without_unused_algorithms(study))
        limits.check("the points of the sweep", sum(s.points for s in studies), limits.POINTS)
    if notes and all(study.axes.algorithm == ("mc",) for study in studies):
        raise InputError("nothing but mc is left to run.\n" + "\n".join(notes))
    return Sweep(tuple(studies), report.tolerance, report.figures, tuple(notes)), models


def _label(key: str, table: ModelTable, earlier: list[Study]) -> str:
    is_built_in = table.file is None and table.model is None
    label = (match_name(key, BUILT_IN) if is_built_in else None) or key.strip()
    is_special = label.startswith((".", "__")) or label == "zarr.json"
    if is_special or not label.isprintable() or set(label) & set("/\\") or not 0 < len(label) <= 60:
        raise InputError(
            f"the name {key!r} cannot label a model, since it names a folder of the summary: "
            "use 1 to 60 printable characters, without slashes or a leading . or __"
        )
    if any(study.label.casefold() == label.casefold() for study in earlier):
        raise InputError(f"models.{label} is given twice, in two spellings")
    return label


def _study(
    label: str, table: ModelTable, common: SweepTable, folder: Path
) -> tuple[Study, list[Model]]:
    where = f"models.{label}"
    own = SweepTable.parse(table.sweep, f"{where}.sweep", _HOMES)
    grid = common.model_copy(update={key: getattr(own, key) for key in own.model_fields_set})
    timing = timing_of(table, where)
    vary, models = instances(find_model(label, table, folder, where), table, where)
    facts = tuple(_facts(model, where) for model in models)
    saved = timing.saves * max(len(each.states) for each in facts)
    limits.check(f"{where}: saved times × states", saved, limits.SAVED_VALUES, "; raise save_every")

    source = {"model": type(models[0]).__name__}
    if table.file is not None:
        source["file"] = os.path.basename(table.file)
    study = Study(
        label=label,
        axes=_axes(grid, table.dt, max(each.batched_modes for each in facts), where),
        timing=timing,
        N=table.N,
        spectrum=table.spectrum,
        measures=measures_of(table, timing, where),
        vary=vary,
        models=facts,
        source=source,
        scheme_version=SCHEME_VERSION,
    )
    _check_size(study, where)
    return study, models


def _facts(model: Model, where: str) -> ModelFacts:
    try:
        return describe(model)
    except InputError as error:
        raise InputError(f"{where}: {error}") from error.__cause__


def _axes(grid: SweepTable, dt: float, M: int, where: str) -> Axes:
    algorithms = tuple(name for name in ALGORITHMS if name == "mc" or name in grid.algorithm)
    if algorithms == ("mc",):
        return Axes(algorithms, (0,), grid.N1, (0.0,), grid.seed)
    if M == 0:
        raise InputError(f"{where} has K1 = K, so no mode is batched and only mc can run")
    for p in grid.p:
        if not 1 <= p <= M:
            raise InputError(f"sweep.p: must be from 1 to K − K1 = {M} for {where}, not {p}")
    taus = {whole_steps(tau, dt, f"{where}: sweep.tau"): tau for tau in grid.tau or (dt,)}
    return Axes(algorithms, grid.p or (min(_DEFAULT_P, M),), grid.N1, (*taus.values(),), grid.seed)


def _check_size(study: Study, where: str) -> None:
    limits.check("the points of the sweep", study.points, limits.POINTS)
    measures, states = study.measures, len(study.states)
    cells = states * measures.bins + len(joint_pairs(states)) * measures.joint_bins**2
    cells *= len(measures.snapshots)
    advice = "; take fewer snapshots or bins"
    limits.check(f"{where}: the histogram cells of a run", cells, limits.HISTOGRAM_CELLS, advice)
    if study.spectrum:
        what = f"{where}: the steps that spectrum saves"
        limits.check(what, study.timing.steps, limits.SAVED_VALUES)


def _notes(study: Study) -> list[str]:
    left_out: dict[tuple[str, str], list[Any]] = defaultdict(list)
    for each in study.models:
        for algorithm in study.axes.algorithm:
            for p in study.axes.p:
                if reason := why_left_out(each, algorithm, p):
                    left_out[algorithm, reason].append(p)
    notes = []
    for (algorithm, reason), sizes in left_out.items():
        is_all = len(sizes) == len(study.models) * len(study.axes.p)
        which = "" if is_all else f" at p = {', '.join(map(str, sorted(set(sizes))))}"
        notes.append(f"{study.label}: {algorithm} is left out{which}: {reason}.")
    return notes


def _without_unused_algorithms(study: Study) -> Study:
    axes = study.axes
    used = tuple(
        algorithm
        for algorithm in axes.algorithm
        if any(not why_left_out(each, algorithm, p) for each in study.models for p in axes.p)
    )
    if used == ("mc",):
        axes = replace(axes, p=(0,), tau=(0.0,))
    return replace(study, axes=replace(axes, algorithm=used))
