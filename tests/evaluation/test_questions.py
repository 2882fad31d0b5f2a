import pandas as pd
import pytest

from onebitrec.errors import InputError
from onebitrec.evaluation import plot_questions, replay_questions
from onebitrec.recommender import Recommender


def test_every_strategy_starts_alike_and_learns(stars):
    table = replay_questions(stars, questions=6)
    error = table.pivot(index="questions", columns="strategy", values="rmse")
    assert error.shape == (7, 4)
    assert error.loc[0].nunique() == 1
    assert (error.loc[6] < 0.9 * error.loc[0]).all()
    assert len(plot_questions(table).axes[0].lines) == 4


def test_answers_are_true_and_never_come_from_training_or_test_rows(stars, monkeypatch):
    def spy(verb):
        original, calls = getattr(Recommender, verb), []
        monkeypatch.setattr(
            Recommender, verb, lambda model, *data: calls.append(data) or original(model, *data)
        )
        return calls

    fits, updates, tests = map(spy, ["fit", "update", "predict_proba"])
    replay_questions(stars, questions=2, users=4)

    given = pd.concat([answers for (answers,) in updates]).merge(stars)
    assert len(given) == 4 * 2 * 4
    assert (given["sign"] * (given["rating"] - given["threshold"]) > 0).all()
    assert not given["user"].isin(fits[0][0]["user"]).any()
    assert given.merge(pd.DataFrame({"user": tests[0][0], "item": tests[0][1]})).empty


def test_thumbs_have_no_thresholds_and_no_rmse(thumbs):
    table = replay_questions(thumbs, questions=1, users=3)
    assert "rmse" not in table
    assert "designed thresholds" not in set(table["strategy"])


def test_too_many_questions_say_what_is_needed(stars):
    with pytest.raises(InputError, match="at least 300 ratings"):
        replay_questions(stars, questions=100)
