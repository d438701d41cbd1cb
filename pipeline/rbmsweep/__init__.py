"""Ensemble forecasts of turbulent systems, with error bars.

Write your equations in NumPy, as a subclass of `Model`. Then do one of three things with it:

- Step it, by `simulate` or by hand with an `Ensemble`.
- Forecast it: `forecast` gives its statistics to an accuracy that you state.
- Sweep it: `run` compares cheap ways to simulate it, the Random Batch Method among them.

`open_results` opens what a forecast or a sweep has stored. The examples in the docstrings assume
`import rbmsweep`, `import numpy as np` and `import xarray as xr`.

Examples
--------
>>> class Damped(rbmsweep.Model):  # du = -u dt + dW, whose variance tends to 1/2
...     K: int = 0
...     def mean_drift(self, u):
...         return -u
...     def mean_noise(self):
...         return 1.0
>>> run = rbmsweep.simulate(Damped, N1=10_000, T=5)
>>> round(run.samples.sel(time=5).var().item(), 1)
0.5
"""

import importlib
from typing import TYPE_CHECKING, Any

from rbmsweep._version import __version__

if TYPE_CHECKING:
    from rbmsweep._api.ensemble import Ensemble
    from rbmsweep._api.export import to_netcdf
    from rbmsweep._api.fields import field
    from rbmsweep._api.forecast import forecast
    from rbmsweep._api.results import Results, open_results
    from rbmsweep._api.run import run
    from rbmsweep._api.single_run import simulate
    from rbmsweep._config.config import Config
    from rbmsweep._errors import DivergenceError, InputError
    from rbmsweep._models.base import Model

__all__ = [
    "Config",
    "DivergenceError",
    "Ensemble",
    "InputError",
    "Model",
    "Results",
    "__version__",
    "field",
    "forecast",
    "open_results",
    "run",
    "simulate",
    "to_netcdf",
]

# Imported on first use, so that `--help` and workers do not wait for what they never need.
_MODULES = {
    "Config": "_config.config",
    "DivergenceError": "_errors",
    "Ensemble": "_api.ensemble",
    "InputError": "_errors",
    "Model": "_models.base",
    "Results": "_api.results",
    "field": "_api.fields",
    "forecast": "_api.forecast",
    "open_results": "_api.results",
    "run": "_api.run",
    "simulate": "_api.single_run",
    "to_netcdf": "_api.export",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'rbmsweep' has no attribute {name!r}")
    return getattr(importlib.import_module(f"rbmsweep.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
