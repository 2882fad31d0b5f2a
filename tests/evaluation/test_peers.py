"""The peers are used as they are meant to be, and are strong."""

import choix
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression, Ridge

from onebitrec.errors import InputError
from onebitrec.evaluation import contender, evaluate
from onebitrec.evaluation.models import ease
from onebitrec.evaluation.models.baselines import BradleyTerry, platt_scaling
from onebitrec.evaluation.models.peers import Implicit, SurpriseFactors, SurpriseNeighbours
from onebitrec.io import read_ratings

pytestmark = pytest.mark.filterwarnings("ignore:Method expects CSR")


def test_als_hears_dislikes_only_through_a_weight_that_is_searched(thumbs):
    def scores(dislike):
        model = Implicit("als", dislike=dislike, factors=4, regularization=1).fit(thumbs).model
        return model.user_factors @ model.item_factors.T

    assert np.allclose(scores(-1), scores(0), atol=0.01)
    assert not np.allclose(scores(-5), scores(0), atol=0.1)
    grid = contender("implicit-als").search.grid
    assert {"factors", "regularization", "alpha"} < set(grid)
    assert set(np.sign(grid["dislike"])) == {-1, 0}


@pytest.mark.parametrize("name", ["ease", "implicit-als", "implicit-knn"])
def test_only_the_interest_form_counts_a_dislike_as_interest(thumbs, name):
    for form, as_interest in ("", False), (":likes", False), (":interest", True):
        entry = contender(name + form)
        for settings in [{}, *entry.search.trials(30)]:
            assert (entry.build(**settings).dislike > 0) == as_interest
    table = evaluate(thumbs, [name, f"{name}:interest"], trials=0, probes=0)
    assert table["dislikes"].tolist() == ["left out", "as interest"]


def unrated_by_score(scores, items, rated):
    return [item for item in items[np.argsort(-scores)] if item not in set(rated)]


@pytest.mark.parametrize("users", [15, 80])
def test_ease_is_a_ridge_regression_for_each_item_also_on_a_new_history(thumbs, users):
    thumbs = thumbs[thumbs["user"] < 100 + users]
    wide = thumbs.pivot(index="user", columns="item", values="rating").replace(-1, 0.5).fillna(0)
    x, weights = wide.to_numpy(), np.zeros((wide.shape[1],) * 2)
    for item in range(len(weights)):
        others = np.arange(len(weights)) != item
        ridge = Ridge(alpha=7, fit_intercept=False).fit(x[:, others], x[:, item])
        weights[others, item] = ridge.coef_
    peer = ease.Ease(ridge=7, dislike=0.5).fit(thumbs)
    history = thumbs[thumbs["user"] == 100]
    peer.update(history.assign(user=7))
    expected = unrated_by_score(x[0] @ weights, wide.columns, history["item"])[:10]
    assert peer.recommend(np.array([100, 7]), 10)["item"].tolist() == expected * 2


def test_als_recalculates_a_user_as_implicit_does(thumbs):
    peer = Implicit("als", factors=4, regularization=1, alpha=3).fit(thumbs)
    likes = thumbs.query("user == 100 and rating > 0")
    peer.update(pd.concat([likes.assign(rating=-1), likes]).assign(user=7))
    theirs, _ = peer.model.recommend(
        0, peer.values[peer.rated.users.get_loc(100)], recalculate_user=True
    )
    assert peer.recommend(np.array([7]), 10)["item"].tolist() == peer.rated.items[theirs].tolist()


@pytest.mark.parametrize("name", ["ease", "implicit-als", "implicit-knn"])
def test_a_user_without_likes_gets_the_popular_list(thumbs, name):
    thumbs = thumbs.assign(rating=thumbs["rating"].mask(thumbs["user"] == 100, -1))
    peer, popular = (contender(each).build().fit(thumbs) for each in (name, "popularity"))
    assert peer.recommend(np.array([100]), 5).equals(popular.recommend(np.array([100]), 5))


def test_popular_and_trending_keep_counting_and_list_new_items(thumbs):
    log = thumbs.sort_values("timestamp")
    train, later = log[:1000], log[1000:].replace({"item": {"i49": "new"}})
    changed_minds = train[:300].assign(rating=-1, timestamp=9999)
    likes = pd.concat([train, later]).query("rating > 0")
    weights = 0.5 ** ((9999 - likes["timestamp"]) / (0.2 * np.ptp(train["timestamp"])))
    trending = contender("trending").build(half_life=0.2).fit(train)
    trending.update(later)
    expected = weights.groupby(likes["item"]).sum().nlargest(30).index.tolist()
    assert "new" in expected
    assert trending.recommend(np.array([7]), 30)["item"].tolist() == expected

    popular = contender("popularity").build().fit(train)
    popular.update(pd.concat([later, changed_minds]))
    counts = likes.drop(index=changed_minds.index, errors="ignore")["item"].value_counts()
    assert counts[popular.recommend(np.array([7]), 30)["item"]].tolist() == counts[:30].tolist()


def test_peers_that_do_not_apply_are_skipped_with_a_reason():
    rows = np.arange(20_000)
    thumbs = pd.DataFrame({"user": rows % 5, "item": rows, "rating": np.where(rows % 99, 1, -1)})
    too_large, untimed = evaluate(thumbs, ["ease", "trending"])["status"]
    assert too_large.startswith("skipped: EASE is dense")
    assert untimed.startswith("skipped: It needs times")


@pytest.mark.parametrize("name", ["surprise-svd", "surprise-knn"])
@pytest.mark.parametrize(("low", "high"), [(-10, 10), (0, 100)])
def test_surprise_does_as_well_on_any_scale(stars, name, low, high):
    def predictions(ratings):
        peer = contender(name).build().fit(stars.assign(rating=ratings))
        return peer.predict(stars["user"][:50], stars["item"][:50])

    def stretched(values):
        return low + (values - 1) / 4 * (high - low)

    on_five = predictions(stars["rating"])
    assert predictions(stretched(stars["rating"])) == pytest.approx(stretched(on_five))


def test_bpr_stores_likes_only(thumbs):
    stored = Implicit("bpr", dislike=-1, iterations=1).fit(thumbs).values
    assert stored.data.tolist() == [1] * (thumbs["rating"] > 0).sum()


@pytest.mark.parametrize("name", ["implicit-als", "implicit-bpr", "implicit-knn", "surprise-svd"])
def test_a_long_list_holds_exactly_the_unrated_items(thumbs, name):
    lists = contender(name).build().fit(thumbs).recommend(np.array([100, 101]), 500)
    for user in (100, 101):
        unrated = set(thumbs["item"]) - set(thumbs["item"][thumbs["user"] == user])
        assert sorted(lists["item"][lists["user"] == user]) == sorted(unrated)


def test_neighbour_lists_are_those_of_implicit(thumbs):
    peer = Implicit("knn", dislike=0.5).fit(thumbs)
    theirs, _ = peer.model.recommend(0, peer.values[0], N=5)
    ours = peer.recommend(thumbs["user"][:1].to_numpy(), 5)
    assert ours["item"].tolist() == peer.rated.items[theirs].tolist()


@pytest.mark.parametrize("kind", ["baseline", "svd", "svdpp"])
def test_predictions_and_lists_are_those_of_surprise(thumbs, kind):
    peer = SurpriseFactors(kind).fit(thumbs)
    users, items = np.array([100, 101, -5, 102, -5]), np.array(["i1", "i2", "i3", "new", "new"])
    cells = zip(
        peer.rated.users.get_indexer(users), peer.rated.items.get_indexer(items), strict=True
    )
    theirs = [peer.algorithm.predict(*cell, clip=False).est for cell in cells]
    assert peer.predict(users, items) == pytest.approx(theirs)

    ranked = peer.recommend(np.array([100]), 50)
    assert (np.diff(peer.predict(ranked["user"], ranked["item"])) <= 0).all()


def test_surprise_gets_the_scale_and_no_missing_rating(thumbs):
    peer = SurpriseNeighbours().fit(thumbs)
    assert peer.algorithm.trainset.rating_scale == (-1, 1)
    assert peer.algorithm.sim_options["name"] == "pearson_baseline"
    assert peer.algorithm.sim.shape == (50, 50)
    with pytest.raises(InputError, match="finite"):
        peer.fit(thumbs.assign(rating=thumbs["rating"].mask(thumbs.index == 3)))


def test_tuning_improves_the_svd_of_surprise_and_its_scores_become_chances(thumbs):
    defaults, tuned = evaluate(thumbs, ["surprise-svd"]).itertuples()
    assert tuned.auc > defaults.auc
    assert tuned.log_loss < 0.45
    assert tuned.calibration_error < 0.07


def test_platt_scaling_is_logistic_regression():
    rng = np.random.default_rng(0)
    scores = rng.normal(50, 10, 2000)
    liked = scores + rng.normal(0, 10, 2000) > 55
    theirs = LogisticRegression(C=1e6).fit(scores[:, None], liked).predict_proba(scores[:, None])
    assert platt_scaling(scores, liked)(scores) == pytest.approx(theirs[:, 1], abs=2e-3)


def test_bradley_terry_agrees_with_choix(pairs):
    theirs = choix.opt_pairwise(20, pairs[["winner", "loser"]].to_numpy().tolist(), alpha=0.5)
    ours = BradleyTerry(ridge=1).fit(pairs).strengths.sort_index()
    assert ours.to_numpy() == pytest.approx(theirs, abs=2e-3)


@pytest.mark.slow
def test_tuned_peers_are_strong_on_movielens(data_folder):
    ratings = read_ratings(data_folder / "ml-100k" / "u.data")
    table = evaluate(ratings, ["surprise-svd", "implicit-als:interest"]).set_index("model")
    assert table.loc["surprise-svd (tuned)", "auc"] >= 0.785
    assert table.loc["implicit-als:interest (tuned)", "ndcg"] >= 0.37
    assert pd.isna(table.loc["implicit-als:interest", "auc"])
