"""What the cluster holds during a fit, and what happens when part of it goes."""

import os
import signal
import time
from contextlib import contextmanager
from dataclasses import replace

import pytest

import onebitrec as obr
from onebitrec.distributed import connection, team
from onebitrec.distributed.connection import WorkerLostError
from onebitrec.errors import InputError
from onebitrec.recommender import fitting
from tests.distributed.helpers import QUICK, assert_same_model, spread


def on_each_iteration(monkeypatch, action):
    @contextmanager
    def progress(shown):
        yield lambda stage: action()

    monkeypatch.setattr(fitting, "_progress_bar", progress)


def test_nothing_piles_up_and_nothing_is_left(client, thumbs, monkeypatch):
    def held(dask_worker):
        hosts = [value for value in dask_worker.data.values() if isinstance(value, team._Host)]
        return sum(len(host.objects) for host in hosts)

    def ours():
        return {key: task.state for key, task in known.copy().items() if key not in before}

    def look():
        in_memory[:] = [key for key, state in ours().items() if state == "memory"]
        tasks.append(len(ours()))
        objects.append(max(client.run(held).values()))

    known, tasks, objects, in_memory = client.cluster.scheduler.tasks, [], [], []
    before = set(known.copy())
    on_each_iteration(monkeypatch, look)
    obr.Recommender(replace(QUICK, iterations=8)).fit(spread(thumbs), client=client)
    assert len(tasks) > 16
    # Each iteration makes six tasks, so a chain of them would grow by about a hundred.
    assert max(tasks[8:]) <= tasks[0] + 12
    # The rows, their problem, and the constraints of the run.
    assert 3 <= max(objects) <= 4
    assert {key.split("-")[0].strip("_") for key in in_memory} - {"serve"} == {"Host"}
    for _ in range(200):
        if ours():
            time.sleep(0.05)
    assert not ours()


def test_a_rebuilt_part_is_noticed():
    host = team._Host(list, "ab")
    with pytest.raises(WorkerLostError):
        team._serve(host, team._Call(5, 0, len, [], None, []))


def test_losses_without_end_are_an_error(client):
    def work(workers):
        attempts.append(workers)
        raise WorkerLostError

    attempts = []
    with pytest.raises(ConnectionError, match="Gave up"):
        connection.surviving(client, work)
    assert len(attempts) == connection.MOST_ATTEMPTS


def test_a_cluster_without_workers_is_an_error(client, thumbs, monkeypatch):
    monkeypatch.setattr(connection, "SECONDS_FOR_A_WORKER", 0.3)
    monkeypatch.setattr(client, "nthreads", lambda **options: {})
    with pytest.raises(InputError, match="has had no worker"):
        obr.Recommender().fit(spread(thumbs), client=client)


def test_fit_survives_a_killed_worker(client, thumbs, monkeypatch, caplog):
    expected = obr.Recommender(QUICK).fit(thumbs)
    victim, process = min(client.run(os.getpid).items())
    caplog.set_level("INFO", "onebitrec")
    iterations = []

    def kill_in_the_third():
        iterations.append(None)
        if len(iterations) == 3:
            os.kill(process, signal.SIGKILL)

    on_each_iteration(monkeypatch, kill_in_the_third)
    found = obr.Recommender(QUICK).fit(spread(thumbs), client=client)
    assert victim not in client.nthreads()
    assert "worker was lost" in caplog.text
    assert_same_model(found, expected)
    client.wait_for_workers(2, timeout=60)
