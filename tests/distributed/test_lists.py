from unittest import mock

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.distributed import write_recommendations
from onebitrec.errors import InputError
from tests.distributed.helpers import QUICK, cut, make_pairs, spread, write_files
from tests.recommender import planted

pytestmark = pytest.mark.slow


def forgetful(model, tmp_path):
    model.save(tmp_path / "model.obr", history=False)
    return obr.load(tmp_path / "model.obr")


def assert_holds(folder, expected):
    found = pd.concat(map(pd.read_parquet, sorted(folder.iterdir())), ignore_index=True)
    assert len(expected)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


@pytest.fixture(scope="module")
def model(thumbs):
    return obr.Recommender(QUICK).fit(thumbs, titles={100: "tea"})


def test_lists_are_those_of_recommend(client, model, thumbs, tmp_path):
    strangers = pd.DataFrame({"user": [-5, 1], "item": [100, -5], "rating": 1})
    history = write_files(tmp_path / "log", [*cut(thumbs, 2), strangers])
    folder = tmp_path / "lists"
    write_recommendations(forgetful(model, tmp_path), folder, history=history, n=5, client=client)
    assert len(list(folder.iterdir())) == 2
    assert_holds(folder, model.recommend(n=5))

    write_recommendations(model, folder, n=1, client=client)
    assert_holds(folder, model.recommend(n=1))
    light = forgetful(model, tmp_path)
    write_recommendations(light, folder, history=history, include_seen=True, client=client)
    assert_holds(folder, model.recommend(include_seen=True))
    with pytest.warns(UserWarning, match="blind to their latest likes"):
        write_recommendations(light, folder, include_seen=True, client=client)
    with pytest.warns(UserWarning, match="blind to their latest likes"):
        assert_holds(folder, light.recommend(include_seen=True))
    assert {path.name for path in tmp_path.iterdir()} == {"lists", "log", "model.obr"}


def test_long_lists_take_more_files_than_there_are_workers(client, tmp_path):
    model = obr.Recommender().fit(views=pd.DataFrame({"user": range(2010), "item": range(2010)}))
    write_recommendations(model, tmp_path / "lists", n=2000, client=client)
    files = [pd.read_parquet(file, columns=["user"]) for file in sorted(tmp_path.glob("lists/*"))]
    assert len(files) == 3
    np.testing.assert_array_equal(pd.concat(files)["user"], np.arange(2010).repeat(2000))


@pytest.fixture(scope="module")
def described():
    ids = range(planted.N_ITEMS + 5)
    items = pd.DataFrame({"item": ids, "genre": [f"g{genre}" for genre in planted.genre_of(ids)]})
    items["year"] = 1990 + items["item"] % 7
    return obr.Recommender("offsets").fit(planted.thumbs(), views=planted.views(), items=items)


@pytest.mark.parametrize(
    ("options", "send"),
    [
        ({"where": {"genre": ["g1", "g2"], "year": range(1991, 1995)}}, spread),
        ({"variety": 0.7}, spread),
        ({"include_viewed": True}, pd.DataFrame),
    ],
)
def test_views_in_the_history_and_options(client, described, tmp_path, options, send):
    folder, history = tmp_path / "lists", [spread(planted.thumbs()), send(planted.views())]
    light = forgetful(described, tmp_path)
    write_recommendations(light, folder, history=history, client=client, **options)
    assert_holds(folder, described.recommend(**options))
    assert not described.recommend(**options).equals(described.recommend())


def test_dislikes_in_the_history_push_their_genre_down(client, described, tmp_path):
    def score_of_the_genre(*tables):
        history = [spread(planted.thumbs().query("user > 0")), *map(spread, tables)]
        write_recommendations(light, tmp_path / "lists", history=history, n=99, client=client)
        lists = pd.read_parquet(tmp_path / "lists").query("user == 0")
        assert lists["item"].tolist() == light.recommend(0, 99, history=tables)["item"].tolist()
        return lists.query("9 <= item < 15")["score"].sum()

    light = forgetful(described, tmp_path)
    likes = pd.DataFrame({"user": 0, "item": range(3), "rating": 1})
    dislikes = pd.DataFrame({"user": 0, "item": range(3, 9), "rating": -1})
    assert score_of_the_genre(likes, dislikes) < 0.8 * score_of_the_genre(likes)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"where": {"colour": "red"}}, "colour"), ({"variety": 2}, "variety")],
)
def test_options_are_checked_before_any_cluster_is_needed(described, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        write_recommendations(described, tmp_path / "lists", **options)


def test_both_items_of_a_pair_are_seen(client, stars, tmp_path):
    pairs = make_pairs(stars).astype(str)
    model = obr.Recommender(QUICK, exposure=False).fit(pairs)
    light = forgetful(model, tmp_path)
    write_recommendations(light, tmp_path / "lists", history=spread(pairs), client=client)
    assert_holds(tmp_path / "lists", model.recommend())


def test_a_model_with_variances_and_residuals(client, stars, tmp_path):
    model = obr.Recommender("bayes", exposure=False).fit(make_pairs(stars).head(500))
    assert model.fitted_.model.users.first.residuals is not None
    write_recommendations(model, tmp_path / "lists", include_seen=True, client=client)
    assert_holds(tmp_path / "lists", model.recommend(include_seen=True))


def test_a_bad_history_leaves_the_earlier_lists(client, model, thumbs, tmp_path):
    folder, light = tmp_path / "lists", forgetful(model, tmp_path)
    write_recommendations(model, folder, n=2, client=client)
    broken = spread(thumbs.assign(item=thumbs["item"].mask(thumbs.index == 4000)))
    with pytest.raises(InputError, match="item id is missing"):
        write_recommendations(light, folder, history=broken, client=client)
    with pytest.raises(InputError, match="does not hold"):
        write_recommendations(light, folder, client=client)
    assert_holds(folder, model.recommend(n=2))
    assert {path.name for path in tmp_path.iterdir()} == {"lists", "model.obr"}


def test_a_failure_among_the_files_leaves_the_earlier_lists(client, model, tmp_path):
    def fill_the_disk(dask_worker):
        def to_parquet(table, path, **options):
            path.write_bytes(b"half")
            raise OSError("No space left")

        dask_worker.full_disk = mock.patch.object(pd.DataFrame, "to_parquet", to_parquet)
        dask_worker.full_disk.start()

    write_recommendations(model, tmp_path / "lists", n=2, client=client)
    client.run(fill_the_disk)
    try:
        with pytest.raises(OSError, match="No space"):
            write_recommendations(model, tmp_path / "lists", client=client)
    finally:
        client.run(lambda dask_worker: dask_worker.full_disk.stop())
    assert_holds(tmp_path / "lists", model.recommend(n=2))


def test_a_folder_of_other_files_is_never_replaced(client, model, thumbs, tmp_path):
    write_files(tmp_path, [thumbs])
    with pytest.raises(InputError, match="would be lost"):
        write_recommendations(model, tmp_path, client=client)
    assert [path.name for path in tmp_path.iterdir()] == ["part.0.parquet"]


def test_folds_and_trials_run_on_the_same_client(client, stars):
    def build(like_at=4):
        return obr.Recommender("offsets", like_at=like_at)

    search = obr.evaluation.Search(grid={"like_at": [3, 5]})
    tuned = obr.evaluation.Contender("offsets", build, sees="ratings", search=search)
    options = {"models": [tuned], "split": "kfold", "trials": 2}
    here = obr.evaluate(stars, **options)
    before = client.cluster.scheduler.n_tasks
    there = obr.evaluate(stars, client=client, **options)
    assert client.cluster.scheduler.n_tasks >= before + 10
    assert here["status"].tolist() == ["ok", "ok"]
    scores = [name for name in here if "seconds" not in name]
    pd.testing.assert_frame_equal(pd.DataFrame(there[scores]), pd.DataFrame(here[scores]))


def test_a_history_that_lacks_users_is_told(client, model, thumbs, tmp_path):
    folder, light = tmp_path / "lists", forgetful(model, tmp_path)
    others = spread(thumbs.assign(user=thumbs["user"] + 1))
    with pytest.raises(InputError, match="no rows for the users asked for"):
        write_recommendations(light, folder, history=others, client=client)
    assert not folder.exists()
    with pytest.warns(UserWarning, match="no rows for 1 of the 240"):
        write_recommendations(
            light, folder, history=spread(thumbs.query("user > 1")), client=client
        )
