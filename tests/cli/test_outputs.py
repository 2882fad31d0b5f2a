"""What -o may replace, and that it finds out before the work."""

import errno
import gzip
import runpy
import sqlite3
import sys
import zipfile
from contextlib import closing
from itertools import cycle, product
from pathlib import Path

import pytest
from click.testing import CliRunner

SCRIPTS = Path(__file__).parents[2] / "datasets"
WRITERS = {
    "table": "recommend stars.obr --all -o {}",
    "comparisons": "convert stars.csv -o {}",
    "model": "forget stars.obr --user 1 -o {}",
}
NAMES = ["out.csv", "out.csv.gz", "out.parquet", "app.db"]
FOREIGN = {
    "image": b"\x89PNG\r\n\x1a\n\0\0",
    "binary": bytes(range(256)),
    "json": b'{"user":1,"item":2}\n',
    "page": b"<!DOCTYPE html>\n<p>a,b",
    "packed json": gzip.compress(b"[1,2]"),
    "cut gzip": gzip.compress(b"a,b\n" * 9)[:12],
}


def make(run, kind, name):
    if kind in WRITERS:
        run(WRITERS[kind].format(name))
    elif kind == "database":
        with closing(sqlite3.connect(name)) as database:
            database.execute("CREATE TABLE thumbs (user, item)")
    elif kind == "archive":
        with zipfile.ZipFile(name, "w") as archive:
            archive.writestr("model.json", "{}")
    else:
        Path(name).write_bytes(FOREIGN[kind])


def contents():
    return {path: path.is_dir() or path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize(
    ("there", "name"),
    [
        *product(WRITERS, NAMES),
        *zip([*FOREIGN, "database", "archive"], cycle(NAMES)),
    ],
)
def test_only_a_file_of_the_same_kind_is_replaced(run, there, name):
    make(run, there, name)
    for kind, line in WRITERS.items():
        before = contents()
        is_alike = kind == there or {kind, there} == {"table", "comparisons"}
        result = run(line.format(name), succeeds=is_alike)
        assert is_alike or ("it holds" in result.stderr and contents() == before)


@pytest.mark.parametrize("name", ["out.tsv", "out.csv.bz2", "out.csv.xz", "out"])
def test_a_table_of_any_form_is_written_twice(run, name):
    for _ in range(2):
        run(WRITERS["table"].format(name))


@pytest.mark.parametrize("line", WRITERS.values())
def test_an_empty_file_is_replaced_and_notes_are_not(run, line):
    Path("empty").touch()
    run(line.format("empty"))
    Path("notes.txt").write_text("Milk, eggs\n")
    run(line.format("notes.txt"), succeeds=False)


def test_a_damaged_model_is_replaced(run):
    Path("cut.obr").write_bytes(Path("stars.obr").read_bytes()[:200])
    run(WRITERS["model"].format("cut.obr"))


@pytest.fixture
def no_work(monkeypatch):
    starts = "cli.feedback.read_feedback", "cli.demo.demo_ratings", "synthetic.reproducing.points"
    for name in ("load", *starts):
        monkeypatch.setattr(f"onebitrec.{name}", lambda *_, **__: pytest.fail("Work began."))


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize(
    "line",
    [
        *(line.format("out") for line in WRITERS.values()),
        "fit stars.csv -o out",
        "demo -o out",
        "predict stars.obr stars.csv -o out",
        "similar stars.obr --item 101 -o out",
        "explain stars.obr --user 1 --item 101 -o out",
        "update stars.obr stars.csv",
        "ask stars.obr --user 1 --save",
        "evaluate stars.csv -o .",
        "evaluate stars.csv -o new/out",
        "reproduce -o out",
    ],
)
def test_a_read_only_disk_is_found_before_the_work(run, monkeypatch, line):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(Path, "touch", refuse)
    assert "Read-only file system" in run(line, succeeds=False).stderr


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("convert stars.csv -o bits.tsv", "name the file"),
        ("recommend stars.obr --all -o lists.xlsx", "name the file"),
        ("recommend stars.obr --all -o lists.csv.zst", "name the file"),
        ("recommend stars.obr --all -o lists.parquet", "formats"),
        ("fit stars.csv -o " + "x" * 300, "too long"),
        ("fit stars.csv -o thumbs.csv", "holds a table"),
        ("evaluate stars.csv -o taken", "holds a model"),
        ("reproduce -o taken", "holds a model"),
    ],
)
def test_a_wrong_name_is_found_before_the_work(run, monkeypatch, line, cause):
    for module in ("pyarrow", "zstandard"):
        monkeypatch.setitem(sys.modules, module, None)
    Path("taken").mkdir()
    for name in ("report.html", "times.png"):
        Path("taken", name).write_bytes(Path("stars.obr").read_bytes())
    assert cause in run(line, succeeds=False).stderr


def test_an_evaluation_replaces_its_earlier_results(run):
    for _ in range(2):
        run("evaluate thumbs.csv --models popularity --trials 0 -o out")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("table.py stars.csv -o stars.obr", "holds a model"),
        ("table.py stars.csv -o stars.obr --dither fixed", "holds a model"),
        ("table.py stars.csv -o stars.csv", "is an input"),
        ("table.py stars.csv -o out.csv --test-share 0.2", "holds a database"),
        ("table.py nothing.csv -o out.xlsx", "name the file"),
        ("table.py stars.csv -o b.csv --dither gaussian --sequences " + "9" * 20, "at most"),
        ("movielens.py stars.csv -o out.csv --titles stars.obr", "holds a model"),
    ],
)
def test_the_data_set_scripts_check_as_the_commands_do(run, monkeypatch, line, cause):
    monkeypatch.syspath_prepend(SCRIPTS)
    make(run, "database", "out.test.csv")
    before, (script, *arguments) = contents(), line.split()
    command = runpy.run_path(str(SCRIPTS / script))["main"]
    assert cause in CliRunner().invoke(command, arguments, catch_exceptions=False).stderr
    assert contents() == before
