"""How far the forecast in a directory has come, from what is stored. It simulates nothing."""

from collections import Counter
from collections.abc import Iterator

import xarray as xr

from rbmsweep._config.study import DEFAULT_ACCURACY, CheckedConfig
from rbmsweep._errors import DivergenceError
from rbmsweep._forecast.levels.variants import ForecastVariant, forecast_variants
from rbmsweep._forecast.sampling.ledger import Outlook
from rbmsweep._forecast.sampling.sampling import Sampling
from rbmsweep._forecast.stores.forecast_format import SUMS
from rbmsweep._forecast.stores.order import read_order
from rbmsweep._forecast.stores.reading import Forecasts
from rbmsweep._runtime.output import Output
from rbmsweep._storage.directory import Directory

_MOST_LINES = 30
_GO_ON = "If it is not running, the same `rbmsweep forecast` command goes on from here."


def status_of(output: Output) -> tuple[list[str], bool]:
    """The lines that tell it, and whether any variant of the stored forecast failed."""
    forecasts = dict(Forecasts(output))
    lines = [line for label, each in forecasts.items() for line in _of_finished(label, each)]
    order = read_order(output)
    if order is not None and not order.is_filled(output):
        lines += _of_unfinished(order.checked, output.directory, is_later=bool(forecasts))
    elif not forecasts:
        lines += _of_sums_alone(output.directory)
    return lines, any((each.status == "failed").any() for each in forecasts.values())


def _of_finished(label: str, forecast: xr.Dataset) -> Iterator[str]:
    counts = Counter(forecast.status.values.ravel().tolist())
    if forecast.status.size == 1:
        [outcome] = counts
    else:
        outcome = ", ".join(f"{counts[name]:,} {name}" for name in ("met", "partial", "failed"))
    yield f"{label}: forecast to an accuracy of {forecast.attrs['accuracy']:g}: {outcome}"
    yield from forecast.attrs["warnings"].splitlines()[:_MOST_LINES]


def _of_unfinished(checked: CheckedConfig, directory: Directory, is_later: bool) -> Iterator[str]:
    accuracy = checked.accuracy or DEFAULT_ACCURACY
    which = "A later" if is_later else "The"
    yield f"{which} forecast, to an accuracy of {accuracy:g}, is not finished. {_GO_ON}"
    variants = forecast_variants(checked)
    for variant in variants[:_MOST_LINES]:
        yield f"{variant.title}: {_progress(variant, accuracy, directory)}"
    if len(variants) > _MOST_LINES:
        yield f"… and {len(variants) - _MOST_LINES:,} more variants"


def _progress(variant: ForecastVariant, accuracy: float, directory: Directory) -> str:
    """Take the sampling's path through the stored sums, up to the first job that has none."""
    sampling = Sampling(variant, accuracy, directory)
    outlook = None
    for step in sampling.steps():
        if isinstance(step, Outlook):
            outlook = step
            # The next round is then not stored, and merely listing its jobs may take minutes.
            if outlook.work > 100 * outlook.stored_work:
                break
        elif step:
            break
    else:
        if sampling.diverged_at is not None:
            return f"the full model {DivergenceError(sampling.diverged_at)}"
        return "all its blocks are stored"

    stored = _blocks_text(directory, variant.folder)
    if outlook is None:
        return f"{stored}; its levels are not chosen yet"
    if outlook.is_rare:
        return f"{stored}; it has come to {outlook.hardest}"
    share = min(outlook.stored_work / (outlook.stored_work + outlook.work), 0.99)
    reached = f"an accuracy of about {outlook.reached:.2g}"
    return f"{stored}, which are about {share:.0%} of the work, and give {reached}"


def _of_sums_alone(directory: Directory) -> Iterator[str]:
    """Without the order, the accuracy that was wanted is unknown."""
    yield f"The forecast is not finished. {_GO_ON}"
    for name in sorted(directory.names(SUMS))[:_MOST_LINES]:
        yield f"{SUMS}/{name}: {_blocks_text(directory, f'{SUMS}/{name}')}"


def _blocks_text(directory: Directory, folder: str) -> str:
    """Blocks lie in a folder for each level, below the frame and the pilots."""
    count = sum("/" in name.removeprefix(f"{folder}/") for name in directory.sizes(folder))
    return "1 block stored" if count == 1 else f"{count:,} blocks stored"
