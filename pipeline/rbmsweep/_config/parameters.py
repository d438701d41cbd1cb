"""Find the model that a table names, and make one instance for each point of `vary`."""

import itertools
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from rbmsweep._config import limits
from rbmsweep._config.tables import ModelTable, with_known_keys
from rbmsweep._config.values import as_text, single, to_list, to_number, to_whole
from rbmsweep._errors import InputError, explain, match_name, shown, suggest
from rbmsweep._models import BUILT_IN, Model
from rbmsweep._models.loading import load_model_class, user_code
from rbmsweep._models.parameters import prepared, takes_sequence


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
        # A K1 that was never chosen follows K to 0.
        given = {n: x for n, x in model if n != "K1" or n in model.model_fields_set}
    else:
        given = {name: f.default for name, f in fields.items() if isinstance(f.default, float)}
    given |= with_known_keys(table.parameters, fields, f"{where}.parameters")
    varied = with_known_keys(table.vary, fields, f"{where}.vary")

    fixed = {}
    vary = {}
    for name in sorted({*given, *varied}):
        annotation = fields[name].annotation
        try:
            if name not in varied:
                value = given[name] if takes_sequence(annotation) else single(given[name])
                fixed[name] = _to_parameter(annotation, value)
            else:
                vary[name] = _axis(annotation, varied[name])
        except (ValueError, TypeError) as error:
            key = "vary" if name in varied else "parameters"
            is_list = key == "parameters" and isinstance(given[name], list)
            hint = ". To sweep over it, move it to vary." if is_list else ""
            raise InputError(f"{where}.{key}.{name}: {error}{hint}") from None
    count = math.prod(map(len, vary.values()))
    limits.check(f"the combinations of {where}.vary", count, limits.VARIANTS)
    points = itertools.product(*(axis.values() for axis in vary.values()))
    grid = (fixed | dict(zip(vary, point, strict=True)) for point in points)
    labels = {name: tuple(axis) for name, axis in vary.items()}
    return labels, [_instance(kind, parameters, f"{where}.parameters") for parameters in grid]


def _axis(annotation: Any, given: Any) -> dict[Any, Any]:
    """The values by their labels. These are texts, unless all values are real numbers."""
    is_rows = isinstance(given, np.ndarray) and given.ndim > 0 and takes_sequence(annotation)
    listed = to_list(list(given) if is_rows else given)
    values = [_to_parameter(annotation, x) for x in listed]
    values = [to_number(x) if isinstance(x, float) else prepared(annotation, x) for x in values]
    numbers = sorted(x for x in values if isinstance(x, int | float))
    if len(numbers) == len(values):
        return {number: number for number in numbers}
    texts = sorted(x for x in values if isinstance(x, str))
    others = [x for x in values if not isinstance(x, int | float | str)]
    return {as_text(x): x for x in (*numbers, *texts, *sorted(others, key=as_text))}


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
        except InputError as error:
            if not isinstance(error.__context__, ValidationError):
                raise
            problem = explain(error.__context__, where)
    raise problem
