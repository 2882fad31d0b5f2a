"""DataFrames get the same matching and checks as files, and a stored reading never guesses."""

import json

import numpy as np
import pandas as pd
import pytest

from onebitrec.errors import InputError
from onebitrec.io import RatingSchema, Scale, clean_ratings
from onebitrec.io.conversion import Encoding, to_interactions


def frame_of(*ratings):
    return pd.DataFrame({"user": 1, "item": range(len(ratings)), "rating": list(ratings)})


def ratings_of(frame, **options):
    return clean_ratings(frame, **options)[0]["rating"].tolist()


STARS = clean_ratings(frame_of(1, 3, 5))[1]
ZERO_ONE = clean_ratings(frame_of(0, 1))[1]
VOTES = clean_ratings(frame_of(-1, 0, 1))[1]
ONE_TWO = clean_ratings(frame_of(1, 2), thumbs=(1, 2))[1]


def test_names_are_matched_and_ids_keep_their_type():
    frame = pd.DataFrame(
        {
            "Liked": [True, False],
            "movieId": pd.Categorical(["7", "007"]),
            "User ID": np.array([3, 4], dtype=np.uint8),
            "date": pd.to_datetime(["1970-01-02 01:00+01:00", "1970-01-03 01:00+01:00"]),
        }
    )
    ratings, reading = clean_ratings(frame)
    assert ratings.to_numpy().tolist() == [[3, "7", 1, 86_400], [4, "007", -1, 172_800]]
    assert (ratings["user"].dtype, ratings["item"].dtype) == (np.uint8, "category")
    assert RatingSchema.from_dict(json.loads(json.dumps(ratings.attrs["reading"]))) == reading


def test_ids_in_the_index_and_nullable_types():
    frame = frame_of(1, 3, 5).convert_dtypes().set_index(["user", "item"])
    assert clean_ratings(frame)[0].to_numpy().tolist() == [[1, 0, 1], [1, 1, 3], [1, 2, 5]]


def test_the_input_is_left_alone():
    frame = frame_of(1.0, 3.0, 5.0).assign(timestamp=[1, 2, 3])
    before = frame.copy()
    ratings, _ = clean_ratings(frame)
    ratings.iloc[0] = 9
    pd.testing.assert_frame_equal(frame, before)
    assert not frame.attrs


@pytest.mark.parametrize(
    ("values", "options"),
    [
        ((1, 2, 4, 5), {}),
        ((0, 1, 2, 5), {"unrated": None}),
        ((0, 1, 2, 4, 5), {"unrated": 0}),
        ((0, 1, 1, 0), {}),
        ((0, 1, -1, 0), {}),
        ((1, 2, 2, 1), {"thumbs": (1, 2)}),
        (("up", "skip", "down", "up"), {}),
        ((0.31, -2.5, 0.0, 1.0), {}),
    ],
)
def test_cleaning_again_changes_nothing_and_says_nothing(values, options, notices):
    ratings, reading = clean_ratings(frame_of(*values), **options)
    notices.clear()
    for rows in ([0, 1, 2, 3], [0], [1], [0, 1], [2, 3]):
        again, same = clean_ratings(ratings.iloc[rows])
        pd.testing.assert_frame_equal(again, ratings.iloc[rows].reset_index(drop=True))
        assert same == reading
    assert not notices.messages


@pytest.mark.parametrize("low", [0, 1])
@pytest.mark.parametrize(
    "as_thumbs",
    [lambda liked: liked, lambda liked: liked * 1, lambda liked: liked * 1.0, lambda x: 2 * x - 1],
)
def test_stars_overwritten_with_thumbs_are_thumbs(low, as_thumbs):
    ratings, _ = clean_ratings(frame_of(*[low, 3, 5] * 10), unrated=None)
    ratings["rating"] = as_thumbs(ratings["rating"] >= 4)
    thumbs, reading = clean_ratings(ratings)
    assert reading.scale is None
    assert thumbs["rating"].tolist() == [-1, -1, 1] * 10


def test_votes_overwritten_with_zero_and_one_have_no_passes():
    votes, _ = clean_ratings(frame_of(-1, 0, 1))
    assert ratings_of(votes.assign(rating=(votes["rating"] > 0).astype(int))) == [-1, -1, 1]


@pytest.mark.parametrize(
    ("reading", "given", "expected"),
    [
        (STARS, [1], [1]),
        (STARS, [4, 5], [4, 5]),
        (ZERO_ONE, [0], [-1]),
        (ZERO_ONE, [-1, 1], [-1, 1]),
        (ZERO_ONE, ["Down"], [-1]),
        (VOTES, [0], [0]),
        (ONE_TWO, [1], [-1]),
        (ONE_TWO, [2, "up"], [1, 1]),
        (ONE_TWO, [1, -1], [1, -1]),
        (RatingSchema(Scale(1, 5, 1), unrated=0), [0, 2], [2]),
    ],
)
def test_a_stored_reading_is_applied(reading, given, expected):
    ratings, same = clean_ratings(frame_of(*given), reading=reading)
    assert ratings["rating"].tolist() == expected
    assert same == reading


def test_values_already_read_are_not_mapped_twice():
    likes, _ = clean_ratings(frame_of(2), thumbs=(1, 2))
    assert ratings_of(likes, reading=ONE_TWO) == [1]


def test_a_lone_one_that_was_read_as_a_thumb_is_one_star_to_a_stars_reading():
    assert clean_ratings(clean_ratings(frame_of(1))[0], reading=STARS)[1] == STARS


@pytest.mark.parametrize("given", [["up", "down"], [True, False]])
def test_thumbs_given_to_a_stars_reading_come_back_as_thumbs(given):
    ratings, reading = clean_ratings(frame_of(*given), reading=STARS)
    assert (ratings["rating"].tolist(), reading.scale) == ([1, -1], None)


def test_a_stored_reading_remembers_the_column_names():
    frame = frame_of(1, 3, 5).set_axis(["a", "b", "c"], axis=1)
    _, reading = clean_ratings(frame, columns=["a", "b", "c"])
    assert ratings_of(frame.head(1), reading=reading) == [1]
    assert ratings_of(frame_of(2), reading=reading) == [2]


@pytest.mark.parametrize(
    ("frame", "reading", "message"),
    [
        (frame_of(6), STARS, "off the scale 1 to 5"),
        (frame_of(3.5), STARS, "off the scale"),
        (frame_of(-1), STARS, "Write thumbs as"),
        (frame_of(4), ZERO_ONE, "not one of the thumb values"),
        (frame_of(-1, 1, 2), ONE_TWO, "not one of the thumb values"),
        (frame_of(1, np.nan).set_axis(["a", "b"]), None, "row 'b'.*dropna"),
        (frame_of("up", None), None, "row 1.*dropna"),
        (frame_of(1, np.inf), None, "row 1.*infinite"),
        (frame_of(1, 0).assign(user=[1, None]), None, "row 1.*user id is missing"),
        (frame_of(1, 0).assign(item=[[1], [2]]), None, "not lists"),
        (frame_of(), None, "no rows"),
        (frame_of(1).drop(columns="item"), None, "no item column"),
        ([(1, 1, 1)], None, "DataFrame, not list"),
    ],
)
def test_bad_frames(frame, reading, message):
    with pytest.raises(InputError, match=message):
        clean_ratings(frame, reading=reading)


@pytest.mark.parametrize("span", [10, 2**16, 2**31 - 1, 2**62])
def test_repeats_match_a_plain_sort(span):
    rng = np.random.default_rng(span)
    ids = np.r_[0, span - 1, rng.integers(0, span, 8)]
    frame = pd.DataFrame(
        {
            "user": rng.choice(ids, 300),
            "item": rng.choice(ids, 300),
            "rating": rng.normal(size=300),
            "timestamp": rng.integers(0, 5, 300),
        }
    )
    latest = frame.sort_values("timestamp", kind="stable").groupby(["user", "item"]).tail(1)
    expected = latest.sort_index().reset_index(drop=True)
    pd.testing.assert_frame_equal(clean_ratings(frame)[0], expected)


EDITS = {
    "halved": lambda stars: np.ceil(stars / 2),
    "halved as integers": lambda stars: ((stars + 1) // 2).astype(int),
    "clipped": lambda stars: stars.clip(upper=7),
    "in three classes": lambda stars: np.ceil(stars / 4),
    "raised": lambda stars: stars // 2 + 3,
    "turned": lambda stars: 11 - stars,
}


@pytest.mark.parametrize("copies", [1, 30])
@pytest.mark.parametrize("edit", EDITS)
def test_edited_ratings_are_read_as_a_new_table_of_them_is(edit, copies):
    read, _ = clean_ratings(frame_of(*[*range(1, 11)] * copies))
    read["rating"] = EDITS[edit](read["rating"])
    assert clean_ratings(read)[1] == clean_ratings(frame_of(*read["rating"]))[1]


def test_rounded_rescaled_or_merged_ratings_do_not_keep_a_guessed_scale():
    halves, _ = clean_ratings(frame_of(*np.arange(1, 11) / 2))
    assert clean_ratings(halves.assign(rating=np.ceil(halves["rating"])))[1] == STARS
    fine, schema = clean_ratings(frame_of(*np.linspace(-10, 10, 500)))
    assert clean_ratings(fine.assign(rating=fine["rating"] / 10))[1].scale == Scale(-1, 1, 0)
    assert clean_ratings(fine[3:-3])[1] == schema
    tens, _ = clean_ratings(frame_of(*[*range(1, 11)] * 3))
    with pytest.raises(InputError, match="thumbs or stars"):
        clean_ratings(tens.assign(rating=np.ceil(tens["rating"] / 5)))


def test_a_stated_scale_stays_while_the_ratings_lie_on_it():
    read, schema = clean_ratings(frame_of(*[1, 3, 5] * 10), scale=(1, 10))
    assert clean_ratings(clean_ratings(read)[0])[1].scale == schema.scale == Scale(1, 10, 1)


def test_pieces_of_one_table_share_its_scale_unless_one_was_edited():
    read, schema = clean_ratings(frame_of(*[3, 4, 6, *range(1, 11)] * 6))
    assert to_interactions(Encoding(), [read[:3], read[3:]]).opinions.schema == schema
    halved = read.assign(rating=np.ceil(read["rating"] / 2))
    both = to_interactions(Encoding(), [halved[:39], halved[39:]])
    assert both.opinions.schema.scale == Scale(1, 5, 1)
    with pytest.raises(InputError, match="Two scales"):
        to_interactions(Encoding(), [read[:39], halved[39:]])
