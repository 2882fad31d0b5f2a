"""A fit on a cluster against the same fit on one machine."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec import dithers
from onebitrec.data.rows import Rows
from onebitrec.distributed import sources
from onebitrec.distributed.fitting import prepare
from onebitrec.distributed.pool import ActorPool
from onebitrec.errors import InputError
from onebitrec.io.conversion import Encoding
from onebitrec.linalg.problem import HoldOut, Problem
from onebitrec.solvers import OBSVT1, OBSVT2
from tests.distributed.helpers import (
    GIVEN,
    QUICK,
    TOLERANCE,
    assert_same_model,
    cut,
    make_pairs,
    spread,
    write_files,
)

pytestmark = pytest.mark.slow


def both(client, data, whole, **settings):
    found = obr.Recommender(**settings).fit(data, client=client)
    assert_same_model(found, obr.Recommender(**settings).fit(whole))
    return found


def comparisons_on(client, data, workers=None, **settings):
    """The rows that the workers would fit, joined, and what was decided about them."""
    encoding = obr.Recommender(**settings).checked_config().encoding
    with ActorPool(client, workers or sorted(client.nthreads())) as parts:
        prepared = prepare(sources.source_of(data), encoding, parts)
        problem = prepared.problem
        held = problem.rows.fetch("sorted")
    shifted = zip(held, problem.edges, strict=False)
    rows = Rows.concat([replace(part, user=part.user + first) for part, first in shifted])
    assert len(held) == 1 or max(map(len, held)) < 0.6 * len(rows)
    return obr.Comparisons(replace(prepared.feedback, rows=rows))


def assert_same_comparisons(found, expected):
    found, expected = found.feedback, expected.feedback
    assert (found.schema, found.like_level) == (expected.schema, expected.like_level)
    ours, theirs = (
        obr.Comparisons(replace(bits, rows=replace(bits.rows.sorted(), time=None))).to_frame()
        for bits in (found, expected)
    )
    pd.testing.assert_frame_equal(ours, theirs, check_like=True)


def test_automatic_settings_are_those_of_one_machine(client, thumbs):
    found = both(client, spread(thumbs), thumbs, solver=OBSVT2(max_iterations=10))
    assert found.rank_ > 0
    with pytest.raises(InputError, match="does not hold"):
        found.recommend(1)
    assert len(found.recommend(1, history=thumbs)) == 10


def test_stars_with_text_ids_from_a_folder_and_an_address(client, stars, tmp_path):
    named = stars.assign(user="u" + stars["user"].astype(str), title=stars["item"].map(hex))
    folder = write_files(tmp_path / "stars", cut(named, 3))
    solver = OBSVT1(**GIVEN, side_information=False)
    found = both(client.scheduler.address, folder, named, solver=solver)
    assert found.rank_ > 0 and found.titles_[100] == "0x64"
    found.save(tmp_path / "model.obr")
    assert_same_model(obr.load(tmp_path / "model.obr"), found)


@pytest.mark.parametrize(("decimals", "solver"), [(0, "offsets"), (6, OBSVT2(max_iterations=6))])
def test_skewed_values_are_fitted_by_the_same_ranks(client, stars, decimals, solver):
    noise = np.random.default_rng(0).normal(0, 0.5, len(stars))
    # Each partition sees another stretch of the values.
    minutes = stars.assign(rating=np.exp(stars["rating"] + noise).round(decimals) + 1)
    minutes = minutes.sort_values("rating", ignore_index=True)
    found = obr.Recommender(solver).fit(spread(minutes), client=client)
    expected = obr.Recommender(solver).fit(minutes)
    assert found.fitted_.model.parameters.completion.warp is not None
    assert (found.scale_, found.like_level_) == (expected.scale_, expected.like_level_)
    np.testing.assert_allclose(found.predict(minutes), expected.predict(minutes), rtol=TOLERANCE)
    chances = (model.predict_proba(minutes) for model in (found, expected))
    np.testing.assert_allclose(*chances, atol=TOLERANCE)


def test_ratings_need_only_differ_between_the_parts(client, stars, tmp_path):
    frame = stars.assign(rating=1 + 2 * (stars["user"] // 250))
    folder = write_files(tmp_path, [rows for _, rows in frame.groupby("rating")])
    both(client, folder, frame, solver="offsets")


def test_straight_to_the_workers(client, thumbs, monkeypatch):
    from distributed import Client

    def relay(**message):
        raise AssertionError("A call went through the scheduler.")

    monkeypatch.setitem(client.cluster.scheduler.handlers, "proxy", relay)
    with Client(client.cluster, direct_to_workers=True, set_as_default=False) as direct:
        both(direct, spread(thumbs), thumbs, solver="offsets")


def test_pairs_on_the_current_client(client, stars):
    pairs = make_pairs(stars)
    with client.as_current():
        assert both(None, spread(pairs), pairs, solver=QUICK).rank_ > 0


def test_a_part_may_hold_only_passes(client, thumbs):
    passes = thumbs.assign(rating=thumbs["rating"].where(thumbs["user"] < 300, 0))
    both(client, spread(passes), passes, solver="offsets")


@pytest.mark.parametrize("collapse", [True, False])
def test_parts_that_each_see_one_threshold_or_no_pair(client, stars, collapse):
    threshold = np.where(stars["user"] < 500, 3.2, 2.7)
    frame = stars.assign(sign=np.sign(stars["rating"] - threshold), threshold=threshold)
    frame["versus"] = np.where((frame["user"] > 650) & (frame["item"] > 170), 100, np.nan)
    bits = obr.Comparisons.from_frame(frame.drop(columns="rating"), scale=(1, 5, 1))
    whole = Problem(bits.feedback.rows, (240, 80), bits.scale, bits.like_level, collapse=collapse)
    with ActorPool(client, sorted(client.nthreads())) as parts:
        source = sources.source_of(spread(bits.to_frame()))
        problem = prepare(source, Encoding(), parts).problem
        problem = problem if collapse else problem.separate()
        summary, held = problem.summary, problem.held_intervals(HoldOut(0.3, 7))
    for name, expected in vars(whole.summary).items():
        np.testing.assert_allclose(getattr(summary, name), expected, rtol=1e-12)
    for name in ("user", "item", "lower", "upper", "versus"):
        expected = getattr(whole.held_intervals(HoldOut(0.3, 7)), name)
        np.testing.assert_array_equal(getattr(held, name), expected)


def test_values_are_read_once_for_all_files(client, stars, tmp_path):
    # Alone, the first file would be thumbs, the second an error, and the last have no halves.
    stars = stars.assign(rating=stars["rating"].replace(3, 3.5))
    files = [stars[stars["rating"].isin(some)] for some in ([1], [2, 3.5], [], [4, 5])]
    found = comparisons_on(client, write_files(tmp_path, files))
    assert_same_comparisons(found, obr.Comparisons.from_ratings(stars))


@pytest.mark.parametrize(
    "values",
    [
        lambda stars: (stars >= 4) * 1,
        lambda stars: stars >= 4,
        lambda stars: np.where(stars >= 4, "up", "down"),
        lambda stars: np.sign(stars - 3),
        lambda stars: stars + np.linspace(0, 1, len(stars)),
    ],
    ids=["zero-one", "bool", "words", "passes", "continuous"],
)
def test_spellings_of_values(client, stars, values):
    frame = stars.sort_values("rating", ignore_index=True)
    frame = frame.assign(rating=values(frame["rating"])).rename(columns={"user": "userId"})
    found = comparisons_on(client, spread(frame.astype({"item": "category"})))
    assert_same_comparisons(found, obr.Comparisons.from_ratings(frame))


@pytest.mark.parametrize("time", [None, "numbers", "dates", "text", "words"])
def test_repeats_across_files_resolve_as_on_one_machine(client, stars, tmp_path, time):
    random = np.random.default_rng(1)
    log = pd.concat([stars.head(500)] * 12, ignore_index=True)
    log["rating"] = random.integers(1, 6, len(log))
    if time:
        seconds = pd.Series(1.6e9 + random.integers(0, 4, len(log)))
        seconds = seconds.mask(random.random(len(log)) < 0.2)
        dates = pd.to_datetime(seconds, unit="s")
        text = dates.dt.strftime("%Y-%m-%dT%H:%M:%S")
        words = dates.dt.strftime("%d %b %Y %H:%M:%S")
        log["timestamp"] = {"numbers": seconds, "dates": dates, "text": text, "words": words}[time]
    found = comparisons_on(client, write_files(tmp_path, cut(log, 12)))
    assert_same_comparisons(found, obr.Comparisons.from_ratings(log))


def test_a_date_and_a_time_of_day_in_two_columns(client, stars):
    log = pd.concat([stars.assign(time="09:30"), stars.assign(time="08:15", rating=1)])
    log = log.assign(date="2024-03-01").reset_index(drop=True)
    found = comparisons_on(client, spread(log))
    assert_same_comparisons(found, obr.Comparisons.from_ratings(log))
    assert found.to_frame()["threshold"].max() > 4


def test_repeated_comparisons_under_other_names(client, thumbs):
    log = pd.concat([thumbs, thumbs.assign(rating=-thumbs["rating"])], ignore_index=True)
    seconds = np.random.default_rng(2).integers(0, 3, len(log))
    log["created_at"] = pd.to_datetime(1.6e9 + seconds, unit="s")
    log = log.rename(columns={"user": "userId", "rating": "Sign"})
    assert_same_comparisons(comparisons_on(client, spread(log)), obr.Comparisons.from_frame(log))


def test_saved_comparisons_keep_scale_level_and_large_ids(client, stars, tmp_path):
    stars = stars.assign(item=stars["item"] + 2**60)
    bits = obr.binarize(stars, "gaussian", sequences=2, like_at=3)
    pairs = obr.Comparisons.from_pairs(make_pairs(stars))
    mixed = obr.Comparisons.concat([bits, pairs])
    for number, frame in enumerate(cut(mixed.to_frame(), 2)):
        obr.Comparisons.from_frame(frame).save(tmp_path / f"{number}.parquet")
    expected = obr.Comparisons.from_frame(mixed.to_frame(), scale=(1, 5, 1), like_level=2.5)
    assert_same_comparisons(comparisons_on(client, tmp_path), expected)


def test_one_large_file_is_read_in_pieces(client, tmp_path):
    rows = np.arange(2_100_000)
    thumbs = pd.DataFrame({"user": rows // 100, "item": rows % 100, "rating": rows % 3 - 1})
    thumbs.set_index("user").to_parquet(tmp_path / "all.parquet", row_group_size=900_000)
    assert len(sources.source_of(tmp_path).frames) == 2
    found = comparisons_on(client, tmp_path).to_frame()
    np.testing.assert_array_equal(found[["user", "item", "sign"]], thumbs)


@pytest.mark.parametrize(
    "dither",
    [
        dithers.Fixed(),
        dithers.Gaussian(spread=1e-12),
        dithers.Uniform(per="user", spread=1e-12),
        dithers.Gaussian(per="item", spread=1e-12),
        dithers.Discrete(per="user", centre={700: 2.2}, spread=1e-12),
    ],
    ids=repr,
)
def test_dithers_have_the_centres_of_all_the_data(client, stars, dither):
    stars = stars.sort_values("rating", ignore_index=True)
    found = comparisons_on(client, spread(stars), dither=dither, sequences=2)
    assert_same_comparisons(found, obr.binarize(stars, dither, sequences=2))


def test_draws_have_the_overall_spread_on_any_number_of_workers(client, stars):
    stars = stars.assign(rating=stars["rating"].where(stars["user"] < 400, 5))
    settings = {"dither": "gaussian", "sequences": 3}
    found = comparisons_on(client, spread(stars), **settings)
    alone = comparisons_on(client, spread(stars[::-1], 2), [min(client.nthreads())], **settings)
    assert_same_comparisons(found, alone)
    frame = found.to_frame()
    late = frame.loc[frame["user"] > 400, "threshold"]
    assert late.is_unique
    expected = stars["rating"].mean(), stars["rating"].std()
    assert (late.mean(), late.std()) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("order_only", [False, True])
def test_pairwise_dither_tells_the_truth(client, stars, order_only):
    dither = dithers.Pairwise(order_only=order_only)
    found = comparisons_on(client, spread(stars), dither=dither, sequences=2)
    expected = obr.binarize(stars, dither, sequences=2)
    assert (len(found), found.like_level) == (len(expected), expected.like_level)
    frame, rating = found.to_frame().query("sign != 0"), stars.set_index(["user", "item"])["rating"]

    def rated(column):
        return rating[pd.MultiIndex.from_frame(frame[["user", column]])].to_numpy()

    cutoff = rated("versus") if order_only else frame["threshold"]
    np.testing.assert_array_equal(np.sign(rated("item") - cutoff), frame["sign"])


@pytest.mark.parametrize("per", ["user", "item"])
def test_each_id_has_its_own_spread(client, stars, per):
    spreads = stars.groupby(per).size().index.to_series() / 500
    dither = dithers.Uniform(per=per, centre=3, spread=spreads)
    frame = comparisons_on(client, spread(stars), dither=dither, sequences=30).to_frame()
    widest = (frame["threshold"] - 3).abs().groupby(frame[per]).max()
    assert (widest / spreads).between(0.9, 1.001).all()


def test_ties_are_fitted_as_on_one_machine(client, stars):
    pairs = make_pairs(stars)
    pairs = pairs.assign(tie=np.arange(len(pairs)) % 5 == 0)
    assert both(client, spread(pairs), pairs).predict_tie(*pairs.iloc[0, :3]) > 0.1
