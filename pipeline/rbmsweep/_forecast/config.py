"""Check a config for a forecast, which takes only the seed and the least step from [sweep]."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rbmsweep._config import limits
from rbmsweep._config.config import Config
from rbmsweep._config.resolve import Models, check_varied_names, resolve
from rbmsweep._config.study import DEFAULT_ACCURACY, CheckedConfig, Variant
from rbmsweep._config.tables import SweepTable, as_table, with_known_keys
from rbmsweep._config.values import to_positive
from rbmsweep._errors import InputError, match_name
from rbmsweep._forecast.stores.forecast_format import COORDINATES, QUANTILES, VARIABLES

_CELLS = 100_000  # saved times × states, each with its sums and a histogram
_FIELD_CELLS = 1_100_000  # the same with those that have sums alone, as in a large field
_RESULT_VALUES = 50_000_000  # which the driver holds, and returns
_ADVICE = "; raise save_every"


def resolve_forecast(config: Config, accuracy: Any) -> tuple[CheckedConfig, Models]:
    """Its `accuracy` is the one given here, or else the config's, or else the default."""
    models = {key: _without_grid(x, key) for key, x in as_table(config.models, "models").items()}
    common = _kept(config.sweep, "sweep") | {"algorithm": "mc"}
    stored_names = *COORDINATES, *VARIABLES
    checked, systems = resolve(replace(config, sweep=common, models=models), stored_names)
    check_varied_names(checked, stored_names)
    values = 0
    for study in checked.studies:
        where = f"models.{study.label}"
        measures = study.measures
        states = len(study.states)
        cells = study.timing.saves * states
        variants = (Variant(study, index) for index in range(len(study.models)))
        binned = study.timing.saves * max(len(each.binned_states()) for each in variants)
        what = f"{where}: a forecast's saved times × states"
        limits.check(what, binned, _CELLS, _ADVICE)
        limits.check(what, cells, _FIELD_CELLS, f"{_ADVICE}, or store less with mean_outputs")
        densities = 4 * states * measures.bins * len(measures.views)
        values += len(study.models) * ((13 + 2 * len(QUANTILES)) * cells + densities)
    limits.check(
        "the values of the forecast", values, _RESULT_VALUES, f"{_ADVICE}, lower bins, or vary less"
    )
    if accuracy is None:
        accuracy = checked.accuracy or DEFAULT_ACCURACY
    return replace(checked, accuracy=checked_accuracy(accuracy, "accuracy")), systems


def checked_accuracy(value: Any, where: str) -> float:
    try:
        accuracy = to_positive(value)
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None
    if not 1e-9 <= accuracy <= 1:
        raise InputError(f"{where}: must be from 1e-09 to 1, where 0.01 is 1%, not {accuracy:g}")
    return accuracy


def _kept(table: Any, where: str) -> dict[str, Any]:
    """Swept steps stay, since the model's dt and its saved times default to what they allow."""
    given = with_known_keys(table, SweepTable.model_fields, where)
    return {key: value for key, value in given.items() if key in ("dt", "seed")}


def _without_grid(table: Any, label: str) -> Any:
    if not isinstance(table, Mapping):
        return table
    own = [key for key, x in table.items() if match_name(str(key), ["sweep"]) and x is not None]
    return {**table, **{key: _kept(table[key], f"models.{label}.sweep") for key in own}}
