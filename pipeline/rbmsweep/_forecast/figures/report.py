"""One HTML file with a forecast's results, levels and figures."""

import base64
import json
from collections.abc import Mapping
from dataclasses import replace

import xarray as xr

from rbmsweep._config.study import CheckedConfig
from rbmsweep._forecast.figures.tables import tables_of
from rbmsweep._forecast.stores.forecast_format import FORECAST_FIGURES, FORECAST_REPORT
from rbmsweep._plots.report import config_text, template


def render_forecast(
    checked: CheckedConfig, forecasts: Mapping[str, xr.Dataset]
) -> dict[str, bytes]:
    """The report and the figures, by their names in the output directory."""
    files: dict[str, bytes] = {}
    sections = []
    for label, forecast in forecasts.items():
        images = []
        if checked.figures:
            from rbmsweep._forecast.figures.drawing import draw_forecast

            for name, caption, drawn in draw_forecast(label, forecast):
                files |= {f"{FORECAST_FIGURES}/{name}.{suffix}": x for suffix, x in drawn.items()}
                images.append((name, caption, base64.b64encode(drawn["png"]).decode()))
        sections.append((label, forecast.attrs, *tables_of(label, forecast), images))

    attributes = next(iter(forecasts.values())).attrs
    page = template("_forecast/figures/forecast.html.jinja").render(
        from_json=json.loads,
        labels=", ".join(forecasts),
        sections=sections,
        attributes=attributes,
        config=config_text(replace(checked, tolerance=None)),
        versions=json.loads(attributes["versions"]),
    )
    return files | {FORECAST_REPORT: page.encode()}
