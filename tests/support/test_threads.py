import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from onebitrec._support import threads
from onebitrec._support.threads import in_parallel, over_rows, serial_blas, thread_count
from onebitrec.errors import InputError


@pytest.fixture(autouse=True)
def four_threads(monkeypatch):
    monkeypatch.setenv("ONEBITREC_THREADS", "4")


def test_results_keep_their_order_also_when_nested():
    table = in_parallel(lambda a: in_parallel(lambda b: a * b, range(9)), range(30))
    np.testing.assert_array_equal(table, np.outer(range(30), range(9)))
    assert in_parallel(abs, []) == []


def test_an_error_in_any_task_reaches_the_caller():
    for position in range(0, 40, 7):
        with pytest.raises(ZeroDivisionError):
            in_parallel(lambda divisor: 1 / divisor, range(-position, 40 - position))


@pytest.mark.parametrize("rows", [6, np.array([0, 0, 50, 50, 51, 90, 90])])
@pytest.mark.parametrize("cost", [1, 2**22])
def test_every_row_is_visited_once(rows, cost):
    visited = []
    over_rows(lambda start, stop: visited.extend(range(start, stop)), rows, cost=cost)
    assert sorted(visited) == list(range(6))


def test_the_thread_count_follows_the_environment(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert thread_count() == 4
    monkeypatch.setenv("ONEBITREC_THREADS", "0")
    with pytest.raises(InputError, match="ONEBITREC_THREADS"):
        thread_count()
    monkeypatch.delenv("ONEBITREC_THREADS")
    assert thread_count() == 3


def counts():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def test_the_last_holder_gives_blas_its_threads_back():
    with threadpool_limits(2, user_api="blas"):
        before = counts()
        with serial_blas():
            with serial_blas():
                pass
            assert min(counts(), default=1) == 1
        assert counts() == before


def overlap(look):
    """What this thread and another see while both hold the limit, and once the other left last."""
    ours, theirs = serial_blas(), serial_blas()
    with ThreadPoolExecutor(1) as other:
        with ours:
            other.submit(theirs.__enter__).result()
            during = look(), other.submit(look).result()
        other.submit(theirs.__exit__, None, None, None).result()
        return during, (look(), other.submit(look).result())


def test_the_last_holder_need_not_be_the_first():
    with threadpool_limits(2, user_api="blas"):
        before = counts()
        during, after = overlap(counts)
    assert [min(seen, default=1) for seen in during] == [1, 1]
    assert after == (before, before)


def test_a_limit_for_each_thread_is_set_and_lifted_in_each(monkeypatch):
    class Blas(threading.local):
        num_threads = 8

        def set_num_threads(self, count):
            self.num_threads = count

    blas = Blas()
    monkeypatch.setattr(threads._state, "blas", [blas])
    assert overlap(lambda: blas.num_threads) == ((1, 1), (8, 8))


@pytest.mark.parametrize("failing", [0, 1])
def test_a_job_stops_when_the_one_beside_it_fails(failing):
    started, deadline = threading.Event(), time.monotonic() + 60

    def endless():
        started.set()
        while time.monotonic() < deadline:
            in_parallel(time.sleep, [0.001])
        pytest.fail("It ran on.")

    def interrupted():
        started.wait()
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        threads.side_by_side([interrupted, endless] if failing == 0 else [endless, interrupted])
    assert time.monotonic() < deadline
    assert threads.side_by_side([lambda: in_parallel(abs, [-1])] * 2) == [[1], [1]]
