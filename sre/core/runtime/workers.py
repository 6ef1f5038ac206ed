"""Run chunks of work on threads.

Chunks depend on the problem alone and come back in order, so results do not depend on how many
workers there are, or where.
"""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from functools import cache
from numbers import Integral
from threading import Lock
from typing import Any, Literal, TypeVar

from sre.core.runtime.blas import single_threaded_blas
from sre.exceptions import check_choice

T = TypeVar("T")
R = TypeVar("R")
Progress = bool | Literal["auto"]

# Multiply-adds in a chunk: enough to hide the cost of handing it out, few enough for Ctrl-C.
_CHUNK_COST = 2e7
_MOST_CHUNKS = 256
_PATIENCE_SECONDS = 2
_FEW_CELLS = 60_000


class Team:
    """Threads that share a step's chunks. The lock is theirs, so it cannot hold up a later fit."""

    def __init__(self) -> None:
        self.lock, self.dismissed = Lock(), False

    def run(self, function: Callable[..., R], *arguments: Any) -> R:
        token = _TEAM.set(self)
        try:
            return function(*arguments)
        finally:
            _TEAM.reset(token)


_TEAM: ContextVar[Team | None] = ContextVar("team", default=None)


def split(items: Sequence[T], costs: Iterable[float], fewest: int = 1) -> list[Sequence[T]]:
    """Cut ``items`` into consecutive chunks; ``costs`` are roughly their multiply-adds.

    Each chunk but the last has at least ``fewest`` items.
    """
    costs = [float(cost) for cost in costs]
    size = max(_CHUNK_COST, sum(costs) / _MOST_CHUNKS)
    chunks, start, total = [], 0, 0.0
    for stop, cost in enumerate(costs, 1):
        total += cost
        if (total >= size and stop - start >= fewest) or stop == len(items):
            chunks.append(items[start:stop])
            start, total = stop, 0.0
    return chunks


def turn(cells: int) -> AbstractContextManager[Any]:
    """Make threads take turns at work on regressions of few ``cells`` (rows times columns).

    Such work is mostly Python, and two threads that trade the GIL at every call are slower than
    one. Meanwhile the others can get on with matrix products.
    """
    team = _TEAM.get()
    if team is not None and team.dismissed:
        raise CancelledError
    return team.lock if team is not None and cells < _FEW_CELLS else nullcontext()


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
        results: list[R] = []
        self.feed(results.append, function, chunks, *shared, label=label)
        return results

    def feed(
        self,
        take: Callable[[R], None],
        function: Callable[..., R],
        chunks: Sequence[Any],
        *shared: Any,
        label: str = "",
    ) -> None:
        """As ``map``, but hand each result to ``take`` and keep none."""
        with single_threaded_blas(), self._run(function, chunks, shared) as results:
            if self.progress is True or (self.progress == "auto" and _watched()):
                from tqdm.auto import tqdm

                delay = 0 if self.progress is True else _PATIENCE_SECONDS
                results = tqdm(results, label, len(chunks), leave=False, delay=delay)
            for result in results:
                take(result)

    @contextmanager
    def _run(
        self, function: Callable[..., R], chunks: Sequence[Any], shared: tuple[Any, ...]
    ) -> Iterator[Iterable[R]]:
        if len(chunks) < 2 or self.threads == 1:
            yield (function(chunk, *shared) for chunk in chunks)
            return
        team = Team()
        executor = ThreadPoolExecutor(self.threads, "sre", single_threaded_blas.enlist)
        try:
            futures = deque(
                executor.submit(copy_context().run, team.run, function, chunk, *shared)
                for chunk in chunks
            )
            yield (_outcome(futures.popleft()) for _ in chunks)
        finally:  # After Ctrl-C or an error, chunks that have started end in the background.
            team.dismissed = True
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
    try:
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    except (AttributeError, ValueError):  # The stream is None, a logger's stand-in, or closed.
        return False
