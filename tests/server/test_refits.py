"""What a refit keeps and what it drops, and the database's format."""

import io
import zipfile

import pandas as pd
import pytest
import sqlalchemy as sa

import onebitrec as obr
from onebitrec._support.database import engine_for
from onebitrec.errors import InputError
from onebitrec.server import snapshots, tables
from onebitrec.server.database import Database
from tests.recommender import planted
from tests.server.conftest import QUICK, films, row, rows_of
from tests.server.running import InProcess, Server, wait_until


def as_text(table):
    return table.astype({name: str for name in ("user", "item") if name in table})


def test_a_refit_is_a_fit_on_the_given_models_feedback_and_the_log(database_url):
    thumbs, views, items = map(as_text, (planted.thumbs(), planted.views(), films()))
    is_later = thumbs["timestamp"] > planted.START + 200 * planted.DAY
    given = obr.Recommender(QUICK, caution=2).fit(thumbs[~is_later], views=views, items=items)
    local = InProcess(database_url, given.update(skipped=[{"user": "3", "item": "80"}]))
    local.add(rows_of(thumbs[is_later]))
    model, expected = (
        local.refitted(),
        obr.Recommender(QUICK, caution=2).fit(thumbs, views=views, items=items),
    )
    pd.testing.assert_frame_equal(model.recommend(n=3), expected.recommend(n=3))
    assert model.ask("3", allow=["80"]).empty and not expected.ask("3", allow=["80"]).empty


def test_a_refit_learns_from_labels_that_the_given_catalogue_lacks(database_url):
    local = InProcess(
        database_url,
        obr.Recommender(QUICK).fit(
            planted.thumbs(), items=films()[["item", "title"]].assign(title="A")
        ),
    )
    shelves = {str(item): f"s{item // 15}" for item in range(90)} | {"new": "s0", "other": "s4"}
    blank = {"hidden": False, "categories": None, "time": None, "comment": None}
    local.store.put(
        tables.items, [blank | {"id": i, "labels": {"shelf": s}} for i, s in shelves.items()]
    )
    model = local.refitted()
    for item, genre in ("new", 0), ("other", 4):
        assert set(model.similar_items(item, 5)["item"].astype(int) // 15) == {genre}


@pytest.mark.parametrize(
    "first",
    [
        row("like", "a", 1),
        row("dislike", "a", 1),
        row("read", "a", 1),
        row("prefer", "a", 1, VersusId="9"),
    ],
    ids=lambda first: first["FeedbackType"],
)
def test_lists_begin_with_any_first_feedback_and_go_on_with_any_other(first, tmp_path):
    local = InProcess(f"sqlite:///{tmp_path}/app.db")
    assert "1" in local.add([first]).recommend("b", unknown="popular")["item"].tolist()
    local.add([row("rating", "b", 2, Value=5), row("rating", "b", 1, Value=1), row("like", "c", 2)])
    model = local.refitted()
    assert model.scale_ == obr.Scale(1, 5, 1) and model.predict_pair("b", "2", "1") > 0.5
    for user in "abc":
        local.store.delete_user(user)
    assert not len(local.model.users_)
    assert local.refitted() is None
    assert local.add([first]).users_.tolist() == ["a"]


@pytest.mark.parametrize("has_history", [False, True])
def test_a_model_without_its_feedback_is_refitted_only_with_it(has_history, tmp_path):
    planted.fitted(solver="offsets").save(tmp_path / "bare.obr", history=False)
    history = planted.thumbs() if has_history else None
    local = InProcess(f"sqlite:///{tmp_path}/app.db", obr.load(tmp_path / "bare.obr"), history)
    before = local.add([row("dislike", 5, 0), row("like", "new", 3)]).predict_proba("7", ["1", "2"])
    model = local.refitted()
    assert len(model.users_) == planted.N_USERS + 1
    assert (model.predict_proba("7", ["1", "2"]) == before).all() != has_history
    assert "0" not in model.recommend("5", None)["item"].tolist()


def everything_in(url):
    """As text, with the stored models unpacked."""
    engine = engine_for(url)
    with engine.connect() as connection:
        cells = [
            c
            for t in tables.metadata.tables.values()
            for r in connection.execute(t.select())
            for c in r
        ]
    engine.dispose()
    unpacked = (
        zipfile.ZipFile(io.BytesIO(c)).read("model.json") if isinstance(c, bytes) else c
        for c in cells
    )
    return " ".join(map(str, unpacked))


def test_a_deleted_user_never_comes_back(database_url):
    thumbs = as_text(planted.thumbs()).replace({"user": {"5": "Leaver"}})
    given = obr.Recommender(QUICK).fit(
        thumbs, users=[{"user": "Leaver", "age": 3}, {"user": "6", "age": 4}]
    )
    server = InProcess(database_url, given)
    server.post("/feedback", [row("like", "Leaver", 80), row("like", 6, 80)])
    server.call("DELETE", "/feedback/Leaver/3")
    server.post("/user", {"UserId": "Leaver", "Labels": {"age": 5}})
    assert "Leaver" in everything_in(database_url) and not server.get("/status")["Refitting"]
    assert server.call("DELETE", "/user/Leaver") == {"RowAffected": 1}
    assert server.get("/user/Leaver/history") == [] and server.get("/status")["Refitting"]
    assert len(server.refitted().users_) == planted.N_USERS - 1
    assert "Leaver" not in everything_in(database_url)
    local = InProcess(database_url, given, digest="another file that has them")
    assert "Leaver" not in local.model.users_
    assert "Leaver" not in local.refitted().users_ and "Leaver" not in everything_in(database_url)


@pytest.mark.slow
def test_after_a_failed_refit_the_old_model_serves(model_file, tmp_path):
    database_url = f"sqlite:///{tmp_path}/app.db"
    with Server(database_url, model_file) as server:
        before, engine = server.scores(3), engine_for(database_url)
        given = tables.models.c.name == "given"
        with engine.begin() as connection:
            whole = connection.scalar(sa.select(tables.models.c.data).where(given))
            connection.execute(tables.models.update().where(given).values(data=whole[:99]))
        server.post("/refit")
        wait_until(lambda: server.get("/health/ready")["LastRefitFailed"])
        assert "is damaged" in server.get("/status")["RefitError"] and "refit failed" in server.log
        assert server.scores(3) == before
        with engine.begin() as connection:
            connection.execute(tables.models.update().where(given).values(data=whole))
        server.post("/refit")
        wait_until(lambda: not server.get("/health/ready")["LastRefitFailed"])
        engine.dispose()


def test_a_refit_that_cannot_be_read_back_is_not_stored(model_file, tmp_path, monkeypatch):
    server = InProcess(f"sqlite:///{tmp_path}/app.db", obr.load(model_file))
    server.add([row("like", 1, 2)])
    monkeypatch.setattr(snapshots, "packed", lambda model: b"damaged")
    with pytest.raises(InputError, match="The refitted model"):
        server.refitted()
    assert snapshots.read(server.store.database, snapshots.CURRENT)[0] is not None


def test_other_tables_stay_and_a_newer_format_is_refused(database_url):
    database = Database(database_url)
    with database.writing() as connection:
        pd.DataFrame({"a": [1]}).to_sql("items", connection, index=False)
    database.set_up()
    with database.writing() as connection:
        connection.execute(tables.state.update().values(format=tables.FORMAT_VERSION + 1))
        assert pd.read_sql("items", connection).to_dict("list") == {"a": [1]}
    with pytest.raises(InputError, match="Upgrade onebitrec"):
        database.set_up()
