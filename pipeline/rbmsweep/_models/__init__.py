"""What are the equations? The interface, and the built-in models."""

from rbmsweep._models.base import Model
from rbmsweep._models.burgers import Burgers
from rbmsweep._models.conceptual import Conceptual
from rbmsweep._models.dense import Dense
from rbmsweep._models.lorenz96 import Lorenz96, Lorenz96TwoLayer
from rbmsweep._models.solvable import Solvable
from rbmsweep._models.topographic import Topographic

BUILT_IN: dict[str, type[Model]] = {
    "conceptual": Conceptual,
    "topographic": Topographic,
    "solvable": Solvable,
    "dense": Dense,
    "burgers": Burgers,
    "lorenz96": Lorenz96,
    "lorenz96_two_layer": Lorenz96TwoLayer,
}
