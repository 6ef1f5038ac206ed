"""Run chunks of work on threads.

How the work is cut into chunks depends on the problem alone, and their results come back in order.
So the numbers are the same on any number of threads, and on a cluster.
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

# Multiply-adds in a chunk: enough that scheduling it costs little, few enough that Ctrl-C is quick.
_CHUNK_COST = 2e7
# A large step gets larger chunks and not more of them, to bound the cost of scheduling.
_MOST_CHUNKS = 256
# With progress="auto", a step shows its bar after this long, so that quick fits print nothing.
_PROGRESS_DELAY_SECONDS = 2
# A regression with fewer rows times columns spends most of its time in Python, holding the GIL.
_SMALL_REGRESSION_CELLS = 60_000


class Team:
    """The threads that share one step's chunks, and the lock by which they take turns.

    Each step has its own lock, so a chunk left over from an interrupted fit cannot block the next
    fit. ``dismissed`` tells such a chunk to stop.
    """

    def __init__(self) -> None:
        self.lock, self.dismissed = Lock(), False

    def run(self, function: Callable[..., R], *arguments: Any) -> R:
        """Call ``function`` as a member of this team, whose lock `turn` will then use."""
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
    """A lock to hold while fitting a regression of so many ``cells``, or none if it is large.

    Cells are rows times columns. Small regressions run mostly in Python, and two threads that pass
    the GIL back and forth are slower than one. So one thread at a time fits them, while the others
    do matrix products, which release the GIL.
    """
    team = _TEAM.get()
    if team is not None and team.dismissed:
        raise CancelledError
    return team.lock if team is not None and cells < _SMALL_REGRESSION_CELLS else nullcontext()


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
        """As ``map``, but pass each result to ``take`` as it comes, so as not to hold them all."""
        with single_threaded_blas(), self._run(function, chunks, shared) as results:
            if self.progress is True or (self.progress == "auto" and _interactive()):
                from tqdm.auto import tqdm

                delay = 0 if self.progress is True else _PROGRESS_DELAY_SECONDS
                results = tqdm(results, label, len(chunks), leave=False, delay=delay)
            for result in results:
                take(result)

    @contextmanager
    def _run(
        self, function: Callable[..., R], chunks: Sequence[Any], shared: tuple[Any, ...]
    ) -> Iterator[Iterable[R]]:
        """Start the chunks and yield their results, in order. A cluster overrides this."""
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
    """A chunk's result. It polls, since Ctrl-C does not always interrupt one long wait."""
    while not future.done():
        wait([future], timeout=0.1)
    return future.result()


@cache
def _cores() -> int:
    from joblib import cpu_count  # It knows about affinity masks and container quotas.

    return cpu_count()


def _interactive() -> bool:
    """Whether a person sees the error stream: in a terminal or a notebook."""
    try:
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    except (AttributeError, ValueError):  # The stream is None, a logger's stand-in, or closed.
        return False
