"""Deleting one type of feedback, and giving back what was deleted."""

import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.data.rows import Kind
from onebitrec.recommender import held
from tests.recommender import planted
from tests.recommender.planted import END
from tests.server.conftest import row, same_list
from tests.server.running import InProcess

LOST = {
    "read": {"VIEW"},
    "skip": {"SKIP"},
    "prefer": {"won"},
    "tie": {"TIE"},
    "above": {"ANSWER"},
    "rating": {"RATING", "ANSWER"},
    "dislike": set(),
}


def held_of_ann(server):
    feedback = held.feedback(server.model.fitted_).together()
    rows = feedback.rows.take(feedback.users.take(feedback.rows.user) == "ann")
    return {
        ("won" if item == "1" else "lost") if kind == Kind.PAIR else Kind(kind).name
        for item, kind in zip(feedback.items.take(rows.item), rows.kind, strict=True)
    }


@pytest.fixture(scope="module")
def given():
    stars = pd.DataFrame({"user": ["ann", "bo", "bo"], "item": list("112"), "rating": [4, 1, 5]})
    cell = pd.DataFrame({"user": ["ann"], "item": "1"})
    pairs = {"user": "ann", "winner": list("131"), "loser": list("214"), "tie": [0, 0, 1]}
    model = obr.Recommender("offsets").fit([stars, pd.DataFrame(pairs)], views=cell)
    return model.update(cell.assign(sign=1, threshold=1.5), skipped=cell)


@pytest.mark.parametrize("type_", LOST)
def test_a_type_takes_only_its_sort_from_the_starting_model(type_, given, tmp_path):
    server = InProcess(url := f"sqlite:///{tmp_path}/app.db", given)
    everything = {"lost"}.union(*LOST.values())
    assert held_of_ann(server) == everything
    counts = [server.call("DELETE", f"/feedback/{type_}/ann/1")["RowAffected"] for _ in range(2)]
    assert counts == [bool(LOST[type_]), 0]
    assert held_of_ann(server) == held_of_ann(InProcess(url)) == everything - LOST[type_]
    for _ in range(2):  # The second starts from the model that the first has stored.
        server.refitted()
        assert held_of_ann(server) == everything - LOST[type_]


def test_a_deleted_answer_leaves_the_rating_whole(given, tmp_path):
    server = InProcess(f"sqlite:///{tmp_path}/app.db", given)
    before = server.get("/predict/bo/2")
    server.add([row("below", "bo", 2, Value=4.5)])
    server.call("DELETE", "/feedback/below/bo/2")
    assert server.get("/predict/bo/2") == before


def test_the_starting_models_rating_can_be_posted_again_after_a_refit(tmp_path):
    stars = planted.stars()
    model = obr.Recommender("offsets").fit(stars, views=planted.views())
    server = InProcess(f"sqlite:///{tmp_path}/app.db", model)
    user, item, rating, seconds = stars.iloc[3]
    rows = server.get(f"/user/{user}/history/{item}")
    when = pd.Timestamp(seconds, unit="s").isoformat() + "Z"
    assert rows == [row("rating", user, item, Value=rating, Timestamp=when)]
    server.add([row("like", "other", item, END)])
    server.refitted()
    expected = server.scores(user)
    server.add([row("dislike", user, item, END)])
    server.refitted()
    server.call("DELETE", f"/feedback/dislike/{user}/{item}")
    server.add(rows)
    assert server.get(f"/user/{user}/history/{item}") == rows
    server.refitted()
    assert same_list(server.scores(user), expected)
