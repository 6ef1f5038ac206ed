"""Fits on a real cluster of processes on this machine."""

import os
import pickle
import time

import numpy as np
import pandas as pd
import pytest

import sre
from sre.core.runtime import cluster
from sre.core.selection.pool import Pool

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as local,
        distributed.Client(local) as connected,
    ):
        yield connected


@pytest.fixture(scope="module")
def model():
    panel = sre.simulate.sentiment_panel(250, 40, links=10)
    return sre.SystemOfEquations(panel.formula, panel.data)


@pytest.fixture(scope="module")
def local(model):
    return model.fit()


def assert_same(left, right):
    pd.testing.assert_frame_equal(left.tidy(), right.tidy(), check_exact=True)
    pd.testing.assert_frame_equal(left.loadings, right.loadings, check_exact=True)


def test_a_cluster_gives_the_local_numbers_and_gets_the_data_once(
    client, model, local, monkeypatch
):
    sent, send = {}, cluster.Cluster._send
    monkeypatch.setattr(
        cluster.Cluster,
        "_send",
        lambda self, data: sent.update({id(data): data}) or send(self, data),
    )
    res = model.fit(client=client)
    assert_same(res, local)
    assert_same(pickle.loads(pickle.dumps(res)), local)
    data = res.lasso.record.stages[0].system.pool.values.tobytes()
    assert [type(each) for each in sent.values() if data in pickle.dumps(each)] == [Pool]


def slow_sum(_, data):
    time.sleep(0.05)
    return data.sum()


def until(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def test_dask_knows_the_size_of_the_data_and_keeps_its_copies_until_the_end(client):
    workers, data = cluster.Cluster(client, False), np.ones(1_500_000)
    key = workers._send(data).key

    def copies():
        return len(client.who_has().get(key, ()))

    assert until(lambda: workers.map(slow_sum, range(8), data) and copies() == 2)
    client.amm.run_once()
    time.sleep(0.3)
    assert copies() == 2
    assert client.nbytes([key], summary=False)[key] >= data.nbytes
    workers.release()
    assert until(
        lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
    )


def test_a_cluster_may_start_without_workers(monkeypatch):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 0.01)
    with (
        distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp", **options) as local,
        distributed.Client(local) as client,
    ):
        local.adapt(minimum=0, maximum=1, interval="300ms")
        with pytest.warns(sre.SREWarning, match="no workers"):
            assert cluster.Cluster(client, False).map(pow, range(4), 2) == [0, 1, 4, 9]


def test_a_worker_may_die_while_it_hands_on_the_data(client, tmp_path):
    def doom(dask_worker):
        hand_on = dask_worker.handlers["get_data"]

        async def die_once(comm, keys, **options):
            if any("unpack" in key for key in keys) and not (tmp_path / "died").exists():
                (tmp_path / "died").touch()
                os._exit(1)
            return await hand_on(comm, keys=keys, **options)

        dask_worker.handlers["get_data"] = die_once

    client.run(doom)
    assert cluster.Cluster(client, False).map(slow_sum, range(30), np.ones(5)) == [5] * 30
    assert (tmp_path / "died").exists()


def test_the_residual_bootstrap_runs_on_a_cluster(client):
    panel = sre.simulate.sentiment_panel(120, 4, links=2)
    res = sre.SystemOfEquations(panel.formula, panel.data).fit(draws=39)
    remote = res.conf_int(method="residual", client=client)
    pd.testing.assert_frame_equal(remote, res.conf_int(method="residual"), check_exact=True)


@pytest.mark.parametrize("victims", [1, 2], ids=["one worker", "every copy of the data"])
def test_a_fit_survives_workers_that_die(client, model, local, victims, monkeypatch, tmp_path):
    call = cluster._call
    client.wait_for_workers(2)
    doomed = list(client.run(os.getpid).values())[:victims]

    def fatal(function, chunk, *shared):
        if os.getpid() in doomed and "infer" in repr(function):
            (tmp_path / str(os.getpid())).touch()
            os._exit(1)
        return call(function, chunk, *shared)

    submit = client.submit
    monkeypatch.setattr(
        client,
        "submit",
        lambda task, *data, **k: submit(
            (lambda *d: fatal(*task.args, *d)) if hasattr(task, "args") else task, *data, **k
        ),
    )
    assert_same(model.fit(client=client), local)
    assert len(list(tmp_path.iterdir())) == victims


def test_anything_else_is_no_client(model):
    with pytest.raises(TypeError, match="Client"):
        model.fit(client="127.0.0.1:8786")
