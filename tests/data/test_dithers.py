import numpy as np
import pandas as pd
import pytest
from scipy import stats

from onebitrec import Comparisons, Recommender, binarize
from onebitrec.dithers import BY_NAME, Discrete, Fixed, Gaussian, Pairwise, Uniform, by_name
from onebitrec.errors import InputError
from tests.recommender import small_data
from tests.recommender.small_data import rows

STARS = small_data.stars()
MEAN, DEVIATION = STARS["rating"].mean(), STARS["rating"].std(ddof=0)


def with_ratings(dither, **options):
    return binarize(STARS, dither, **options).to_frame().merge(STARS, on=["user", "item"])


@pytest.mark.parametrize("per", ["cell", "user", "item"])
@pytest.mark.parametrize("name", ["fixed", "gaussian", "uniform", "discrete"])
def test_each_sign_is_true_and_no_rating_ties_with_its_threshold(name, per):
    bits = with_ratings(by_name(name, per=per), sequences=3)
    assert len(bits) == 3 * len(STARS)
    assert (bits["sign"] * (bits["rating"] - bits["threshold"]) > 0).all()


@pytest.mark.parametrize(
    ("dither", "law"),
    [
        (Gaussian(), stats.norm(MEAN, DEVIATION)),
        (Gaussian(centre=2, spread=0.5), stats.norm(2, 0.5)),
        (Uniform(), stats.uniform(MEAN - 3**0.5 * DEVIATION, 12**0.5 * DEVIATION)),
        (Uniform(centre=3, spread=2.5), stats.uniform(0.5, 5)),
    ],
)
def test_thresholds_follow_their_law_whatever_the_rating(dither, law):
    bits = with_ratings(dither, sequences=8)
    assert stats.kstest(bits["threshold"], law.cdf).pvalue > 0.001
    assert bits["threshold"].is_unique
    ups = (bits["sign"] > 0).groupby(bits["rating"]).mean()
    np.testing.assert_allclose(ups, law.cdf(ups.index), atol=0.03)


def test_discrete_levels_on_whole_stars_ask_at_least_without_bias():
    bits = with_ratings(Discrete(centre=3, spread=2, levels=4), sequences=8)
    shares = bits["threshold"].value_counts(normalize=True)
    assert sorted(shares.index) == [0.5, 1.5, 3.5, 4.5]
    np.testing.assert_allclose(shares, 0.25, atol=0.015)


def test_discrete_levels_between_the_stars_give_an_unbiased_rating():
    bits = with_ratings(Discrete(centre=3, spread=1.5, levels=6), sequences=8)
    # The six levels ask "at least 2, 2, 3, 4, 4, 5?", each stored half a step lower.
    ups = (bits["sign"] > 0).groupby(bits["rating"]).mean()
    np.testing.assert_allclose(ups, np.array([0, 2, 3, 5, 6]) / 6, atol=0.03)


@pytest.mark.parametrize("per", ["user", "item"])
def test_centres_are_shrunk_means(per):
    groups = STARS.groupby(per)["rating"]
    expected = (groups.sum() + 5 * MEAN) / (groups.size() + 5)
    bits = with_ratings(Gaussian(per=per, spread=1e-9))
    np.testing.assert_allclose(bits["threshold"], bits[per].map(expected), atol=1e-7)


def test_supplied_centres_are_used_and_the_rest_get_the_mean():
    bits = with_ratings(Uniform(per="user", centre={"1": 2.0, 999: 1.0}, spread=1e-9))
    np.testing.assert_allclose(bits["threshold"], np.where(bits["user"] == 1, 2, MEAN), atol=1e-7)


def test_pilot_centres_follow_the_items():
    bits = with_ratings(Gaussian(per="item", centre="pilot"), sequences=30)
    means = bits.groupby("item")[["threshold", "rating"]].mean()
    assert means.corr().iloc[0, 1] > 0.3


@pytest.mark.parametrize("name", list(BY_NAME)[1:])
def test_the_seed_decides_the_draws(name):
    first, same, other = (binarize(STARS, name, seed=seed).to_frame() for seed in (1, 1, 2))
    assert first.equals(same)
    assert not first.equals(other)


def test_bits_keep_no_trace_of_the_ratings():
    changed = STARS.replace({"rating": {4: 5, 2: 3}})
    first, second = (binarize(table).to_frame() for table in (STARS, changed))
    assert first.equals(second)
    assert first.attrs == second.attrs


@pytest.mark.parametrize("references", ["spread", "random", "favourites"])
def test_pairwise_compares_each_other_rating_with_each_reference(references):
    bits = with_ratings(Pairwise(references=references), sequences=3)
    assert (bits["sign"] * (bits["rating"] - bits["threshold"]) > 0).all()
    sizes = bits.groupby(["user", "item"])["sign"].transform("size")
    assert set(sizes) == {2, 3}
    for user, own in bits[sizes == 3].groupby("user"):
        whole = bits[(sizes == 2) & (bits["user"] == user)].drop_duplicates("item")["rating"]
        asked = own.drop_duplicates(["sequence", "threshold"])["threshold"]
        assert sorted(asked) == sorted(np.maximum(whole - 0.5, 1.5))


@pytest.mark.parametrize(("references", "expected"), [("favourites", [8, 9]), ("spread", [3, 7])])
def test_which_references_are_chosen(references, expected):
    table = rows(*((1, value, value) for value in range(1, 10)))
    bits = binarize(table, Pairwise(references=references, order_only=True), sequences=2)
    assert sorted(set(bits.to_frame()["versus"])) == expected


def test_order_only_reveals_no_rating_and_counts_its_ties(caplog):
    bits = binarize(STARS, Pairwise(order_only=True), sequences=2)
    frame, rating = bits.to_frame().query("sign != 0"), STARS.set_index(["user", "item"])["rating"]
    own, other = (
        rating[pd.MultiIndex.from_frame(frame[["user", side]])].to_numpy()
        for side in ("item", "versus")
    )
    assert (frame["sign"] * (own - other) > 0).all()
    assert (bits.scale, bits.like_level, set(frame["threshold"])) == (None, None, {0})
    total = 2 * (len(STARS) - 2 * small_data.N_USERS)
    assert f"{total - len(frame):,} ties of {total:,}" in caplog.text
    assert Recommender("offsets").fit(bits).recommend(n=None).merge(STARS).empty


def test_a_user_with_too_few_ratings_keeps_them_whole():
    table = rows((1, 1, 5), (1, 2, 1), (2, 1, 3))
    frames = binarize(table, "pairwise", sequences=4), Comparisons.from_ratings(table)
    assert sorted(frames[0].to_frame().to_numpy().tolist()) == sorted(
        frames[1].to_frame().to_numpy().tolist()
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Gaussian(per="row"), "per"),
        (lambda: Gaussian(spread=0), "spread"),
        (lambda: Gaussian(centre="pilot"), "per="),
        (lambda: Fixed(centre=np.inf), "centre"),
        (lambda: Discrete(levels=3), "even"),
        (lambda: Pairwise(references="worst"), "references"),
        (lambda: by_name("pairwise", per="item"), "each user"),
        (lambda: by_name("pairwise", per="row"), "per"),
        (lambda: binarize(STARS, Gaussian), "dither must be"),
        (lambda: binarize(STARS, sequences=0), "sequences"),
        (lambda: binarize(STARS, Fixed(per="user", centre={"x": 1})), "None of the ids"),
        (lambda: binarize(STARS, Fixed(per="user", centre={1: np.nan})), "finite"),
        (lambda: binarize(small_data.thumbs(), "gaussian"), "thumbs"),
    ],
)
def test_impossible_dithers_are_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
