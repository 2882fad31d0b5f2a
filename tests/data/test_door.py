"""Feedback is converted in one place, and its quick way gives what the general one does."""

import ast
import logging
import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.data.rows import Kind
from onebitrec.data.schema import RatingSchema, Scale
from onebitrec.errors import InputError
from onebitrec.io.attached import attach_schema
from onebitrec.io.conversion import Encoding, MixedLog, to_interactions
from onebitrec.io.conversion.records import plain_opinions

STARS, HALVES = Scale(1, 5, 1), Scale(0.5, 5, 0.5)
SCHEMAS = [
    RatingSchema(thumbs={"1": 1, "-1": -1}),
    RatingSchema(thumbs={"1": 1, "0": -1}),
    RatingSchema(thumbs={"1": 1, "0": 0, "-1": -1}),
    RatingSchema(thumbs={"1": -1, "2": 1}),
    RatingSchema(thumbs={"up": 1, "down": -1}, columns={"user": "who", "rating": "liked"}),
    RatingSchema(thumbs={"1": 1}, unrated=-1.0),
    RatingSchema(STARS),
    RatingSchema(HALVES, unrated=0.0),
    RatingSchema(Scale(-10, 10, 0), unrated=4.0),
    RatingSchema(STARS, columns={"user": "item", "item": "user", "rating": "rating"}),
]
# For each column, the usual values and then the odd ones.
IDS = [None, "", " ", 1.0, 2.5, True, np.nan, 2**63, -3, np.int64(4), "7", 7, [1]]
VALUES = {
    "rating": ([1, 1.0, -1, 4], [0, 2, 3.5, 4.2, 6, np.nan, np.inf, None, True, "up", "4", 10**30]),
    "sign": ([1, -1, 1.0], [0, 2, 0.5, np.nan, None, True, False, "1", np.int8(-1)]),
    "timestamp": (
        [10**9, 1.7e9 + 0.5],
        [0, 5, 20240131, 17 * 10**11, -1, np.nan, np.inf, None, "2024-01-31", True],
    ),
    "title": (["Tea"], [None]),
    "threshold": ([3.5], [0]),
}
LAYOUTS = ["rating", "sign", "rating timestamp", "timestamp sign"] * 3
LAYOUTS += ["rating sign", "rating title", "sign threshold", "timestamp", ""]


def drawn_records(draw):
    usual = {role: draw.choice([[3, 1, 2], ["b", "a", "7"]]) for role in ("user", "item")}
    pools = {role: (ids, IDS) for role, ids in usual.items()}
    pools |= {name: VALUES[name] for name in draw.choice(LAYOUTS).split()}
    return [
        {name: draw.choice(pool[draw.random() < 0.08]) for name, pool in pools.items()}
        for _ in range(draw.choice([1, 1, 1, 2, 4]))
    ]


def outcome(encoding, table, caplog):
    caplog.clear()
    try:
        given = to_interactions(encoding, table)
    except InputError as error:
        return str(error)
    said, titles = given.opinions, given.titles
    rows = {name: (c.dtype, repr(c.tolist())) for name, c in said.rows.columns().items()}
    rows["user"] = said.users.take(said.rows.user).tolist()
    rows["item"] = said.items.take(said.rows.item).tolist()
    told = said.schema, said.like_level, said.part.tolist(), caplog.messages
    return rows, told, None if titles is None else titles.to_dict()


@pytest.mark.parametrize("schema", SCHEMAS)
def test_records_and_short_tables_read_as_any_table_does(schema, caplog):
    caplog.set_level(logging.INFO, "onebitrec")
    draw, n_quick, n_refused = random.Random(str(schema)), 0, 0
    for _ in range(150):
        level = draw.choice([3.5, 3.5, 3.5, None]) if schema.scale else 0.0
        encoding = Encoding(schema=schema, like_level=level, as_thumbs=draw.random() < 0.3)
        table = pd.DataFrame(records := drawn_records(draw))
        if is_read := draw.random() < 0.3:
            attach_schema(table, draw.choice([schema, *SCHEMAS]))
        # A named index could hold ids, so such a table takes the general way.
        general = table.rename_axis("line")
        assert plain_opinions(general, encoding) is None
        expected = outcome(encoding, general, caplog)
        for given in [table] if is_read else [table, records]:
            assert outcome(encoding, given, caplog) == expected, records
        n_quick += plain_opinions(table, encoding) is not None
        n_refused += isinstance(expected, str)
    assert n_refused > 10
    assert n_quick > 10 or schema.columns.get("user") == "item"


def mixed_log(*rows):
    meaning, item, versus, value = (np.array(column, object) for column in zip(*rows, strict=True))
    users, times = np.full(len(rows), "ann", object), np.arange(len(rows), dtype=float)
    return MixedLog(meaning, users, item, versus, value.astype(float), times, STARS, 3.5)


@pytest.mark.parametrize(
    ("scale", "level", "for_b"),
    [(STARS, 3.5, [(1, 1.5), (-1, 2.5)]), (None, 0.0, [(-1, 0.0)]), (HALVES, 3.75, [(-1, 3.75)])],
)
def test_each_row_of_a_mixed_log_goes_to_its_kind(scale, level, for_b):
    log = mixed_log(
        ("like", "a", None, None),
        ("rating", "b", None, 2),
        ("read", "c", None, 3),
        ("prefer", "d", "a", None),
        ("skip", "e", None, None),
        ("read", "f", None, None),
        ("something else", "g", None, None),
    )
    given = to_interactions(
        Encoding(schema=RatingSchema(scale), like_level=level, view_unit=7), log
    )
    rows, views = given.opinions.rows, given.views
    said = list(zip(rows.sign.tolist(), rows.threshold.tolist(), strict=True))
    assert said == [(1, level), *for_b, (1, 0.0)]
    assert given.opinions.items.take(rows.versus[-1:]).tolist() == ["a"]
    assert (views.items.labels.tolist(), views.rows.threshold.tolist()) == (["c", "f"], [3, 7])
    together = given.together()
    skipped = together.rows.item[together.rows.kind == Kind.SKIP]
    assert together.items.take(skipped).tolist() == ["e"]


def test_the_dates_of_views_are_in_the_order_of_those_of_the_thumbs():
    thumbs = pd.DataFrame({"user": 1, "item": [1, 2], "rating": [1, -1], "date": "01/31/2024"})
    views = pd.DataFrame({"user": [1], "item": [1], "date": ["02/03/2024"]})
    times = to_interactions(Encoding(), thumbs, views=views).views.rows.time
    assert times.tolist() == [pd.Timestamp("2024-02-03").timestamp()]


def test_an_update_says_how_many_rows_came_too_late():
    thumbs = pd.DataFrame({"user": 1, "item": [1, 2], "rating": [1, -1], "timestamp": 10**9})
    model = obr.Recommender("offsets").fit(thumbs)
    assert model.take_in(thumbs.assign(timestamp=[10**9 - 1, 10**9 + 1])) == 1


def test_records_take_y_and_the_options_for_reading():
    records = [{"user": "ann", "item": item} for item in (7, 8)]
    given = to_interactions(Encoding(), records, y=[2, 1], reading={"thumbs": (1, 2)})
    assert given.opinions.rows.sign.tolist() == [1, -1]


def test_only_io_touches_the_attrs_of_a_table():
    package = Path(obr.__file__).parent
    touching = {
        path.relative_to(package).parts[0]
        for path in package.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and node.attr == "attrs"
    }
    assert touching == {"io"}
