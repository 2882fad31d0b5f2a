import numpy as np
import pandas as pd

from onebitrec.evaluation.models.histories import Histories


def test_equal_scores_go_to_the_earlier_item_as_in_a_full_stable_sort():
    rated = Histories(pd.DataFrame({"user": np.arange(300) % 20, "item": range(300), "rating": 1}))
    scores = np.random.default_rng(0).integers(3, size=(20, 300))
    found = rated.top(lambda rows, _: scores[rows], np.arange(20), 10)
    expected = np.argsort(np.where(rated.cells.toarray(), 1, -scores), kind="stable")[:, :10]
    assert found["item"].tolist() == expected.ravel().tolist()
