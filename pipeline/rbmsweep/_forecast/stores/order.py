"""What the latest `forecast` command was asked for, so that other commands need no config."""

from typing import NamedTuple

from rbmsweep._config.manifest import from_manifest, to_manifest
from rbmsweep._config.study import CheckedConfig
from rbmsweep._forecast.stores.forecast_format import FORECAST
from rbmsweep._runtime.output import Output
from rbmsweep._runtime.publishing import PublishedStore
from rbmsweep._storage.directory import WORKSHOP

_FILE = f"{WORKSHOP}/forecast-order.json"


class Order(NamedTuple):
    checked: CheckedConfig
    identity: str  # of the forecast that fills it

    def is_filled(self, output: Output) -> bool:
        return PublishedStore(output, FORECAST).is_from(self.identity)


def write_order(output: Output, order: Order) -> None:
    stored = {"identity": order.identity, "config": to_manifest(order.checked)}
    if read_order(output) != order:
        output.write_json(_FILE, stored)


def read_order(output: Output) -> Order | None:
    """None if it is absent or damaged. A forecast can be opened and drawn without it."""
    stored = output.read_json(_FILE)
    try:
        return Order(from_manifest(stored["config"]), stored["identity"])
    except (KeyError, ValueError):
        return None
