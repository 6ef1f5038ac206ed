"""The decorators that compile the inner loops."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F, **options: Any) -> F:
    """Compile on first call, without the GIL so that threads can share the work."""
    jit = partial(numba.njit, nogil=True, error_model="numpy", **options)
    try:
        return cast(F, jit(cache=True)(function))
    except RuntimeError:  # No folder is writable: compile in every process instead.
        return cast(F, jit()(function))


def vectorized(function: F) -> F:
    """As ``compiled``, but free to reorder sums, which SIMD instructions need.

    Call it only from Python, or from a function that Python alone calls. Each caller then has its
    own inlined copy. A shared copy is whichever was loaded first, and would round differently in
    the process that compiled it and in those that read the cache.
    """
    return compiled(function, fastmath={"reassoc", "contract", "nsz"}, forceinline=True)
