"""What an output directory holds."""

from typing import NamedTuple

from rbmsweep._errors import InputError
from rbmsweep._forecast.stores.reading import has_begun_forecast
from rbmsweep._runtime.output import MANIFEST
from rbmsweep._sweep.stores.output import SweepOutput


class Contents(NamedTuple):
    """Either may be unfinished."""

    has_sweep: bool
    has_forecast: bool


def contents_of(output: SweepOutput) -> Contents:
    """It raises InputError if there is neither."""
    contents = Contents(output.has_sweep(), has_begun_forecast(output))
    if not any(contents):
        raise InputError(
            f"{output.directory.root} holds no sweep and no forecast: "
            f"it has neither {MANIFEST} nor forecast.zarr"
        )
    return contents
