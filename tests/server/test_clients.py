"""What Gorse's other clients send, and the real gorsejs. PyGorse is in test_routes.py."""

import shutil
import subprocess
from pathlib import Path

import pytest

from tests.server.conftest import row
from tests.server.running import Server

WHEN = "2021-07-01T10:00:00Z"


def test_any_case_a_last_slash_and_blank_parameters(server):
    sent = {"feedbackType": "like", "userId": "net", "itemId": "3", "timeStamp": WHEN}
    server.post("/feedback/", [sent | {"labels": {"from": "home"}, "UPDATED": WHEN}])
    stored = row("like", "net", 3, Timestamp=WHEN, Value=0, Labels={"from": "home"}, Updated=WHEN)
    assert server.get("/item/3/feedback/") == server.get("/feedback/net/3") == [stored]
    blanks = {"category": "", "offset": "", "write-back-type": "", "write-back-delay": ""}
    assert server.get("/recommend/net/", N=3, **blanks) == list(server.scores("net", n=3))
    assert server.get("/recommend/net", allow="") == []
    server.call("PATCH", "/user/net", {"userId": "net", "Subscribe": None, "comment": "Hi"})
    assert server.http.patch("/user/net", json={"UserId": "other"}).status_code == 400
    assert server.get("/user/net") == {"UserId": "net", "Labels": None, "Comment": "Hi"}


def test_deleting_one_type_keeps_the_others(server):
    def signs(user):
        return {verdict["Id"]: verdict["Sign"] for verdict in server.get(f"/user/{user}/history")}

    server.post("/feedback", [row(kind, "di", 1) for kind in ("like", "read", "dislike")])
    assert server.call("DELETE", "/feedback/like/di/1") == {"RowAffected": 0}
    assert server.call("DELETE", "/feedback/dislike/di/1") == {"RowAffected": 1}
    assert signs("di") == {"1": 0}

    liked = next(item for item, sign in signs(7).items() if sign > 0)
    server.post("/feedback", [row("read", 7, liked)])
    assert server.call("DELETE", f"/feedback/read/7/{liked}") == {"RowAffected": 1}
    assert server.call("DELETE", f"/feedback/dislike/7/{liked}") == {"RowAffected": 0}
    assert signs(7)[liked] == 1
    server.post("/feedback", [row("read", 7, liked)])
    assert server.call("DELETE", f"/feedback/like/7/{liked}") == {"RowAffected": 1}
    assert signs(7)[liked] == 0


def test_a_route_that_is_left_out_says_so(server):
    for path in "/intermediate/recommend/7", "/item-to-item/tags/3", "/dashboard/stats":
        response = server.http.get(path)
        assert response.status_code == 501 and "left out" in response.json()["detail"]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("npm"), reason="needs npm")
def test_every_method_of_gorsejs(model_file, tmp_path):
    quietly = "--ignore-scripts", "--no-audit", "--no-fund", "--prefer-offline"
    packages = "gorsejs@0.4.8", "tslib@2"  # The first needs the second, and does not say so.
    subprocess.run(["npm", "install", "--prefix", tmp_path, *quietly, *packages], check=True)
    script = shutil.copy(Path(__file__).with_name("gorsejs.cjs"), tmp_path)
    flags = "--refit-every", "0", "--feedback-type", "star=like"
    with Server(f"sqlite:///{tmp_path}/app.db", model_file, *flags) as server:
        subprocess.run(["node", script, server.address], check=True)
