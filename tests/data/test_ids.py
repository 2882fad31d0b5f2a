"""Ids give the same indices one at a time as in bulk."""

import random

import numpy as np
import pytest

from onebitrec.data.ids import FEW, UNKNOWN, Ids

WANTED = [3, 7, 9, 11, -1, 2**70, "3", "9", "11", "03", "x", "y"]


@pytest.mark.parametrize("first", [[7, 3], ["x", "3"], [7, "x"], np.int32([7, 3]), []])
def test_a_few_ids_are_found_and_added_as_many_are(first):
    draw = random.Random(0)
    for _ in range(40):
        few = many = Ids(first)
        for _ in range(3):
            wanted = draw.choices(WANTED, k=draw.choice([1, 2, 3]))
            repeated = wanted * (FEW + 1)
            assert few.find(wanted).tolist() == many.find(repeated)[: len(wanted)].tolist()
            (found, few), (expected, many) = few.extended(wanted), many.extended(repeated)
            assert found.tolist() == expected[: len(wanted)].tolist()
            assert few.take(found).equals(many.labels[found])
        assert (few.labels.tolist(), few.dtype) == (many.labels.tolist(), many.dtype)


def test_a_number_and_its_text_are_one_id():
    assert Ids([7, 3]).find(["3", "03", "x"]).tolist() == [1, UNKNOWN, UNKNOWN]
    assert Ids(["7", "3"]).index_of(np.int64(3)) == 1
    assert Ids([7]).extended(["8"])[1].labels.tolist() == [7, 8]


def test_a_list_that_changes_later_leaves_its_ids_alone():
    ids = Ids(labels := ["a", "b"])
    labels.reverse()
    assert ids.labels.tolist() == ["a", "b"]
