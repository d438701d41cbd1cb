"""The names in a group of the summary. Every variable also has the `vary` dimensions, in front."""

from typing import Any

import numpy as np

from rbmsweep._storage.variables import BINS, SHARED_COORDINATES, Variable, with_window

SUMMARY = "summary.zarr"
# Raise it when the same runs give another summary, so that a stored one is made again from them.
SUMMARY_REVISION = 2

COORDINATES = {
    **SHARED_COORDINATES,
    "algorithm": "algorithm",
    "p": "batch size",
    "N1": "ensemble size",
    "tau": "time between regroupings",
    "dt": "step",
    "seed": "seed",
    "side": "side of the histogram",
    "sigmas": "distance from the reference's mean, in its standard deviations",
    "pair": "states along x and y",
    "x_bin": "bin of the first state",
    "y_bin": "bin of the second state",
    "fit": "result of the power-law fit",
    "mode": "mode number k",
    "step_time": "time",
}

_STATUS = np.array("missing").dtype

VARIANT: tuple[str, ...] = ()
# dt is a dimension only where it is swept.
POINT = ("algorithm", "p", "N1", "tau", "dt")
RUN = (*POINT, "seed")


def _each(
    outer: tuple[str, ...], inner: tuple[str, ...], long_name: str, dtype: Any = np.float64
) -> Variable:
    """A variable of each variant, point or run."""
    return Variable(inner, long_name, dtype, outer)


def _of_snapshots(
    name: str, outer: tuple[str, ...], inner: tuple[str, ...], long_name: str
) -> dict[str, Variable]:
    dtype = np.float32 if "pair" in inner else np.float64
    return with_window(name, _each(outer, ("snapshot", *inner), long_name, dtype))


def _averaged(name: str, outer: tuple[str, ...], long_name: str) -> dict[str, Variable]:
    return with_window(name, _each(outer, ("time", "state"), long_name), "averaged over the window")


_OF_AN_ENSEMBLE = {
    **with_window("moments", _each(RUN, ("statistic", "time", "state"), "moments")),
    **_of_snapshots("pdf", RUN, ("state", "bin"), "probability density"),
    **_of_snapshots("outside", RUN, ("state", "side"), "probability outside the bin edges"),
    **_of_snapshots("tail_probability", RUN, ("state", "sigmas"), "probability of the two tails"),
    **_of_snapshots("joint_pdf", RUN, ("pair", "x_bin", "y_bin"), "joint probability density"),
}

VARIABLES = {
    **_OF_AN_ENSEMBLE,
    **_averaged("E2", RUN, "absolute error of the second moment, against the reference"),
    **_of_snapshots("wasserstein", RUN, ("state",), "Wasserstein-1 distance to the reference"),
    "status": _each(RUN, (), "done, failed or missing", _STATUS),
    "cpu_seconds": _each(RUN, (), "CPU time spent stepping, in seconds"),
    "highest_unstable_mode": _each(RUN, (), "largest k of a batched mode that grew, or 0"),
    **_averaged("bias", POINT, "second moment minus that of the paired mc runs"),
    **_averaged("bias_stderr", POINT, "standard error of the bias"),
    **_averaged("bias_low", POINT, "lower end of the 95% interval of the bias"),
    **_averaged("bias_high", POINT, "upper end of the 95% interval of the bias"),
    "window_bias_rms": _each(
        POINT, ("state",), "root mean square of the bias over the window, less its noise"
    ),
    **{
        f"moment_bias{end}": _each(POINT, ("statistic", "time", "state"), long_name)
        for end, long_name in (
            ("", "moment minus that of the paired mc runs at the model's dt"),
            ("_stderr", "standard error of the moment's bias"),
            ("_low", "lower end of the 95% interval of the moment's bias"),
            ("_high", "upper end of the 95% interval of the moment's bias"),
        )
    },
    "variance_inflation": _each(
        POINT, ("state",), "sampling variance over that of independent members, in the window"
    ),
    "seeds_done": _each(POINT, (), "number of seeds whose run is done", np.int64),
    "seeds_paired": _each(POINT, (), "number of seeds that the bias counts", np.int64),
    "trajectory": _each(POINT, ("time", "state"), "first member of the first seed", np.float32),
    "mean_batch_size": _each(VARIANT, ("algorithm", "p"), "batched modes that a member feels"),
    "slope_p": _each(
        VARIANT, ("algorithm", "N1", "tau", "dt", "state", "fit"), "power law of |window_bias| in p"
    ),
    "slope_tau": _each(
        VARIANT, ("algorithm", "p", "N1", "dt", "state", "fit"), "power law of |window_bias| in tau"
    ),
    "exact_bias": _each(VARIANT, ("p", "tau"), "closed form of rbm's bias at equilibrium"),
    **{
        f"reference_{name}": variable._replace(
            outer=VARIANT, long_name=f"reference: {variable.long_name}"
        )
        for name, variable in _OF_AN_ENSEMBLE.items()
    },
    "reference_status": _each(VARIANT, (), "reference: done, failed or missing", _STATUS),
    **BINS,
    "mode_energy": _each(VARIANT, ("mode",), "mean of |v_k|² over the window"),
    "decorrelation_time": _each(VARIANT, ("mode",), "decorrelation time of v_k in the window"),
    "leading_energy": _each(VARIANT, ("step_time",), "Σ|v_k|² over k ≤ K1, in one member"),
    "remaining_energy": _each(VARIANT, ("step_time",), "Σ|v_k|² over k > K1, in one member"),
}

# A varied parameter becomes a dimension, and a keyword of `Results.samples` and `Results.plot`.
RESERVED_NAMES = {*COORDINATES, *VARIABLES, "ax", "cost", "error", "model"} - {"dt"}


def is_distribution(name: str) -> bool:
    """Whether the variable is known for the binned states alone, and is NaN for the others."""
    plain = name.removeprefix("reference_").removeprefix("window_")
    return plain in (
        "pdf",
        "outside",
        "tail_probability",
        "wasserstein",
        "bin_edges",
        "bin_centers",
    )


def without_unswept(dimensions: tuple[str, ...], has_dt: bool) -> tuple[str, ...]:
    return tuple(name for name in dimensions if has_dt or name != "dt")


def point_of(summary: Any) -> tuple[str, ...]:
    """The dimensions of POINT that this summary has."""
    return without_unswept(POINT, "dt" in summary.dims and "dt" not in summary.attrs["vary"])
