"""Readers and commands on SQLite and PostgreSQL, against the same rows in files."""

import shlex
import socket
import sys
from urllib.parse import quote

import pandas as pd
import psycopg
import pytest
import sqlalchemy as sa

import onebitrec as obr
from onebitrec._support.database import engine_for
from onebitrec.errors import InputError
from tests.postgres import PASSWORD

ODD_NAME = 'my "thumbs"; DROP TABLE x -- 100%'


@pytest.fixture
def engine(database_url):
    engine = engine_for(database_url)
    with engine.begin() as connection:
        pd.read_csv("thumbs.csv").to_sql("thumbs", connection, index=False)
        pd.read_csv("pairs.csv").to_sql("choices", connection, index=False)
    yield engine
    engine.dispose()


def execute(engine, *statements):
    with engine.begin() as connection:
        for statement in statements:
            connection.execution_options(no_parameters=True).exec_driver_sql(statement)


def test_a_table_and_a_query_give_the_files_rows(engine, database_url):
    expected = obr.read_ratings("thumbs.csv")
    query = "SELECT * FROM thumbs WHERE ':a%' LIKE '%a%'"
    for options in ({"table": "thumbs"}, {"query": query}):
        pd.testing.assert_frame_equal(obr.read_ratings(database_url, **options), expected)
    pd.testing.assert_frame_equal(
        obr.read_pairs(f"{database_url}#choices"), obr.read_pairs("pairs.csv")
    )


def test_types_and_odd_names_survive(engine, database_url):
    """Rows are fetched in batches. The first is all whole stars without times, unlike the last."""
    name = '"' + ODD_NAME.replace('"', '""') + '"'
    execute(
        engine,
        f"CREATE TABLE {name} (id INTEGER PRIMARY KEY, user_id BIGINT, sku TEXT, "
        "stars NUMERIC(2, 1), rated_at TIMESTAMP)",
        "WITH RECURSIVE n(i) AS (SELECT 10 UNION ALL SELECT i + 1 FROM n WHERE i < 25009) "
        f"INSERT INTO {name} (id, user_id, sku, stars) SELECT -i, i, '7', 3 FROM n",
        f"INSERT INTO {name} VALUES (3, 9007199254740993, '007', 4.5, '1970-01-02 00:00:00'), "
        "(1, 9007199254740993, '7', 2, NULL), (2, 5, '7', 1, '1970-01-01 00:01:00')",
    )
    rows = obr.read_ratings(database_url, table=ODD_NAME)
    assert len(rows) == 25_003
    rows = rows.tail(3)
    assert rows["user"].tolist() == [9007199254740993, 5, 9007199254740993]
    assert rows["item"].tolist() == ["7", "7", "007"]
    assert rows["rating"].tolist() == [2, 1, 4.5]
    assert rows["timestamp"].fillna(-1).tolist() == [-1, 60, 86_400]


def test_a_usual_name_is_found_and_otherwise_the_tables_are_listed(engine, database_url):
    execute(
        engine, "CREATE TABLE items (item TEXT, title TEXT)", "INSERT INTO items VALUES ('01', 'A')"
    )
    assert obr.read_items(database_url).to_dict("records") == [{"item": "01", "title": "A"}]
    assert obr.read_titles(database_url, table="items").to_dict() == {"01": "A"}
    with pytest.raises(InputError, match=r"'choices', 'items', 'thumbs'.*--table"):
        obr.read_views(database_url)
    with pytest.raises(InputError, match="no table 'thumb' among"):
        obr.read_ratings(database_url, table="thumb")


def test_a_query_changes_nothing(engine, database_url):
    with pytest.raises(InputError):
        obr.read_ratings(database_url, query="DELETE FROM thumbs RETURNING *")
    assert len(obr.read_ratings(database_url, table="thumbs")) == len(pd.read_csv("thumbs.csv"))


def test_commands_read_a_database_as_they_do_a_file(engine, database_url, run, table):
    result = run(f"fit {database_url} --table thumbs -o sql.obr")
    assert PASSWORD not in result.output
    run("fit thumbs.csv -o file.obr")
    for model, source in (("sql", f"'{database_url}#choices'"), ("file", "pairs.csv")):
        run(f"update {model}.obr {source}")
    pd.testing.assert_frame_equal(
        table("recommend sql.obr --all"), table("recommend file.obr --all")
    )
    pd.testing.assert_frame_equal(
        table(f"predict sql.obr {database_url} --table thumbs"), table("predict sql.obr thumbs.csv")
    )
    scores = [
        table(f"evaluate {source} --models offsets --trials 0")["auc"].item()
        for source in (f"{database_url} --query 'SELECT * FROM thumbs'", "thumbs.csv")
    ]
    assert scores[0] == scores[1]


def test_lists_replace_earlier_lists_and_nothing_else(engine, database_url, run, table):
    target = f"-o {database_url} --output-table {shlex.quote(ODD_NAME)}"
    for model, n in (("stars", 5), ("thumbs", 3), ("thumbs", 2)):
        run(f"recommend {model}.obr --all -n {n} {target}")
    with engine.connect() as connection:
        stored = pd.read_sql(sa.select(sa.text("*")).select_from(sa.table(ODD_NAME)), connection)
    pd.testing.assert_frame_equal(stored, table("recommend thumbs.obr --all -n 2"))
    result = run(
        f"recommend thumbs.obr --all -o {database_url} --output-table thumbs", succeeds=False
    )
    assert "something other than lists" in result.output
    assert len(obr.read_ratings(database_url, table="thumbs")) == len(pd.read_csv("thumbs.csv"))


def test_a_failed_write_leaves_the_earlier_lists(engine, database_url, run):
    target = f"-o {database_url} --output-table lists"
    run(f"recommend thumbs.obr --all -n 1 {target}")
    execute(engine, 'CREATE UNIQUE INDEX one_each ON lists ("user")')
    run(f"recommend thumbs.obr --all -n 2 {target}", succeeds=False)
    with engine.connect() as connection:
        assert len(pd.read_sql("lists", connection)) == len(obr.load("thumbs.obr").users_)


@pytest.mark.parametrize("password", ["wr0ng", "wr%40ng", "wr#ng"])
def test_no_password_reaches_an_error(postgres, run, password):
    url = f"postgresql://app:{password}@127.0.0.1:{postgres.port}/postgres"
    output = run(f"fit '{url}' --table t -o m.obr", succeeds=False).output
    assert "app:***@" in output and "authentication failed" in output and password not in output


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit thumbs.csv --table t -o m.obr", "needs a database URL"),
        ("fit sqlite:///none.db --table t -o m.obr", "there is no file none.db"),
        ("fit sqlite:///thumbs.csv --table t -o m.obr", "not a database"),
        ("fit sqlite:///a.db --table t --query q -o m.obr", "only one of"),
        ("fit thumbs.csv -o sqlite:///a.db", "Only recommend"),
        ("recommend thumbs.obr --all -o sqlite:///a.db", "--output-table"),
        ("recommend thumbs.obr --all --output-table t", "needs a database URL"),
    ],
)
def test_mistakes_are_named(run, line, cause):
    assert cause in run(line, succeeds=False).output


def test_lists_go_to_a_schema_and_materialised_views_are_read(postgres, run):
    engine = engine_for(url := postgres.new_database())
    execute(engine, "CREATE SCHEMA s")
    for n in (3, 2):
        run(f"recommend thumbs.obr --all -n {n} -o {url} --output-table s.lists")
    assert sa.inspect(engine).get_table_names() == []
    refusal = run(f"recommend thumbs.obr --all -o {url} --output-table t.lists", succeeds=False)
    assert "no schema 't'" in refusal.output
    select = 'SELECT "user", item FROM s.lists'
    execute(engine, *(f"CREATE MATERIALIZED VIEW {name} AS {select}" for name in ("v", "s.w")))
    engine.dispose()
    for name in (None, "v", "s.w", "s.lists"):
        assert len(obr.read_views(url, table=name)) == 2 * len(obr.load("thumbs.obr").users_)


def test_the_first_host_that_answers_is_read(postgres):
    engine = engine_for(url := postgres.new_database())
    execute(engine, "CREATE TABLE views AS SELECT 1 AS user_id, 2 AS item_id")
    engine.dispose()
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        several = url.replace("@", f"@127.0.0.1:{deaf.getsockname()[1]},")
        assert len(obr.read_views(f"{several}?target_session_attrs=read-write#views")) == 1


def test_a_sockets_folder_is_a_host(tmp_path):
    with pytest.raises(InputError, match=rf"{tmp_path}/\.s\.PGSQL\.77"):
        obr.read_views(f"postgresql://app@{quote(str(tmp_path), safe='')}:77/shop")


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_other_encodings_of_a_database(postgres, run, encoding):
    server, name = postgres.new_database().rsplit("/", 1)
    with psycopg.connect(f"{server}/{name}", autocommit=True) as connection:
        how = f"ENCODING {encoding} LOCALE 'C' TEMPLATE template0"
        connection.execute(f"CREATE DATABASE e{name} {how}")
    engine = engine_for(url := f"{server}/e{name}")
    execute(engine, "CREATE TABLE views AS SELECT 'zoë' AS user_id, 'café' AS item_id")
    assert obr.read_views(url).to_numpy().tolist() == [["zoë", "café"]]
    if encoding == "LATIN1":
        run("update thumbs.obr -", stdin="user,item,rating\n李,tea,1\n")
        result = run(f"recommend thumbs.obr --all -o {url} --output-table lists", succeeds=False)
        assert "encoding cannot hold" in result.output
    else:
        execute(engine, r"UPDATE views SET user_id = E'zo\xeb', item_id = 'tea'")
        with pytest.raises(InputError, match="client_encoding=latin1"):
            obr.read_views(url)
        assert obr.read_views(f"{url}?client_encoding=latin1")["user"].item() == "zoë"
    engine.dispose()


@pytest.mark.parametrize(
    ("start", "cause"), [("mysql", "pip install pymysql"), ("sqlit", "sqlit:")]
)
def test_a_missing_driver_is_named(monkeypatch, start, cause):
    monkeypatch.setitem(sys.modules, "MySQLdb", None)
    with pytest.raises(InputError, match=cause):
        engine_for(f"{start}:///shop")
