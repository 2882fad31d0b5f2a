from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr

COMMAND = "evaluate thumbs.csv --models offsets,popularity --trials 0"


@pytest.fixture
def clicks():
    """Written under other column names than `compare` takes."""
    thumbs, random = pd.read_csv("thumbs.csv"), np.random.default_rng(0)
    views = pd.DataFrame({name: random.choice(thumbs[name], 600) for name in ("user", "item")})
    views["weight"] = random.integers(1, 9, len(views))
    views.to_csv("clicks.csv", sep=";", index=False, header=["userId", "Item ID", "plays"])
    return views


def test_views_reach_the_models_as_they_do_in_python(table, clicks):
    thumbs = obr.read_ratings("thumbs.csv")
    expected = obr.evaluate(thumbs, ["offsets", "popularity"], trials=0, views=clicks)["ndcg"]
    piped = Path("clicks.csv").read_text()
    assert np.allclose(table(f"{COMMAND} --views clicks.csv")["ndcg"], expected)
    assert np.allclose(table(f"{COMMAND} --views -", stdin=piped)["ndcg"], expected)
    assert not np.allclose(table(COMMAND)["ndcg"], expected)


def test_the_order_of_dates_applies_to_views(run, clicks):
    dates = np.resize(["01/02/2024", "02/01/2024"], len(clicks))
    clicks.assign(timestamp=dates).to_csv("dated.csv", index=False)
    assert "--day-first" in run(f"{COMMAND} --views dated.csv", succeeds=False).stderr
    run(f"{COMMAND} --views dated.csv --day-first")


def test_the_results_do_not_replace_the_views(run, clicks):
    Path("out").mkdir()
    kept = Path("clicks.csv").rename("out/results.csv")
    written = kept.read_bytes()
    run(f"{COMMAND} --views out/results.csv -o out", succeeds=False)
    assert kept.read_bytes() == written
