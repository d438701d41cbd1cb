"""The keys of a config, with their types and defaults."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError

from rbmsweep._config import limits
from rbmsweep._config.values import (
    single,
    to_axis,
    to_list,
    to_number,
    to_positive,
    to_whole,
)
from rbmsweep._ensembles.algorithms import ALGORITHMS
from rbmsweep._errors import InputError, explain, match_name, shown, suggest


def as_table(value: Any, where: str) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{where} must be a table of key = value, not {shown(value)}")
    return {str(key): item for key, item in value.items()}


def with_known_keys(
    value: Any, allowed: Iterable[str], where: str, elsewhere: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """The table with its keys spelt as in `allowed`. `elsewhere` says where other keys belong."""
    allowed = list(allowed)
    elsewhere = elsewhere or {}
    table = {}
    for key, item in as_table(value, where).items():
        name = match_name(key, allowed)
        if name is None:
            home = elsewhere.get(match_name(key, elsewhere) or "")
            hint = f"It belongs in {home}. " if home else ""
            raise InputError(f"{where}: unknown key {shown(key)}. {hint}{suggest(key, allowed)}")
        if name in table:
            raise InputError(f"{where}: {name} is given twice, in two spellings")
        table[name] = item
    return table


def _one(convert: Callable[..., Any], **bounds: float) -> PlainValidator:
    return PlainValidator(lambda value: convert(single(value), **bounds))


def _many(convert: Callable[..., Any], **bounds: float) -> PlainValidator:
    return PlainValidator(lambda value: to_axis(value, partial(convert, **bounds)))


def _to_algorithm(value: Any) -> str:
    name = match_name(str(value), ALGORITHMS)
    if name is None:
        raise ValueError(f"unknown algorithm {shown(value)}. {suggest(str(value), ALGORITHMS)}")
    return name


def _to_name(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"must be the name of a state, not {shown(value)}")
    return value.strip()


def _to_rare_accuracy(value: Any) -> float:
    accuracy = to_positive(value)
    if not 1e-4 <= accuracy < 1:
        raise ValueError(f"must be from 0.0001 to under 1, where 0.2 is ±20%, not {accuracy:g}")
    return accuracy


def _to_window(value: Any) -> tuple[float, float]:
    ends = sorted(map(to_number, to_list(value)))
    if len(ends) > 2:
        raise ValueError("must be [start, end], or one time")
    return ends[0], ends[-1]


class ConfigTable(BaseModel):
    model_config = ConfigDict(frozen=True)

    @classmethod
    def parse(cls, value: Any, where: str, elsewhere: Mapping[str, str] | None = None) -> Self:
        table = with_known_keys(value, cls.model_fields, where, elsewhere)
        try:
            return cls(**{key: item for key, item in table.items() if item is not None})
        except ValidationError as error:
            raise explain(error, where) from None


class SweepTable(ConfigTable):
    algorithm: Annotated[tuple[str, ...], _many(_to_algorithm)] = ("rbm",)
    p: Annotated[tuple[int, ...], _many(to_whole)] = ()
    N1: Annotated[tuple[int, ...], _many(to_whole, least=1, most=limits.MEMBERS)] = (100,)
    tau: Annotated[tuple[float, ...], _many(to_positive)] = ()
    dt: Annotated[tuple[float, ...], _many(to_positive)] = ()
    seed: Annotated[tuple[int, ...], _many(to_whole, least=0, most=limits.SEED)] = (0,)


class ModelTable(ConfigTable):
    t0: Annotated[float, _one(to_number)] = 0.0
    T: Annotated[float, _one(to_number)] = 30.0
    dt: Annotated[float, _one(to_positive)] = 0.02
    save_every: Annotated[float | None, _one(to_positive)] = None
    N: Annotated[int, _one(to_whole, least=2, most=limits.MEMBERS)] = 10_000
    snapshots: Annotated[tuple[float, ...], _many(to_number)] = ()
    window: Annotated[tuple[float, float] | None, PlainValidator(_to_window)] = None
    bins: Annotated[int, _one(to_whole, least=1, most=limits.BINS)] = 60
    joint_bins: Annotated[int, _one(to_whole, least=0, most=limits.JOINT_BINS)] = 32
    spectrum: Annotated[int, _one(to_whole, least=0, most=limits.MEMBERS)] = 0
    model: Any = None
    file: Any = None
    parameters: Any = {}
    vary: Any = {}
    start: Any = None
    observables: Any = {}
    sweep: Any = {}


class ReportTable(ConfigTable):
    tolerance: Annotated[float | None, _one(to_positive)] = None
    accuracy: Annotated[float | None, _one(to_positive)] = None
    rare_accuracy: Annotated[float | None, _one(_to_rare_accuracy)] = None
    states: Annotated[tuple[str, ...], _many(_to_name)] = ()
    figures: bool = True
