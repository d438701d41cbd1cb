"""Sizes far above real use, past which a config is taken for a mistake and refused at once."""

from rbmsweep._errors import InputError

CONFIG_BYTES = 2**22
START_BYTES = 2**27  # of a CSV file
START_VALUES = 5_000_000  # members × states, which every worker receives
OBSERVABLES = 100
POINTS = 1_000_000
VARIANTS = 10_000
MEMBERS = 100_000_000
STEPS = 1_000_000_000
SAVED_VALUES = 2_000_000  # saved times × states: the size of one run's moments
SAVED_FIELD_VALUES = 2**28  # the same for a model with fields, in memory
BINS = 10_000
JOINT_BINS = 256
HISTOGRAM_CELLS = 20_000_000  # of one run, over all snapshots
SEED = 2**63 - 1


def check(what: str, size: int, limit: int, advice: str = "") -> None:
    if size > limit:
        raise InputError(f"{what}: {size:,} is over the limit of {limit:,}{advice}")
