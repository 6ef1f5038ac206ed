"""Array types, and the precision to which arrays are trusted."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

# A standardised series whose unexplained variance is below this is reproduced exactly. It leaves
# room for data that were once stored in single precision.
EXACT = 1e-12
