"""Write forecast.zarr, its figures and its report, and leave alone what is up to date."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from rbmsweep._config.study import CheckedConfig, Study
from rbmsweep._forecast.finishing import FinishedVariant
from rbmsweep._forecast.levels.variants import ForecastVariant
from rbmsweep._forecast.rare.scores import THRESHOLDS
from rbmsweep._forecast.stores import forecast_format as names
from rbmsweep._forecast.stores.forecast_format import (
    FORECAST,
    RARE_COORDINATES,
    RARE_VARIABLES,
    VARIABLES,
)
from rbmsweep._provenance import now, versions
from rbmsweep._runtime.meter import Meter
from rbmsweep._runtime.output import Output
from rbmsweep._runtime.publishing import PublishedReport, PublishedStore, fingerprint
from rbmsweep._statistics.moments import STATISTICS
from rbmsweep._storage.format import FORMAT_KEY, FORMAT_VERSION
from rbmsweep._storage.streaming import NewGroup
from rbmsweep._storage.variables import sizes_of
from rbmsweep._storage.zarr_metadata import fill_of
from rbmsweep._version import __version__

# Raise it when the same sums give another forecast, so that a stored one is made again from them.
_REVISION = 3


def identity_of(checked: CheckedConfig, variants: Sequence[ForecastVariant]) -> str:
    shown = [(s.label, s.vary, s.measures, s.states) for s in checked.studies]
    judged = [
        (variant.folder, variant.judged_states, variant.is_step_given) for variant in variants
    ]
    rare = [variant.rare_accuracy for variant in variants if variant.judged_events]
    return fingerprint(__version__, _REVISION, checked.accuracy, shown, judged, *rare)


def publish_forecast(
    output: Output,
    checked: CheckedConfig,
    records: Sequence[FinishedVariant],
    identity: str | None,
    meter: Meter,
) -> None:
    """Without an identity, the next command makes the forecast again."""
    with PublishedStore(output, FORECAST).replacing(identity) as folder:
        _write(folder, checked, records, meter)


def publish_report(
    output: Output, forecasts: Mapping[str, xr.Dataset], config: str, has_figures: bool
) -> None:
    from rbmsweep._forecast.figures.report import render_forecast

    files = render_forecast(forecasts, config, has_figures)
    _report(output).replace(files, _report_fingerprint(output, forecasts, has_figures))


def has_report(output: Output, forecasts: Mapping[str, xr.Dataset], has_figures: bool) -> bool:
    """Figures that `plot` has drawn may stay, even if the config asks for none."""
    wanted = (_report_fingerprint(output, forecasts, drawn) for drawn in (True, has_figures))
    return _report(output).is_from(*wanted)


def _report(output: Output) -> PublishedReport:
    return PublishedReport(output, "forecast-report", names.FORECAST_REPORT, names.FORECAST_FIGURES)


def _report_fingerprint(output: Output, forecasts: Mapping[str, xr.Dataset], drawn: bool) -> str:
    stamps = [(x.attrs["created"], x.cpu_seconds.values.tolist()) for x in forecasts.values()]
    return fingerprint(PublishedStore(output, FORECAST).made_from, stamps, drawn)


def _write(
    folder: Path, checked: CheckedConfig, records: Sequence[FinishedVariant], meter: Meter
) -> None:
    stamp = {FORMAT_KEY: FORMAT_VERSION, "created": now(), "versions": json.dumps(versions())}
    root = NewGroup(folder, stamp)
    costs = []
    for study in checked.studies:
        own = sorted((x for x in records if x.variant.label == study.label), key=_index_of)
        group = root.add_group(study.label, stamp | _attributes(checked, study, own))
        labels = _coordinates(study, own)
        group.add_coordinates(labels, names.COORDINATES)
        has_member = any("trajectory" in record.arrays for record in own)
        variables = VARIABLES | names.FIELD_VARIABLES if has_member else VARIABLES
        for name, variable in variables.items():
            stream = group.add_variable(name, variable, study.vary, labels)
            for record in own:
                if name == "cpu_seconds":
                    costs.append((stream, record.arrays[name]))
                else:
                    stream.append(_placed(name, study, record, sizes_of(variable.inner, labels)))
        if any("rare_dt" in record.arrays for record in own):
            _write_tails(group, study, own)
    root.close()
    # Last, so that it counts the writing too. The variants share it by their own times.
    factor = 1 + meter.seconds / max(sum(seconds for _, seconds in costs), 1e-9)
    for stream, seconds in costs:
        stream.append(seconds * factor)


def _write_tails(group: NewGroup, study: Study, records: Sequence[FinishedVariant]) -> None:
    """A varied parameter keeps its name, and an axis that would share it ends in `_index`."""
    axes = {name: f"{name}_index" if name in study.vary else name for name in RARE_COORDINATES}
    own = {axes["event"]: records[0].variant.judged_events, axes["threshold"]: range(THRESHOLDS)}
    group.add_coordinates(own, {axes[name]: text for name, text in RARE_COORDINATES.items()})
    labels = _coordinates(study, records) | own
    for name, variable in RARE_VARIABLES.items():
        inner = tuple(axes.get(key, key) for key in variable.inner)
        stream = group.add_variable(name, variable._replace(inner=inner), study.vary, labels)
        missing = np.full(tuple(sizes_of(inner, labels).values()), np.nan)
        for record in records:
            stream.append(record.arrays.get(name, missing))


def _index_of(record: FinishedVariant) -> int:
    return record.variant.index


def _attributes(
    checked: CheckedConfig, study: Study, records: Sequence[FinishedVariant]
) -> dict[str, Any]:
    """Numbers and text alone, which netCDF can hold."""
    timing = study.timing
    variant = records[0].variant
    events = variant.is_event()[: len(variant.states)]
    return {
        "coordinates": "status",
        "model": study.models[0].name,
        "parameters": json.dumps(study.fixed_parameters),
        "vary": json.dumps(list(study.vary)),
        "observables": json.dumps(study.observables),
        "events": json.dumps(
            [x for x, is_one in zip(variant.states, events, strict=True) if is_one]
        ),
        "judged_states": json.dumps(checked.judged_states(study)),
        "accuracy": checked.accuracy,
        "rare_accuracy": variant.rare_accuracy,
        "seed": variant.seed,
        **timing.t0_if_set,
        "T": timing.T,
        "dt": timing.dt,
        "window": timing.times()[list(study.measures.window)].tolist(),
        "remarks": "\n".join(f"{x.variant.title}: {text}" for x in records for text in x.remarks),
        "warnings": "\n".join(f"{x.variant.title}: {text}" for x in records for text in x.warnings),
    }


def _coordinates(study: Study, records: Sequence[FinishedVariant]) -> dict[str, Any]:
    times = study.timing.times()
    measures = study.measures
    return {
        **study.vary,
        "statistic": STATISTICS,
        "time": times,
        "state": study.states,
        "quantile": names.QUANTILES,
        "snapshot": times[list(measures.snapshots)],
        "bin": range(measures.bins),
        "edge": range(measures.bins + 1),
        "level": range(max(len(x.arrays.get("level_dt", [0])) for x in records)),
    }


def _placed(name: str, study: Study, record: FinishedVariant, sizes: Mapping[str, int]) -> Any:
    """A state or a level that a variant lacks is NaN, with 0 members."""
    dtype = (VARIABLES | names.FIELD_VARIABLES)[name].dtype
    values = np.full(tuple(sizes.values()), fill_of(dtype), dtype)
    if name in record.arrays:
        own = record.arrays[name]
        states = record.variant.places_in(study)
        own_sizes = zip(sizes, np.shape(own), strict=True)
        places: Any = [states if key == "state" else range(size) for key, size in own_sizes]
        values[np.ix_(*places)] = own
    return values
