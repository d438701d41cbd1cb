"""Where a start ensemble comes from, and what is lost if it is meant to continue a run."""

from collections.abc import Collection, Iterator

import xarray as xr

from rbmsweep._equations.components import mean_start_of
from rbmsweep._equations.facts import depends_on_time
from rbmsweep._equations.fields.tracing import saved_components
from rbmsweep._equations.system import Origin, System
from rbmsweep._models.base import mode_names
from rbmsweep._storage.format import LONG_NAMES

# Attributes of the coordinate `state`, where they outlast selecting, arithmetic and files.
SEED_KEY = "seed"
LINEAGE_KEY = "lineage"


def origin_of(data: xr.Dataset | xr.DataArray) -> Origin | None:
    """None unless a run or an `Ensemble` made the data."""
    marks = data["state"].attrs if "state" in data.coords else {}
    if marks.get("long_name") != LONG_NAMES["state"]:
        return None
    time = None
    if "time" in data.coords and data["time"].size == 1 and data["time"].dtype.kind == "f":
        time = data["time"].item()
    seed = marks.get(SEED_KEY, data.attrs.get("seed"))
    return Origin(time, None if seed is None else str(seed), str(marks.get(LINEAGE_KEY, "")))


def notes_on_fields(system: System) -> Iterator[str]:
    """An ensemble that lacks some of a field is mostly one of another size, or of outputs."""
    start = system.start
    if not start.states:
        return
    given = set(start.states)
    saved = saved_components(system.model)
    for field in mean_start_of(system.model).components:
        count = len(given.intersection(field.labels()))
        is_expected = count or start.origin or field not in saved
        if field.shape and is_expected and count < field.size:
            yield (
                f"the start gives {count:,} of the {field.size:,} numbers of the field "
                f"{field.name}. The others are drawn from the model's own start."
            )


def notes_on_continuing(system: System, has_t0: bool) -> Iterator[str]:
    origin = system.start.origin
    if origin is None:
        return
    model = system.model
    given = {*system.start.states}
    absent = [name for name in mode_names(model.K, model.complex_modes) if name not in given]
    if absent:
        count = len({name.partition("_")[0] for name in absent})
        yield (
            f"the start is from an earlier run, but lacks {count:,} of the {model.K:,} modes. "
            "Those are drawn afresh from the model's own start, so this does not continue that "
            'run. Step an rbmsweep.Ensemble with algorithm="mc", and go on with its advance() or '
            "start from its to_xarray(), which has all modes."
        )
    if not has_t0 and origin.time != 0 and depends_on_time(model):
        time = "the time of that start" if origin.time is None else f"{origin.time:.12g}"
        yield (
            "the start is from an earlier run, and the model depends on t, but the clock returns "
            f"to 0. Give t0 = {time} to go on from there, with T as the end time, or t0 = 0 if "
            "you mean that."
        )


def notes_on_noise(system: System, seeds: Collection[int | str]) -> Iterator[str]:
    """`seeds` are those of the runs that will take the start."""
    origin = system.start.origin
    if origin is None or origin.lineage:
        return
    remedy = "start from the to_xarray() of an rbmsweep.Ensemble, which gets new noise"
    if origin.seed is None and 0 in seeds:
        yield (
            "the start is from an earlier run. If that had seed = 0 too, its noise is "
            f"repeated. Give another seed, or {remedy}."
        )
    elif origin.seed == "reference" and origin.seed in seeds:
        yield (
            "the start is from the reference of a sweep, and this sweep's reference repeats that "
            f"noise, whatever the seed. Take the start from another run, or {remedy}."
        )
    elif origin.seed in [str(seed) for seed in seeds]:
        yield (
            f"the start is from an earlier run with seed = {origin.seed}, and the same seed "
            f"repeats its noise. Give another seed, or {remedy}."
        )
