"""Views, times and a catalogue on a cluster, against one machine."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import onebitrec as obr
from onebitrec.cli import main
from onebitrec.distributed import write_recommendations
from onebitrec.errors import InputError
from tests.distributed.helpers import (
    QUICK,
    assert_same_lists,
    assert_same_model,
    cut,
    spread,
    write_files,
)
from tests.recommender import planted

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def views():
    """Weights grow from file to file. Some users and items have only views, and the lowest ids."""
    table = planted.views()
    table.loc[::7, "user"] = -1 - table["user"] % 20
    table.loc[::11, "item"] = -1 - table["item"] % 5
    table["weight"] = np.where(table.index % 5, 1 + table.index // 100, np.nan)
    table.loc[3, "timestamp"] = planted.END + planted.DAY
    return pd.concat([table, table.head(300)], ignore_index=True)


def test_times_views_and_a_catalogue_together(client, views, tmp_path):
    stars, ids = planted.stars(), np.arange(-5, planted.N_ITEMS + 4)
    items = pd.DataFrame({"item": ids, "genre": [f"g{genre}" for genre in planted.genre_of(ids)]})
    folder = write_files(tmp_path / "views", cut(views, 4))
    found = obr.Recommender(QUICK).fit(spread(stars), views=folder, items=items, client=client)
    expected = obr.Recommender(QUICK).fit(stars, views=views, items=items)
    assert_same_model(found, expected)
    assert_same_lists(found, expected, [stars, views])
    assert found.fitted_.model.fitted_until == planted.END + planted.DAY


def test_impressions(client, tmp_path):
    thumbs, shown = planted.thumbs(), planted.shown()
    # Some users and items were only shown.
    shown.loc[::13, "user"], shown.loc[::17, "item"] = -1 - shown["user"] % 9, -3
    folder = write_files(tmp_path / "shown", cut(shown, 3))
    found = obr.Recommender(QUICK).fit(spread(thumbs), shown=folder, client=client)
    expected = obr.Recommender(QUICK).fit(thumbs, shown=shown)
    assert_same_lists(found, expected, [thumbs, {"shown": shown}])
    history = [spread(thumbs), {"shown": folder}]
    write_recommendations(found, tmp_path / "lists", history=history, client=client)
    pd.testing.assert_frame_equal(
        pd.read_parquet(tmp_path / "lists"),
        found.recommend(history=[thumbs, {"shown": shown}]),
        check_dtype=False,
    )


@pytest.mark.parametrize("kind", ["none", "no rows", "likes"])
def test_views_without_a_comparison(client, views, kind):
    likes = planted.thumbs().query("rating > 0").head(0 if kind == "no rows" else None)
    data = None if kind == "none" else spread(likes)
    named = views.assign(title=views["item"].map(hex))
    found = obr.Recommender().fit(data, views=spread(named), client=client)
    expected = obr.Recommender().fit(None if kind == "none" else likes, views=named)
    assert_same_lists(found, expected, [likes, views] if kind == "likes" else views)
    pd.testing.assert_series_equal(found.titles_, expected.titles_)
    with pytest.raises(InputError, match="knows no preferences"):
        found.predict(0, 0)


def test_views_leave_a_dither_and_its_chances_alone(client, views):
    model, stars = obr.Recommender("offsets", dither="gaussian"), planted.stars()
    without = model.fit(spread(stars), client=client).predict(stars)
    found = model.fit(spread(stars), views=views, client=client).predict(stars)
    np.testing.assert_array_equal(found, without)


def test_the_command_sends_a_file_of_views(client, views, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thumbs, address = planted.thumbs(), client.scheduler.address
    write_files(tmp_path / "thumbs", cut(thumbs, 2))
    views.to_csv("views.csv", index=False)
    line = f"fit thumbs --views views.csv --solver offsets --scheduler {address} -o model.obr"
    result = CliRunner().invoke(main, line.split())
    assert result.exit_code == 0, result.output
    expected = obr.Recommender("offsets").fit(thumbs, views=views)
    assert_same_lists(obr.load("model.obr"), expected, [thumbs, views])


def test_the_usual_weight_of_many_views_comes_from_a_sample(client, tmp_path):
    rows = np.arange(1_100_000)
    weights = np.sort(np.random.default_rng(0).lognormal(size=len(rows)))
    views = pd.DataFrame({"user": rows // 2000, "item": rows % 20, "weight": weights})
    found = obr.Recommender().fit(views=write_files(tmp_path, cut(views, 3)), client=client)
    assert (weights < found.fitted_.encoding.view_unit).mean() == pytest.approx(0.5, abs=0.02)


def test_mistakes_in_views_are_named(client, views):
    def fit(table, data=None):
        return obr.Recommender("offsets").fit(data, views=spread(table), client=client)

    with pytest.raises(InputError, match="partition 0, row 9: a weight must be"):
        fit(views.assign(weight=views["weight"].mask(views.index == 9, -1)))
    with pytest.raises(InputError, match="no rows"):
        fit(views.head(0))
    with pytest.raises(InputError, match="rating is missing"):
        fit(views, spread(planted.thumbs().assign(rating=np.nan)))
    with pytest.warns(UserWarning, match="No item of the views"):
        fit(views.assign(item=views["item"] + 1000), spread(planted.thumbs()))
