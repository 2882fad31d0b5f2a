"""What a server holds stays bounded, however long it runs."""

import gc
import platform
import time
import weakref

import psutil
import pytest

import onebitrec as obr
from onebitrec.server.visits import MOST_VISITS, Visits
from tests.server.conftest import row
from tests.server.running import InProcess
from tests.server.test_recording import end_visits


@pytest.fixture
def fresh(model_file, tmp_path):
    return InProcess(f"sqlite:///{tmp_path}/app.db", obr.load(model_file))


def test_earlier_models_go_without_the_collector_of_cycles(fresh):
    earlier = []
    gc.disable()
    try:
        for user in range(2):
            for query in {}, {"explore": 0.5}, {"details": True}:
                fresh.get(f"/recommend/{user}", **query)
            end_visits(fresh)
            model = fresh.add([row("like", user, 5)]).fitted_.model
            earlier += map(weakref.ref, (model, model.parameters, model.users.first))
            del model
            fresh.refitted()
        assert [alive for reference in earlier if (alive := reference())] == []
    finally:
        gc.enable()


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="Only glibc is asked to.")
def test_a_new_model_returns_the_gaps_in_the_heap(fresh):
    fresh.refitted()
    # The blocks that stay keep the allocator from giving back those between them by itself.
    blocks = [b"x" * 100_000 for _ in range(1500)][::50]
    before = psutil.Process().memory_info().rss
    fresh.refitted()
    assert psutil.Process().memory_info().rss < before - 100e6 and len(blocks) == 30


def test_visits_are_bounded_in_users_and_in_reloads():
    visits, now = Visits(1800), time.time()
    listed = {"time": now, "items": {"tea": [1, None]}, "query": "", "log_position": 0}
    for user in [*range(MOST_VISITS + 1), *[1] * 100]:
        visits.add(listed | {"user_id": user, "left_out_from": None})
    assert [len(visits.of(user, now).pages) for user in range(3)] == [0, 1, 1]
