"""Check a config for a sweep."""

from rbmsweep._config.config import Config
from rbmsweep._config.resolve import Models, check_varied_names, resolve, with_notes_on_noise
from rbmsweep._config.study import CheckedConfig
from rbmsweep._sweep.stores.summary_format import COORDINATES, RESERVED_NAMES, VARIABLES


def resolve_sweep(config: Config) -> tuple[CheckedConfig, Models]:
    sweep, models = resolve(config, (*COORDINATES, *VARIABLES))
    sweep = with_notes_on_noise(sweep, models, "reference")
    check_varied_names(sweep, RESERVED_NAMES)
    return sweep, models
