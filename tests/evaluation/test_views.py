import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.errors import InputError
from onebitrec.evaluation import Contender, evaluate, splits
from onebitrec.evaluation.splits.folds import make_folds


@pytest.fixture(scope="module")
def views(thumbs):
    rng = np.random.default_rng(1)
    columns = {name: rng.permutation(thumbs[name].to_numpy())[:900] for name in thumbs}
    return pd.DataFrame(columns).drop(columns="rating").assign(weight=2.0)


def cells(table):
    return set(zip(table["user"], table["item"], strict=True))


@pytest.mark.parametrize("split", ["random", "kfold", "time", "last", "new-users"])
def test_views_of_test_cells_and_later_views_are_withheld(thumbs, views, split):
    fold = make_folds(thumbs, split=split, test=None, like_at=None, seed=0, views=views)[0][0]
    for part, offered in (fold, views), (fold.validation, fold.views):
        tested, kept = cells(part.test), []
        first = part.test.groupby("user")["timestamp"].min()
        for view in offered.itertuples():
            if split in ("random", "kfold"):
                late = False
            else:
                limit = first.min() if split == "time" else first.get(view.user, np.inf)
                late = view.timestamp >= limit
            kept.append(not late and (view.user, view.item) not in tested)
        assert 0 < sum(kept) < len(kept)
        assert part.views["item"].tolist() == offered["item"][kept].tolist()
        for table in part.train, part.views:
            assert ("timestamp" in table) == (split not in ("random", "kfold"))


def test_on_replay_a_model_has_every_view_before_the_question_and_no_other(thumbs, views):
    asked = []

    class Spy:
        def fit(self, thumbs, views=None):
            self.rows, self.views = [], []
            self.update(thumbs, views)

        def update(self, thumbs, views=None):
            self.rows += thumbs["timestamp"].tolist()
            self.views += [] if views is None else views["timestamp"].tolist()

        def predict_proba(self, users, items):
            asked.append((users[0], items[0], sorted(self.rows), sorted(self.views)))
            return [0.5]

    # Some ratings follow a view of their own item, and some views tie with a rating.
    earlier = thumbs[::4].drop(columns="rating").assign(timestamp=thumbs["timestamp"] - 3)
    views = pd.concat([views, earlier.assign(weight=1.0)])
    evaluate(thumbs, [Contender("spy", Spy, lists=False)], split="replay", views=views)
    first_seen = pd.concat([thumbs, views]).groupby(["user", "item"])["timestamp"].min()
    assert cells(views) & {(user, item) for user, item, _, _ in asked}
    for user, item, rows, given in asked:
        moment = first_seen[user, item]
        assert rows == sorted(thumbs["timestamp"][thumbs["timestamp"] < moment])
        assert given == sorted(views["timestamp"][views["timestamp"] < moment])


@pytest.mark.parametrize("split", [None, splits.Replay(share=0.2)])
def test_viewed_items_leave_the_list_of_a_model_that_never_heard_of_them(split):
    class Alphabet:
        def fit(self, thumbs):
            pass

        def recommend(self, users, n):
            return pd.DataFrame({"user": users[0], "item": list("abcd")[:n]})

    log = pd.DataFrame({"user": [2, 2, 2, 1, 1], "item": list("abcdc"), "rating": [1, 1, -1, 1, 1]})
    log["timestamp"] = range(5)
    views = pd.DataFrame({"user": "1", "item": ["a", "b"], "timestamp": 0})
    options = {"split": split} if split else {"test": log[4:]}
    table = evaluate(log if split else log[:4], [Alphabet()], views=views, k=1, **options)
    assert table["ndcg"][0] == 1


@pytest.mark.parametrize("split", ["random", "replay"])
def test_likes_alone_give_lists_and_peers_learn_from_views(split):
    class NoLikeLevel:
        def fit(self, likes, *, views):
            self.items = views["item"].unique()

        def predict_proba(self, users, items):
            raise InputError("This model has no like level.")

        def recommend(self, users, n):
            return pd.DataFrame({"user": users}).merge(pd.Series(self.items, name="item"), "cross")

    # Ten groups of users, each with six items of its own: the views alone show that.
    rng = np.random.default_rng(0)
    users, place = np.divmod(rng.permutation(1200), 6)
    events = pd.DataFrame({"user": users, "item": users % 10 * 6 + place, "timestamp": range(1200)})
    likes, views = events[::3].assign(rating=1), events.drop(index=events.index[::3])
    models, options = ["ease", NoLikeLevel()], {"split": split, "trials": 0, "k": 3, "probes": 0}
    table = evaluate(likes, models, views=views, **options)
    assert set(table["status"]) == {"ok"}
    assert "auc" not in table
    assert table["recall"][0] > 0.9 > evaluate(likes, ["ease"], **options)["recall"][0]


def test_bad_views_are_refused(thumbs, views, pairs):
    for bad, split, words in (
        (views.drop(columns="item"), None, "columns user and item"),
        (views[:0], None, "no rows"),
        (views.assign(weight="heavy"), None, "weight"),
        (views.assign(user=None), None, "only rows without a user"),
        (views.drop(columns="timestamp"), "replay", "every view needs a timestamp"),
        (views.drop(columns="timestamp"), "time", "every view needs a timestamp"),
    ):
        with pytest.raises(InputError, match=words):
            evaluate(thumbs, views=bad, split=split)
    with pytest.raises(InputError, match="Pairs"):
        evaluate(pairs, views=views)


@pytest.mark.parametrize("split", ["random", splits.Replay(sample=20)])
def test_likes_alone_and_views_alone_are_measured_by_their_lists(thumbs, split):
    likes = thumbs[thumbs["rating"] > 0]
    options = {"models": ["popularity", "obsvt2"], "split": split, "trials": 0, "probes": 0}
    results = obr.evaluation.compare(likes, **options)
    table = results.table()
    assert table["status"].tolist() == ["ok", "ok"]
    assert "log_loss" not in table
    assert table["ndcg"][1] > table["ndcg"][0]
    of_views = evaluate(None, views=likes.drop(columns="rating"), **options)
    assert of_views["ndcg"].tolist() == table["ndcg"].tolist()
    exec(results.code("obsvt2"), scope := {"obr": obr, "ratings": likes})
    assert len(scope["model"].recommend(100, 3)) == 3


def test_likes_alone_beside_a_catalogue_are_measured(thumbs):
    items = pd.DataFrame({"item": thumbs["item"].unique(), "genre": ["jazz", "folk"] * 25})
    table = evaluate(thumbs[thumbs["rating"] > 0], ["obsvt2"], items=items, trials=0, probes=2)
    assert table["status"].tolist() == ["ok"]


@pytest.mark.parametrize(
    "function", [evaluate, obr.evaluation.plot_questions, obr.Comparisons.concat]
)
def test_none_for_the_table_is_a_clear_error(function):
    with pytest.raises(InputError, match=r"Expected a DataFrame|takes (the table|one or more)"):
        function(None)


def test_a_view_of_each_like_changes_no_list(thumbs):
    likes = thumbs[thumbs["rating"] > 0]
    views, items = likes.drop(columns="rating"), likes[["item"]].drop_duplicates()
    one, other = (obr.Recommender().fit(likes, **kw) for kw in ({"views": views}, {"items": items}))
    pd.testing.assert_frame_equal(one.recommend([100, 101]), other.recommend([100, 101]))
