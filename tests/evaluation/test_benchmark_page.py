import re
from pathlib import Path

import pandas as pd
import pytest

from benchmarks import __main__ as runner
from benchmarks import common


@pytest.fixture
def docs(tmp_path, monkeypatch):
    monkeypatch.setenv("ONEBITREC_DOCS", str(tmp_path))
    (tmp_path / "results").mkdir()
    (tmp_path / "results.md").write_text("<!-- ab -->\n<!-- /ab -->\n")
    (tmp_path / "results/lists.md").write_text("Before\n<!-- a -->\nstale\n<!-- /a -->\nAfter\n")
    return tmp_path


def test_a_block_is_rewritten_on_the_page_that_holds_it(docs):
    common.write_block("a", r"fresh \1", command="make it")
    page = (docs / "results/lists.md").read_text()
    assert page.startswith("Before\n<!-- a -->\nfresh \\1\n\nWritten by `make it` on ")
    assert page.endswith(".\n<!-- /a -->\nAfter\n")
    assert "stale" not in page
    assert (docs / "results.md").read_text() == "<!-- ab -->\n<!-- /ab -->\n"


def test_links_in_a_block_lead_to_the_same_file_from_any_page(docs):
    text = "![A plot](figures/a.png), [here](#here), [afar](https://example.org)"
    common.put_block("a", text)
    common.put_block("ab", text)
    assert text in (docs / "results.md").read_text()
    assert text.replace("figures/", "../figures/") in (docs / "results/lists.md").read_text()


@pytest.mark.parametrize(
    ("other_page", "message"),
    [("", "No page in .* holds the block b"), ("<!-- b -->", "without <!-- /b -->")],
)
def test_a_block_without_a_place_is_an_error_and_is_printed(docs, capsys, other_page, message):
    (docs / "other.md").write_text(other_page)
    with pytest.raises(SystemExit, match=message):
        common.put_block("b", "0.812")
    assert "0.812" in capsys.readouterr().out
    assert (docs / "other.md").read_text() == other_page


def test_a_block_on_two_pages_is_an_error(docs):
    (docs / "other.md").write_text("<!-- a -->\n<!-- /a -->\n")
    with pytest.raises(SystemExit, match="several pages"):
        common.put_block("a", "fresh")


def test_tables_leave_missing_figures_blank():
    table = pd.DataFrame({"name": ["a|b", "c"], "auc": [0.81234, None]})
    assert common.markdown_table(table).splitlines()[2:] == [r"| a\|b | 0.812 |", "| c |  |"]


def test_one_command_runs_every_benchmark_that_a_page_names():
    pages = "".join(page.read_text() for page in (Path(__file__).parents[2] / "docs").rglob("*.md"))
    named = re.findall(r"Written by `python -m benchmarks\.(\w+)(?: (\w[\w-]*))?", pages)
    jobs = [job.split() for job in runner.SIDE_BY_SIDE + runner.ALONE]
    assert len(named) > 30
    for name, part in named:
        assert any(job == [name] or (job[0] == name and part in job[1:]) for job in jobs)


def test_a_failed_benchmark_is_named_and_stops_no_other(monkeypatch):
    started = []
    monkeypatch.setattr(runner, "succeeds", lambda job: started.append(job) or job != "bits")
    with pytest.raises(SystemExit, match=r"old: bits\.$"):
        runner.main()
    assert sorted(started) == sorted(runner.SIDE_BY_SIDE + runner.ALONE)
