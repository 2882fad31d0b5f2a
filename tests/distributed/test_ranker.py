"""The ranker of a fit on a cluster against that of one machine."""

import numpy as np
import pytest

import onebitrec as obr
from tests.distributed.helpers import TOLERANCE, assert_same_lists, spread
from tests.recommender import described, planted


@pytest.mark.parametrize("recency", [True, False])
def test_lists_follow_time_as_on_one_machine(client, recency):
    thumbs, expected = planted.thumbs(), obr.Recommender("offsets", recency=recency)
    found = obr.Recommender("offsets", recency=recency).fit(spread(thumbs), client=client)
    view = [{"user": 0, "item": 3, "timestamp": planted.END}]
    found.update(views=view, history=thumbs)
    expected.fit(thumbs).update(views=view)
    assert ("trending" in found.explain(0, 4)) == recency
    assert_same_lists(found, expected, thumbs)


def test_a_catalogue_and_profiles_act_as_on_one_machine(client):
    thumbs, tables = described.thumbs(), {"items": described.items(), "users": described.users()}
    found = obr.Recommender().fit(spread(thumbs), client=client, **tables)
    for user in (0, described.N_USERS):
        ours, theirs = (
            model.predict_proba(user, found.items_) for model in (found, described.fitted())
        )
        np.testing.assert_allclose(ours, theirs, atol=TOLERANCE)
