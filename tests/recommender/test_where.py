import functools

import numpy as np
import pandas as pd
import pytest

from onebitrec import Recommender
from tests.recommender import planted

ITEMS = np.arange(planted.N_ITEMS)
COMEDIES = ITEMS[planted.genre_of(ITEMS) == 1]


@functools.cache
def planted_catalogue():
    table = pd.DataFrame({"item": ITEMS, "genre": [f"g{g}" for g in planted.genre_of(ITEMS)]})
    return Recommender(planted.SOLVER).fit(planted.thumbs(timed=False), items=table)


@pytest.mark.parametrize("options", [{}, {"variety": 0.5, "explore": 0.5}])
def test_where_is_allow_by_another_name(options):
    model, where = planted_catalogue(), {"genre": "g1"}
    for verb in (
        functools.partial(model.recommend, [1, 2]),
        functools.partial(model.recommend_for, [3]),
    ):
        assert verb(where=where, **options).equals(verb(allow=COMEDIES, **options))
    assert model.similar_items(3, where=where).equals(model.similar_items(3, allow=COMEDIES))


def test_an_item_must_pass_every_filter():
    model, filters = planted_catalogue(), {"where": {"genre": ["g0", "g1"]}, "exclude": [14]}
    assert set(model.recommend_for(allow=[13, 14, 15, 30], **filters)["item"]) == {13, 15}
    own = model.recommend(1, allow={1: [13, 14, 30]}, include_seen=True, **filters)
    assert own["item"].tolist() == [13]
