import numpy as np
import pandas as pd
import pytest

from onebitrec.errors import InputError
from onebitrec.evaluation import splits
from onebitrec.evaluation.splits.folds import make_folds


def folds_of(table, split=None, test=None):
    return make_folds(table, split=split, test=test, like_at=None, seed=0)[0]


def cells(table):
    return set(zip(table["user"], table["item"], strict=True))


def test_the_default_is_the_standard_split(stars):
    (fold,) = folds_of(stars)
    expected = stars[np.random.default_rng(0).random(len(stars)) < 0.2]
    assert cells(fold.test) == cells(expected)


@pytest.mark.parametrize("split", ["random", "kfold", "time", "last", "new-users"])
def test_a_cell_rated_twice_is_on_one_side_and_validation_comes_from_training(stars, split):
    twice = pd.concat([stars, stars.assign(timestamp=stars["timestamp"] + 9999)])
    for fold in folds_of(twice, split):
        assert len(fold.train) + len(fold.test) == len(stars)
        assert not cells(fold.train) & cells(fold.test)
        assert cells(fold.validation.train) == cells(fold.train) - cells(fold.validation.test)
        assert cells(fold.validation.test) < cells(fold.train)


def test_k_fold_tests_every_row_once(stars):
    assert (np.sum(splits.KFold(folds=3).test_rows(stars), axis=0) == 1).all()


def test_by_time_never_trains_on_the_future_or_cuts_a_tie(stars):
    (fold,) = folds_of(stars.assign(timestamp=stars["timestamp"] // 50), "time")
    for part in (fold, fold.validation):
        assert part.train["timestamp"].max() < part.test["timestamp"].min()
    assert len(fold.test) == pytest.approx(len(stars) / 5, abs=50)


def test_leave_last_out_keeps_a_users_only_row():
    table = pd.DataFrame({"user": list("aaabcc"), "timestamp": [3, 9, 1, 5, 2, 2]})
    assert splits.LeaveLastOut().test_rows(table)[0].tolist() == [0, 1, 0, 0, 0, 1]


def test_new_users_train_on_their_first_rows_only(stars):
    (fold,) = folds_of(stars, splits.NewUsers(known=3))
    first_tested = fold.test.groupby("user")["timestamp"].min()
    known = fold.train.groupby("user")["timestamp"].agg(["size", "max"]).loc[first_tested.index]
    assert len(known) == 16
    assert (known["size"] == 3).all()
    assert (known["max"] < first_tested).all()


def test_no_test_pair_follows_by_transitivity(pairs):
    (fold,) = folds_of(pairs)
    trained = {(u, item) for u, *items in fold.train.itertuples(index=False) for item in items}
    for user, winner, loser in fold.test.itertuples(index=False):
        assert (user, winner) not in trained or (user, loser) not in trained
    assert set(fold.train.groupby("user").size()) == {21}  # All pairs of 7 items.


def test_held_out_items_do_not_depend_on_who_won(pairs):
    flipped = pairs.rename(columns={"winner": "loser", "loser": "winner"})
    split = splits.HeldOutItems()
    assert (split.test_rows(pairs)[0] == split.test_rows(flipped)[0]).all()


def test_given_test_rows_lose_the_cells_that_training_has(stars):
    (fold,), words = make_folds(stars[:1500], split=None, test=stars[1400:], like_at=None, seed=0)
    assert cells(fold.test) == cells(stars[1500:])
    assert "100 of them were dropped" in words


def test_ids_match_when_only_one_table_has_them_as_text(stars):
    test = stars[1500:].astype({"user": str})
    assert folds_of(stars[:1500], test=test)[0].unseen() == (0, 0)


def test_passes_are_neither_likes_nor_dislikes(thumbs):
    (fold,) = folds_of(thumbs.assign(rating=thumbs["rating"].mask(thumbs.index < 300, 0)))
    assert cells(fold.train) | cells(fold.test) == cells(thumbs[300:])


def test_splits_that_cannot_work_say_why(stars, pairs):
    with pytest.raises(InputError, match="timestamp"):
        folds_of(stars.drop(columns="timestamp"), "time")
    with pytest.raises(InputError, match="pairs"):
        folds_of(pairs, "random")
    with pytest.raises(InputError, match="0 to test"):
        folds_of(stars, splits.NewUsers(known=500))
    with pytest.raises(InputError, match="not both"):
        folds_of(stars, "time", stars)
