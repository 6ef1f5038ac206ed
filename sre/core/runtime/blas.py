"""Hold BLAS to one thread during a job, and then give back the user's setting.

Our threads would otherwise fight BLAS's own, whose number also changes the rounding.

Some libraries keep one limit for the process (OpenBLAS from PyPI) and some one for each thread
(MKL, OpenMP builds). The first job to start sets the limits from a thread that ends at once, which
leaves only the first kind changed, until the last job ends. Whatever a thread then still finds
unlimited is its own to set and to restore.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from threading import Lock, Thread, get_ident
from typing import Any

from threadpoolctl import ThreadpoolController

Limits = Sequence[tuple[Any, int]]


class _BlasLimit:
    def __init__(self) -> None:
        self._lock = Lock()
        self._jobs: set[tuple[int, object]] = set()
        self._shared: Limits = []

    @contextmanager
    def __call__(self) -> Iterator[None]:
        job, own = (get_ident(), object()), []
        try:
            with self._lock:
                first = not self._jobs
                self._jobs.add(job)
                if first:
                    self._shared = _unlimited()
                    _set_for_process([(library, 1) for library, _ in self._shared])
                own = _unlimited()
                _set([(library, 1) for library, _ in own])
            yield
        finally:
            with self._lock:
                _set(own)
                self._jobs.discard(job)
                self._restore_if_idle()

    def enlist(self) -> None:
        """Limit a thread that works for a running job, and will end with it."""
        with self._lock:
            if self._jobs:
                _set([(library, 1) for library, _ in _unlimited()])

    def after_fork(self) -> None:
        """A child has only the thread that forked, so the other threads' jobs are over."""
        self._lock = Lock()
        self._jobs = {job for job in self._jobs if job[0] == get_ident()}
        self._restore_if_idle()

    def _restore_if_idle(self) -> None:
        if not self._jobs:
            _set_for_process(self._shared)
            self._shared = []


def _unlimited() -> list[tuple[Any, int]]:
    """The libraries that would give this thread more than one, and how many."""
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
    if limits:
        thread = Thread(target=_set, args=(limits,))
        thread.start()
        try:
            thread.join()
        finally:  # Even after Ctrl-C, or it could overtake the thread that restores the limits.
            thread.join()


@cache
def _libraries() -> list[Any]:
    # Only libraries that are loaded can be found, and scipy brings a BLAS of its own.
    import_module("scipy.linalg")
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


single_threaded_blas = _BlasLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=single_threaded_blas.after_fork)
