"""What the cluster holds during a fit, and what happens when part of it goes."""

import os
import signal
from dataclasses import replace

import pytest

import onebitrec as obr
from onebitrec.distributed import connection, team
from onebitrec.distributed.connection import WorkerLostError
from onebitrec.errors import InputError
from tests.distributed.helpers import QUICK, assert_same_model, on_each_iteration, spread, until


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
    with team.Team(client, sorted(client.nthreads())) as parts:
        letters = parts.settle(list, [["ab"], ["c"]])
        assert letters.fetch(len) == [2, 1]
        with pytest.raises(IndexError):
            letters.fetch("pop", 5)
        client.cancel(parts._hosts[1])
        with pytest.raises(WorkerLostError):
            letters.fetch(len)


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
