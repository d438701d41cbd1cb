"""One HTML file with a forecast's results, levels and figures."""

from collections.abc import Mapping

import xarray as xr

from rbmsweep._forecast.figures.tables import tables_of
from rbmsweep._forecast.stores.forecast_format import FORECAST_FIGURES, FORECAST_REPORT
from rbmsweep._plots.report import file_stems, render_page


def render_forecast(
    forecasts: Mapping[str, xr.Dataset], config: str, has_figures: bool
) -> dict[str, bytes]:
    """The report and the figures, by their names in the output directory."""
    files: dict[str, bytes] = {}
    sections = []
    for label, stem in zip(forecasts, file_stems(list(forecasts)), strict=True):
        forecast = forecasts[label]
        images = []
        if has_figures:
            # Only now, since matplotlib takes long to import.
            from rbmsweep._forecast.figures.drawing import draw_figure, figures_of

            for plan in figures_of(forecast):
                name = f"{plan.name}_{stem}"
                files |= draw_figure(plan, f"{FORECAST_FIGURES}/{name}")
                if png := files.get(f"{FORECAST_FIGURES}/{name}.png"):
                    images.append((name, plan.caption, png))
        *results, levels = tables_of(label, forecast)
        sections.append((label, forecast.attrs, results, levels, images))

    files[FORECAST_REPORT] = render_page(
        "_forecast/figures/forecast.html.jinja",
        labels=", ".join(forecasts),
        sections=sections,
        attributes=next(iter(forecasts.values())).attrs,
        config=config,
    )
    return files
