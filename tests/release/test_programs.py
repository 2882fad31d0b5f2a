"""The code in the docs of commit 44a507a runs. Never edit pages/ or notebooks/.

tests/test_notebooks.py runs the code in notebooks/.
"""

import re
import shlex
import sqlite3
import subprocess
from contextlib import ExitStack, closing
from itertools import takewhile
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from onebitrec.cli import main
from tests.examples import FEW_USERS, write_examples
from tests.manual import RELEASE, ROOT, code_of, programs_in, run_python
from tests.release.interfaces import SCRIPTS, script_command
from tests.server.running import Server
from tests.server.test_manual import POSTED

PAGES = sorted(RELEASE.glob("pages/*.md"))

# These need another machine or a publisher's download, or take minutes. They are only parsed.
NOT_RUN = re.compile(r"--scheduler|--host|postgresql:|datasets/(?!table.py ratings.csv)|reproduce")
SLOW = re.compile(r"^onebitrec (evaluate|serve)")


@pytest.mark.parametrize("code", programs_in(PAGES))
def test_python_runs(code, among_examples):
    run_python(code)


def write_named_files():
    """Stand-ins for the files that the commands name and `write_examples` does not write."""
    ratings = pd.read_csv("ratings.csv")
    Path("clicks.csv").write_bytes(Path("views.csv").read_bytes())
    Path("films.csv").write_text("Member,Film,Stars\nann,Heat,5\nbo,Up,1\nbo,Ran,0\nbo,Heat,3\n")
    for name in "imdb.csv", "imdb_export.csv":
        Path(name).write_text("Const,Your Rating,Title\n1,5,Film 1\n2,1,Film 2\n4,3,Film 4\n")
    Path("goodreads.csv").write_text(
        "Book Id,Title,My Rating\n1,Film 1,5\n2,Film 2,0\n4,Film 4,2\n5,Film 5,4\n"
    )
    with closing(sqlite3.connect("app.db")) as connection:
        ratings.to_sql("thumbs", connection, index=False)
        pd.read_csv("items.csv").to_sql("products", connection, index=False)
    run(main, ["fit", "ratings.csv", "--solver", "offsets", "-o", "books.obr"])


def run(command, words):
    result = CliRunner().invoke(command, words, catch_exceptions=False)
    assert result.exit_code == 0, f"{shlex.join(words)}\n{result.output}"


def parse(command, words):
    """Checks the flags and their values, with empty files for the sources."""
    if command is main:
        command, words = main.get_command(None, words[0]), words[1:]
    for source in takewhile(lambda word: not word.startswith(("-", "postgresql:")), words):
        Path(source).parent.mkdir(exist_ok=True)
        Path(source).touch()
    command.make_context(command.name, words)


def commands_of(page):
    """Each command's line. The cluster's shared folder becomes a local one."""
    script = code_of(page, "sh").replace("\\\n", "").replace("/shared/", "")
    lines = re.split(r"\n+(?=\w)", script)
    return [line for line in lines if line.startswith(("onebitrec", "python", "curl"))]


def run_commands(lines, only_parsed):
    write_named_files()
    with ExitStack() as stack:
        server = None
        for line in lines:
            program, *words = shlex.split(line, comments=True)
            if program == "curl":
                words = [word.replace("localhost:8087", server.address) for word in words]
                subprocess.run(["curl", "--fail", "--noproxy", "*", *words], check=True)
                continue
            command = main if program == "onebitrec" else script_command(Path(words.pop(0)).name)
            if only_parsed(line):
                parse(command, words)
            elif words[0] == "serve":
                server = stack.enter_context(Server("sqlite:///onebitrec.db", *words[1:]))
            elif words[0] == "evaluate":
                # A later flag wins: no tuning, and one quick model unless the line names others.
                run(command, ["evaluate", "--models", "offsets", *words[1:], "--trials", "0"])
            else:
                run(command, words)


def cases():
    """Slow commands are only parsed in a page's quick test, and run in its slow one."""
    for page in PAGES:
        lines = commands_of(page)
        # The commands in datasets.md read what the scripts would have written.
        has_slow = any(SLOW.search(line) and not NOT_RUN.search(line) for line in lines)
        # While these pages are as in the release, tests/server/test_manual.py runs their commands.
        is_repeat = page.name in POSTED and lines == commands_of(ROOT / "docs" / page.name)
        if has_slow and page.name != "datasets.md" and not is_repeat:
            yield pytest.param(lines, NOT_RUN.search, id=f"{page.name}-all", marks=pytest.mark.slow)
        if quick := [line for line in lines if not line.startswith("curl")]:
            yield pytest.param(
                quick, lambda line: NOT_RUN.search(line) or SLOW.search(line), id=page.name
            )


@pytest.mark.parametrize(("lines", "only_parsed"), list(cases()))
def test_commands_run(lines, only_parsed, tmp_path, monkeypatch):
    write_examples(tmp_path, FEW_USERS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(SCRIPTS)
    run_commands(lines, only_parsed)
