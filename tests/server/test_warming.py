"""No request needs a compiled loop that the start has not made ready."""

import gc
import subprocess
import sys

import pytest

import onebitrec as obr
from tests.recommender import planted
from tests.server.conftest import row, rows_of
from tests.server.running import InProcess


def ready_loops():
    """Those that numba has compiled or has loaded from its cache, with their argument types."""
    from numba.core.dispatcher import Dispatcher

    loops = (thing for thing in gc.get_objects() if issubclass(type(thing), Dispatcher))
    return {(loop.__name__, str(types)) for loop in loops for types in loop.signatures}


def serve_and_compare(url, model_file=None):
    server = InProcess(url, model_file and obr.load(model_file))
    at_start = ready_loops()
    for rows in (
        [row("like", 7, 3)],
        [row("dislike", 7, 4), row("read", "new", 3), row("rating", 7, "new", Value=4)],
        [row("prefer", 7, 5, VersusId="6"), row("pass", 7, 8), row("skip", 7, 9)],
        rows_of(planted.thumbs()),
    ):
        server.post("/feedback", rows)
        server.post("/session/recommend", rows[:3])
        for user in (7, "nobody"):
            server.get(f"/recommend/{user}", details=True)
            server.get(f"/recommend/{user}", n=1000, variety=0.3, explore=0.2, category="Drama")
            for path in ("/user/{}/neighbors", "/user/{}/history", "/predict/{}/3", "/question/{}"):
                server.get(path.format(user))
        server.get("/item/3/neighbors")
    server.call("DELETE", "/feedback/7/3")
    server.call("DELETE", "/user/7")
    assert not ready_loops() - at_start, ready_loops() - at_start


@pytest.mark.slow
@pytest.mark.parametrize("has_model", [False, True])
def test_no_request_waits_for_a_compile(has_model, model_file, tmp_path):
    arguments = [f"sqlite:///{tmp_path}/app.db", model_file if has_model else None]
    code = f"from tests.server.test_warming import *; serve_and_compare(*{arguments})"
    # In a new process, since the other tests leave loops ready in this one.
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_warm_up_leaves_the_model_as_it_was(model_file, tmp_path):
    given = obr.load(model_file)
    served = InProcess(f"sqlite:///{tmp_path}/app.db", given).model
    assert served.users_.tolist() == given.users_.astype(str).tolist()
    assert served.items_.tolist() == given.items_.astype(str).tolist()
