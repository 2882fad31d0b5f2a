import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from onebitrec import kernels
from onebitrec.recommender import changes
from tests.recommender import small_data
from tests.recommender.small_data import assert_same_model, rows

THUMB = rows((500, 101, 5))


@contextmanager
def stalled_update(model, monkeypatch):
    """An update in another thread, which stays half done until the event is set."""
    inside, go_on, updated = threading.Event(), threading.Event(), changes.updated

    def slowly(*arguments):
        monkeypatch.setattr(changes, "updated", updated)
        inside.set()
        go_on.wait(60)
        return updated(*arguments)

    monkeypatch.setattr(changes, "updated", slowly)
    with ThreadPoolExecutor(2) as pool:
        pool.submit(model.update, THUMB)
        inside.wait(60)
        try:
            yield pool, go_on
        finally:
            go_on.set()


def test_a_refit_outlasts_an_update_that_began_before_it(fitted, monkeypatch):
    model, expected = fitted("stars"), fitted("thumbs")
    with stalled_update(model, monkeypatch) as (pool, _):
        refit = pool.submit(model.fit, small_data.thumbs())
        threading.Event().wait(0.5)
        assert not refit.done()
    assert_same_model(model, expected)


def test_one_model_does_not_wait_for_another(fitted, monkeypatch):
    busy, other = fitted("stars"), fitted("stars")
    with stalled_update(busy, monkeypatch) as (pool, _):
        assert 500 in pool.submit(other.update, THUMB).result(30).users_
        assert 500 not in busy.users_


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_child_forked_during_an_update_can_update(fitted, monkeypatch):
    model = fitted("stars")
    with stalled_update(model, monkeypatch):
        child = multiprocessing.get_context("fork").Process(target=model.update, args=[THUMB])
        child.start()
        child.join(30)
        child.kill()
    assert child.exitcode == 0


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_child_forked_in_the_middle_of_a_list_can_make_lists(fitted, monkeypatch):
    model, totals = fitted("stars"), kernels.scoring.normalised
    started, released = threading.Event(), threading.Event()

    def slowly(*arguments):
        monkeypatch.setattr(kernels.scoring, "normalised", totals)
        started.set()
        released.wait(30)
        return totals(*arguments)

    # This kernel runs inside a cached property.
    monkeypatch.setattr(kernels.scoring, "normalised", slowly)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(model.recommend, 1)
        assert started.wait(30)
        child = multiprocessing.get_context("fork").Process(target=model.recommend, args=[2])
        child.start()
        child.join(20)
        child.kill()
        released.set()
    assert child.exitcode == 0


def test_no_update_is_lost_among_threads(fitted):
    model = fitted("stars")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda user: model.update(rows((user, user, 5))), range(500, 540)))
    assert set(range(500, 540)) <= set(model.users_) & set(model.items_)
