"""The decorators that compile the inner loops with numba, and a safer cache of the machine code.

From the most general to the most restricted: `compiled`, `vectorized`, `in_place` and `inlined`.
"""

import hashlib
import marshal
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

F = TypeVar("F", bound=Callable[..., Any])

# Division by zero gives inf or NaN, as in numpy. No function is called from C.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# The parts of fast math that SIMD instructions need. NaN and inf keep their meaning.
_SIMD: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "forceinline": True}

# A child forked while another thread compiles would wait for that thread for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def _compiled_inputs(function: Any, seen: set[Any]) -> Iterator[bytes]:
    """What goes into a function's machine code: its bytecode, its constants, and its callees'."""
    seen.add(function)
    # Later versions of marshal depend on reference counts, and so differ from run to run.
    yield marshal.dumps(function.__code__, 2) + repr(function.__defaults__).encode()
    names, scope = function.__code__.co_names, function.__globals__
    modules = [vars(scope[name]) for name in names if isinstance(scope.get(name), ModuleType)]
    for value in (each.get(name) for each in (scope, *modules) for name in names):
        if isinstance(value, int | float | tuple | np.number | np.ndarray):
            yield repr(value.tolist() if isinstance(value, np.ndarray) else value).encode()
        elif numba.extending.is_jitted(value) and value.py_func not in seen:
            yield from _compiled_inputs(value.py_func, seen)


class _CheckedFiles:
    """numba's cache files, with a checksum of each entry and of the code that it was made from.

    An entry whose checksum fails is compiled again. That covers three cases that numba does not: a
    callee or constant in another file has changed; the machine code is damaged, and would crash the
    process; or a full disk has left numba's index pointing at the code of an earlier version.
    """

    def __init__(self, files: Any, function: Callable[..., Any], source_stamp: Any) -> None:
        self._files, self.flush = files, files.flush
        self._function, self._stamp = function, source_stamp

    def load(self, key: Any) -> Any:
        checksum, content = self._files.load(key) or (None, b"")
        return pickle.loads(content) if checksum == self._checksum(key, content) else None

    def save(self, key: Any, data: Any) -> None:
        content = dumps(data)
        entry = self._checksum(key, content), content
        try:
            self._files.save(key, entry)
        except Exception:  # A damaged index fails in any way that unpickling can: start a new one.
            self.flush()
            self._files.save(key, entry)

    def _checksum(self, key: Any, content: bytes) -> bytes:
        inputs = b"".join(_compiled_inputs(self._function, set()))
        return hashlib.sha256(repr((self._stamp, key)).encode() + inputs + content).digest()


class _OptionalCache(FunctionCache):
    """Whatever goes wrong with the cache, the function can still be compiled."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = numba.__version__, self._impl.locator.get_source_stamp()
        self._cache_file: Any = _CheckedFiles(self._cache_file, function, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def compiled(function: F, **options: Any) -> F:
    """Compile on first call, without the GIL so that threads can share the work."""
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    # As cache=True, but with our class. If no folder is writable, there is no cache.
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _OptionalCache(function)
    return cast(F, dispatcher)


def vectorized(function: F) -> F:
    """As ``compiled``, but free to reorder sums, which SIMD instructions need.

    Call the function from Python, or from a compiled function that only Python calls, into which
    it is inlined. Deeper in a chain of calls, its callers would share whichever copy was loaded
    first. Copies may add in different orders, so the process that compiled them and one that read
    the cache would round differently.
    """
    return compiled(function, **_SIMD)


def in_place(function: F) -> F:
    """As ``vectorized``, for a function that allocates nothing and returns no array.

    numba then leaves out reference counting, so the function is quicker to compile and to call.
    To keep compilation short, write plain loops, nest few calls (each caller optimises its callees
    again), and write ``x * x`` for ``x**2``, which is one more function to compile.
    """
    return compiled(function, _nrt=False, **_SIMD)


def inlined(function: F) -> F:
    """As ``in_place``, for a function that only compiled ones call: each gets its own copy."""
    options: dict[str, Any] = _OPTIONS | _SIMD | {"_nrt": False, "no_cpython_wrapper": True}
    return cast(F, numba.njit(**options)(function))
