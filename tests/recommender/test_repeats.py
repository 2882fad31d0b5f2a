"""One rule for repeats, whichever way the feedback comes in."""

import copy

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec import Comparisons
from tests.recommender import small_data
from tests.recommender.small_data import all_predictions, assert_same_model, rows

pytestmark = pytest.mark.filterwarnings("ignore:Later passes")

TIMED = "user item rating timestamp"
ANSWER = "user item sign threshold"
LATER = 1_700_000_000


def verdict(model, user, item):
    return model.explain(user, model.items_[-1], n=None).set_index("item")["sign"][item]


def random_log(random, times):
    """Single rows of every kind, by and about few enough known and new ids that many repeat."""
    log = []
    for _ in range(60):
        user, item = random.choice([1, 2, 502, 501]), random.choice([101, 102, 170, 902, 901])
        kind = random.integers(4)
        said = [
            {"item": item, "rating": random.integers(1, 6)},
            {"item": item, "sign": random.integers(-1, 2)},
            {"item": item, "sign": random.choice([-1, 1]), "threshold": random.choice([1.9, 2.9])},
            {"winner": item, "loser": random.choice([103, 903])},
        ][kind]
        # An untimed pair is a new choice each time, so a replay would rightly add it again.
        if times == "all" or kind == 3 or (times == "some" and random.random() < 0.5):
            said["timestamp"] = LATER * (times != "none") + random.integers(20)
        log.append(pd.DataFrame([{"user": user, **said}]))
    return log


def held(model):
    frame = pd.DataFrame(model.fitted_.model.users.everyone().rows.columns())
    said = frame[["user", "item", "versus", "sign", "threshold", "kind"]]
    return sorted(said.itertuples(index=False, name=None))


def assert_same_state(first, second):
    assert held(first) == held(second)
    assert first.users_.tolist() == second.users_.tolist()
    assert first.items_.tolist() == second.items_.tolist()
    np.testing.assert_allclose(all_predictions(first), all_predictions(second), atol=1e-4)
    lists = (model.recommend([1, 2, 3, 501, 502], n=20) for model in (first, second))
    pd.testing.assert_frame_equal(*lists, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("times", ["all", "none", "some"])
@pytest.mark.parametrize("seed", range(4))
def test_a_batch_single_rows_and_a_replay_end_alike(fitted, seed, times, tmp_path):
    log, kind = random_log(np.random.default_rng(seed), times), ("stars", "bayes")[seed % 2]
    # Two users have been there before, so that these times are not stray.
    start = fitted(kind).update(rows((5, 101, 4, LATER - 1), (6, 101, 4, LATER - 1), columns=TIMED))
    batch, single = copy.copy(start).update(log), start
    for number, row in enumerate(log):
        single.update(row)
        if number == 30:
            single.save(tmp_path / "half.obr")
            single = obr.load(tmp_path / "half.obr")
    assert_same_state(single, batch)
    # Among timed rows, one without a time happens anew whenever it is given.
    if times != "some":
        assert_same_state(single.update(log), batch)


@pytest.mark.parametrize("seed", range(10))
def test_the_latest_thumb_stands_as_a_plain_loop_says(fitted, seed):
    random = np.random.default_rng(seed)
    log = rows(*zip(*random.integers((500, 101, 0), (502, 104, 2), (30, 3)).T, strict=True))
    log["rating"] = 2 * log["rating"] - 1
    log["timestamp"] = np.where(
        random.random(30) < 0.3, np.nan, LATER + random.integers(9, size=30)
    )
    latest, clock = {}, -np.inf
    for user, item, sign, time in log.itertuples(index=False):
        when = clock + 0.5 if np.isnan(time) else time
        clock = np.fmax(clock, time)
        if when >= latest.get((user, item), (-np.inf,))[0]:
            latest[user, item] = when, sign
    expected = {cell: sign for cell, (_, sign) in latest.items()}

    as_signs = log.rename(columns={"rating": "sign"})
    for bits in (obr.binarize(log), Comparisons.from_frame(as_signs)):
        assert bits.to_frame().set_index(["user", "item"])["sign"].to_dict() == expected
    for given in (as_signs, log.assign(rating=3 + 2 * log["rating"])):
        model = fitted("stars").update(given)
        assert {cell: verdict(model, *cell) for cell in expected} == expected


@pytest.mark.parametrize("saved", [False, True])
def test_an_untimed_dislike_outlasts_a_replay_but_not_a_later_like(fitted, saved, tmp_path):
    like = rows((500, 101, 5, LATER), columns=TIMED)
    model = fitted("stars").update(like).update(rows((500, 101, 1)))
    if saved:
        model.save(tmp_path / "model.obr")
        model = obr.load(tmp_path / "model.obr")
    assert verdict(model.update(like), 500, 101) == -1
    assert verdict(model.update(like.assign(timestamp=LATER + 1)), 500, 101) == 1


def test_an_untimed_dislike_in_a_fit_outlasts_a_replay():
    stars = small_data.stars()
    user, item = stars.query("rating == 5").iloc[0][["user", "item"]].astype(int)
    model = obr.Recommender("offsets").fit([stars, rows((user, item, "down"))])
    assert verdict(model.update(stars), user, item) == -1


def test_joined_answers_and_thumbs_keep_their_meaning(fitted, tmp_path):
    user, item = small_data.stars().query("rating == 5").iloc[0][["user", "item"]].astype(int)
    parts = [
        Comparisons.from_frame(rows((user, item, 1, 2.5), columns=ANSWER)),
        obr.binarize(rows((500, 102, 1))),
    ]
    joined, expected = Comparisons.concat(parts), fitted("stars").update(parts)
    np.testing.assert_array_equal(expected.predict(user, item), fitted("stars").predict(user, item))
    joined.save(tmp_path / "joined.csv")
    for given in (joined, joined.to_frame(), obr.read_comparisons(tmp_path / "joined.csv")):
        assert_same_model(fitted("stars").update(given), expected)


def test_a_timed_pair_counts_each_time_in_one_table_and_once_in_two(fitted):
    pair = rows((1, 150, 160, LATER), columns="user winner loser timestamp")
    twice, once = pd.concat([pair, pair]), fitted("pairs").update(pair)
    assert len(Comparisons.from_pairs(twice)) == 2
    assert_same_model(fitted("pairs").update([pair, pair]), once)
    assert_same_model(fitted("pairs").update([pair, twice]), fitted("pairs").update(twice))


@pytest.mark.parametrize("column", ["rating", "sign"])
def test_the_date_order_is_remembered(column, tmp_path):
    data = rows((1, 1, 1, "03/01/1998"), (1, 2, -1, "03/02/1998"), columns="user item rating date")
    obr.Recommender("offsets").fit(data, day_first=False).save(tmp_path / "model.obr")
    model = obr.load(tmp_path / "model.obr")
    model.update(rows((1, 1, -1, "04/02/1998"), columns=f"user item {column} date"))
    assert verdict(model, 1, 1) == -1
    model.update(rows((1, 1, 1, "25/04/1998"), columns=f"user item {column} date"))
    assert verdict(model, 1, 1) == 1


def test_rows_that_come_too_late_or_far_too_early_get_a_notice(fitted, caplog):
    model = fitted("stars").update(rows((500, 101, 5, LATER), (500, 102, 5, LATER), columns=TIMED))
    assert "Found 2 rows dated far" in caplog.text and "Dropped" not in caplog.text
    model.update(rows((500, 101, 1, 9), (500, 102, 1, 9), (500, 103, 1, 9), columns=TIMED))
    assert "Dropped 2 rows" in caplog.text
    model.update(rows((500, 101, 1, "2198-02-04"), columns=TIMED))
    assert "such as 2198-02-04" in caplog.text


def test_passes_that_replace_thumbs_are_counted():
    thumbs = small_data.thumbs()
    with pytest.warns(UserWarning, match="replaced 1,000 thumbs.*views="):
        obr.Recommender("offsets").fit(
            [thumbs, thumbs[:1000].drop(columns="rating").assign(sign=0)]
        )
