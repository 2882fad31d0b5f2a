"""Text with lone surrogates, against the same text with their escapes written out."""

import json
import logging

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import onebitrec as obr
from onebitrec._support.arrow import takes_any_table

BROKEN, SPELLED = (
    ("Jos\udce9", "Jos\udce8", "so \ud83d"),
    (r"Jos\udce9", r"Jos\udce8", r"so \ud83d"),
)


def objects(records):
    return pd.DataFrame(records, dtype=object)


def by_id(records):
    frame = objects(records)
    return frame.set_index(pd.Index(frame.pop("item"), dtype=object))


def thumbs(users, items):
    return [
        {"user": user, "item": item, "rating": 1 if (at + place) % 3 else -1}
        for at, user in enumerate([*users, *"abcd"])
        for place, item in enumerate([*items, *"vwxyz"])
        if (at + place) % 4
    ]


def results(texts, form, of_items, path):
    one, other, cut = texts
    items = [{"item": item, "title": item + cut, "tags": [item, "x"]} for item in (*texts, "v")]
    model = obr.Recommender("offsets").fit(form(thumbs(texts, texts)), items=of_items(items))
    model.update([{"user": cut + "2", "item": one, "sign": 1}], titles={other: cut}).save(path)
    model = obr.load(path)
    return [
        model.recommend(n=20, include_seen=True),
        model.recommend(one, include_seen=True, where={"tags": other}),
        model.recommend_for([one], exclude=other),
        model.similar_users(other),
    ]


@pytest.mark.parametrize(("form", "of_items"), [(list, list), (objects, objects), (list, by_id)])
def test_ids_titles_and_labels_are_kept_as_escapes(form, of_items, tmp_path, caplog):
    caplog.set_level(logging.INFO, "onebitrec")
    expected = results(SPELLED, form, of_items, tmp_path / "model.obr")
    assert "surrogates" not in caplog.text
    assert set(expected[0]["user"]) >= set(SPELLED) and len(expected[1]) == 1
    found = results(BROKEN, form, of_items, tmp_path / "model.obr")
    for lists, wanted in zip(found, expected, strict=True):
        assert_frame_equal(lists, wanted)
    assert "surrogates" in caplog.text


def test_ids_in_a_json_file_stay_apart(tmp_path):
    (tmp_path / "thumbs.json").write_text(json.dumps(thumbs(BROKEN, ())))
    assert set(obr.read_ratings(tmp_path / "thumbs.json")["user"]) == {*SPELLED, *"abcd"}


def test_a_path_and_the_callers_table_stay_as_they_are():
    table = objects([{"title": BROKEN[0]}])
    given, path = takes_any_table(lambda items, folder: (items, folder))(table, BROKEN[0])
    assert (given["title"][0], table["title"][0], path) == (SPELLED[0], BROKEN[0], BROKEN[0])
