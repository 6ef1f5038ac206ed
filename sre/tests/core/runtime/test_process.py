"""A fit leaves the process as it found it: from any thread, after Ctrl-C and across a fork."""

import multiprocessing
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock
from threadpoolctl import threadpool_info, threadpool_limits

import sre
from sre.core.runtime import blas
from sre.core.runtime.blas import single_threaded_blas
from sre.core.runtime.compiler import compiled
from sre.core.runtime.workers import Workers, turn


def blas_threads(_=None):
    return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}


@contextmanager
def held_by_another_thread(resource):
    entered, leave = threading.Event(), threading.Event()

    def hold():
        with resource:
            entered.set()
            leave.wait(30)

    thread = threading.Thread(target=hold)
    thread.start()
    entered.wait(30)
    try:
        yield leave
    finally:
        leave.set()
        thread.join()


def succeeds_in_a_child(check):
    child = multiprocessing.get_context("fork").Process(target=lambda: sys.exit(not check()))
    child.start()
    child.join(20)
    child.kill()
    return child.exitcode == 0


def test_blas_is_limited_until_the_last_of_overlapping_jobs_ends():
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as pool:
        before, first = blas_threads(), single_threaded_blas()
        first.__enter__()
        with held_by_another_thread(single_threaded_blas()):
            first.__exit__(None, None, None)
            assert pool.submit(Workers(1).map, blas_threads, [0]).result() == [{1}]
        assert blas_threads() == before


def test_a_blas_with_a_limit_for_each_thread_is_limited_in_each(monkeypatch):
    class PerThread(threading.local):
        count = 4

        def get_num_threads(self):
            return self.count

        def set_num_threads(self, count):
            self.count = count

    library = PerThread()
    monkeypatch.setattr(blas, "_libraries", lambda: [library])
    with held_by_another_thread(single_threaded_blas()):
        for threads in (1, 2):
            assert Workers(threads).map(lambda _: library.count, range(4)) == [1] * 4
        assert library.count == 4


def test_fits_from_several_threads_agree_and_leave_the_filters():
    y = sre.datasets.load_employment().iloc[:200, :4]

    def fit(_):
        return sre.SystemOfEquations("y ~ lag(y)", {"y": y}).fit(draws=99).tidy()

    alone, filters = fit(0), list(warnings.filters)
    with ThreadPoolExecutor(3) as pool:
        assert all(alone.equals(each) for each in pool.map(fit, range(6)))
    assert warnings.filters == filters


def test_an_abandoned_chunk_holds_up_no_later_job_and_stops_at_its_next_turn():
    holding, leave, reached, threads = threading.Event(), threading.Event(), [], []

    def work(chunk):
        if chunk == 0:
            holding.wait(30)
            raise KeyboardInterrupt
        threads.append(threading.current_thread())
        with turn(1):
            holding.set()
            leave.wait(30)
        reached.append("first")
        with turn(1):
            reached.append("second")

    def later(_):
        with turn(1):
            return list(reached)

    with pytest.raises(KeyboardInterrupt):
        Workers(2).map(work, range(2))
    assert Workers(2).map(later, range(2)) == [[], []]
    leave.set()
    threads[0].join()
    assert reached == ["first"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_child_inherits_no_lock_or_limit_from_another_thread():
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        with held_by_another_thread(single_threaded_blas()):
            assert succeeds_in_a_child(lambda: blas_threads() == before)
    with held_by_another_thread(global_compiler_lock) as leave:
        threading.Timer(0.1, leave.set).start()
        assert succeeds_in_a_child(lambda: global_compiler_lock.acquire() is None)


def test_a_fit_needs_no_real_error_stream(monkeypatch):
    monkeypatch.setattr(sys, "stderr", object())
    assert Workers(1, "auto").map(abs, [-1]) == [1]


def double(x):
    return 2 * x


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", ["empty", "garbled"])
def test_a_damaged_compile_cache_is_replaced(cache, kind, damage):
    compiled(double)(1)
    (file,) = cache.rglob(f"*.{kind}")
    content = np.frombuffer(file.read_bytes(), np.uint8).copy()
    content[len(content) // 4 : len(content) // 2] ^= 1
    file.write_bytes(b"" if damage == "empty" else content.tobytes())
    for hits in (0, 1):
        function = compiled(double)
        assert function(2) == 4
        assert sum(function.stats.cache_hits.values()) == hits


def test_a_full_disk_does_not_stop_compiling(cache, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.replace", full)
    assert compiled(double)(2) == 4
    assert not list(cache.rglob("*.nb?"))
