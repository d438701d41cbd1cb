"""From the keywords of `simulate` or `Ensemble` to one checked run."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rbmsweep._config.config import Config
from rbmsweep._config.resolve import resolve, with_notes_on_noise
from rbmsweep._config.study import Study
from rbmsweep._equations.system import System
from rbmsweep._errors import InputError
from rbmsweep._memory import free_memory
from rbmsweep._sweep.plan.plan import size_text
from rbmsweep._sweep.plan.runs import Run, SweepVariant

# Asking for the free memory takes longer than so small a run.
_SMALL_BYTES = 2**27


class OneRun(NamedTuple):
    study: Study
    system: System
    run: Run


def resolve_one(caller: str, point: Mapping[str, Any], table: Mapping[str, Any]) -> OneRun:
    """`point` has keys of [sweep], and `table` those of a model. Notes become warnings."""
    if any(np.ndim(value) for value in point.values()):
        raise InputError(f"{caller} takes one value for each argument: `run` sweeps over lists")
    label = table["model"] if isinstance(table["model"], str) else "model"
    checked, models = resolve(Config(sweep=dict(point), models={label: dict(table)}))
    [study] = checked.studies
    [[system]] = models.values()
    for note in with_notes_on_noise(checked, models).notes:
        warnings.warn(note, stacklevel=4)
    *_, run = SweepVariant(study, 0).grid()
    return OneRun(study, system, run)


def check_memory(subject: str, needed: float) -> None:
    if needed > _SMALL_BYTES and needed > (free := free_memory()):
        raise InputError(
            f"{subject} needs {size_text(needed)} of memory, but {size_text(free)} is free"
        )
