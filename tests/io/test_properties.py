"""Any table, written in any supported form, reads back the same; no bytes cause a crash."""

import contextlib
import csv
import gzip
import io
import json
import re

import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from onebitrec.errors import InputError
from onebitrec.io import read_cells, read_pairs, read_ratings, read_table, read_titles
from onebitrec.io.files.writing import write_table
from tests.io.packing import zipped

seeded = settings(
    max_examples=200,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
HEADER = ["user", "item", "rating", "timestamp"]
integer_ids = st.integers(-(2**63), 2**63 - 1) | st.integers(0, 20)
text_ids = st.sampled_from(["007", "7", "NA", "null", "1e3", "true", "#1", "=A1", "user"]) | (
    st.text("ab01 ,;|\t\n\"':.-é€", min_size=1, max_size=6).filter(
        lambda text: text == text.strip()
    )
)
rating_values = st.sampled_from(
    [
        st.integers(1, 5).map(float),
        st.integers(1, 10).map(lambda halves: halves / 2),
        st.floats(-10, 10, allow_subnormal=False),
    ]
)


@st.composite
def tables(draw):
    kinds = [draw(st.sampled_from([integer_ids, text_ids])) for _ in range(2)]
    row = st.tuples(*kinds, draw(rating_values), st.integers(10**9, 2 * 10**9))
    rows = draw(st.lists(row, min_size=1, max_size=12, unique_by=lambda row: row[:2]))
    # A text column that holds nothing but integers is rightly read as integers.
    for at in (0, 1):
        if (
            all(re.fullmatch(r"-?\d+(\.0)?", str(row[at])) for row in rows)
            and kinds[at] is text_ids
        ):
            rows.append(
                ("x" if kinds[0] is text_ids else 1, "x" if kinds[1] is text_ids else 1, 1.0, 10**9)
            )
    return rows


def read_back(path):
    ratings = read_ratings(path, scale=(-10, 10, 0))
    return list(ratings.itertuples(index=False, name=None))


@seeded
@given(
    rows=tables(),
    separator=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
    line_end=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    above=st.sampled_from(["", "Ratings, exported today\n\n", "# a comment\n"]),
    order=st.permutations(range(4)),
    pack=st.sampled_from([bytes, gzip.compress, lambda data: zipped({"a.csv": data})]),
)
def test_delimited_text(file_of, rows, separator, quoting, line_end, encoding, above, order, pack):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=line_end)
    writer.writerows([row[at] for at in order] for row in [HEADER, *rows])
    assert read_back(file_of(pack((above + text.getvalue()).encode(encoding)))) == rows


@seeded
@given(
    rows=st.lists(
        st.tuples(integer_ids, st.integers(0, 99), st.integers(1, 10).map(lambda n: n / 2)),
        min_size=1,
        unique_by=lambda row: row[:2],
    ),
    separator=st.sampled_from([",", ";", "\t", "|", "::", " ", "   "]),
)
def test_text_without_a_header(file_of, rows, separator):
    assert read_back(file_of("\n".join(separator.join(map(str, row)) for row in rows))) == rows


@settings(seeded, max_examples=100)
@given(rows=tables(), suffix=st.sampled_from([".csv", ".csv.gz", ".tsv", ".parquet"]))
def test_what_we_write(tmp_path, rows, suffix):
    path = tmp_path / f"ratings{suffix}"
    write_table(pd.DataFrame(rows, columns=HEADER), path)
    assert read_back(path) == rows
    assert list(read_table(path).itertuples(index=False, name=None)) == rows


@settings(seeded, max_examples=40)
@given(rows=tables())
def test_json_lines_and_workbooks(file_of, rows):
    lines = (json.dumps(dict(zip(HEADER, row, strict=True))) for row in rows)
    assert read_back(file_of("\n".join(lines))) == rows
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in [HEADER, *rows]:
        book.active.append([str(cell) for cell in row])
        for cell in book.active[book.active.max_row]:
            cell.data_type = "s"  # or =A1 would be saved as a formula
    book.save(saved)
    assert read_back(file_of(saved.getvalue())) == rows


PIECES = [*HEADER, "winner", "loser", "rank", "title", "up", "1", "0", "2.5", "07", "1/2/24", "é"]
PIECES += [*',,,;\t| \n\n\n\r"#{[]:', "::", "user,item,rating\n", "1,2,3\n", "sep=", "1e999"]


@pytest.mark.slow
@settings(seeded, max_examples=300)
@given(pieces=st.lists(st.sampled_from(PIECES), max_size=25))
def test_any_text_is_read_or_refused_with_an_input_error(file_of, pieces):
    path = file_of("".join(pieces))
    for read in (read_ratings, read_pairs, read_cells, read_table, read_titles):
        with contextlib.suppress(InputError):
            assert isinstance(read(path), pd.DataFrame | pd.Series)
