"""A checked config as JSON. Its keys are part of the stored format."""

from dataclasses import asdict
from typing import Any

from pydantic import TypeAdapter

from rbmsweep._config.study import CheckedConfig


def to_manifest(checked: CheckedConfig) -> dict[str, Any]:
    manifest = asdict(checked)
    if checked.rare_accuracy is None:
        del manifest["rare_accuracy"]
    for stored, study in zip(manifest["studies"], checked.studies, strict=True):
        stored["timing"] = study.timing.stored()
        del stored["is_step_given"]
    return _with_study_key(manifest, "models", "settings")


def from_manifest(manifest: dict[str, Any]) -> CheckedConfig:
    """Raises ValueError if it is damaged."""
    try:
        return TypeAdapter(CheckedConfig).validate_python(
            _with_study_key(manifest, "settings", "models")
        )
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError("this is not a checked config") from error


def _with_study_key(manifest: dict[str, Any], old: str, new: str) -> dict[str, Any]:
    """Rename one key of each study: the format calls a study's models its `settings`."""
    studies = [{new if k == old else k: v for k, v in each.items()} for each in manifest["studies"]]
    return manifest | {"studies": studies}
