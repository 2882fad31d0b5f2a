"""Surveys, vote matrices, pivots and arrays."""

import numpy as np
import pytest
import scipy.sparse

import onebitrec as obr
from onebitrec.errors import InputError
from tests.io.logs import ITEM, LOG, STARS, USER, log, rows, text

PIVOT = LOG.pivot(index="user", columns="item", values="rating")
SURVEY = log(14, 4).pivot(index="user", columns="item", values="rating")
SURVEY = SURVEY.set_axis(["Tea", "Mate", "Kava", "Chai"], axis=1).rename_axis("Respondent")


@pytest.mark.parametrize("wide", [True, False])
@pytest.mark.parametrize("first", [[], ["Respondent"]])
def test_columns_choose_the_items_of_a_survey(first, wide, file_of):
    path = file_of(text(SURVEY.assign(Town="Ayr", Age=40).reset_index()))
    ratings = obr.read_ratings(path, wide=wide, columns=[*first, "Tea", "Mate", "Chai"])
    expected = SURVEY.drop(columns="Kava").stack().dropna()
    assert rows(ratings) == [(*cell, rating) for cell, rating in expected.items()]


@pytest.mark.parametrize("other", [{"Town": "Ayr"}, {"Age": 40}, {"Smoker": "no"}])
def test_other_questions_are_no_items(other, file_of):
    with pytest.raises(InputError, match=f"values of '{next(iter(other))}'.*Tea,Mate,Kava,Chai"):
        obr.read_ratings(file_of(text(SURVEY.assign(**other).reset_index())), wide=True)


def test_polis_tallies_are_no_items(file_of):
    path = file_of(
        "participant,group-id,n-comments,n-votes,n-agree,n-disagree,0,1,2\n"
        "0,1,2,3,1,1,1,-1,0\n4,,0,1,1,0,,1,\n"
    )
    assert rows(obr.read_ratings(path, wide=True)) == [(0, 0, 1), (0, 1, -1), (0, 2, 0), (4, 1, 1)]


def test_titles_that_are_numbers_stay_beside_the_others(file_of):
    path = file_of("user,Heat,300,1917\nann,4,,5\nbob,2,3,1\n")
    assert set(obr.read_ratings(path, wide=True)["item"]) == {"Heat", "300", "1917"}


@pytest.mark.parametrize(("pivot", "options"), [(PIVOT, {}), (PIVOT.fillna(0), {"unrated": 0})])
def test_a_pivot(pivot, options):
    with pytest.raises(InputError, match="wide=True"):
        obr.binarize(pivot)
    bits = obr.binarize(pivot, wide=True, **options).to_frame()
    assert bits.equals(obr.binarize(LOG).to_frame())


def test_an_array_with_a_marker():
    with pytest.raises(InputError, match="unrated=0"):
        obr.binarize(PIVOT.fillna(0).to_numpy())
    bits = obr.binarize(PIVOT.fillna(0).to_numpy(), unrated=0).to_frame()
    assert rows(bits, ["user", "item", "sign"]) == list(
        zip(USER - 100, ITEM - 500, np.where(STARS >= 4, 1, -1), strict=True)
    )


def test_a_user_with_an_empty_row_still_gets_a_list():
    matrix = scipy.sparse.csr_array((STARS, (USER - 99, ITEM)))
    assert len(obr.Recommender().fit(matrix).recommend(0, 3)) == 3


def test_empty_rows_and_columns_of_a_matrix_are_in_no_list():
    model = obr.Recommender().fit(scipy.sparse.csr_array((STARS, (USER, ITEM))))
    assert set(model.recommend(100, 50)["item"]) == set(ITEM) - set(ITEM[USER == 100])
    assert set(model.similar_items(500, 50)["item"]) <= set(ITEM)
    assert set(model.similar_users(100, 50)["user"]) <= set(USER)
