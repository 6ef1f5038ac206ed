"""Fits on a real cluster of processes on this machine."""

import os
import pickle

import pandas as pd
import pytest

import sre
from sre.core.runtime import cluster
from sre.core.selection.pool import Pool

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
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
    sent, scatter = [], client.scatter
    monkeypatch.setattr(
        client, "scatter", lambda data, **k: sent.append(data) or scatter(data, **k)
    )
    res = model.fit(client=client)
    assert_same(res, local)
    assert_same(pickle.loads(pickle.dumps(res)), local)
    data = res.lasso.record.stage.system.pool.values.tobytes()
    assert [type(each.value) for each in sent if data in pickle.dumps(each)] == [Pool]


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
        lambda task, *data, **k: submit(lambda *d: fatal(*task.args, *d), *data, **k),
    )
    assert_same(model.fit(client=client), local)
    assert len(list(tmp_path.iterdir())) == victims


def test_anything_else_is_no_client(model):
    with pytest.raises(TypeError, match="Client"):
        model.fit(client="127.0.0.1:8786")
