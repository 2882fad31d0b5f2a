"""Ids that a spreadsheet or a terminal would act on: into CSV, and back."""

from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import onebitrec as obr
from onebitrec.errors import InputError
from onebitrec.io.files.safe_ids import check_apart, restored, safe_text

IDS = ["=1+1", "'=1+1", "''=1+1", "'tis", "red\x1b[31m", "plain"]


@pytest.fixture
def model():
    # Each item has another number of likes, and so a chance of its own.
    rows = [
        (f"u{user}", item, 1 if user <= 3 * at else -1)
        for at, item in enumerate(IDS)
        for user in range(18)
    ]
    thumbs = pd.DataFrame([*rows, ("ann", "x", 1)], columns=["user", "item", "rating"])
    model = obr.Recommender("offsets").fit(thumbs)
    model.save("marks.obr")
    return model


@pytest.mark.parametrize("output", ["list.csv", "list.csv --exact-ids", "list.parquet"])
def test_predict_scores_the_items_that_were_listed(run, table, model, output):
    expected = model.recommend("ann")
    assert expected["p_like"].round(4).nunique() == len(IDS)
    run(f"recommend marks.obr --user ann -o {output}")
    predicted = table(f"predict marks.obr {output.split()[0]}")
    assert predicted["item"].tolist() == expected["item"].tolist()
    assert predicted["p_like"].tolist() == pytest.approx(expected["p_like"].tolist(), abs=1e-5)


@pytest.mark.usefixtures("model")
def test_a_file_has_no_formula_no_escape_and_no_id_twice(run):
    run("recommend marks.obr --user ann -o list.csv")
    written = {"'=1+1", "''=1+1", "'''=1+1", "'tis", "red\ufffd[31m", "plain"}
    assert set(pd.read_csv(Path("list.csv"))["item"]) == written


def test_a_mark_that_may_be_part_of_the_id_is_told(caplog):
    caplog.set_level("INFO", "onebitrec")
    assert restored(pd.Series(["'=1+1", "plain"]), pd.Index(IDS)).tolist() == ["=1+1", "plain"]
    assert "write \"''=1+1\"" in caplog.text


def test_ids_that_differ_only_in_control_characters_are_never_mixed_up():
    ids = ["a\x1b", "a\x07"]
    with pytest.raises(InputError, match="--exact-ids"):
        check_apart(pd.Series(ids))
    with pytest.raises(InputError, match="may be"):
        restored(pd.Series(["a\ufffd"]), pd.Index(ids))


@given(st.lists(st.text("'=-1a", min_size=1, max_size=4), min_size=1, unique=True), st.data())
def test_any_marked_ids_come_back(known, data):
    listed = data.draw(st.lists(st.sampled_from(known), min_size=1))
    written = pd.Series([safe_text(id_) for id_ in listed])
    assert restored(written, pd.Index(known)).tolist() == listed
