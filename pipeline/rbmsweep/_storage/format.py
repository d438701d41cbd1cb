"""The version of the stored format, which every store records."""

from collections.abc import Mapping
from typing import Any

from rbmsweep._errors import InputError

FORMAT_KEY = "rbmsweep_format"
FORMAT_VERSION = 3

# Of the samples of a run, which may also serve as a start.
LONG_NAMES = {"samples": "state of each member", "time": "time", "state": "state variable"}

# xarray raises when it reduces text along with numbers, but leaves coordinates alone.
STATUS_VARIABLES = ("status", "reference_status")


def check_format(attributes: Mapping[str, Any], where: str) -> None:
    if attributes[FORMAT_KEY] > FORMAT_VERSION:
        raise InputError(
            f"{where} has format {attributes[FORMAT_KEY]}, which is newer than the format "
            f"{FORMAT_VERSION} of this version: upgrade rbmsweep to use it"
        )
