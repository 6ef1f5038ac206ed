"""Array types, and the decorators that compile the inner loops."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

F = TypeVar("F", bound=Callable[..., Any])

# A standardised series whose unexplained variance is below this is reproduced exactly. It leaves
# room for data that were once stored in single precision.
EXACT = 1e-12


def compiled(function: F, **options: Any) -> F:
    """Compile on first call, without the GIL so that threads can share the work."""
    jit = partial(numba.njit, nogil=True, error_model="numpy", **options)
    try:
        return cast(F, jit(cache=True)(function))
    except RuntimeError:  # No folder is writable: compile in every process instead.
        return cast(F, jit()(function))


def vectorized(function: F) -> F:
    """As ``compiled``, but free to reorder sums, which SIMD instructions need."""
    return compiled(function, fastmath={"reassoc", "contract", "nsz"})


@vectorized
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for t in range(len(a)):
        total += a[t] * b[t]
    return total
