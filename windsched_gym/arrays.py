"""The type of the arrays that all four packages pass around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
