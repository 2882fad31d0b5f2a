"""Battle logs, unranked items, and one judge's ranking."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from click.testing import CliRunner

import onebitrec as obr
from onebitrec.cli import main
from onebitrec.errors import InputError
from onebitrec.io import clean_pairs
from tests.io.logs import rows, text

LEFT, RIGHT = ["ash", "fir", "oak", "ash"], ["fir", "oak", "ash", "oak"]
PAIRS = [("ash", "fir"), ("oak", "fir"), ("oak", "ash")]
SIDES = ["winner", "loser"]
BATTLES = {
    "column": {
        "model_a": LEFT,
        "model_b": RIGHT,
        "winner": ["model_a", "model_b", "tie (bothbad)", "model_b"],
    },
    "item": {"player1": LEFT, "player2": RIGHT, "winner": ["ash", "oak", "draw", "oak"]},
    "letter": {"optionA": LEFT, "optionB": RIGHT, "choice": ["A", "B", "Neither", "B"]},
    "side": {"left": LEFT, "right": RIGHT, "vote": ["leftvote", "rightvote", "tievote", "right"]},
    "number": {"item_1": LEFT, "item_2": RIGHT, "preferred": [1, 2, 0, 2]},
    "initial": {"HomeTeam": LEFT, "AwayTeam": RIGHT, "Result": ["H", "A", "D", "A"]},
    "chess": {"White": LEFT, "Black": RIGHT, "Result": ["1-0", "0-1", "1/2-1/2", "0-1"]},
    "unnamed sides": {"champion": LEFT, "rival": RIGHT, "winner": ["ash", "oak", "tie", "oak"]},
    "flags": {
        "a": LEFT,
        "b": RIGHT,
        "winner_a": [1, 0, 0, 0],
        "winner_b": [0, 1, 0, 1],
        "winner_tie": [0, 0, 1, 0],
    },
    "goals": {
        "home_team": LEFT,
        "away_team": RIGHT,
        "home_score": [3, 0, 2, 1],
        "away_score": [1, 1, 2, 4],
    },
}


@pytest.mark.parametrize("case", BATTLES)
def test_battles_become_pairs_and_ties_are_counted(case, file_of, notices):
    alone = obr.read_pairs(file_of(text(BATTLES[case])))
    assert rows(alone, SIDES) == PAIRS
    assert set(alone["user"]) == {"judge"}
    assert "Left out 1 tie." in notices.text
    judged = clean_pairs(pd.DataFrame({"annotator": list("pqpr")} | BATTLES[case]))
    assert rows(judged, SIDES) == PAIRS
    assert judged["user"].tolist() == list("pqr")


def test_numbered_items_are_not_taken_for_sides(file_of):
    path = file_of("item1,item2,winner,time\n2,1,1,50\n1,3,3,60\n2,3,2,70\n3,3,3,80\n1,2,,90\n")
    assert rows(obr.read_pairs(path), [*SIDES, "timestamp"]) == [(1, 2, 50), (3, 1, 60), (2, 3, 70)]


def test_a_flag_marks_ties_among_winners_and_losers(file_of, notices):
    path = file_of("user,winner,loser,is_tie\n1,ash,fir,false\n1,oak,ash,true\n")
    assert rows(obr.read_pairs(path), SIDES) == [("ash", "fir")]
    assert "Left out 1 tie." in notices.text


def test_a_winner_that_is_neither_side_is_refused(file_of):
    with pytest.raises(InputError, match=r"line 3: 'elm'.*neither side"):
        obr.read_pairs(file_of("a,b,winner\nash,fir,ash\nash,oak,elm\n"))


def test_ratings_beside_two_sides_stay_ratings(file_of):
    path = file_of("user,hotel_id,score,photo_1,photo_2\n1,7,up,x,y\n")
    assert rows(obr.read_ratings(path)) == [(1, 7, 1)]


@pytest.mark.parametrize("ranks", [[0, 1, 2, 2, 0, 1], [0, 0, 2, 0, 1, 1], [0, 1, 2, 1, 2, 3]])
def test_ranks_that_count_from_zero_raise_no_question(ranks):
    frame = pd.DataFrame({"user": [1, 1, 1, 2, 2, 2], "item": list("abcabc"), "rank": ranks})
    assert ("a", "c") in rows(clean_pairs(frame), SIDES)


def test_one_judge_ranks_the_items_as_bradley_terry_does(tmp_path):
    choix = pytest.importorskip("choix")
    random = np.random.default_rng(1)
    strength = np.linspace(-2, 2, 10)
    # Near neighbours meet, so that counting wins would not find the order.
    left = random.integers(0, 10, 3000)
    right = left + random.choice([-2, -1, 1, 2], len(left))
    left, right = (side[(right >= 0) & (right < 10)] for side in (left, right))
    left_won = random.logistic(size=len(left)) < strength[left] - strength[right]
    is_tie = random.random(len(left)) < 0.2
    winner = np.where(is_tie, "tie", np.where(left_won, "model_a", "model_b"))
    battles = pd.DataFrame({"model_a": left, "model_b": right, "winner": winner})
    decided = np.where(left_won, [left, right], [right, left]).T[~is_tie]
    expected = choix.ilsr_pairwise(10, decided.tolist())

    ranking = obr.Recommender().fit(battles).recommend_for(n=None)["item"].tolist()
    assert scipy.stats.kendalltau(-np.arange(10), expected[ranking]).statistic > 0.95

    battles.to_csv(tmp_path / "arena.csv", index=False)
    fit = CliRunner().invoke(main, ["fit", f"{tmp_path}/arena.csv", "-o", f"{tmp_path}/m.obr"])
    advised = fit.stderr.rpartition("onebitrec ")[2].split()
    for line in advised, ["recommend", f"{tmp_path}/m.obr", "--all"]:
        header, *lines = (row.split(",") for row in CliRunner().invoke(main, line).stdout.split())
        assert [int(row[header.index("item")]) for row in lines] == ranking


@pytest.mark.parametrize(
    ("sides", "picked"),
    [
        (("design_a", "design_b"), ["ash", "oak", "tie", "oak"]),
        (("design_a_id", "design_b_id"), [1, 2, 0, 2]),
        (("old", "new"), ["left", "right", "tie", "right"]),
        (("old", "new"), ["A", "B", "tie", "B"]),
    ],
)
def test_a_battle_log_under_any_names_gets_advice_that_reads_it(tmp_path, sides, picked):
    log = pd.DataFrame({"reviewer": "ann", "picked": picked, sides[0]: LEFT, sides[1]: RIGHT})
    log.to_csv(path := tmp_path / "log.csv", index=False)
    advice = f"--columns left={sides[0]},right={sides[1]},winner=picked"
    for read, source in (obr.read_pairs, path), (obr.Recommender().fit, log):
        with pytest.raises(InputError, match=advice):
            read(source)
    for command in ["leaderboard"], ["inspect"], ["fit", "-o", str(tmp_path / "model.obr")]:
        assert advice in CliRunner().invoke(main, [*command, str(path)]).output
    pairs = obr.read_pairs(path, columns={"left": sides[0], "right": sides[1], "winner": "picked"})
    assert list(zip(pairs["winner"], pairs["loser"], strict=True)) == PAIRS


def test_thumbs_of_numbered_users_and_items_are_not_taken_for_battles():
    table = pd.DataFrame({"who": [5, 6, 7, 8], "what": [6, 7, 8, 5], "said": [0, 1, 1, 0]})
    with pytest.raises(InputError, match="there is no user column"):
        obr.Recommender().fit(table)
