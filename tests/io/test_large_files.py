"""pandas parses a large file block by block. An odd row is noticed wherever it falls."""

import numpy as np
import pandas as pd
import pytest

from onebitrec.errors import InputError
from onebitrec.io import read_ratings, read_views

BLOCK = 2**17  # rows, for a table of three columns
ROWS = [f"{row // 47},{row % 47 + 100},{row % 5 + 1}" for row in range(2 * BLOCK + 50)]


def text_with(odd, at):
    return "\n".join(["user,item,rating", *ROWS[:at], odd, *ROWS[at:]]) + "\n"


@pytest.mark.parametrize(
    "odd", ["", "new,99,2.5", "007,99,4", '"two\nlines",99,4', "1,99,4\r2,99,1", "1,99,4,,,"]
)
def test_an_odd_row_in_a_later_block(odd, file_of):
    path = file_of(text_with(odd, BLOCK + 9))
    expected = pd.read_csv(path, dtype={"user": str, "rating": np.float64}, usecols=range(3))
    pd.testing.assert_frame_equal(read_ratings(path).astype({"user": str}), expected)


@pytest.mark.parametrize("at", [BLOCK, 2 * BLOCK])
@pytest.mark.parametrize("odd", ["0,2,4,5", "0,2,4,5,6"])
def test_a_spare_cell_is_refused_at_the_start_of_a_block(odd, at, file_of):
    with pytest.raises(InputError, match=f"line {at + 2}.*more cells"):
        read_ratings(file_of(text_with(odd, at)))


def test_ids_of_digits_stay_exact_far_below_one_of_letters(file_of):
    items = ["abc", *(f"{row:07}" for row in range(400_000))]
    views = read_views(file_of("user,item\n" + "".join(f"1,{item}\n" for item in items)))
    assert views["item"].tolist() == items
