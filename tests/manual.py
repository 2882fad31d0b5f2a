"""How the code in a page is found and run, for today's docs and the release's."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
RELEASE = ROOT / "tests/release"


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks_of(page, language="python"):
    return re.findall(rf"^```{language}\n(.*?)\n```", text_of(page), re.DOTALL | re.MULTILINE)


def code_of(page, language="python"):
    return "\n\n".join(blocks_of(page, language))


def programs_in(pages):
    """A test parameter for each page that has Python. One that starts a cluster is slow."""
    return [
        pytest.param(code, id=page.name, marks=[pytest.mark.slow] * ("dask.distributed" in code))
        for page in pages
        if (code := code_of(page))
    ]


def run_python(code):
    """Runs in this process, since a new one would spend longer on imports than on the code."""
    Path("page.py").write_text(code, encoding="utf-8")
    runpy.run_path("page.py", run_name="__main__")
