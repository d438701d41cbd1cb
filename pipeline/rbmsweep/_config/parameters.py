"""Find the model that a table names, and make one instance for each point of `vary`."""

import itertools
import math
import os
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from rbmsweep._config import limits
from rbmsweep._config.tables import ModelTable, explain, with_known_keys
from rbmsweep._config.values import shown, single, to_axis, to_number, to_whole
from rbmsweep._errors import InputError, match_name, suggest
from rbmsweep._models import BUILT_IN, Model
from rbmsweep._models.loading import load_model_class, user_code
from rbmsweep._storage.summary_format import RESERVED_NAMES


def find_model(label: str, table: ModelTable, folder: Path, where: str) -> type[Model] | Model:
    model = table.model
    if isinstance(model, Model) or (isinstance(model, type) and issubclass(model, Model)):
        return model
    if not isinstance(model, str | None) or model == "":
        raise InputError(f"{where}.model must be a name or a rbmsweep.Model, not {shown(model)}")
    if table.file is not None:
        if not isinstance(table.file, str | os.PathLike) or "\0" in str(table.file):
            raise InputError(f"{where}.file must be a path, not {shown(table.file)}")
        return load_model_class(folder / os.path.expanduser(table.file), model)
    name = match_name(model or label, BUILT_IN)
    if name is None:
        raise InputError(
            f"{where}: unknown model {shown(model or label)}. {suggest(model or label, BUILT_IN)} "
            'For a model of your own, add file = "its_file.py".'
        )
    return BUILT_IN[name]


def instances(
    model: type[Model] | Model, table: ModelTable, where: str
) -> tuple[dict[str, tuple[Any, ...]], list[Model]]:
    """The axes of `vary`, which take the place of values in `parameters`, and their grid."""
    kind = model if isinstance(model, type) else type(model)
    fields = kind.model_fields
    if isinstance(model, Model):
        given = model.model_dump()
    else:
        given = {name: f.default for name, f in fields.items() if isinstance(f.default, float)}
    given |= with_known_keys(table.parameters, fields, f"{where}.parameters")
    varied = with_known_keys(table.vary, fields, f"{where}.vary")

    fixed, vary = {}, {}
    for name in sorted({*given, *varied}):
        convert = partial(_to_parameter, fields[name].annotation)
        try:
            if name not in varied:
                fixed[name] = convert(single(given[name]))
            elif name in RESERVED_NAMES:
                raise ValueError("results use this name themselves: rename the parameter")
            else:
                vary[name] = to_axis(varied[name], convert)
        except (ValueError, TypeError) as error:
            key = "vary" if name in varied else "parameters"
            is_list = key == "parameters" and isinstance(given[name], list)
            hint = ". To sweep over it, move it to vary." if is_list else ""
            raise InputError(f"{where}.{key}.{name}: {error}{hint}") from None
    count = math.prod(map(len, vary.values()))
    limits.check(f"the combinations of {where}.vary", count, limits.VARIANTS)
    grid = (dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values()))
    return vary, [_instance(kind, fixed | point, f"{where}.parameters") for point in grid]


def _to_parameter(annotation: Any, value: Any) -> Any:
    if annotation is int:
        return to_whole(value, -limits.SEED, limits.SEED)
    if annotation is float:
        return to_number(value)
    return value.item() if isinstance(value, np.generic) else value


def _instance(kind: type[Model], parameters: dict[str, Any], where: str) -> Model:
    with user_code(where):
        try:
            return kind(**parameters)
        except ValidationError as error:
            problem = explain(error, where)
    raise problem
