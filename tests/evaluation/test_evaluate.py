import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from threadpoolctl import threadpool_info, threadpool_limits

from onebitrec import dithers
from onebitrec.errors import InputError
from onebitrec.evaluation import Contender, Search, compare, contender, evaluate, splits
from onebitrec.evaluation.models.registry import NAMES, SOLVERS
from onebitrec.evaluation.runs import experiment
from onebitrec.recommender import Recommender
from tests.recommender import small_data

TIMES = ["fit_seconds", "recommend_seconds"]


class ItemMeans:
    def __init__(self, sign=1):
        self.sign = sign

    def fit(self, ratings):
        self.means = ratings.groupby("item")["rating"].mean()

    def predict(self, users, items):
        return self.sign * self.means.reindex(items, fill_value=0).to_numpy()


class Lists:
    def __init__(self, *items):
        self.items = items

    def fit(self, ratings):
        pass

    def recommend(self, users, n):
        return pd.DataFrame([(u, i) for u in users for i in self.items], columns=["user", "item"])


class Broken(ItemMeans):
    def fit(self, ratings):
        raise RuntimeError("out of\nluck")


def table_of(*rows):
    return pd.DataFrame(rows, columns=["user", "item", "rating"])


DITHERED = [
    Recommender("offsets", dither=dither, sequences=2)
    for dither in (
        dithers.Gaussian(per="user"),
        dithers.Uniform(per="item"),
        dithers.Discrete(),
        dithers.Pairwise(),
        dithers.Pairwise(order_only=True),
    )
]
PEERS = [
    name
    for name in NAMES
    if name not in (*SOLVERS, "bradley-terry", "trending", "content", "popular-content")
]


def untuned(names):
    return [replace(contender(name), search=None) for name in names]


@pytest.mark.parametrize(
    "models",
    [
        pytest.param(
            [*untuned(PEERS), *DITHERED, "surprise-svd:stars", "implicit-als"], id="quick"
        ),
        pytest.param([*untuned(SOLVERS), "obsvt2:stars"], id="solvers", marks=pytest.mark.slow),
    ],
)
def test_changing_the_test_ratings_changes_nothing_that_is_fitted(stars, models, monkeypatch):
    stars = stars[stars["user"] < 140].reset_index(drop=True)
    held_out = splits.Random().test_rows(stars)[0]
    # Half stars too, so that even the scale would differ if it were read from test rows.
    changed = stars.assign(rating=stars["rating"].mask(held_out, 5.5 - stars["rating"]))

    def outcome(ratings):
        answers, score = [], experiment.score
        with monkeypatch.context() as patch:
            patch.setattr(
                experiment, "score", lambda *args: answers.append(args[0]) or score(*args)
            )
            return evaluate(ratings, models, trials=1, probes=0), answers

    (table, answers), (other_table, other_answers) = outcome(stars), outcome(changed)
    assert set(table["status"]) == {"ok"}
    assert table["settings"].equals(other_table["settings"])
    assert (table["auc"] - other_table["auc"]).min() > 0.1
    for first, second in zip(answers, other_answers, strict=True):
        for part in ("scores", "chances", "ratings", "lists"):
            np.testing.assert_array_equal(getattr(first, part), getattr(second, part))


def test_a_model_with_only_scores_gets_chances_and_lists(stars):
    before, model = stars.copy(), ItemMeans()
    (row,) = evaluate(stars, [model]).itertuples()
    held_out = np.random.default_rng(0).random(len(stars)) < 0.2
    liked = stars["rating"] >= 4
    means = liked[~held_out].groupby(stars["item"]).mean()
    assert row.auc == pytest.approx(roc_auc_score(liked[held_out], means[stars["item"][held_out]]))
    assert row.auc_low < row.auc < row.auc_high
    assert row.log_loss < np.log(2)
    assert row.ndcg > 0
    assert row.model == "ItemMeans"
    assert stars.equals(before)
    assert not hasattr(model, "means")


def test_lists_lose_rated_items_and_repeats_and_a_dislike_is_no_hit():
    train = table_of((1, "a", -1), (2, "b", 1), (2, "c", 1), (2, "d", -1), (2, "e", 1))
    test = table_of((1, "b", -1), (1, "c", 1), (1, "e", 1))
    models = {"mine": Lists("a", "b", "b", "c", "e"), "obscure": Lists("d")}
    mine, obscure = evaluate(train, models, test=test, k=2).itertuples()
    second = 1 / np.log2(3)
    assert mine.ndcg == pytest.approx(second / (1 + second))
    assert (mine.precision, mine.dislike_share, mine.coverage) == (0.5, 0.5, 0.4)
    assert (obscure.likes_found, obscure.dislikes_shown) == (0, 0)
    assert np.isnan(obscure.dislike_share)


def test_the_whole_catalogue_is_ranked():
    train = table_of(
        (1, "rated", -1), *((2, f"rival {n}", 1) for n in range(500)), (2, "liked", -1)
    )
    table = evaluate(train, [ItemMeans()], test=table_of((1, "liked", 1)), k=500)
    assert table["recall"][0] == 0


def test_unseen_users_and_items_stay_in_and_are_counted():
    train = table_of((1, "a", 1), (2, "a", 1), (2, "b", -1))
    test = table_of((3, "a", 1), (3, "new", 1))
    results = compare(train, [Lists("b")], test=test, k=2)
    assert "2 have a user and 1 an item" in results.protocol["Unseen"]
    assert results.table()["recall"][0] == 0.5


def test_every_model_gets_the_same_rows_and_budget(thumbs):
    fitted = {"wide": [], "narrow": []}

    def spy(name, signs):
        class Spy(ItemMeans):
            def fit(self, ratings):
                fitted[name].append(ratings["item"].tolist())
                super().fit(ratings)
                ratings["item"] = 0

        return Contender(name, lambda sign=-1: Spy(sign), search=Search(grid={"sign": signs}))

    table = evaluate(thumbs, [spy("wide", range(1, 99)), spy("narrow", [-2, 1])], trials=2)
    assert fitted["wide"] == fitted["narrow"]
    assert table["trials"].tolist() == [0, 2, 0, 2]
    assert table["settings"][3] == '{"sign": 1}'
    assert table["auc"][3] == pytest.approx(1 - table["auc"][2])


def test_models_of_one_name_are_numbered_and_none_is_lost(thumbs):
    models = [ItemMeans(), ItemMeans, Contender("ItemMeans #2", ItemMeans)]
    names = evaluate(thumbs, models)["model"].tolist()
    assert names == ["ItemMeans", "ItemMeans #2", "ItemMeans #2 #2"]


def test_a_longer_search_begins_with_the_shorter_one():
    search = Search(first=[{"a": 0}], grid={"a": range(5), "b": range(5)})
    assert search.trials(9)[:4] == search.trials(4)
    assert len(search.trials(99)) == 26


def test_differences_are_paired(thumbs):
    results = compare(thumbs, {"a": ItemMeans(), "b": ItemMeans(), "c": ItemMeans(-1)})
    assert results.difference("a", "b", "auc") == (0, 0, 0)
    assert results.difference("c", "a", "auc")[2] < 0
    assert results.table()["auc_rival"].tolist() == ["b", "a", "a"]
    assert "too close to call" in results.verdicts()[0]


def test_the_table_says_what_each_model_learned_from(stars):
    centred = Recommender("offsets", dither=dithers.Gaussian(per="user"), sequences=2)
    table = evaluate(
        stars, ["offsets", "offsets:fixed", "offsets:stars", centred], trials=0, probes=0
    )
    assert table["input"].tolist() == [
        *("thumbs", "thumbs", "whole ratings"),
        dithers.Gaussian(per="user").describe(2),
    ]
    assert table["rmse"].notna().tolist() == [False, False, True, True]


def test_failures_are_reported_and_the_others_go_on(thumbs, monkeypatch):
    monkeypatch.setitem(sys.modules, "implicit", None)
    models = {"a": Broken(), "b": "implicit-als", "c": ItemMeans(np.nan), "d": "popularity"}
    a, b, c, d = evaluate(thumbs, models)["status"]
    assert a == "failed: RuntimeError: out of luck"
    assert b.startswith("not installed")
    assert "not finite" in c
    assert d == "ok"


def test_results_are_saved_as_they_finish(thumbs, tmp_path):
    class Interrupted(ItemMeans):
        def fit(self, ratings):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        evaluate(thumbs, ["popularity", Interrupted()], output=tmp_path)
    assert pd.read_csv(tmp_path / "results.csv")["model"].tolist() == ["popularity"]


def process_pool():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


@pytest.mark.parametrize(
    "start", [ThreadPoolExecutor, pytest.param(process_pool, marks=pytest.mark.slow)]
)
def test_a_client_gives_the_same_results(thumbs, start):
    options = {"split": splits.KFold(folds=2), "trials": 2, "probes": 2}
    models = ["popularity", "surprise-baseline", "offsets"]
    with start() as client:
        table = evaluate(thumbs, models, client=client, **options)
    assert set(table["status"]) == {"ok"}
    alone = evaluate(thumbs, models, **options)
    pd.testing.assert_frame_equal(table.drop(columns=TIMES), alone.drop(columns=TIMES))


def test_on_pairs_a_personal_model_beats_one_ranking_and_a_constant_earns_nothing(pairs):
    class AlwaysFirst(Lists):
        def predict_pair(self, users, items, versus):
            return np.full(len(users), 0.9)

    table = evaluate(pairs, ["obsvt2", "bradley-terry", AlwaysFirst()], trials=0)
    personal, shared, constant = table["pair_accuracy"]
    assert personal > 0.8
    assert shared == pytest.approx(0.64, abs=0.04)
    assert constant == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"models": ["obsvt3"]}, "obsvt2"),
        ({"models": []}, "at least one"),
        ({"models": [42]}, "fit"),
        ({"models": ["obsvt2:stars"]}, "thumbs"),
        ({"models": ["implicit-als:gaussian"]}, "implicit-als"),
        ({"k": 0}, "k must"),
        ({"like_at": 4}, "like_at"),
        ({"client": "a cluster"}, "client"),
    ],
)
def test_mistakes_are_refused_before_any_fit(thumbs, options, words):
    with pytest.raises(InputError, match=words):
        evaluate(thumbs, **options)


def test_threads_give_blas_its_threads_back(thumbs):
    with threadpool_limits(2, user_api="blas"), ThreadPoolExecutor(2) as client:
        evaluate(thumbs, ["implicit-als"], trials=0, probes=0)
        before = threadpool_info()
        evaluate(
            thumbs,
            ["offsets", "implicit-als"],
            split=splits.KFold(folds=2),
            trials=0,
            probes=2,
            client=client,
        )
        assert threadpool_info() == before


def test_a_list_longer_than_the_catalogue_changes_only_precision(thumbs):
    whole, longer = (evaluate(thumbs, ["popularity"], k=k).iloc[0] for k in (50, 2_000_000_000))
    for metric in ("ndcg", "recall", "map"):
        assert longer[metric] == whole[metric]
    assert longer["precision"] * 2e9 == pytest.approx(whole["precision"] * 50)


def test_absurd_counts_are_refused(thumbs):
    for options in ({"k": 10**5000}, {"trials": 2**63}, {"split": splits.KFold(folds=10**9)}):
        with pytest.raises(InputError, match=r"at most|cannot make"):
            evaluate(thumbs, ["popularity"], **options)


def test_a_subclass_of_recommender_runs_as_itself():
    class Contrary(Recommender):
        def predict_proba(self, users, items=None):
            return 1 - super().predict_proba(users, items)

        def predict(self, users, items=None):
            return -super().predict(users, items)

    models = {"plain": Recommender("offsets"), "contrary": Contrary("offsets")}
    auc = evaluate(small_data.thumbs(), models, probes=0).set_index("model")["auc"]
    assert auc["contrary"] == pytest.approx(1 - auc["plain"]) and auc["plain"] > 0.52
