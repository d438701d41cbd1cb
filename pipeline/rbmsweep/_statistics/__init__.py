"""Layer 3: statistics, as sums that can be added up piece by piece, and functions of those."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
