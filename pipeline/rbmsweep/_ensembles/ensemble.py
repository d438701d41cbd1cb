"""The names by which the pipelines know `engine`."""

from rbmsweep._ensembles.engine import Simulation as Ensemble
from rbmsweep._ensembles.engine import instability_text, unpaired_seconds

__all__ = ["Ensemble", "instability_text", "unpaired_seconds"]
