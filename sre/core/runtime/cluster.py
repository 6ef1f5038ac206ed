"""Run the same chunks of work on a Dask cluster."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from sre.core.runtime.workers import Progress, R, Workers, single_threaded_blas

_ATTEMPTS = 4


@dataclass(frozen=True, eq=False)
class _Sealed:
    """Keeps Dask from looking inside tuples and lists for tasks, or taking them apart."""

    value: Any


class Cluster(Workers):
    """The workers behind a ``dask.distributed.Client``.

    What the chunks share goes to each worker once, and stays for later steps. Dask reruns the
    chunks of a worker that dies, but cannot recover data that died with it: those are sent again.
    """

    def __init__(self, client: Any, progress: Progress) -> None:
        if not all(hasattr(client, name) for name in ("submit", "scatter", "cancel")):
            raise TypeError(f"client must be a dask.distributed.Client, not {client!r}.")
        super().__init__(None, progress)
        self._client = client
        self._sent: dict[int, tuple[Any, Any]] = {}  # Holding an object keeps its id its own.

    def release(self) -> None:
        """Let the cluster forget the data."""
        self._sent.clear()

    @contextmanager
    def _run(
        self, function: Callable[..., R], chunks: Sequence[Any], shared: tuple[Any, ...]
    ) -> Iterator[Iterable[R]]:
        with closing(self._results(function, chunks, shared)) as results:
            yield results

    def _results(
        self, function: Callable[..., R], chunks: Sequence[Any], shared: tuple[Any, ...]
    ) -> Generator[R, None, None]:
        done, failures = 0, 0
        while done < len(chunks):
            futures = []
            try:
                data = [self._send(each) for each in shared]
                for chunk in chunks[done:]:
                    task = partial(_call, function, chunk)
                    futures.append(self._client.submit(task, *data, pure=False))
                for future in futures:
                    yield future.result()
                    done += 1
            except (CancelledError, OSError):
                failures += 1
                if failures == _ATTEMPTS:
                    raise
                self.release()
            finally:
                self._client.cancel([future for future in futures if not future.done()])

    def _send(self, value: Any) -> Any:
        if id(value) not in self._sent:
            future = self._client.scatter(_Sealed(value), broadcast=True, hash=False)
            self._sent[id(value)] = value, future
        return self._sent[id(value)][1]


def _call(function: Callable[..., R], chunk: Any, *shared: _Sealed) -> R:
    with single_threaded_blas():
        return function(chunk, *(each.value for each in shared))


@contextmanager
def workers_for(n_jobs: int | None, progress: Progress, client: Any) -> Iterator[Workers]:
    """Threads, or the cluster if there is a ``client``, for the length of one job."""
    threads = Workers(n_jobs, progress)
    with single_threaded_blas():
        if client is None:
            yield threads
            return
        cluster = Cluster(client, progress)
        try:
            yield cluster
        finally:
            cluster.release()
