from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr

COMMAND = "evaluate thumbs.csv --models content,lightfm --trials 0 --split new-items"


@pytest.fixture
def tables():
    thumbs, random = pd.read_csv("thumbs.csv"), np.random.default_rng(0)
    tables = {}
    for role in "item", "user":
        ids = thumbs[role].unique()
        columns = {f"{role}_{name}": random.choice(list("abcd"), len(ids)) for name in "xy"}
        tables[f"{role}s"] = pd.DataFrame({role: ids, **columns})
        tables[f"{role}s"].to_csv(f"{role}s.csv", index=False)
    return tables


def test_the_tables_reach_the_models_as_they_do_in_python(table, tables):
    features = {"item_x": "ignore", "user_y": "ignore"}
    options = {"split": "new-items", "trials": 0, "features": features, **tables}
    expected = obr.evaluate(obr.read_ratings("thumbs.csv"), ["content", "lightfm"], **options)
    line = f"{COMMAND} --items items.csv --users users.csv"
    ignoring = table(f"{line} --feature item_x=ignore --feature user_y=ignore")
    assert np.allclose(ignoring["ndcg"], expected["ndcg"])
    assert not np.allclose(table(line)["ndcg"], expected["ndcg"])


def test_a_feature_needs_a_kind(run):
    assert "COLUMN=KIND" in run(f"{COMMAND} --feature zip", succeeds=False).stderr


def test_the_results_do_not_replace_the_catalogue(run, tables):
    Path("out").mkdir()
    written = Path("items.csv").rename("out/results.csv").read_bytes()
    run(f"{COMMAND} --items out/results.csv -o out", succeeds=False)
    assert Path("out/results.csv").read_bytes() == written
