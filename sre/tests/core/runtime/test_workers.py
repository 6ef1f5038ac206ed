import os
import signal
import sys
import threading
import weakref

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import sre
from sre.core.runtime import workers
from sre.core.runtime.workers import Workers, split


def blas_threads(_=None):
    return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}


def test_chunks_keep_every_item_in_order():
    chunks = split(range(1000), [1e6] * 1000)
    assert len(chunks) == 50
    assert [item for chunk in chunks for item in chunk] == list(range(1000))
    assert split([], []) == []


@pytest.mark.parametrize("n_jobs", [1, 3, -1, None])
def test_results_come_back_in_order(n_jobs):
    assert Workers(n_jobs).map(pow, range(50), 2) == [k**2 for k in range(50)]


def test_results_that_are_handed_over_are_not_kept():
    seen, alive = [], []

    def take(result):
        seen.append(weakref.ref(result))
        alive.append(sum(each() is not None for each in seen))

    Workers(2).feed(take, np.ones, range(40))
    assert len(alive) == 40
    assert max(alive) <= 3  # This one, and the last of each thread.


def test_blas_has_one_thread_inside_and_the_users_number_afterwards():
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        assert Workers(2).map(blas_threads, range(4)) == [{1}] * 4
        assert blas_threads() == before


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_returns_at_once_and_starts_no_more_chunks():
    started, finished, release = [], [], threading.Event()

    def work(chunk):
        started.append(chunk)
        if chunk == 1:
            release.wait(0.2)  # Let the caller hand out all chunks and start waiting.
            os.kill(os.getpid(), signal.SIGINT)
        release.wait(30)
        finished.append(chunk)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            Workers(2).map(work, range(100))
        assert finished == []
    finally:
        signal.signal(signal.SIGINT, previous)
        release.set()
    for thread in threading.enumerate():
        if thread.name.startswith("sre"):
            thread.join()
    assert sorted(started) == [0, 1]


@pytest.mark.parametrize(
    ("progress", "terminal", "long", "shown"),
    [
        ("auto", True, True, True),
        ("auto", True, False, False),
        ("auto", False, True, False),
        (False, True, True, False),
        (True, False, False, True),
    ],
)
def test_a_bar_needs_a_long_fit_and_a_watcher(progress, terminal, long, shown, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(workers, "_PROGRESS_DELAY_SECONDS", 0 if long else 1000)
    panel = sre.simulate.sentiment_panel(100, 4, links=0)
    sre.SystemOfEquations(panel.formula, panel.data).fit(draws=99, progress=progress)
    assert ("inference" in capsys.readouterr().err) == shown
