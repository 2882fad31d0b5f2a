import base64
import io
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import onebitrec as obr
from onebitrec.cli import main
from onebitrec.evaluation import Contender, compare

MARKUP = "=<script>$\\x$</script>"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_stands_alone_and_markup_stays_text(thumbs, tmp_path):
    def broken():
        raise KeyError("<iframe>")

    models = {MARKUP: "surprise-baseline", "_x": "popularity", "y": Contender("y", broken)}
    compare(thumbs, models, output=tmp_path, title="</title><video>")
    page = Page(tmp_path / "report.html")
    assert not page.tags & {"script", "iframe", "video", "link"}
    for words in (MARKUP, "<iframe>", "</title><video>", "Protocol"):
        assert words in page.text
    assert len(page.addresses) == 4
    for address in page.addresses:
        drawing = base64.b64decode(address.removeprefix("data:image/svg+xml;base64,"))
        assert MARKUP in "".join(ElementTree.fromstring(drawing).itertext())
    assert not pd.read_csv(tmp_path / "results.csv")["model"][0].startswith("=")


def test_the_report_opens_with_advice_then_lists_by_title_and_ends_with_tables(thumbs, tmp_path):
    named = thumbs.assign(title="<i>" + thumbs["item"], user="<u>" + thumbs["user"].astype(str))
    results = compare(named, ["popularity", "ease"], trials=0, probes=0, output=tmp_path)
    page = Page(tmp_path / "report.html")
    assert not page.tags & {"i", "u"}
    winner = results.table().set_index("model")["ndcg"].idxmax()
    parts = [f"use {winner}.", "cannot show", results.code(winner), "User <u>", "✓ <i>", "By group"]
    places = [page.text.index(part) for part in parts]
    assert places == sorted(places)


def test_a_split_of_strangers_says_so_first_and_points_to_replay(thumbs):
    by_user = thumbs.assign(timestamp=thumbs["user"])
    results = compare(by_user, ["popularity", "ease"], split="time", trials=0)
    for headline in results.summary()[0], results.verdicts()[0]:
        assert "100% of its test rows" in headline
        assert "replay" in headline
    usual = compare(thumbs, ["popularity"], split="time", probes=0)
    assert usual.summary()[0].startswith("For lists")


@pytest.mark.parametrize(
    "model",
    [
        "ease:interest",
        "offsets",
        "offsets:gaussian",
        obr.Recommender(obr.solvers.OBSVT2(max_rank=1), caution=2),
    ],
)
def test_the_line_of_code_fits_the_model_that_was_measured(stars, model):
    train, test = stars[:1800], stars[1800:].query("rating == 5").drop_duplicates("user")
    results = compare(train, [model], test=test, like_at=3, probes=0)
    row, names = results.table().iloc[-1], {"obr": obr, "ratings": train}
    exec(results.code(row["model"]), names)
    lists = names["model"].recommend(test["user"].to_numpy(), 10)
    hits = lists.assign(place=lists.groupby("user").cumcount()).merge(test)
    assert (1 / np.log2(hits["place"] + 2)).sum() / len(test) == pytest.approx(row["ndcg"])


def test_without_matplotlib_the_report_keeps_its_tables(thumbs, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    compare(thumbs, ["popularity"], output=tmp_path)
    page = Page(tmp_path / "report.html")
    assert "table" in page.tags
    assert "'plot' extra" in page.text


def command(table, folder, *options):
    table.to_csv(folder / "<b>.csv", index=False)
    return CliRunner().invoke(main, ["evaluate", str(folder / "<b>.csv"), *map(str, options)])


def test_the_command_prints_csv_and_writes_both_files(stars, tmp_path):
    folder = tmp_path / "new" / "out"
    result = command(stars, tmp_path, "--models", "offsets, popularity", "-o", folder)
    printed = pd.read_csv(io.StringIO(result.stdout))
    assert printed.iloc[:, 0].tolist() == ["offsets", "popularity"]
    assert printed.equals(pd.read_csv(folder / "results.csv"))
    assert "<b>.csv" in Page(folder / "report.html").text


def test_the_command_reads_a_test_file_as_it_read_the_training_file(stars, tmp_path):
    stars[1500:].query("rating >= 4").to_csv(tmp_path / "t.csv", index=False)
    result = command(stars[:1500], tmp_path, "--models", "popularity", "--test", tmp_path / "t.csv")
    assert pd.read_csv(io.StringIO(result.stdout))["dislike_share"][0] == 0


def test_the_command_takes_pairs(pairs, tmp_path):
    result = command(pairs, tmp_path, "--models", "bradley-terry")
    assert pd.read_csv(io.StringIO(result.stdout))["pair_accuracy"][0] > 0.6


def test_the_command_fails_if_no_model_ran(thumbs, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "surprise", None)
    result = command(thumbs, tmp_path, "--models", "surprise-svd")
    assert result.exit_code == 1
    assert "'peers' extra" in result.stderr


def test_the_command_does_not_overwrite_its_input(thumbs, tmp_path):
    thumbs.to_csv(source := tmp_path / "results.csv", index=False)
    result = CliRunner().invoke(main, ["evaluate", str(source), "-o", str(tmp_path)])
    assert "it is an input" in result.stderr
    assert pd.read_csv(source).equals(thumbs)
