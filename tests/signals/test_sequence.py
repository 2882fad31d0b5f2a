"""The sequence model, on walks in which the last two items decide the next."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tqdm

import onebitrec as obr
from onebitrec.errors import InputError
from onebitrec.signals.sequence import Sequence
from tests.recommender import planted

N_USERS, LENGTH, N_ITEMS, STRIDES = 3000, 12, 101, (-37, -23, -10, 10, 23, 37)


def walks():
    """Each user keeps to one stride round a circle, so one item alone says little of the next."""
    random = np.random.default_rng(0)
    user, step = np.indices((N_USERS, LENGTH)).reshape(2, -1)
    first, stride = random.integers(N_ITEMS, size=N_USERS), random.choice(STRIDES, N_USERS)
    item, rating = (first[user] + step * stride[user]) % N_ITEMS, random.random(len(user)) < 0.85
    time = planted.START + 60 * (random.integers(10**5, size=N_USERS)[user] + step)
    return pd.DataFrame({"user": user, "item": item, "rating": 2 * rating - 1, "timestamp": time})


def fit(table, **settings):
    return obr.Recommender("offsets", **settings).fit(table)


def has_one(model):
    return model.fitted_.model.signals.get(Sequence) is not None


def walked(items, user=-1, rating=1):
    times = planted.START + 10**7 + np.arange(len(items))
    return pd.DataFrame({"user": user, "item": items, "rating": rating, "timestamp": times})


@pytest.fixture(scope="module")
def model():
    return fit(walks())


@pytest.fixture
def stages(monkeypatch):
    """Those that progress bars have shown."""
    shown = set()
    monkeypatch.setattr(tqdm.tqdm, "set_description", lambda bar, stage, refresh: shown.add(stage))
    return shown


def test_it_finds_the_next_item_where_the_quick_fit_does_not(model):
    def hit_rate(model):
        hits = []
        for user, (first, stride) in enumerate(zip(range(60), 10 * STRIDES, strict=True)):
            *items, wanted = (first + stride * np.arange(3)) % N_ITEMS
            moved = copy.copy(model).update(walked(items, -1 - user))
            hits.append(moved.recommend(-1 - user, 1, caution=0)["item"][0] == wanted)
        return np.mean(hits)

    quick = fit(walks(), sequence=False)
    assert has_one(model) and not has_one(quick)
    assert hit_rate(model) > 0.9 > 0.7 > hit_rate(quick)


def test_a_visitor_is_listed_for_as_a_user_is(model):
    thumbs = walked([5, 15, 25]).drop(columns="timestamp")
    expected = copy.copy(model).update(thumbs).recommend(-1, 3)
    found = model.recommend_for(thumbs["item"].tolist(), n=3)
    assert found["item"].tolist() == expected["item"].tolist()
    # Without an order, the walk may go on at either end.
    assert set(found["item"][:2]) == {35, 96}


@pytest.mark.parametrize("ratings", [[1, -1, 1], [-1, 1, -1]])
def test_explain_says_what_forgetting_would_do(model, ratings):
    moved = copy.copy(model).update(walked([5, 15, 25], rating=ratings))
    for item, effect in moved.explain(-1, 35)[["item", "effect"]].itertuples(index=False):
        whole, rest = (
            each.recommend(-1, allow=[35])["score"][0]
            for each in (moved, copy.copy(moved).forget(-1, item))
        )
        assert effect == pytest.approx(whole - rest, abs=0.1 * max(whole, rest))


def test_it_leaves_a_newcomer_and_a_new_item_to_the_other_signals(model):
    moved = copy.copy(model).update(walked([5, 500, 15]))
    inner = moved.fitted_.model
    signals = inner.signals.without(Sequence)
    plain = moved.with_fitted(replace(moved.fitted_, model=replace(inner, signals=signals)))
    found, expected = (each.recommend(-2, unknown="popular") for each in (moved, plain))
    pd.testing.assert_frame_equal(found, expected)
    user = walks().groupby("user")["rating"].min().idxmax()
    found, expected = (each.recommend(user, allow=[500], caution=0) for each in (moved, plain))
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.slow
def test_unrated_items_do_not_crowd_into_lists(data_folder):
    ratings = obr.read_ratings(data_folder / "ml-100k" / "u.data")
    rated, items = ratings[ratings["item"] % 5 > 0], obr.read_items(data_folder / "ml-100k")
    models = [obr.Recommender("offsets", sequence=s).fit(rated, items=items) for s in (True, False)]
    with_one, without = ((each.recommend(n=20)["item"] % 5 == 0).mean() for each in models)
    assert without / 2.5 < with_one < 2.5 * without


def test_a_stray_row_and_the_order_of_rows_change_few_places(model):
    stray = pd.concat([walks(), walked([100], user=7)]).sample(frac=1, random_state=0)
    before, after = (each.recommend(n=5)[["user", "item"]] for each in (model, fit(stray)))
    assert len(before.merge(after)) > 0.85 * len(before)


def test_it_is_not_trained_where_it_cannot_gain(stages):
    table = walks()
    sparse = table.assign(item=table["item"] + N_ITEMS * (table["user"] % 40))
    at_one_time = table.assign(timestamp=table.groupby("user")["timestamp"].transform("min"))
    shuffled = table.assign(timestamp=table["timestamp"].sample(frac=1, random_state=0).to_numpy())
    for hopeless in (
        table.drop(columns="timestamp"),
        sparse,
        at_one_time,
        shuffled,
        table.head(5000),
    ):
        fit(hopeless, progress=True)
    fit(table, recency=False, progress=True)
    pairs = table.drop(columns="rating").rename(columns={"item": "winner"}).assign(loser=N_ITEMS)
    fit(pairs, progress=True)
    assert stages and "what comes next" not in stages


def test_it_is_dropped_where_held_out_rows_do_not_gain(stages):
    table = walks()
    # Everyone takes the same steps, which the other signals already get right.
    first = table.groupby("user")["item"].transform("first")
    model = fit(table.assign(item=(first + table.index % LENGTH) % N_ITEMS), progress=True)
    assert "what comes next" in stages and not has_one(model)


def test_a_seed_gives_one_model_on_any_number_of_threads(monkeypatch):
    lists = []
    for threads in "1", "2":
        monkeypatch.setenv("ONEBITREC_THREADS", threads)
        lists.append(fit(planted.thumbs(), sequence=True).recommend())
    pd.testing.assert_frame_equal(*lists, check_exact=True)


def test_it_shows_progress_and_ctrl_c_leaves_the_earlier_model(model, monkeypatch):
    def interrupt(bar, stage, refresh):
        if stage == "what comes next":
            raise KeyboardInterrupt

    monkeypatch.setattr(tqdm.tqdm, "set_description", interrupt)
    again = copy.copy(model).set_params(sequence=True, progress=True)
    with pytest.raises(KeyboardInterrupt):
        again.fit(planted.thumbs())
    pd.testing.assert_frame_equal(again.recommend(0), model.recommend(0))


@pytest.mark.parametrize("n_rows", [2, 5, 30])
def test_it_can_be_asked_for_on_a_tiny_log(n_rows):
    table = planted.thumbs().head(n_rows).assign(rating=np.resize([1, -1], n_rows))
    assert np.isfinite(
        fit(table, sequence=True).recommend_for(table["item"][:1].tolist())["score"]
    ).all()


def test_an_impossible_setting_is_refused():
    with pytest.raises(InputError, match='sequence must be True or False, or "auto"'):
        fit(planted.thumbs(), sequence=3)
