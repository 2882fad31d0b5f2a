"""The ranker of a fit on a cluster against that of one machine."""

import numpy as np
import pytest

import onebitrec as obr
from onebitrec.errors import InputError
from tests.distributed.helpers import spread
from tests.recommender import described, planted


@pytest.mark.parametrize("recency", [True, False])
def test_lists_follow_time_as_on_one_machine(client, recency):
    thumbs, expected = planted.thumbs(), planted.fitted("thumbs", recency, "offsets")
    found = obr.Recommender("offsets", recency=recency).fit(spread(thumbs), client=client)
    view = [{"user": 0, "item": 3, "timestamp": planted.END}]
    found.update(views=view, history=thumbs)
    expected.update(views=view)
    assert ("trending" in found.explain(0, 4)) == recency
    for user in (0, 1, 239):
        ours, theirs = planted.scores(found, user, history=thumbs), planted.scores(expected, user)
        np.testing.assert_allclose(ours, theirs, atol=0.02 * theirs.max())


def test_views_are_refused(client):
    with pytest.raises(InputError, match="takes no views"):
        obr.Recommender().fit(spread(planted.thumbs()), views=planted.views(), client=client)


def test_a_catalogue_and_profiles_act_as_on_one_machine(client):
    thumbs, tables = described.thumbs(), {"items": described.items(), "users": described.users()}
    found = obr.Recommender().fit(spread(thumbs), client=client, **tables)
    for user in (0, described.N_USERS):
        ours, theirs = (
            model.predict_proba(user, found.items_) for model in (found, described.fitted())
        )
        np.testing.assert_allclose(ours, theirs, atol=0.03)
