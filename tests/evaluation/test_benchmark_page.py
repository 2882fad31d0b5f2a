import re
from pathlib import Path

import pandas as pd
import pytest

from benchmarks import __main__ as runner
from benchmarks import common


def test_a_block_is_appended_once_and_then_rewritten_in_place(tmp_path, monkeypatch):
    monkeypatch.setenv("ONEBITREC_DOCS", str(tmp_path))
    for name, text in (("a", "stale"), ("ab", "other"), ("a", r"fresh \1")):
        common.write_block(name, text, command="make it")
    page = (tmp_path / "results.md").read_text()
    assert "stale" not in page
    assert page.index(r"fresh \1") < page.index("other")
    assert page.count("`make it`") == 2


def test_tables_leave_missing_figures_blank():
    table = pd.DataFrame({"name": ["a|b", "c"], "auc": [0.81234, None]})
    assert common.markdown_table(table).splitlines()[2:] == [r"| a\|b | 0.812 |", "| c |  |"]


def test_one_command_runs_every_benchmark_that_a_page_names():
    pages = "".join(page.read_text() for page in (Path(__file__).parents[2] / "docs").glob("*.md"))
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
