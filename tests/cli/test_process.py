"""What only a real process shows: imports, pipes, locales and terminals."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import click
import pytest

import onebitrec as obr
from onebitrec._support.atomic import locked

pexpect = pytest.importorskip("pexpect")

pytestmark = pytest.mark.slow
COMMAND = [sys.executable, "-m", "onebitrec"]
PROMPT = r"\[y/n/s/u/q\] "


def imported_by(line):
    code = (
        "import sys; before = set(sys.modules); from onebitrec.cli import main;"
        f"main({line.split()}, standalone_mode=False);"
        "print(*{name.split('.')[0] for name in set(sys.modules) - before})"
    )
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    return set(output.splitlines()[-1].split()) - sys.stdlib_module_names


def on_a_terminal(line):
    return pexpect.spawn(
        COMMAND[0],
        COMMAND[1:] + line.split(),
        encoding="utf-8",
        timeout=120,
        # A script's background job ignores SIGINT, and its children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def lines_left(child):
    """Where colorama is installed, numba has it reset the terminal's colours at the exit."""
    return click.unstyle(child.read()).splitlines()


def test_help_imports_only_click():
    assert imported_by("--help") == imported_by("fit --help") == {"click", "onebitrec"}


def test_a_closed_pipe_is_quiet():
    line = [*COMMAND, "recommend", "stars.obr", "--all", "-n", "70"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"user,rank,item,score,p_like,title\n"
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0


def test_a_warning_is_one_plain_line_and_csv_is_utf8_in_any_locale():
    result = subprocess.run(
        [*COMMAND, "predict", "stars.obr", "/dev/stdin"],
        input="user,item\n七,101\n".encode(),
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "latin-1"},
        check=True,
    )
    assert result.stdout.decode().splitlines()[1].startswith("七,101,")
    [warning] = result.stderr.decode().splitlines()
    assert warning.startswith("Warning: Of 1 predictions, 1 are for an unknown user")


def test_a_terminal_gets_a_progress_bar():
    assert "iterations" in on_a_terminal("fit thumbs.csv -o new.obr").read()


def test_a_conversation_asks_by_title_and_then_recommends():
    model = obr.load("stars.obr")
    child = on_a_terminal("ask stars.obr --user ann --questions 3 -n 4 --save")
    for number, (typed, sign) in enumerate([("y", 1), ("NO", -1), (" s ", 0)], start=1):
        question = model.ask("ann")
        for reply in ("maybe", typed):
            child.expect(PROMPT)
            assert f"{number}/3" in child.before
            assert question["title"][0] in child.before
            assert f"{question['threshold'][0] + 0.5:g} out of 5" in child.before
            child.sendline(reply)
        model.update(question.assign(sign=sign))
    shown = lines_left(child)[-4:]
    assert child.wait() == 0
    expected = model.recommend("ann", 4)
    for line, row in zip(shown, expected.itertuples(), strict=True):
        assert line.endswith(f"{row.p_like:.3f}  {row.title}")
    assert obr.load("stars.obr").recommend("ann", 4).equals(expected)


def test_others_may_write_while_a_person_types(run):
    child = on_a_terminal("ask thumbs.obr --user ann --questions 2 --save")
    child.expect(PROMPT)
    child.sendline("y")
    child.expect(PROMPT)
    run("update thumbs.obr --user bob --like i101")
    child.sendline("n")
    child.read()
    assert child.wait() == 0
    assert {"ann", "bob"} <= set(obr.load("thumbs.obr").users_)


def test_changes_at_the_same_time_all_survive():
    before = sorted(Path().iterdir())
    lines = [f"update thumbs.obr --user {name} --like i101" for name in "abcd"]
    with locked("thumbs.obr"):
        children = [on_a_terminal(line) for line in [*lines, "forget thumbs.obr --user u1"]]
        for child in children:
            child.expect("Waiting for another writer")
    assert all("Wrote" in child.read() for child in children)
    users = set(obr.load("thumbs.obr").users_)
    assert set("abcd") <= users
    assert "u1" not in users
    assert sorted(Path().iterdir()) == before


def test_a_fit_waits_for_a_change_to_end():
    with locked("thumbs.obr"):
        child = on_a_terminal("fit stars.csv --solver offsets -o thumbs.obr")
        child.expect("Waiting for another writer")
        obr.load("thumbs.obr").forget("u1").save("thumbs.obr")
    assert "Wrote" in child.read()
    assert obr.load("thumbs.obr").scale_ is not None


def test_sigterm_during_a_save_leaves_nothing():
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code = (
        "import os, signal; from onebitrec.cli import main;"
        "os.fsync = lambda file: signal.raise_signal(signal.SIGTERM);"
        "main('forget thumbs.obr --user u1'.split())"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == -signal.SIGTERM
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("inherited", [signal.default_int_handler, signal.SIG_IGN])
def test_ctrl_c_ends_a_conversation_and_saves_nothing(inherited):
    earlier = signal.signal(signal.SIGINT, inherited)
    try:
        child = on_a_terminal("ask thumbs.obr --user ann --save")
    finally:
        signal.signal(signal.SIGINT, earlier)
    child.expect(PROMPT)
    child.sendline("y")
    child.expect(PROMPT)
    child.sendintr()
    assert lines_left(child)[-1] == "Aborted!"
    assert child.wait() != 0
    assert "ann" not in obr.load("thumbs.obr").users_
