import copy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.model.counts import feedback_counts
from tests.recommender import planted
from tests.recommender.planted import genre_of
from tests.recommender.test_where import planted_catalogue

NEW = 100 + np.arange(6)
"""One for each genre."""


def fans(genre):
    likes = planted.thumbs().query("rating > 0")
    counts = likes.loc[genre_of(likes["item"]) == genre, "user"].value_counts()
    return np.sort(counts.index[counts >= 4])


def thumbs(users, item, sign):
    return pd.DataFrame({"user": users, "item": item, "sign": sign})


@pytest.fixture
def model():
    """Each new item has the likes of two of its genre's fans."""
    model = planted.fitted(timed=False)
    return model.update([thumbs(fans(genre)[:2], item, 1) for genre, item in enumerate(NEW)])


def shown(model, item, **options):
    return np.sum(model.recommend(n=5, **options)["item"] == item)


def test_new_items_get_about_the_places_that_a_refit_gives_them(model):
    added = [thumbs(fans(genre)[:2], item, 1) for genre, item in enumerate(NEW)]
    refitted = obr.Recommender("offsets").fit([planted.thumbs(timed=False), *added])
    updated, fitted = (own.recommend(n=5)["item"].isin(NEW).mean() for own in (model, refitted))
    assert fitted / 4 < updated < 4 * fitted


def test_catalogue_items_take_their_share_of_the_places_and_go_to_their_fans():
    model, new = copy.copy(planted_catalogue()), 200 + np.arange(30)
    model.update(items=pd.DataFrame({"item": new, "genre": [f"g{item % 6}" for item in new]}))
    plain, lists = (model.recommend(n=5, explore=share) for share in (0, 0.2))
    added = lists.merge(plain[["user", "item"]], how="left", indicator=True)
    added = added[added["_merge"] == "left_only"]
    assert added["user"].is_unique
    assert added["item"].isin(new).sum() > max(0.9 * len(added), planted.N_USERS / 4)
    for_fans = sum(added["user"][added["item"] % 6 == g].isin(fans(g)).sum() for g in range(6))
    assert for_fans > 0.6 * len(added)  # Chance gives under a third.


def test_draws_go_by_the_seed_and_the_id(model, tmp_path):
    users, options = range(50, 120), {"explore": 0.3}
    first = model.recommend(users, **options)
    assert first.equals(model.recommend(users, seed=0, **options))
    assert not first.equals(model.recommend(users, seed=1, **options))
    model.save(tmp_path / "model.obr")
    assert first.equals(obr.load(tmp_path / "model.obr").recommend(users, **options))
    other = model.recommend(users, seed=7, **options)
    assert other.equals(model.set_params(seed=7).recommend(users, **options))


@pytest.mark.parametrize("sign", [1, -1, 0])
def test_exploring_an_item_fades_with_any_feedback(model, sign):
    extra = []
    for users in (range(0), range(1000, 1012), range(1012, 1030)):
        model.update(thumbs(users, NEW[0], sign))
        extra.append(shown(model, NEW[0], explore=0.2) - shown(model, NEW[0]))
    assert extra[0] > 2 * extra[1]
    assert extra[2] <= 0 < extra[0]


def test_where_all_is_well_known_nothing_changes():
    model = planted.fitted()
    known = planted.thumbs()["item"].value_counts().loc[lambda count: count >= 30].index
    assert model.recommend(allow=known, explore=1).equals(model.recommend(allow=known))


def test_nothing_is_tried_that_dislikes_speak_against(model):
    def offers(dislikes):
        lists = (model.recommend_for([30], dislikes, 5, explore=1, seed=s) for s in range(10))
        return sum(NEW[0] in own["item"].to_numpy() for own in lists)

    assert offers([0, 3, 6, 9, 12]) == 0 < offers([])


def test_counts_follow_updates_forgetting_and_earlier_states(model):
    def expected(log):
        counts = log.drop_duplicates(["user", "item"])["item"].value_counts()
        return counts.reindex(model.items_, fill_value=0).to_numpy()

    log = pd.concat([planted.thumbs(), *(thumbs(fans(g)[:2], i, 1) for g, i in enumerate(NEW))])
    earlier, at_first = model.fitted_.model, expected(log)
    np.testing.assert_array_equal(feedback_counts(earlier), at_first)
    more = pd.DataFrame({"user": [1, 1, 900], "item": [7, 7, 555]})
    model.update(views=more, skipped=[{"user": 901, "item": 8}]).forget(2, range(90))
    log = pd.concat([log.query("user != 2 or item >= 90"), more])
    np.testing.assert_array_equal(feedback_counts(model.fitted_.model), expected(log))
    np.testing.assert_array_equal(feedback_counts(earlier), at_first)


def test_a_model_without_history_still_tells_new_items_from_known_ones(model, tmp_path):
    model.save(tmp_path / "model.obr", history=False)
    counts = feedback_counts(obr.load(tmp_path / "model.obr").fitted_.model)
    assert counts[90:].max() < 4 < counts[:90].min()


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[1].glob("formats/*/*.obr")), ids=lambda path: path.stem
)
def test_old_files_take_both_options(path):
    model = obr.load(path)
    likes, dislikes = model.items_[:2], model.items_[2:3]
    lists = model.recommend_for(likes, dislikes, 5, variety=0.5, explore=0.5)
    assert lists["item"].nunique() == 5
    assert len(model.ask("newcomer", 3, aim="lists")) == 3


@pytest.mark.parametrize("known_by", ["an update", "their dates"])
def test_new_arrivals_are_tried_among_thousands_of_other_unrated_items(known_by, tmp_path):
    ids = np.arange(5020)
    items = pd.DataFrame({"item": ids, "genre": [f"g{g % 6}" for g in genre_of(ids)]})
    is_new, model = (ids >= 2000) & (ids < 2020), obr.Recommender("offsets")
    if known_by == "an update":
        model.fit(planted.thumbs(), items=items[~is_new]).update(items=items[is_new])
    else:
        added = pd.to_datetime(np.where(is_new, "2024-06-01", "2021-01-01"))
        model.fit(planted.thumbs(), items=items.assign(added=added))
    model.save(tmp_path / "model.obr")
    tried = obr.load(tmp_path / "model.obr").recommend(explore=0.1).query("item >= 90")["item"]
    # By their number alone, they would have 0.4% of those places.
    assert 0.2 < tried.isin(ids[is_new]).mean() < 0.6
    assert tried[tried.isin(ids[is_new])].nunique() > 15
