import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import onebitrec as obr
from onebitrec import Comparisons
from onebitrec.errors import InputError
from tests.recommender import small_data
from tests.recommender.small_data import rows

NAMES = ["bits.csv", "bits.csv.gz", "bits.parquet"]


def assert_round_trip(bits, path):
    bits.save(path)
    again = obr.read_comparisons(path)
    assert (again.scale, again.like_level) == (bits.scale, bits.like_level)
    assert again.to_frame().to_csv() == bits.to_frame().to_csv()
    for ids in ("users", "items"):
        assert (
            getattr(again.feedback, ids).labels.tolist()
            == getattr(bits.feedback, ids).labels.tolist()
        )


def with_ids(ids):
    """A thumb and a pair, so that `versus` has both an id and a blank."""
    table = {
        "user": ids,
        "item": ids,
        "sign": [1, -1],
        "versus": pd.Series([None, ids[0]], dtype=object),
    }
    return Comparisons.from_frame(pd.DataFrame(table))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("dither", [*obr.dithers.BY_NAME, obr.dithers.Pairwise(order_only=True)])
def test_every_dither_reads_back_exactly(dither, name, tmp_path):
    assert_round_trip(obr.binarize(small_data.stars()[:300], dither, sequences=2), tmp_path / name)


@pytest.mark.parametrize("name", ["bits.csv", "bits.parquet"])
@pytest.mark.parametrize(
    "ids",
    [
        ["007", "7"],
        ["1", "2"],
        ["NA", "null"],
        ["#1", "=A1"],
        [" a", "a "],
        ['a,"b"', "c\nd"],
        ["a\rb", "c"],
        ["1e3", "True"],
        ["é", "\U0001f44d"],
        [2**53 + 1, 2**53],
        [2**63 + 1, 2**63 + 2],
        [-1, 0],
        [0.1, 2.0],
    ],
    ids=repr,
)
def test_awkward_ids_read_back_exactly(ids, name, tmp_path):
    assert_round_trip(with_ids(ids), tmp_path / name)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.lists(
        st.text("a0.-#=,;'\"\\ \t\r\n\x1a\x85\u2028\ufeffé", min_size=1).filter(str.strip),
        min_size=2,
        max_size=2,
        unique=True,
    )
)
def test_ids_of_troublesome_characters_read_back_exactly(tmp_path_factory, ids):
    assert_round_trip(with_ids(ids), tmp_path_factory.getbasetemp() / "any.csv")


def test_ids_that_would_not_read_back_are_refused(tmp_path):
    for ids in ([7, "7"], ["a\0b", "c"]):
        with pytest.raises(InputError, match="read back"):
            obr.binarize(rows((ids[0], 1, 1), (ids[1], 1, -1))).save(tmp_path / "bits.csv")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", NAMES)
def test_a_file_cut_off_anywhere_is_refused(name, tmp_path):
    path = tmp_path / name
    obr.binarize(rows((1, 1, 5), (1, 2, 2), (1, 3, 3)), "gaussian").save(path)
    whole = path.read_bytes()
    for length in range(0, len(whole), 1 + len(whole) // 150):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="bits"):
            obr.read_comparisons(path)


def test_format_1_keeps_opening(tmp_path):
    path = tmp_path / "bits.csv"
    text = (
        "# onebitrec comparisons\n"
        "# format: 1\n"
        '# scale: {"low": 1.0, "high": 5.0, "step": 1.0}\n'
        "# like_level: 3.5\n"
        '# user_ids: "text"\n'
        '# item_ids: "integer"\n'
        "# thumbs: {}\n"
        "# whole_cells: true\n"
        "# rows: 2\n"
        "user,item,sign,threshold,versus,sequence,time\n"
        "007,1,-1,2.25,,0,1600000000.0\n"
        "007,2,1,0.0,1,,\n"
    )
    for variant in (text, "\ufeff" + text.replace("\n", "\r\n")):
        path.write_bytes(variant.encode())
        bits = obr.read_comparisons(path)
        assert (bits.scale, bits.like_level) == (obr.Scale(1, 5, 1), 3.5)
        assert text.endswith(bits.to_frame().to_csv(index=False, lineterminator="\n"))
    for old, new, cause in (
        ("format: 1", "format: 3", "Upgrade"),
        ("007,2,1", "007,2,3", "Row 2"),
        ("007,2,1", "007,x,1", "bits.csv"),
        ('"step": 1.0', '"step": "x"', "bits.csv"),
        ("like_level: 3.5", "like_level: NaN", "bits.csv"),
    ):
        path.write_text(text.replace(old, new))
        with pytest.raises(InputError, match=cause):
            obr.read_comparisons(path)


def test_a_table_without_the_header_lines_is_read_too(tmp_path):
    path = tmp_path / "own.csv"
    path.write_text("User;Item;Sign;Threshold;Versus\nann;1;1;3,5;\nann;2;-1;0;1\n")
    bits = obr.read_comparisons(path)
    assert bits.like_level == 3.5
    assert bits.to_frame()["versus"].dropna().tolist() == [1]
