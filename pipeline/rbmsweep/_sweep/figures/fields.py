"""A field under mc: the first member of the first seed, and the reference's mean and spread."""

from matplotlib.axes import Axes

from rbmsweep._plots.fields import FieldData, draw_field
from rbmsweep._plots.states import FieldLayout
from rbmsweep._sweep.figures.selection import Selection


def field_view(ax: Axes, selection: Selection, field: FieldLayout, view: str) -> None:
    held = selection.held(["algorithm", "p", "N1", "tau"])
    if selection.step_name and selection.step_name not in selection.chosen:
        held[selection.step_name] = selection.summary.attrs["dt"]
    data = FieldData(
        member=selection.get("trajectory", held),
        mean=selection.get("reference_moments", held, {"statistic": "mean"}),
        variance=selection.get("reference_moments", held, {"statistic": "variance"}),
    )
    shown = list(selection.vary)
    if view == "member" and held["algorithm"] != "mc":
        shown += ["algorithm", "p", "tau"]
    heading = selection.title({name: held[name] for name in shown}).replace("\n", ", ")
    draw_field(ax, field, data, view, selection.values("snapshot")[-1], heading)
