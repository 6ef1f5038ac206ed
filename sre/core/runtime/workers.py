"""Run chunks of work on threads.

Chunks depend on the problem alone and come back in order, so results do not depend on how many
workers there are, or where.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import copy_context
from functools import cache
from importlib import import_module
from numbers import Integral
from threading import Lock
from typing import Any, Literal, TypeVar

from threadpoolctl import ThreadpoolController

from sre.exceptions import check_choice

T = TypeVar("T")
R = TypeVar("R")
Progress = bool | Literal["auto"]

# Multiply-adds in a chunk: enough to hide the cost of handing it out, few enough for Ctrl-C.
_CHUNK_COST = 2e7
_MOST_CHUNKS = 256
_PATIENCE_SECONDS = 2
_FEW_CELLS = 60_000
_TURN = Lock()


def split(items: Sequence[T], costs: Iterable[float]) -> list[Sequence[T]]:
    """Cut ``items`` into consecutive chunks; ``costs`` are roughly their multiply-adds."""
    costs = [float(cost) for cost in costs]
    size = max(_CHUNK_COST, sum(costs) / _MOST_CHUNKS)
    chunks, start, total = [], 0, 0.0
    for stop, cost in enumerate(costs, 1):
        total += cost
        if total >= size or stop == len(items):
            chunks.append(items[start:stop])
            start, total = stop, 0.0
    return chunks


def turn(cells: int) -> AbstractContextManager[Any]:
    """Make threads take turns at work on regressions of few ``cells`` (rows times columns).

    Such work is mostly Python, and two threads that trade the GIL at every call are slower than
    one. Meanwhile the others can get on with matrix products.
    """
    return _TURN if cells < _FEW_CELLS else nullcontext()


class _BlasLimit:
    """Holds BLAS to one thread while any thread is inside, and then restores the user's setting.

    Our threads would otherwise fight BLAS's own, whose number also changes the rounding.
    """

    def __init__(self) -> None:
        self._lock, self._inside = Lock(), 0

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._inside:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._inside += 1
        try:
            yield
        finally:
            with self._lock:
                self._inside -= 1
                if not self._inside:
                    self._limit.restore_original_limits()


@cache
def _controller() -> ThreadpoolController:
    # Only libraries that are loaded can be found, and scipy brings a BLAS of its own.
    import_module("scipy.linalg")
    return ThreadpoolController()


single_threaded_blas = _BlasLimit()


class Workers:
    """Threads of this process. ``n_jobs`` counts as in joblib, and ``None`` is every core."""

    def __init__(self, n_jobs: int | None = None, progress: Progress = False) -> None:
        if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
            raise ValueError(f"n_jobs must be None or an integer other than 0, not {n_jobs!r}.")
        if not isinstance(progress, bool):
            check_choice("progress", progress, ["auto"])
        self.n_jobs, self.progress = n_jobs, progress

    @property
    def threads(self) -> int:
        if self.n_jobs is not None and self.n_jobs > 0:
            return self.n_jobs
        return max(_cores() + 1 + (self.n_jobs or -1), 1)

    def map(
        self, function: Callable[..., R], chunks: Sequence[Any], *shared: Any, label: str = ""
    ) -> list[R]:
        """``function(chunk, *shared)`` for each chunk, in order."""
        with single_threaded_blas(), self._run(function, chunks, shared) as results:
            if self.progress is True or (self.progress == "auto" and _watched()):
                from tqdm.auto import tqdm

                delay = 0 if self.progress is True else _PATIENCE_SECONDS
                results = tqdm(results, label, len(chunks), leave=False, delay=delay)
            return list(results)

    @contextmanager
    def _run(
        self, function: Callable[..., R], chunks: Sequence[Any], shared: tuple[Any, ...]
    ) -> Iterator[Iterable[R]]:
        if len(chunks) < 2 or self.threads == 1:
            yield (function(chunk, *shared) for chunk in chunks)
            return
        executor = ThreadPoolExecutor(self.threads, thread_name_prefix="sre")
        try:
            futures = [executor.submit(copy_context().run, function, c, *shared) for c in chunks]
            yield map(_outcome, futures)
        finally:  # After Ctrl-C or an error, chunks that have started end in the background.
            executor.shutdown(wait=False, cancel_futures=True)


def _outcome(future: Future[R]) -> R:
    """Wait in short spells: Ctrl-C does not always interrupt one long wait."""
    while not future.done():
        wait([future], timeout=0.1)
    return future.result()


@cache
def _cores() -> int:
    from joblib import cpu_count  # It knows about affinity masks and container quotas.

    return cpu_count()


def _watched() -> bool:
    """Whether a person sees the error stream: in a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
