"""Run the same chunks of work on a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sre.core.workers import Progress, Workers, single_threaded_blas


@contextmanager
def workers_for(n_jobs: int | None, progress: Progress, client: Any) -> Iterator[Workers]:
    with single_threaded_blas():
        yield Workers(n_jobs, progress)
