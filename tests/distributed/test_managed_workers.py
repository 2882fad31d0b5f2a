"""Workers that Dask spills, pauses, starts and closes by its own rules."""

from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

import onebitrec as obr
from onebitrec.distributed import write_recommendations
from tests.distributed.helpers import (
    QUICK,
    assert_same_model,
    in_the_third_iteration,
    local_client,
    spread,
    until,
)

LIMIT = 800_000_000

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def managed():
    with local_client(0, memory_limit=LIMIT) as client:
        yield client


@pytest.fixture(autouse=True)
def no_second_attempt(caplog):
    caplog.set_level("INFO", "onebitrec")
    yield
    assert not any("was lost" in record.getMessage() for record in caplog.get_records("call"))


@pytest.fixture(scope="module")
def expected(thumbs):
    return obr.Recommender(QUICK).fit(thumbs)


@contextmanager
def adapting(client, **bounds):
    """Gives a function that waits until Dask has had several chances to close a worker."""
    adaptive, looks = client.cluster.adapt(interval="50ms", wait_count=4, **bounds), []
    target = adaptive.target

    def counted():
        looks.append(None)
        return target()

    def wait():
        looks.clear()
        until(lambda: len(looks) > 8)

    adaptive.target = counted
    try:
        yield wait
    finally:
        adaptive.stop()


def test_a_cluster_that_starts_empty_gets_a_worker(managed, thumbs, expected, monkeypatch):
    assert not managed.nthreads()
    with adapting(managed, minimum=0, maximum=1) as wait:
        in_the_third_iteration(monkeypatch, wait)
        found = obr.Recommender(QUICK).fit(spread(thumbs), client=managed)
        assert_same_model(found, expected)
        until(lambda: not managed.nthreads())


def test_a_cluster_shrinks_only_after_the_fit(managed, thumbs, expected, monkeypatch, tmp_path):
    def adapt():
        scope.enter_context(adapting(managed, minimum=1, maximum=2))()
        assert len(managed.nthreads()) == 2

    managed.cluster.scale(2)
    managed.wait_for_workers(2, timeout=60)
    in_the_third_iteration(monkeypatch, adapt)
    with ExitStack() as scope:
        found = obr.Recommender(QUICK).fit(spread(thumbs), client=managed)
        assert_same_model(found, expected)
        until(lambda: len(managed.nthreads()) == 1)
        write_recommendations(found, tmp_path / "lists", history=spread(thumbs), client=managed)


@pytest.mark.parametrize(("share", "status"), [(0.75, "running"), (0.85, "paused")])
def test_a_worker_near_its_memory_limit(managed, thumbs, expected, monkeypatch, share, status):
    def fill(dask_worker):
        lacking = int(share * LIMIT) - dask_worker.monitor.get_process_memory()
        dask_worker.ballast = np.ones(lacking, np.uint8)

    def has_reacted(dask_worker):
        return len(dask_worker.data.slow) and dask_worker.status.name == status

    def squeeze():
        kept.extend(managed.scatter([np.ones(1000)], hash=False))
        managed.run(fill)
        until(lambda: all(managed.run(has_reacted).values()))

    kept = []
    managed.cluster.scale(1)
    until(lambda: len(managed.nthreads()) == 1)
    in_the_third_iteration(monkeypatch, squeeze)
    try:
        found = obr.Recommender(QUICK).fit(spread(thumbs), client=managed)
    finally:
        managed.run(lambda dask_worker: setattr(dask_worker, "ballast", None))
    assert kept
    assert_same_model(found, expected)
