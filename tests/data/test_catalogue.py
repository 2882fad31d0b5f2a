"""The catalogue as a table: kinds, features, filters, changes and storage."""

import copy
import datetime
import json
import logging
import pickle

import numpy as np
import pandas as pd
import pytest

from onebitrec.data.catalogue import Catalogue
from onebitrec.errors import InputError
from onebitrec.io.conversion.catalogues import to_catalogue, with_rows
from onebitrec.io.conversion.filters import matching

N = 300
GENRES = ["Comedy", "Drama", "Film Noir", "War"]
WORDS = [f"word{at}" for at in range(400)]


def invented(n=N, seed=0, first=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "item": np.arange(first, first + n),
            "colour": rng.choice(["red", "green", "blue"], n),
            "genres": ["|".join(rng.permutation(GENRES)[: rng.integers(1, 4)]) for _ in range(n)],
            "price": rng.lognormal(2, 2, n).round(2),
            "added": pd.Timestamp("2017-06-01") + pd.to_timedelta(rng.integers(0, 9000, n), "h"),
            "blurb": [" ".join(rng.choice(WORDS, 6)) for _ in range(n)],
            "shelf_id": rng.integers(1, 6, n),
            "sale": rng.random(n) < 0.3,
            "url": [f"https://shop.example/{seed}/{at}" for at in range(n)],
            "emb": list(rng.normal(size=(n, 5))),
        }
    )
    for name in ("colour", "genres", "price", "added", "blurb", "emb"):
        frame[name] = frame[name].mask(rng.random(n) < 0.1)
    return frame


@pytest.fixture(scope="module")
def table():
    return invented()


@pytest.fixture(scope="module")
def shop(table):
    return to_catalogue(table, "item")


def features(catalogue, name=None):
    matrix = catalogue.encoded(np.arange(len(catalogue.ids))).toarray()
    if name is None:
        return matrix
    return matrix[:, catalogue.feature_columns == list(catalogue.kinds).index(name)]


def of_column(values, name="x", kind=None):
    frame = pd.DataFrame({"item": range(len(values)), name: values})
    return to_catalogue(frame, "item", kind and {name: kind})


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("x", ["a", "b", "a", None], "category"),
        ("x", [True, False, True, None], "category"),
        ("x", [0, 1, 1], "category"),
        ("x", ["02139", "60614", "02139"], "category"),
        ("x", pd.Categorical([3, 7, 3]), "category"),
        ("occupation", [3, 7, 3], "category"),
        ("x", ["Acme, Inc.", "Bolt, Inc.", "Cog", "Acme, Inc."], "category"),
        ("x", ["a|b", "c"], "list"),
        ("x", ["Drama, War", "War", "Comedy, Drama", "Comedy"], "list"),
        ("x", ["a;b", "b;c", "a;c"], "list"),
        ("x", [["a"], {"a", "b"}, np.array(["c"]), [], None], "list"),
        ("x", ['["a", "b"]', "['a']", "[]"], "list"),
        ("x", [[1, 2], [2], [3, 4, 5]], "list"),
        ("x", [3, 7, 3], "number"),
        ("x", pd.array([3, None, 8], "Int64"), "number"),
        ("x", ["$1,299.00", "4.5", "n/a"], "number"),
        ("x", [*map(str, range(20)), "Free"], "number"),
        ("x", pd.to_timedelta([1, 2], "h"), "number"),
        ("x", ["2020-01-02", "2021-03-04T10:00:00Z"], "date"),
        ("x", ["01-Jan-1995", "Mar 3, 2001"], "date"),
        ("x", [datetime.date(2020, 1, 2), datetime.date(2021, 1, 2), None], "date"),
        ("x", pd.date_range("2020", periods=3, tz="Asia/Tokyo"), "date"),
        ("created_at", [1_600_000_000, 1_700_000_000], "date"),
        ("x", ["Well, it was a fine day", "No, it rained all day"], "text"),
        ("x", ["東京の美しい夜の物語", "京都の静かな朝の物語"], "text"),
        ("title", ["Up", "Down"], "text"),
        ("x", [[0.1, 0.2], [0.3, 0.1], None], "vector"),
        ("x", ["[0.1 0.2]", "[0.3, 1e-2]", ""], "vector"),
        ("x", ["AB-1", "AB-2", "AB-3"], "ignore"),
        ("x", [5, 5], "ignore"),
        ("x", [None, None], "ignore"),
        ("x", [np.nan, np.nan], "ignore"),
        ("x", [{"a": 1}, {"a": 1}], "ignore"),
    ],
)
def test_kinds(name, values, kind):
    catalogue = of_column(values, name)
    assert catalogue.kinds == {name: kind}
    assert np.isfinite(features(catalogue)).all()
    assert features(Catalogue.from_stored(*catalogue.to_stored())).shape[0] == len(values)


@pytest.mark.parametrize("kind", ["category", "list", "number", "date", "text", "vector", "ignore"])
def test_any_kind_can_be_asked_of_any_column(table, kind):
    for values in [*(table[name].head(30) for name in table), [None, None], [np.nan] * 2]:
        try:
            catalogue = of_column(values, kind=kind)
        except InputError as error:
            assert "'x'" in str(error) and kind != "ignore"
        else:
            assert catalogue.kinds == {"x": kind}
            assert np.isfinite(features(Catalogue.from_stored(*catalogue.to_stored()))).all()


def test_one_notice_tells_the_kinds_and_the_year(caplog):
    caplog.set_level(logging.INFO, logger="onebitrec")
    films = of_column(["Heat (1995)", "Up (2009)", "Untitled"], "title")
    assert caplog.messages == [
        "The table of items: 3 items. Text: title. Number: year (from title)."
    ]
    films, _ = with_rows(films, [{"item": 9, "title": "New (2030)"}])
    assert matching(films, {"year": "2000.."}).tolist() == [False, True, False, True]


def test_numbered_columns_are_one_vector_but_flags_are_not():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(N, 100))).add_prefix("emb_").rename_axis("item")
    catalogue = to_catalogue(frame, "item")
    assert catalogue.kinds == {"emb": "vector"}
    assert len(catalogue.feature_columns) == 64
    grown, rows = with_rows(catalogue, frame.head(1).rename(index={0: N}))
    np.testing.assert_allclose(features(grown)[rows], features(catalogue)[:1], atol=1e-6)
    with pytest.raises(InputError, match="lacks 'emb_3'"):
        with_rows(catalogue, frame.drop(columns="emb_3"))
    assert set(to_catalogue((frame > 0) * 1.0, "item").kinds.values()) == {"category"}


@pytest.mark.parametrize(
    ("given", "kinds", "message"),
    [
        ("items.csv", None, "read_items"),
        (7, None, "DataFrame or a list of dicts"),
        ([], None, "no rows"),
        ([{"x": 1}], None, "no item column"),
        ([{"item": 1}, {"item": 1}], None, "row 1: the item 1 is listed twice"),
        ([{"item": 1}, {"item": "1"}], None, "listed twice"),
        ([{"item": 1}, {"item": " "}], None, "id is missing"),
        ([{"movie": 1, "book": 2}], None, "could each be the id"),
        ([{"item": 1, "x": 1}], {"x": "colour"}, "'x' must be one of"),
        ([{"item": 1, "x": "red"}], {"x": "number"}, "'red' in the column 'x'"),
        ([{"item": 1, "x": [1, 2]}, {"item": 2, "x": [1]}], {"x": "vector"}, "vector of 2"),
    ],
)
def test_refusals(given, kinds, message):
    with pytest.raises(InputError, match=message):
        to_catalogue(given, "item", kinds)


@pytest.mark.parametrize(
    ("name", "options"),
    [("blurb", {}), ("genres", {"token_pattern": r"[^|]+", "lowercase": False})],
)
def test_terms_are_scikit_learns_tfidf(table, shop, name, options):
    text = pytest.importorskip("sklearn.feature_extraction.text")
    vectorizer = text.TfidfVectorizer(min_df=2, sublinear_tf=True, **options)
    expected = vectorizer.fit_transform(table[name].fillna("")).toarray()
    np.testing.assert_allclose(features(shop, name), expected, atol=1e-6)


def test_categories_are_one_hot():
    found = features(of_column(["b", "a", "b", None, "a", "rare"]))
    assert found.tolist() == [[0, 1, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 0], [0, 0, 0]]


def test_numbers_are_hats_that_can_rebuild_them(table, shop):
    hats, price = features(shop, "price"), table["price"].to_numpy()
    assert ((hats != 0).sum(axis=1) <= 4).all()
    assert (hats[:, -1] == np.isnan(price)).all()
    inner = (price > np.nanquantile(price, 0.01)) & (price < np.nanquantile(price, 0.99))
    weights = np.linalg.lstsq(hats[inner].astype(float), price[inner], rcond=None)[0]
    np.testing.assert_allclose(hats[inner] @ weights, price[inner], atol=0.01)
    far, rows = with_rows(shop, [{"item": 0, "price": 1e9}, {"item": 1, "price": 1e12}])
    assert np.array_equal(*features(far, "price")[rows])


def test_short_vectors_keep_their_geometry(table, shop):
    filled = table["emb"].notna().to_numpy()
    centred = np.stack(table["emb"][filled]) - np.stack(table["emb"][filled]).mean(axis=0)
    expected, found = centred @ centred.T, features(shop, "emb")[filled]
    np.testing.assert_allclose(found @ found.T, expected / expected.diagonal().mean(), atol=1e-5)


def test_each_column_has_a_length_of_about_one(shop):
    for name in set(shop.kinds) - {"url"}:
        assert 0.8 < (features(shop, name) ** 2).sum(axis=1).mean() < 1.2, name


def test_any_rows_can_be_encoded(shop):
    rows = np.tile([5, -1, 5, 0], 9000)
    found = shop.encoded(rows)
    assert found.dtype == np.float32 and found.format == "csr"
    expected = features(shop)[rows[:4]] * [[1], [0], [1], [1]]
    assert np.array_equal(found[:4].toarray(), expected)
    assert np.array_equal(found[-4:].toarray(), expected)
    assert shop.encoded(rows[:0]).shape == (0, len(shop.feature_columns))


FILTERS = [
    ({}, "item >= 0"),
    ({"colour": "red"}, "colour == 'red'"),
    ({"colour": ("red", "blue")}, "colour in ['red', 'blue']"),
    ({"colour": ["red", None]}, "colour == 'red' or colour.isna()"),
    ({"colour": []}, "item < 0"),
    ({"genres": {"War", "Film Noir"}}, "genres.str.contains('War|Noir', na=False)"),
    ({"genres": "War", "sale": "true"}, "genres.str.contains('War', na=False) and sale"),
    ({"sale": 0}, "not sale"),
    ({"price": (2, 10)}, "2 <= price <= 10"),
    ({"price": (None, 10)}, "price <= 10"),
    ({"price": ["..1", "20.5.."]}, "price <= 1 or price >= 20.5"),
    ({"price": None}, "price.isna()"),
    ({"shelf_id": "2"}, "shelf_id == 2"),
    ({"shelf_id": np.array([2.0, 5.0])}, "shelf_id in [2, 5]"),
    ({"shelf_id": range(2, 4)}, "2 <= shelf_id < 4"),
    ({"shelf_id": slice(2, 4)}, "2 <= shelf_id <= 4"),
    ({"shelf_id": pd.Interval(2, 4)}, "2 < shelf_id <= 4"),
    ({"added": 2018}, "added.dt.year == 2018"),
    ({"added": "2017-07..2017-12-24"}, "'2017-07-01' <= added < '2017-12-25'"),
    ({"added": (pd.Timestamp("2018-01-01 12:00"), None)}, "added >= '2018-01-01 12:00'"),
    ({"added": (None, datetime.date(2018, 1, 1))}, "added < '2018-01-02'"),
    ({"url": "https://shop.example/0/299"}, "url == 'https://shop.example/0/299'"),
]


def assert_filters_agree(catalogue, frame):
    for where, query in FILTERS:
        expected = frame.eval(query, engine="python").tolist()
        assert matching(catalogue, where).tolist() == expected, where


@pytest.mark.filterwarnings("error")
def test_filters_agree_with_pandas(table, shop):
    assert_filters_agree(shop, table)
    matching(shop, {"colour": "red"})[:] = False
    assert_filters_agree(shop, table)


def test_later_dates_keep_the_order_of_day_and_month():
    catalogue, _ = with_rows(
        of_column(["01/31/2020", "02/03/2020"]), [{"item": 2, "x": "02/04/20"}]
    )
    assert matching(catalogue, {"x": "2020-02"}).tolist() == [False, True, True]


def test_float32_numbers_equal_what_they_show():
    assert matching(of_column(np.float32([4.99, 2])), {"x": "4.99"}).tolist() == [True, False]


@pytest.mark.parametrize(
    ("where", "hint"),
    [({"genres": "WAR"}, "'War'"), ({"colour": "gren"}, "'green'"), ({"added": 2030}, "2018-06")],
)
def test_an_absent_value_warns_each_time(shop, where, hint):
    for _ in range(2):
        with pytest.warns(UserWarning, match=f"Did you mean {hint}"):
            assert not matching(shop, where).any()


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"color": "red"}, "no column 'color'. Known: 'colour', 'genres'"),
        ({"emb": 1}, "vectors"),
        ({"price": "cheap"}, "not a number"),
        ({"added": "soon"}, "not a date"),
        ({"price": (9, 1)}, "low end first"),
        ({"genres": range(3)}, "a range needs"),
        ({"price": {"min": 3}}, "any, all and not"),
        ("colour=red", "must map"),
    ],
)
def test_filters_that_are_refused(shop, where, message):
    with pytest.raises(InputError, match=message):
        matching(shop, where)


def test_rows_one_by_one_equal_a_batch(table, shop):
    more = invented(120, seed=1, first=N - 60).drop(index=59)
    batch, rows = with_rows(shop, more)
    assert rows.tolist() == more["item"].tolist()
    single = shop
    for record in more.to_dict("records"):
        single, _ = with_rows(single, [record])
    np.testing.assert_allclose(features(single), features(batch), atol=1e-6)
    expected = pd.concat([table, more]).drop_duplicates("item", keep="last").sort_values("item")
    assert_filters_agree(single, expected)
    assert_filters_agree(batch, expected)
    assert_filters_agree(shop, table)


def test_a_copy_of_a_row_gets_its_features(table, shop):
    grown, rows = with_rows(shop, table.head(20).assign(item=np.arange(20) + 1000))
    np.testing.assert_allclose(grown.encoded(rows).toarray(), features(shop)[:20], atol=1e-6)


def test_only_what_is_given_changes(shop, caplog):
    caplog.set_level(logging.INFO, logger="onebitrec")
    changed, _ = with_rows(shop, [{"item": 0, "colour": "pink"}, {"item": "1", "stock": 4}])
    assert "'stock'" in caplog.text and changed.kinds == shop.kinds
    assert np.flatnonzero(matching(changed, {"colour": "pink"})).tolist() == [0]
    assert np.flatnonzero(matching(changed, {"stock": (1, None)})).tolist() == [1]
    expected = features(shop)
    expected[0, shop.feature_columns == 0] = 0
    assert np.array_equal(features(changed), expected)
    assert with_rows(shop, [])[0] is shop
    with pytest.raises(InputError, match="'cheap' in the column 'price'"):
        with_rows(shop, [{"item": 0, "price": "cheap"}])
    with pytest.raises(InputError, match="listed twice"):
        with_rows(shop, [{"item": 0}, {"item": "0"}])


def test_a_blank_column_takes_its_kind_from_its_first_values():
    catalogue, _ = with_rows(of_column([None, None]), [{"item": 1, "x": "a|b"}])
    assert matching(catalogue, {"x": "b"}).tolist() == [False, True]


def test_removal_leaves_no_trace():
    rows = [{"user": f"id-{at}", "town": "Hidden" if at < 2 else "Oslo"} for at in range(5)]
    people, _ = with_rows(to_catalogue(rows, "user"), [{"user": "id-0", "mail": "hidden@x"}])
    matching(people, {"town": "Hidden"})
    left = people.without("id-0").without("id-1").without("nobody")
    assert left.ids.labels.tolist() == ["id-2", "id-3", "id-4"]
    assert np.array_equal(features(left), features(people)[2:])
    stored = b"".join(array.tobytes() for array in left.to_stored()[1].values())
    for content in (stored, pickle.dumps(left)):
        assert b"hidden" not in content.lower() and b"id-0" not in content


def test_the_last_row_can_go_and_another_come():
    empty = Catalogue.from_stored(*of_column(["a"], kind="category").without(0).to_stored())
    assert matching(with_rows(empty, [{"item": "b", "x": "c"}])[0], {"x": "c"}).tolist() == [True]


def through_json(catalogue):
    document, arrays = catalogue.to_stored()
    assert not any(array.dtype.hasobject for array in arrays.values())
    return Catalogue.from_stored(json.loads(json.dumps(document)), arrays)


@pytest.mark.parametrize(
    "copied", [through_json, copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))]
)
def test_copies_are_equal(shop, copied):
    original, _ = with_rows(shop, [{"item": "new", "genres": ["War"], "stock": 3}])
    other = copied(original)
    assert other.ids.labels.equals(original.ids.labels) and other.kinds == original.kinds
    assert np.array_equal(matching(other, {"stock": 3}), matching(original, {"stock": 3}))
    more = invented(5, seed=2, first=N)
    assert np.array_equal(
        features(with_rows(other, more)[0]), features(with_rows(original, more)[0])
    )


def test_damage_is_found(shop):
    document, arrays = shop.to_stored()
    for name, array in arrays.items():
        others = {key: value for key, value in arrays.items() if key != name}
        for damaged in (others, others | {name: array[:0]}, others | {name: array[None]}):
            with pytest.raises(ValueError, match="damaged"):
                Catalogue.from_stored(document, damaged)
    for key in document["columns"][0]:
        first = document["columns"][0] | {key: 7}
        with pytest.raises(ValueError, match="damaged"):
            Catalogue.from_stored(document | {"columns": [first]}, arrays)
