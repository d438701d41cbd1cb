"""Draw a field as a field: against space and time, or as a map."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import MaxNLocator

from rbmsweep._plots.panels import NothingToShow
from rbmsweep._plots.states import FieldLayout
from rbmsweep._plots.style import plain, set_log_ticks
from rbmsweep._statistics import Floats

_NAMES = {"member": "one member", "mean": "mean", "spread": "spread"}
# A spectrum's modulus gets a logarithmic scale if it varies by more than the first factor, and
# the scale spans no more than the second.
_WIDE_RANGE = 1e3
_WIDEST_RANGE = 1e6


class FieldData(NamedTuple):
    """Each is (time, state)."""

    member: xr.DataArray | None
    mean: xr.DataArray
    variance: xr.DataArray


def draw_field(
    ax: Axes, field: FieldLayout, data: FieldData, view: str, snapshot: float, heading: str = ""
) -> None:
    """Draw one of VIEWS. A map is at the snapshot, and a field of one dimension at all times."""
    pictures = _pictures(field, data, snapshot)
    picture = pictures.get(view)
    if picture is None or np.isnan(picture).all():
        raise NothingToShow("no finished runs")

    # The member and the mean share their colours, so that a mean that fades looks faint.
    alike = [picture] if view == "spread" else [x for v, x in pictures.items() if v != "spread"]
    colours, norm = _colours(np.concatenate([x[np.isfinite(x)] for x in alike]), field.is_complex)
    if view == "spread" and not isinstance(norm, LogNorm):
        # A scale from the least value would blow up the sampling noise of an even spread.
        norm.vmin = 0
    rows, columns = picture.shape
    across = np.arange(columns + 1) - 0.5
    upward = np.arange(rows + 1) - 0.5 if field.is_map else _edges(data.mean["time"].values)
    image = ax.pcolorfast(across, upward, picture, cmap=colours, norm=norm)
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.045, 1)))
    if isinstance(norm, LogNorm):
        set_log_ticks(bar.ax.yaxis)

    name = plain(field.name)
    last_axis = len(field.shape) - 1
    ax.set_xlabel(f"index {name}_{last_axis}")
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    if field.is_map:
        ax.set_ylabel(f"index {name}_{last_axis - 1}")
        ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        if 1 / 3 <= rows / columns <= 3:
            ax.set_aspect("equal")
    else:
        ax.set_ylabel("time")
    ax.set_title("\n".join(filter(None, [heading, _title(field, view, snapshot)])))


def _title(field: FieldLayout, view: str, snapshot: float) -> str:
    name = plain(field.name)
    if len(field.shape) == 3:
        name += f"[{field.shape[0] // 2}]"
    what = _NAMES[view]
    if field.is_complex and view != "spread":
        what = f"|{what}|"
    return f"{name} at t = {snapshot:g}: {what}" if field.is_map else f"{name}: {what}"


def _pictures(field: FieldLayout, data: FieldData, snapshot: float) -> dict[str, Floats]:
    """The two-dimensional array of each view."""
    places = field.places[field.shape[0] // 2] if len(field.shape) == 3 else field.places

    def parts_of(array: xr.DataArray) -> Floats:
        if field.is_map:
            return array.sel(time=snapshot).values[places]
        return array.transpose("time", "state").values[:, places]

    def value_of(array: xr.DataArray) -> Floats:
        parts = parts_of(array)
        return np.hypot(parts[..., 0], parts[..., 1]) if field.is_complex else parts[..., 0]

    pictures = {
        "mean": value_of(data.mean),
        # Levels can sum to a variance a little under zero.
        "spread": np.sqrt(parts_of(data.variance).sum(axis=-1).clip(min=0)),
    }
    if data.member is not None:
        pictures["member"] = value_of(data.member)
    # A variant with a smaller field than the others' has NaN beyond its ends.
    is_known = np.logical_or.reduce([np.isfinite(x) for x in pictures.values()])
    rows, columns = np.argwhere(is_known).max(axis=0, initial=0) + 1
    return {view: x[: rows if field.is_map else None, :columns] for view, x in pictures.items()}


def _colours(values: Floats, is_complex: bool) -> tuple[str, Normalize]:
    if not values.size:
        raise NothingToShow("no finite values")
    low = values.min()
    high = values.max()
    if is_complex and high > _WIDE_RANGE * np.median(values) > 0:
        least = max(values[values > 0].min(), high / _WIDEST_RANGE)
        return "viridis", LogNorm(least, high, clip=True)
    has_both_signs = min(-low, high) > 0.1 * max(-low, high)
    if has_both_signs:
        reach = max(-low, high)
        return "RdBu_r", Normalize(-reach, reach)
    return "viridis", Normalize(low, high)


def _edges(times: Floats) -> Floats:
    return np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
