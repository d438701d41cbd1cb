"""A checked config as JSON. Its keys are part of the stored format."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from pydantic import TypeAdapter

from rbmsweep._config.study import CheckedConfig
from rbmsweep._equations.components import labels_of
from rbmsweep._equations.facts import ModelFacts


def to_manifest(checked: CheckedConfig) -> dict[str, Any]:
    manifest = asdict(_with_states(checked, lambda model: model.states[model.mean_size :]))
    if checked.rare_accuracy is None:
        del manifest["rare_accuracy"]
    for stored, study in zip(manifest["studies"], checked.studies, strict=True):
        stored["timing"] = study.timing.stored()
        del stored["is_step_given"]
    return _with_study_key(manifest, "models", "settings")


def from_manifest(manifest: dict[str, Any]) -> CheckedConfig:
    """Raises ValueError if it is damaged."""
    try:
        checked = TypeAdapter(CheckedConfig).validate_python(
            _with_study_key(manifest, "settings", "models")
        )
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError("this is not a checked config") from error
    return _with_states(checked, lambda model: labels_of(model.saved) + model.states)


def _with_states(
    checked: CheckedConfig, states_of: Callable[[ModelFacts], tuple[str, ...]]
) -> CheckedConfig:
    """A model with fields stores the labels of its modes alone, since its shapes give the rest."""

    def changed(model: ModelFacts) -> ModelFacts:
        return replace(model, states=states_of(model)) if model.has_arrays else model

    studies = (replace(x, models=tuple(map(changed, x.models))) for x in checked.studies)
    return replace(checked, studies=tuple(studies))


def _with_study_key(manifest: dict[str, Any], old: str, new: str) -> dict[str, Any]:
    """Rename one key of each study: the format calls a study's models its `settings`."""
    studies = [{new if k == old else k: v for k, v in each.items()} for each in manifest["studies"]]
    return manifest | {"studies": studies}
