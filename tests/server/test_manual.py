"""The commands of the guide, and the service's first request, as they are printed."""

import re
import shlex
import shutil
import subprocess
from contextlib import ExitStack

import pytest
from click.testing import CliRunner

from onebitrec.cli import main
from tests.examples import FEW_USERS, write_examples
from tests.manual import ROOT, text_of
from tests.server.running import Server

# The rows of feedback that each page posts.
POSTED = {"guide.md": 2, "serving.md": 3}


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
@pytest.mark.parametrize(("page", "n_rows"), POSTED.items())
def test_the_commands_run(page, n_rows, tmp_path, monkeypatch):
    write_examples(tmp_path, FEW_USERS)
    monkeypatch.chdir(tmp_path)
    text = text_of(ROOT / "docs" / page).partition("## In production")[0]
    script = "".join(re.findall(r"^```sh\n(.*?)^```", text, re.DOTALL | re.MULTILINE))
    with ExitStack() as stack:
        for command in re.split(r"\n(?=\w)", script.replace("\\\n", "")):
            program, *words = shlex.split(command, comments=True)
            if words[0] == "serve":
                server = stack.enter_context(Server("sqlite:///onebitrec.db", *words[1:]))
            elif program == "onebitrec":
                assert not CliRunner().invoke(main, words, catch_exceptions=False).exit_code
            elif program == "curl":
                words = [word.replace("localhost:8087", server.address) for word in words]
                subprocess.run([program, "--fail", "--noproxy", "*", *words], check=True)
        assert len(server.all_feedback()) == n_rows
