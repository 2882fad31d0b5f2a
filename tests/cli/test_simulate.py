from pathlib import Path

import pandas as pd
import pytest

import onebitrec as obr

QUICK = "--models ease,thompson --no-peers --days 3 --seeds 2 --trials 0"


def test_the_command_is_the_function(run):
    result = run(f"simulate stars.csv --start 0.4 --items titles.csv --attention 1 {QUICK} -o out")
    expected = obr.simulate(
        obr.read_ratings("stars.csv"),
        ["ease", "thompson"],
        **{"peers": False, "days": 3, "seeds": 2, "trials": 0, "start": 0.4, "attention": 1},
    )
    written = pd.read_csv("out/results.csv")
    assert written["likes_per_list"].tolist() == pytest.approx(expected["likes_per_list"].tolist())
    assert result.stdout.startswith("model,likes_per_list,")
    assert "With 40% of the ratings known" in result.stderr
    assert "12/12" in result.stderr
    assert "closed loop on stars.csv" in Path("out/report.html").read_text(encoding="utf-8")


def test_it_refuses_pairs_and_spares_its_input(run):
    assert "not pairs" in run("simulate pairs.csv", succeeds=False).stderr
    Path("stars.csv").rename("days.csv")
    assert "it is an input" in run("simulate days.csv -o .", succeeds=False).stderr


def test_a_run_in_which_no_model_ran_fails(run):
    result = run("simulate stars.csv --models bradley-terry --no-peers -o out", succeeds=False)
    assert "No model ran" in result.stderr
    assert "bradley-terry: failed" in Path("out/report.html").read_text(encoding="utf-8")
