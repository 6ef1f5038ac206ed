"""Hold BLAS to one thread during a job, and then give back the user's setting.

A job is the body of ``with single_threaded_blas():``. Jobs may be nested, or overlap in several
threads. Without the limit, BLAS's threads would compete with ours for the cores, and results would
be rounded differently on machines with different numbers of them.

Some libraries keep one limit for the process (OpenBLAS's usual build), and some keep one for each
thread (MKL, OpenMP builds). Both kinds are handled without knowing which is which:

1. The first job sets every limit from a temporary thread. Only limits for the whole process outlast
   that thread. The last job to end restores them in the same way.
2. A library that still reports several threads must keep a limit for each thread. Each job sets
   and restores that one itself.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from threading import Lock, Thread, get_ident
from typing import Any

from threadpoolctl import ThreadpoolController

# Pairs of a library's controller and a number of threads.
Limits = Sequence[tuple[Any, int]]


class _BlasLimit:
    """Counts the running jobs, and remembers the limits that the first of them found."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._jobs: set[tuple[int, object]] = set()
        self._original: Limits = []

    @contextmanager
    def __call__(self) -> Iterator[None]:
        job, own = (get_ident(), object()), []
        try:
            with self._lock:
                first = not self._jobs
                self._jobs.add(job)
                if first:
                    self._original = _multithreaded()
                    _set_for_process([(library, 1) for library, _ in self._original])
                own = _multithreaded()
                _set([(library, 1) for library, _ in own])
            yield
        finally:
            with self._lock:
                _set(own)
                self._jobs.discard(job)
                self._restore_if_idle()

    def enlist(self) -> None:
        """Limit a job's worker thread. It ends with the job, so nothing needs restoring."""
        with self._lock:
            if self._jobs:
                _set([(library, 1) for library, _ in _multithreaded()])

    def after_fork(self) -> None:
        """A child has only the thread that forked, so the other threads' jobs are over."""
        self._lock = Lock()
        self._jobs = {job for job in self._jobs if job[0] == get_ident()}
        self._restore_if_idle()

    def _restore_if_idle(self) -> None:
        if not self._jobs:
            _set_for_process(self._original)
            self._original = []


def _multithreaded() -> list[tuple[Any, int]]:
    """The libraries that would use several threads if this thread called them, and how many."""
    counts = [(library, library.get_num_threads()) for library in _libraries()]
    return [(library, count) for library, count in counts if count and count > 1]


def _set(limits: Limits) -> None:
    for library, count in limits:
        # Newer threadpoolctl ignores all threads but the one that last set OpenBLAS's limit.
        disown = getattr(library, "clear_controlling_thread", lambda force: None)
        disown(force=True)
        library.set_num_threads(count)
        disown(force=True)


def _set_for_process(limits: Limits) -> None:
    """Set limits from a temporary thread, so that no lasting thread's own limit changes."""
    if limits:
        thread = Thread(target=_set, args=(limits,))
        thread.start()
        try:
            thread.join()
        finally:  # Wait even after Ctrl-C, or it could set the limits after they were restored.
            thread.join()


@cache
def _libraries() -> list[Any]:
    # Only libraries that are loaded can be found, and scipy brings a BLAS of its own.
    import_module("scipy.linalg")
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


single_threaded_blas = _BlasLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=single_threaded_blas.after_fork)
