"""Replay gives each model the past and nothing else, and scores it as a plain loop would."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from sklearn.metrics import log_loss, roc_auc_score

from onebitrec.cli import main
from onebitrec.errors import InputError
from onebitrec.evaluation import Contender, Search, compare, contender, evaluate, splits
from onebitrec.evaluation.runs.answers import RunOptions, run
from onebitrec.evaluation.splits.folds import make_folds
from onebitrec.io import read_ratings

EVERY_ROW = splits.Replay(sample=None)


class Counts:
    """Ranks by likes so far, then by id, and takes an item's share of likes for its chance."""

    def fit(self, thumbs):
        self.rows = []
        self.update(thumbs)

    def update(self, thumbs):
        self.rows += zip(thumbs["user"], thumbs["item"], thumbs["rating"], strict=True)

    def recommend(self, users, n):
        return pd.DataFrame({"user": users[0], "item": ranked(self.rows, users[0])[:n]})

    def predict_proba(self, users, items):
        return [chance(self.rows, items[0])]


def latest(rows):
    return {(user, item): rating for user, item, rating in rows}


def ranked(rows, user):
    likes = {}
    for (_, item), rating in latest(rows).items():
        likes[item] = likes.get(item, 0) + (rating > 0)
    unrated = set(likes) - {item for rater, item, _ in rows if rater == user}
    return sorted(unrated, key=lambda item: (-likes[item], item))


def chance(rows, item):
    liked = [rating > 0 for (_, rated), rating in latest(rows).items() if rated == item]
    return (sum(liked) + 1) / (len(liked) + 2)


@pytest.fixture(scope="module")
def log(thumbs):
    """In order of time, with late users, a late item, and changes of mind on both sides."""
    log = thumbs[thumbs["user"] < 130].sort_values("timestamp", ignore_index=True)
    late = log.index > 0.92 * len(log)
    log = log.assign(
        user=log["user"].mask(late & (log["user"] < 110), log["user"] + 1000),
        item=log["item"].mask(late & (log.index % 6 == 0), "new"),
    )
    again = log[::40].assign(rating=-log["rating"], timestamp=log["timestamp"] + 300.5)
    log = pd.concat([log, again[again["timestamp"] < log["timestamp"].max()]])
    return log.sort_values("timestamp", ignore_index=True)


def test_metrics_and_groups_match_a_plain_loop(log):
    rows, records = list(log[["user", "item", "rating"]].itertuples(index=False)), []
    for at in range(len(rows) - round(len(rows) / 10), len(rows)):
        (user, item, rating), past = rows[at], rows[:at]
        history = [rated for rater, rated, _ in past if rater == user]
        if history and item not in history:
            top = ranked(past, user)[:10]
            gain = 1 / np.log2(top.index(item) + 2) if item in top else 0
            records.append((rating > 0, gain, chance(past, item), len(history)))
    plain = pd.DataFrame(records, columns=["liked", "gain", "chance", "earlier"])
    likes, hits = plain[plain["liked"]], plain[plain["gain"] > 0]

    results = compare(log, [Counts()], split=EVERY_ROW, probes=0)
    (row,) = results.table().itertuples()
    assert row.ndcg == pytest.approx(likes["gain"].mean())
    assert row.recall == pytest.approx((likes["gain"] > 0).mean())
    assert row.dislike_share == pytest.approx(1 - hits["liked"].mean())
    assert row.auc == pytest.approx(roc_auc_score(plain["liked"], plain["chance"]))
    assert row.log_loss == pytest.approx(log_loss(plain["liked"], plain["chance"]))
    groups = results.by_group().set_index("group")["ndcg"]
    expected = likes.groupby(pd.cut(likes["earlier"], [0, 4, 20, 999]))["gain"].mean()
    assert groups[:3].tolist() == pytest.approx(expected.tolist())


@pytest.mark.parametrize(
    "name",
    ["popularity", "trending", "ease", "implicit-als:interest", "implicit-knn", "obsvt2:stars"],
)
def test_changing_a_target_or_what_follows_changes_no_list_before_it(stars, name):
    log = stars[stars["user"] < 120].sort_values("timestamp", ignore_index=True)
    views = log[::3].assign(user=log["user"] % 7 + 100, item="v" + log["item"])

    def lists(log, views):
        (fold,), _ = make_folds(log, split=EVERY_ROW, test=None, like_at=4, seed=0, views=views)
        options = RunOptions(k=10, probes=0, seed=0, progress=False)
        found = run(contender(name), {}, options, False, fold).lists
        return found["item"].groupby(fold.test["timestamp"].to_numpy()[found["list"]]).agg(list)

    before = lists(log, views)
    moment = before.index[len(before) // 2]
    later = log["timestamp"] >= moment
    # New items, half stars, and repeats of training cells.
    changed = log.assign(
        rating=log["rating"].mask(later, 5.5 - log["rating"]),
        item=log["item"].mask(later, "x" + log["item"]),
    )
    last = log.index[-10:]
    changed.loc[last, ["user", "item"]] = log.loc[:9, ["user", "item"]].set_axis(last)
    other_views = views.assign(item=views["item"].mask(views["timestamp"] >= moment, "hot"))
    after = lists(changed, other_views)
    assert before.loc[:moment].to_dict() == after.loc[:moment].to_dict()
    assert before.to_dict() != after.to_dict()


def test_rows_that_tie_come_in_the_seeded_order_and_tuning_sees_only_training(log):
    log, told = log.assign(timestamp=log["timestamp"] // 100), []

    class Spy(Counts):
        def __init__(self, setting=0):
            pass

        def predict_proba(self, users, items):
            told.append((users[0], items[0], self.rows[self.fitted :], self.fitted))
            return [0.5]

        def fit(self, thumbs):
            super().fit(thumbs)
            self.fitted = len(self.rows)

    spy = Contender("spy", Spy, search=Search(grid={"setting": [1]}), lists=False)
    evaluate(log, [spy], split=splits.Replay(sample=20), seed=3)
    order = splits.Replay().order(log, seed=3)
    assert log["timestamp"][order].is_monotonic_increasing
    assert (np.diff(order) < 0).any()
    rows = list(log.loc[order, ["user", "item", "rating"]].itertuples(index=False, name=None))
    cut = len(rows) - round(len(rows) / 10)
    assert len(told) == 3 * 20
    for number, (user, item, given, _) in enumerate(told):
        start, end = (cut - round(cut / 10), cut) if number < 40 else (cut, len(rows))
        at = [row[:2] for row in rows].index((user, item))
        assert start <= at < end
        assert given == rows[start:at]


def test_a_model_without_update_is_marked_and_still_gets_full_lists(log, tmp_path):
    class Frozen:
        def fit(self, thumbs):
            self.counts = Counts()
            self.counts.fit(thumbs)
            self.recommend = self.counts.recommend

        recommend = None

    models = [Contender("frozen", Frozen), Counts(), "implicit-bpr", "surprise-baseline"]
    table = evaluate(log, models, split="replay", trials=0, output=tmp_path)
    assert table["takes_new_rows"].tolist() == [False, True, False, False]
    assert "frozen cannot take new rows" in (tmp_path / "report.html").read_text(encoding="utf-8")
    (fold,), _ = make_folds(log, split="replay", test=None, like_at=None, seed=0)
    options = RunOptions(k=3, probes=0, seed=0, progress=False)
    assert len(run(models[0], {}, options, False, fold).lists) == 3 * len(fold.test)


def test_a_model_that_fails_half_way_has_no_score_and_the_others_go_on(log):
    class Tires(Counts):
        def update(self, thumbs):
            if len(self.rows) > 0.95 * len(log):
                raise MemoryError("full")
            super().update(thumbs)

    tired, other = evaluate(log, [Tires(), "popularity"], split="replay").itertuples()
    assert tired.status.startswith("failed: at test row")
    assert tired.status.endswith("MemoryError: full")
    assert np.isnan(tired.ndcg)
    assert other.status == "ok"


def test_replay_says_what_it_needs(log):
    for table, words in (
        (log.drop(columns="timestamp"), "needs a timestamp column"),
        (log.assign(timestamp=5), "times that differ"),
        (log.assign(user=log.index), "a user with an earlier row"),
    ):
        with pytest.raises(InputError, match=words):
            evaluate(table, split="replay")
    with pytest.raises(InputError, match="sample"):
        splits.Replay(sample=0)


def test_the_command_keeps_repeats_and_shows_progress(log, tmp_path):
    log.to_csv(tmp_path / "log.csv", index=False)
    line = ["evaluate", str(tmp_path / "log.csv"), "--split", "replay", "--models", "popularity"]
    result = CliRunner().invoke(main, line)
    expected = evaluate(log, ["popularity"], split="replay")["ndcg"][0]
    assert pd.read_csv(io.StringIO(result.stdout))["ndcg"][0] == pytest.approx(expected)
    assert "1/1" in result.stderr
    assert "cannot show" in result.stderr


@pytest.mark.slow
def test_trending_is_strong_on_movietweetings(data_folder):
    ratings = read_ratings(data_folder / "movietweetings-100k" / "ratings.dat", unrated=None)
    trending = replace(contender("trending"), search=None)
    assert evaluate(ratings, [trending], split="replay", like_at=8, probes=0)["ndcg"][0] >= 0.095
