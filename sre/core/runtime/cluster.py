"""Run the same chunks of work on a Dask cluster."""

import pickle
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from sre.core.runtime.blas import single_threaded_blas
from sre.core.runtime.workers import Progress, R, Team, Workers
from sre.exceptions import warn

# Dask warns of a task that carries more than 10 MB.
_PIECE_BYTES = 4_000_000
# After this long without a result, check whether the cluster has workers, and warn if it has none.
_PATIENCE_SECONDS = 60
# The threads of one Dask worker.
_TEAM = Team()


@dataclass(frozen=True, eq=False)
class _Sealed:
    """Keeps Dask from looking inside tuples and lists for tasks, and tells it their size."""

    value: Any
    nbytes: int

    def __sizeof__(self) -> int:
        return self.nbytes


class Cluster(Workers):
    """The workers behind a ``dask.distributed.Client``.

    What the chunks share is the result of a task, which the scheduler can keep until there are
    workers and run again if they die. ``Client.scatter`` can do neither. Each worker fetches that
    result once, and keeps it for later steps.
    """

    def __init__(self, client: Any, progress: Progress) -> None:
        if not all(hasattr(client, name) for name in ("submit", "nthreads", "cancel")):
            raise TypeError(f"client must be a dask.distributed.Client, not {client!r}.")
        if client.asynchronous:
            raise TypeError("client must be a Client that blocks, not one with asynchronous=True.")
        super().__init__(None, progress)
        self._client, self._warned = client, False
        self._sent: dict[int, tuple[Any, Any]] = {}  # Holding an object keeps its id its own.
        self._keepers: list[Any] = []

    def release(self) -> None:
        """Let the cluster forget the data."""
        self._keepers.clear()
        self._sent.clear()

    @contextmanager
    def _run(
        self, function: Callable[..., R], chunks: Sequence[Any], shared: tuple[Any, ...]
    ) -> Iterator[Iterable[R]]:
        data = [self._send(each) for each in shared]
        self._keep_copies()
        futures: deque[Any] = deque()
        try:
            for chunk in chunks:
                task = partial(_call, function, _pack(chunk))
                futures.append(self._client.submit(task, *data, pure=False))
            yield (self._next(futures) for _ in chunks)
        finally:
            self._client.cancel([future for future in futures if not future.done()])

    def _send(self, value: Any) -> Any:
        if id(value) not in self._sent:
            content = _pack(value)
            pieces = [
                self._client.submit(bytearray, content[start : start + _PIECE_BYTES], pure=False)
                for start in range(0, len(content), _PIECE_BYTES)
            ]
            self._sent[id(value)] = value, self._client.submit(_unpack, *pieces, pure=False)
        return self._sent[id(value)][1]

    def _keep_copies(self) -> None:
        """Dask's memory manager keeps only as many copies of a result as tasks are waiting for it.

        So for each worker one task waits for the data, and for a task that no worker can run.
        """
        submit = partial(self._client.submit, pure=False)
        data = [future for _, future in self._sent.values()]
        never = submit(int, resources={"sre-never": 1})
        self._keepers = [submit(len, [never, *data]) for _ in self._client.nthreads()]

    def _next(self, futures: deque[Any]) -> Any:
        """The first one's result, which the cluster may then forget."""
        result = _opened(self._outcome(futures[0]))
        futures.popleft()
        return result

    def _outcome(self, future: Any) -> Any:
        from dask.distributed import wait

        while not future.done():
            with suppress(TimeoutError):  # A timeout in result() could break off its transfer.
                wait(future, _PATIENCE_SECONDS)
            if not (future.done() or self._warned or self._client.nthreads()):
                self._warned = True
                warn("The cluster has no workers. The fit waits until it has one.")
        return future.result()


def _pack(value: Any) -> bytes:
    """What travels is mostly zeros and repeated indices, so it is compressed."""
    import cloudpickle  # Dask's own: a user's kernel may be a lambda.

    return zlib.compress(cloudpickle.dumps(value), 1)


def _opened(content: bytes) -> Any:
    return pickle.loads(zlib.decompress(content))


def _unpack(*pieces: bytearray) -> _Sealed:
    content = zlib.decompress(b"".join(pieces))
    return _Sealed(pickle.loads(content), len(content))


def _call(function: Callable[..., Any], chunk: bytes, *shared: _Sealed) -> bytes:
    with single_threaded_blas():
        return _pack(_TEAM.run(function, _opened(chunk), *(each.value for each in shared)))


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
