import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec import Comparisons
from onebitrec.errors import InputError
from tests.recommender import small_data
from tests.recommender.small_data import rows

ANSWER = "user item sign threshold"
PAIR = "user winner loser"
STARS = rows((1, "a", 5), (1, "b", 1), (2, "a", 3))


def said(comparisons, columns=ANSWER):
    return sorted(comparisons.to_frame()[columns.split()].itertuples(index=False, name=None))


def test_a_whole_rating_is_two_rows_half_a_step_away():
    assert said(Comparisons.from_ratings(STARS))[-2:] == [(2, "a", -1, 3.5), (2, "a", 1, 2.5)]


def test_a_continuous_rating_is_an_interval_of_no_width():
    values = np.random.default_rng(0).uniform(-10, 10, 200)
    frame = Comparisons.from_ratings(rows(*((1, *cell) for cell in enumerate(values)))).to_frame()
    np.testing.assert_array_equal(frame["threshold"], values.repeat(2))
    assert frame["sign"].tolist() == [1, -1] * 200


@pytest.mark.parametrize(
    ("values", "like_at", "level"),
    [
        ([1, 2, 3, 4, 5], None, 3.5),
        ([1, 2, 3, 4, 5], 3, 2.5),
        ([1, 2, 3, 4, 5], 3.5, 3.5),
        ([1, 2, 3, 4, 5], 5, 4.5),
        (np.arange(1, 11) / 2, None, 3.75),
        (range(1, 11), None, 5.5),
        ([-1, 1], None, 0),
    ],
)
def test_the_like_level(values, like_at, level):
    table = rows(*((1, *cell) for cell in enumerate(values)))
    assert Comparisons.from_ratings(table, like_at=like_at).like_level == level


def test_a_like_level_from_the_midpoint_is_announced(caplog):
    obr.binarize(rows(*((1, value, value) for value in range(1, 11))))
    assert "6 or more counts as a like" in caplog.text


@pytest.mark.parametrize("like_at", [1, 5.5, np.nan])
def test_a_like_level_must_split_the_scale(like_at):
    with pytest.raises(InputError, match="like_at"):
        obr.binarize(STARS, like_at=like_at)


def test_pairs_keep_contradictions_and_have_no_like_level():
    pairs = Comparisons.from_pairs(rows((1, "a", "b"), (1, "b", "a"), (1, "a", "b"), columns=PAIR))
    assert said(pairs, "item versus sign") == [("a", "b", 1), ("a", "b", 1), ("b", "a", 1)]
    assert pairs.like_level is None


def test_a_ranking_gives_each_untied_pair_once():
    ranking = rows((1, "c", 2), (1, "a", 1), (1, "b", 2), (1, "d", 9), columns="user item rank")
    pairs = said(Comparisons.from_rankings(ranking), "item versus")
    assert ["".join(pair) for pair in pairs] == ["ab", "ac", "ad", "bd", "cd"]


@pytest.mark.parametrize(
    ("make", "table", "cause"),
    [
        ("from_pairs", rows((1, 2, 3), (1, 4, 4), columns=PAIR), "1.*itself"),
        ("from_rankings", rows((1, 2, 1), (1, 2, 2), columns="user item rank"), "1.*twice"),
        ("from_frame", rows((1, 2, 1, 0), (1, 3, 2, 0), columns=ANSWER), "Row 1 .*sign"),
        ("from_frame", rows((1, 2, 1, 0), (1, 3, 1, None), columns=ANSWER), "Row 1 .*threshold"),
        ("from_frame", rows((1, None, 1, 0), columns=ANSWER), "Row 0 .*item is missing"),
        ("from_frame", rows(("", 2, 1, 0), columns=ANSWER), "Row 0 .*user is missing"),
        ("from_frame", rows((1, 2, "up", 0), columns=ANSWER), "sign column"),
        ("from_frame", rows((1, 2, 1, "2"), columns="user item sign versus"), "Row 0 .*itself"),
        ("from_frame", rows((1, 2, 1, 0.5), columns="user item sign sequence"), "sequence"),
        ("from_frame", rows((1, 2), columns="user item"), "sign is missing"),
        ("from_frame", rows((1, 2, 1, 1), columns="user item sign sign"), "sign"),
        ("from_frame", rows(([1], 2, 1), columns="user item sign"), "numbers or text"),
        ("from_frame", rows(columns=ANSWER), "no rows"),
        ("from_frame", [1], "DataFrame"),
        ("from_pairs", [1], "DataFrame"),
    ],
)
def test_bad_tables_name_the_row_and_the_cause(make, table, cause):
    with pytest.raises(InputError, match=cause):
        getattr(Comparisons, make)(table)


def test_thumbs_on_a_stated_scale_sit_at_its_like_level():
    thumbs = Comparisons.from_frame(
        rows((1, 2, True), (1, 3, False), columns="user item sign"), scale=obr.Scale(1, 5, 1)
    )
    assert (said(thumbs), thumbs.like_level) == ([(1, 2, 1, 3.5), (1, 3, -1, 3.5)], 3.5)


@pytest.mark.parametrize("blank", [None, np.nan, ""])
def test_a_blank_versus_is_no_pair(blank):
    table = rows((1, 2, 1, blank), (1, 3, 1, 2), columns="user item sign versus")
    frame = Comparisons.from_frame(table).to_frame()
    assert frame["versus"].isna().tolist() == [True, False]
    assert list(map(repr, frame["item"].tolist())) == ["2", "3"]


def test_a_frame_goes_there_and_back():
    mixed = Comparisons.concat(
        [
            obr.binarize(small_data.stars(), "pairwise", sequences=2),
            Comparisons.from_pairs(small_data.pairs(50)),
        ]
    )
    again = Comparisons.from_frame(mixed.to_frame())
    pd.testing.assert_frame_equal(again.to_frame(), mixed.to_frame())
    assert (again.scale, again.like_level) == (obr.Scale(1, 5, 1), 3.5)


def test_an_answer_replaces_only_one_at_its_threshold():
    answers = rows(
        (1, 2, 1, 2.5, 9), (1, 2, 1, 3.5, 1), (1, 2, -1, 2.5, 5), columns=ANSWER + " time"
    )
    assert said(Comparisons.from_frame(answers)) == [(1, 2, 1, 2.5), (1, 2, 1, 3.5)]
    by_arrival = Comparisons.from_frame(answers.drop(columns="time"))
    assert said(by_arrival) == [(1, 2, -1, 2.5), (1, 2, 1, 3.5)]


@pytest.mark.parametrize(
    "when",
    [
        {"timestamp": 1_600_041_600_000},
        {"time": "2020-09-14"},
        {"time": 1_600_041_600},
        {"date": pd.Timestamp("2020-09-14")},
    ],
)
def test_times_become_seconds_as_they_do_for_ratings(when):
    answers = Comparisons.from_frame(rows((1, 2, 1, 0), columns=ANSWER).assign(**when))
    assert answers.to_frame()["time"].tolist() == [1_600_041_600]


def test_dither_sequences_are_not_repeats():
    bits = obr.binarize(STARS, "discrete", sequences=20)
    assert len(Comparisons.from_frame(bits.to_frame())) == 60


@pytest.mark.parametrize("order", [1, -1])
def test_thumbs_that_join_stars_take_their_like_level(order):
    parts = [
        Comparisons.from_ratings(STARS, like_at=3),
        Comparisons.from_ratings(rows(("3", "c", 1), ("3", "a", -1))),
        Comparisons.from_pairs(rows((4, "c", "a"), columns=PAIR)),
    ]
    mixed = Comparisons.concat(parts[::order])
    assert mixed.like_level == 2.5
    assert said(mixed)[-3:] == [(3, "a", -1, 2.5), (3, "c", 1, 2.5), (4, "c", 1, 0)]


@pytest.mark.parametrize("order", [1, -1])
def test_thumbs_take_a_like_level_that_has_no_scale(order):
    parts = [
        obr.binarize(rows((1, 1, 1), (1, 2, -1))),
        Comparisons.from_frame(rows((2, 1, 1, 3.5), columns=ANSWER)),
    ]
    assert set(Comparisons.concat(parts[::order]).to_frame()["threshold"]) == {3.5}


def test_two_scales_cannot_be_mixed():
    tens = rows(*((1, value, value) for value in range(1, 11)))
    with pytest.raises(InputError, match="Two scales"):
        Comparisons.concat(map(Comparisons.from_ratings, (STARS, tens)))


@pytest.mark.parametrize("seed", range(10))
def test_in_a_mix_each_cells_latest_thumb_or_rating_stands(seed, tmp_path):
    random, parts, latest = np.random.default_rng(seed), [], {}
    for number in range(5):
        cells = [divmod(int(cell), 4) for cell in random.choice(12, 8, replace=False)]
        values = ([1, 5, 2, 4] if number % 2 == 0 else [1, -1, 1, -1]) * 2
        table = rows(*((*cell, value) for cell, value in zip(cells, values, strict=True)))
        times = random.integers(1, 6, 8) if seed % 2 else np.zeros(8)
        part = Comparisons.from_ratings(table.assign(timestamp=times) if seed % 2 else table)
        part.save(tmp_path / "part.csv")
        parts.append(obr.read_comparisons(tmp_path / "part.csv") if seed > 4 else part)
        for cell, value, time in zip(cells, values, times, strict=True):
            sides = [(value, 3.5)] if number % 2 else [(1, value - 0.5), (-1, value + 0.5)]
            if cell not in latest or time >= latest[cell][0]:
                latest[cell] = time, [(*cell, *side) for side in sides]
    assert said(Comparisons.concat(parts)) == sorted(r for _, own in latest.values() for r in own)
