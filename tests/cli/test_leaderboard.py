"""The command `leaderboard`."""

from pathlib import Path

import pandas as pd
import pytest

import onebitrec as obr


@pytest.mark.parametrize("name", ["pairs", "thumbs"])
def test_a_file_and_its_model_give_the_librarys_board(name, table):
    expected = obr.load(f"{name}.obr").leaderboard()
    for source in f"{name}.csv", f"{name}.obr":
        pd.testing.assert_frame_equal(table(f"leaderboard {source}"), expected, rtol=1e-4)


def test_one_judge_and_the_divisive_items(table):
    model = obr.load("pairs.obr")
    found = table(f"leaderboard pairs.obr --judge {model.users_[0]}")
    assert found["item"].tolist() == model.leaderboard(model.users_[0])["item"].tolist()
    assert table("leaderboard pairs.obr --divisive")["item"][0] == model.divisive_items()["item"][0]


def test_ties_count_and_the_board_is_written_and_drawn(run):
    Path("log.csv").write_text("a,b,winner\nash,fir,a\nash,fir,tie\n")
    assert ".png" in run("leaderboard log.csv --plot log.csv", succeeds=False).stderr
    run("leaderboard log.csv -o board.csv --plot board.svg")
    assert pd.read_csv("board.csv")["comparisons"].tolist() == [2, 2]
    assert "Elo score" in Path("board.svg").read_text()
