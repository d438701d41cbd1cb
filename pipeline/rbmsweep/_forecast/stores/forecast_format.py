"""The names in a group of forecast.zarr. Each variable also has the `vary` dimensions, first."""

import numpy as np

from rbmsweep._storage.variables import BINS, SHARED_COORDINATES, Variable, with_window

FORECAST = "forecast.zarr"
FORECAST_REPORT = "forecast.html"
FORECAST_FIGURES = "figures/forecast"
SUMS = "sums"
QUANTILES = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.99)

COORDINATES = {
    **SHARED_COORDINATES,
    "quantile": "probability below the quantile",
    "level": "level, from the cheapest to the full model",
}


def _with_stderr(name: str, dimensions: tuple[str, ...], long_name: str) -> dict[str, Variable]:
    error = Variable(dimensions, f"standard error of the {long_name}")
    return {name: Variable(dimensions, long_name), f"{name}_stderr": error}


_PDFS = _with_stderr("pdf", ("snapshot", "state", "bin"), "probability density")

VARIABLES = {
    **_with_stderr("moments", ("statistic", "time", "state"), "moments"),
    **_with_stderr("quantiles", ("quantile", "time", "state"), "quantiles"),
    **with_window("pdf", _PDFS["pdf"]),
    **with_window("pdf_stderr", _PDFS["pdf_stderr"]),
    **BINS,
    "achieved_accuracy": Variable(
        ("time", "state"), "larger 95% half-width: the mean's over the std, the variance's relative"
    ),
    "step_error": Variable(
        ("time", "state"), "estimated error that the finest step leaves, in the accuracy's units"
    ),
    "level_modes": Variable(("level",), "modes that the level keeps"),
    "level_dt": Variable(("level",), "step of the level"),
    "level_members": Variable(("level",), "members, or pairs with the level below", np.int64),
    "level_cpu_seconds": Variable(("level",), "CPU time of the level, in seconds"),
    "status": Variable((), "met, partial or failed", np.array("partial").dtype),
    "mc_cpu_seconds": Variable((), "estimated CPU time of plain mc to the same accuracy"),
    "cpu_seconds": Variable((), "all CPU time but start-up, compiling and figures, in seconds"),
}

# These are stored only where the model has a field.
FIELD_VARIABLES = {
    "trajectory": Variable(("time", "state"), "one further member of the full model", np.float32)
}

# These are stored only where an event is rare.
RARE_COORDINATES = {"event": "judged event", "threshold": "threshold on the way to the event"}
_TAIL = "time", "event", "threshold"
RARE_VARIABLES = {
    **_with_stderr("exceedance", _TAIL, "probability of passing the threshold"),
    "exceedance_thresholds": Variable(_TAIL, "value of the threshold"),
    "exceedance_gaussian": Variable(_TAIL, "that of a Gaussian with the same mean and variance"),
    "rare_dt": Variable(("time", "event"), "step at which the rare event was estimated"),
}
