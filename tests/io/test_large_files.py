"""A file that is parsed in pieces, on several threads, gives what one plain parse gives."""

import numpy as np
import pandas as pd
import pytest

from onebitrec.errors import InputError
from onebitrec.io import read_ratings
from onebitrec.io.columns import table
from onebitrec.io.files import fast_parser

ROWS = [f"u{row * 7 % 31},{row % 47},{row % 5 + 1}" for row in range(600)]


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setenv("ONEBITREC_THREADS", "3")
    monkeypatch.setattr(fast_parser, "_PIECE_BYTES", 500)
    monkeypatch.setattr(table, "_ROWS_PER_THREAD", 50)


@pytest.mark.parametrize(
    "odd", ["u1,99,4", "", "new,99,2.5", '"two\nlines",99,4', "u1,99,4\ru2,99,1"]
)
@pytest.mark.parametrize("at", [0, 300, 600])
def test_an_odd_row_in_any_piece(odd, at, file_of):
    path = file_of("\n".join(["user,item,rating", *ROWS[:at], odd, *ROWS[at:]]) + "\n")
    expected = pd.read_csv(path, dtype={"rating": np.float64})
    pd.testing.assert_frame_equal(read_ratings(path), expected)


def test_text_ids_are_one_numbering_over_all_threads(file_of):
    text = "\n".join(["user,item,rating", *ROWS, "u0,0,5\n"])
    ratings = read_ratings(file_of(text))
    assert len(ratings) == len(ROWS)
    assert ratings.iloc[-1].tolist() == ["u0", 0, 5]
    with pytest.raises(InputError, match=r"line 603.*user id is missing"):
        read_ratings(file_of(text + ",1,1\n"))
