"""Array types, and the precision to which arrays are trusted."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

# A standardised series whose unexplained variance is below this is reproduced exactly. It leaves
# room for data that were once stored in single precision.
EXACT = 1e-12


def without_copies(arrays: Iterable[Indices]) -> list[Indices]:
    """The same arrays, with equal ones held once: most equations have the same slots."""
    first: dict[bytes, Indices] = {}
    return [first.setdefault(each.tobytes(), each) for each in arrays]
