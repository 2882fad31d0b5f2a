"""What the cluster holds during a fit, and what happens when part of it goes."""

import os
import signal
from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import pytest
from distributed import Future

import onebitrec as obr
from onebitrec.distributed import connection
from onebitrec.distributed.connection import WorkerLostError
from onebitrec.distributed.pool import ActorPool
from onebitrec.errors import InputError
from tests.distributed.helpers import (
    QUICK,
    assert_same_model,
    in_the_third_iteration,
    on_each_iteration,
    spread,
    until,
)

pytestmark = pytest.mark.slow


def test_nothing_piles_up_and_nothing_is_left(client, thumbs, monkeypatch):
    def held(dask_worker):
        return sum(len(host.objects) for host in dask_worker.state.actors.values())

    def busy(dask_worker):
        return len(dask_worker.state.long_running) + len(dask_worker.state.actors)

    def ours():
        return {key: task.state for key, task in known.copy().items() if key not in before}

    def look():
        in_memory[:] = [key for key, state in ours().items() if state == "memory"]
        tasks.append(client.cluster.scheduler.n_tasks)
        objects.append(max(client.run(held).values()))

    known, tasks, objects, in_memory = client.cluster.scheduler.tasks, [], [], []
    before = set(known.copy())
    on_each_iteration(monkeypatch, look)
    obr.Recommender(replace(QUICK, iterations=8)).fit(spread(thumbs), client=client)
    assert len(tasks) > 16 and len(set(tasks)) == 1
    # The rows, the views, their problem, and what one run and its refinement hold.
    assert 4 <= max(objects) <= 6
    assert {key.split("-")[0].strip("_") for key in in_memory} == {"Host"}
    until(lambda: not ours())
    until(lambda: not any(client.run(busy).values()))


def test_a_lost_part_is_noticed(client):
    with ActorPool(client, sorted(client.nthreads())) as parts:
        letters = parts.hold(list, [["ab"], ["c"]])
        assert letters.fetch(len) == [2, 1]
        with pytest.raises(IndexError):
            letters.fetch("pop", 5)
        (key,) = client.run(lambda dask_worker: list(dask_worker.state.actors))[parts.workers[1]]
        client.cancel(Future(key, client))
        with pytest.raises(WorkerLostError):
            letters.fetch(len)


def test_losses_without_end_are_an_error(client):
    def work(workers):
        attempts.append(workers)
        raise WorkerLostError

    attempts = []
    with pytest.raises(ConnectionError, match="Gave up"):
        connection.surviving(client, work)
    assert len(attempts) == 4


def test_a_cluster_without_workers_is_an_error(client, thumbs, monkeypatch):
    quick_clock = SimpleNamespace(monotonic=count().__next__, sleep=lambda seconds: None)
    monkeypatch.setattr(connection, "time", quick_clock)
    monkeypatch.setattr(client, "nthreads", lambda **options: {})
    with pytest.raises(InputError, match="no worker for 60 seconds"):
        obr.Recommender().fit(spread(thumbs), client=client)


def test_fit_survives_a_killed_worker(client, thumbs, monkeypatch, caplog):
    expected = obr.Recommender(QUICK).fit(thumbs)
    victim, process = min(client.run(os.getpid).items())
    caplog.set_level("INFO", "onebitrec")
    in_the_third_iteration(monkeypatch, lambda: os.kill(process, signal.SIGKILL))
    found = obr.Recommender(QUICK).fit(spread(thumbs), client=client)
    assert victim not in client.nthreads()
    assert "worker was lost" in caplog.text
    assert_same_model(found, expected)
    client.wait_for_workers(2, timeout=60)
