"""The manual's code runs, and its links lead somewhere."""

import re
import shlex

import pytest

from onebitrec.cli import main
from tests.manual import RELEASE, ROOT, code_of, programs_in, run_python, text_of

PAGES = sorted([*ROOT.glob("*.md"), ROOT / "datasets/README.md", *ROOT.glob("docs/**/*.md")])


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


# Code that is still as in the release runs in tests/release/.
RELEASED = set(map(code_of, RELEASE.glob("pages/*.md")))


@pytest.mark.parametrize("code", programs_in(p for p in PAGES if code_of(p) not in RELEASED))
def test_code_runs(code, among_examples):
    run_python(code)


def test_commands_use_flags_that_exist():
    script = "\n".join(code_of(page, "sh") for page in PAGES).replace("\\\n", "")
    lines = re.findall(r"^onebitrec (.*)", script, re.MULTILINE)
    assert len(lines) > 10
    for line in lines:
        name, *words = shlex.split(line, comments=True)
        options = main.get_command(None, name).params
        known = {flag for option in options for flag in option.opts + option.secondary_opts}
        assert {word for word in words if word.startswith("-")} <= known, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", text_of(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors_of(target), link


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\(docs/([\w-]+\.md)", text_of(ROOT / "README.md")))
    assert listed == {page.name for page in ROOT.glob("docs/*.md")}
