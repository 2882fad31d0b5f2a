"""The ranker of a fit on a cluster against that of one machine."""

import numpy as np
import pytest

import onebitrec as obr
from onebitrec.solvers import OBSVT2
from tests.distributed.helpers import (
    TOLERANCE,
    WITH_FEATURES,
    assert_same_lists,
    predictions,
    spread,
)
from tests.recommender import described, planted

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("recency, sequence", [(True, "auto"), (True, True), (False, "auto")])
def test_lists_follow_time_as_on_one_machine(client, recency, sequence):
    thumbs, settings = planted.thumbs(), {"recency": recency, "sequence": sequence}
    expected = obr.Recommender("offsets", **settings)
    found = obr.Recommender("offsets", **settings).fit(spread(thumbs), client=client)
    view = [{"user": 0, "item": 3, "timestamp": planted.END}]
    found.update(views=view, history=thumbs)
    expected.fit(thumbs).update(views=view)
    assert ("trending" in found.explain(0, 4)) == recency
    assert_same_lists(found, expected, thumbs)


def test_a_catalogue_and_profiles_act_as_on_one_machine(client):
    thumbs, tables = described.thumbs(), {"items": described.items(), "users": described.users()}
    solver = OBSVT2(max_iterations=8)
    found = obr.Recommender(solver).fit(spread(thumbs), client=client, **tables)
    expected = obr.Recommender(solver).fit(thumbs, **tables)
    assert found.rank_ > 0
    np.testing.assert_allclose(predictions(found), predictions(expected), atol=TOLERANCE, rtol=0)
    assert_same_lists(found, expected, thumbs, WITH_FEATURES)
