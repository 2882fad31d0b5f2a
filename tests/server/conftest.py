import pandas as pd
import pytest

import onebitrec as obr
from tests.recommender import planted
from tests.server.running import InProcess

QUICK = obr.solvers.OBSVT2(validation=0, iterations=10)
GENRES = ["Action", "Comedy", "Drama", "Horror", "Romance", "Western"]


def films():
    items = range(planted.N_ITEMS)
    genres = [[GENRES[item // planted.GENRE], "Film"] for item in items]
    titles = [f"{own[0]} saga {item // 3}, part {item % 3 + 1}" for item, own in enumerate(genres)]
    return pd.DataFrame({"item": items, "title": titles, "genres": genres})


ITEMS = [
    {"ItemId": str(film.item), "Comment": film.title, "Categories": film.genres}
    for film in films().itertuples()
]


def row(kind, user, item, seconds=None, **more):
    dated = {} if seconds is None else {"Timestamp": pd.Timestamp(seconds, unit="s").isoformat()}
    return {"FeedbackType": kind, "UserId": str(user), "ItemId": str(item), **dated, **more}


def rows_of(thumbs):
    return [
        row("like" if own.rating > 0 else "dislike", own.user, own.item, own.timestamp)
        for own in thumbs.itertuples()
    ]


def scores_of(lists):
    return dict(zip(lists["item"].astype(str), lists["score"], strict=True))


def same_list(served, expected, tolerance=1e-4):
    return list(served) == list(expected) and served == pytest.approx(expected, rel=tolerance)


@pytest.fixture(scope="session")
def model_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("served") / "films.obr"
    obr.Recommender(QUICK).fit(planted.thumbs(), views=planted.views(), items=films()).save(path)
    return str(path)


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def shared_url(request, tmp_path_factory):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path_factory.mktemp('database') / 'app.db'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture(scope="module")
def server(shared_url, model_file):
    """For all the tests of a file."""
    return InProcess(shared_url, obr.load(model_file))
