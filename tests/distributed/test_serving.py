"""A model from a cluster, behind the service."""

import pytest

import onebitrec as obr
from tests.distributed.helpers import QUICK
from tests.recommender import planted

pytest.importorskip("fastapi")

from tests.server.conftest import row, same_list, scores_of
from tests.server.running import Server

pytestmark = pytest.mark.slow


def test_the_service_gives_a_cluster_models_lists_and_follows_a_dislike(client, tmp_path):
    thumbs, folder = planted.thumbs(), tmp_path / "thumbs"
    folder.mkdir()
    thumbs[::2].to_parquet(folder / "part.0.parquet")
    thumbs[1::2].to_parquet(folder / "part.1.parquet")
    model = obr.Recommender(QUICK).fit(folder, client=client)
    model.save(tmp_path / "model.obr")

    url = f"sqlite:///{tmp_path}/app.db"
    with Server(url, tmp_path / "model.obr", "--history", folder) as server:
        before = model.recommend(7, history=thumbs)
        assert same_list(server.scores(7), scores_of(before))
        disliked = before["item"][0]
        server.post("feedback", [row("dislike", 7, disliked)])
        assert str(disliked) not in server.get("recommend/7")
