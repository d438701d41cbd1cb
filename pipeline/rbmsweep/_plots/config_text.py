"""A checked config as TOML, to show in a report."""

import json
from collections.abc import Mapping
from typing import Any

from rbmsweep._config.study import CheckedConfig, Study


def config_text(checked: CheckedConfig) -> str:
    """The config with its defaults filled in. It has no comments and no [cluster] table."""
    wishes = {
        name: getattr(checked, name)
        for name in ("accuracy", "rare_accuracy", "states", "tolerance")
    }
    tables = [_table("report", {name: value for name, value in wishes.items() if value})]
    for study in checked.studies:
        name = f"models.{_toml(study.label)}"
        # Where no algorithm has a p or a tau, its one label is 0.
        axes = {key: x for key, x in vars(study.axes).items() if any(x) or key == "seed"}
        fixed = {key: x for key, x in study.fixed_parameters.items() if x is not None}
        inner = {
            "sweep": axes,
            "parameters": fixed,
            "vary": {key: _varied(study, key) for key in study.vary},
            "start": study.start if isinstance(study.start, dict) else {},
            "observables": study.observables,
        }
        tables.append(_table(name, _model_keys(study)))
        tables += [_table(f"{name}.{key}", table) for key, table in inner.items()]
    return "\n".join(filter(None, tables))


def _varied(study: Study, name: str) -> list[Any]:
    """The values, where the summary has texts to label them."""
    values = (model.parameters[name] for model in study.models)
    return list({_toml(value): value for value in values}.values())


def _model_keys(study: Study) -> dict[str, Any]:
    timing = study.timing
    measures = study.measures
    times = study.timing.times()
    start = {"start": study.start} if isinstance(study.start, str) else {}
    return (
        study.source
        | start
        | {
            **timing.t0_if_set,
            "T": timing.T,
            "dt": timing.dt,
            "save_every": timing.time(timing.save_steps),
            "N": study.N,
            "snapshots": times[list(measures.snapshots)].tolist(),
            "window": times[list(measures.window)].tolist(),
            "bins": measures.bins,
            "joint_bins": measures.joint_bins,
            "spectrum": study.spectrum,
        }
    )


def _table(name: str, table: Mapping[str, Any]) -> str:
    lines = [f"{_entry(key, value)}\n" for key, value in table.items()]
    return f"[{name}]\n{''.join(lines)}" if lines else ""


def _entry(key: str, value: Any) -> str:
    return f"{key if key.isascii() and key.isidentifier() else _toml(key)} = {_toml(value)}"


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_entry(*item) for item in value.items())} }}"
    return json.dumps(value, ensure_ascii=False)
