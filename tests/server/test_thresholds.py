"""Threshold questions, and their answers."""

import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.data.schema import Scale
from onebitrec.errors import InputError
from onebitrec.recommender import held
from tests.recommender import planted
from tests.recommender.planted import END
from tests.server.conftest import QUICK, row, same_list, scores_of
from tests.server.running import InProcess


def said_by(user, model):
    opinions = held.feedback(model.fitted_).opinions
    rows = opinions.rows.take(opinions.users.take(opinions.rows.user) == user)
    return sorted(zip(opinions.items.take(rows.item), rows.sign, rows.threshold, strict=True))


def test_questions_and_answers_are_the_librarys(database_url):
    model = obr.Recommender(QUICK).fit(planted.stars())
    server, asked = InProcess(database_url, model), model.ask(7, 3, kind="threshold", aim="lists")
    questions = server.get("/question/7", n=3, kind="threshold")
    assert [(int(q["ItemId"]), q["Threshold"]) for q in questions] == list(
        zip(asked["item"], asked["threshold"], strict=True)
    )
    assert server.get("/question/7")[0]["Threshold"] is None
    before = server.scores(7)
    for kind, question in zip(["above", "below", "below"], questions, strict=True):
        server.post(
            "/feedback", [row(kind, 7, question["ItemId"], END, Value=question["Threshold"])]
        )
    expected = scores_of(model.update(asked.assign(sign=[1, -1, -1], timestamp=END)).recommend(7))
    assert not same_list(before, expected) and not server.get("/status")["Refitting"]
    assert same_list(server.scores(7), expected)
    assert same_list(InProcess(database_url).scores(7), expected)


@pytest.mark.parametrize("has_model", [False, True])
def test_an_answer_replaces_only_the_one_at_its_threshold(has_model, model_file, tmp_path):
    url = f"sqlite:///{tmp_path}/app.db"
    server = InProcess(url, obr.load(model_file) if has_model else None)
    answers = [("above", 1.5), ("above", 2.5), ("above", 4.5), ("below", 4.5)]
    rows = [row(kind, "ann", 1, END, Value=value) for kind, value in answers]
    server.post("/feedback", [*rows, row("like", "ann", 2, END)])
    if has_model:  # It knows only thumbs, so the answers need a refit, and the thumb does not.
        assert said_by("ann", server.model) == [("2", 1, 0)] and server.get("/status")["Refitting"]
    expected = [("1", -1, 4.5), ("1", 1, 1.5), ("1", 1, 2.5), ("2", 1, 3.5)]
    assert said_by("ann", server.refitted()) == expected
    stored = pd.DataFrame(server.get("/feedback/ann/1"))
    assert list(zip(stored["FeedbackType"], stored["Value"], strict=True)) == [
        *answers[:2],
        answers[3],
    ]
    assert said_by("ann", server.add([row("dislike", "ann", 1)])) == [("1", -1, 3.5), expected[-1]]
    with pytest.raises(InputError, match="cannot change"):
        server.store.database.set_stars(Scale(1, 10, 1), None)


@pytest.mark.parametrize("value", [None, 0.5, 7])
def test_a_threshold_must_be_on_the_scale(server, value):
    response = server.http.post("/feedback", json=[row("above", "ann", 1, Value=value)])
    assert response.status_code == 400 and "Threshold" in response.json()["detail"]


def test_a_model_of_thumbs_asks_about_no_threshold(server):
    response = server.http.get("/question/7", params={"kind": "threshold"})
    assert response.status_code == 400 and "ratings" in response.json()["detail"]


def test_a_session_says_that_a_model_of_thumbs_takes_no_answer(server):
    response = server.http.post("/session/recommend", json=[row("above", "", 1, Value=2.5)])
    assert response.status_code == 400 and "model fitted on ratings" in response.json()["detail"]


@pytest.mark.parametrize("has_stars", [False, True])
def test_a_fit_from_the_database_takes_the_answers(has_stars, model_file, tmp_path):
    server = InProcess(url := f"sqlite:///{tmp_path}/app.db")
    said = [("above", 1, 1.5), ("above", 1, 4.5), ("below", 1, 4.5), ("like", 2, None)]
    said += [("below", 2, 4.5), ("above", 3, 2.5), ("dislike", 3, None)]
    said += [("rating", 4, 2)] * has_stars
    server.add([row(kind, "ann", item, Value=value) for kind, item, value in said])
    expected = [("1", -1, 4.5), ("1", 1, 1.5), ("2", -1, 4.5), ("2", 1, 3.5), ("3", -1, 3.5)]
    expected += [("4", -1, 2.5), ("4", 1, 1.5)] * has_stars
    log = obr.read_events(url)
    model = obr.Recommender("offsets").fit(log)
    assert said_by("ann", model) == said_by("ann", server.refitted()) == expected
    assert said_by("ann", model.forget("ann").update(log)) == expected
    assert ("2", 1, 2.5) in said_by("ann", obr.Recommender("offsets", like_at=3).fit(log))
    if not has_stars:  # A model of thumbs has no place for them, and takes the rest.
        assert [sign for _, sign, _ in said_by("ann", obr.load(model_file).update(log))] == [1, -1]
