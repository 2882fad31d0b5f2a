import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.cli.inputs import find_item
from onebitrec.cli.outputs import as_text
from tests.recommender.small_data import rows


def assert_same_table(first, second):
    pd.testing.assert_frame_equal(first, second, check_dtype=False, check_exact=True)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--all", {}),
        ("--user 7 --user 3 -n 2", {"users": [7, 3], "n": 2}),
        ("--all --caution 4 --include-seen", {"caution": 4, "include_seen": True}),
        ("--all --no-exposure", {"exposure": False}),
        ("--user 0 --user 1 --unknown skip", {"users": 1}),
        ("--user 0 --unknown popular", {"users": 0, "unknown": "popular"}),
        ("--all --allow 150 --allow 'film 151' --allow 152 --exclude 152", {"allow": [150, 151]}),
        ("--all --allow-file items.txt --allow 160", {"allow": [150, 151, 160]}),
        ("--all --allow-file empty.txt", {"allow": []}),
        ("--all --exclude-file headed.csv", {"exclude": [101, 102]}),
        ("--all --exclude-file titles.csv", {"allow": []}),
        ("--all --allow-file own.csv", {"allow": {1: [150, 160], 2: [155]}}),
    ],
)
def test_recommend_gives_the_lists_of_the_api(table, flags, options):
    Path("items.txt").write_text("150\n151\n")
    Path("empty.txt").touch()
    Path("headed.csv").write_text("movieId\n101\n102\n")
    Path("own.csv").write_text("user,item\n1,150\n1,160\n2,155\n")
    expected = obr.load("stars.obr").recommend(**options)
    assert_same_table(table(f"recommend stars.obr {flags}"), expected)


@pytest.mark.parametrize("text", ["i150\ni151\n", "item\ni150\ni151", "i150\r\n\r\ni151\r\n"])
def test_a_bare_list_of_names_keeps_its_first_line(table, text):
    assert sorted(table("recommend thumbs.obr --popular --allow-file -", stdin=text)["item"]) == [
        "i150",
        "i151",
    ]


def test_a_list_of_items_may_have_spaces_and_commas(table):
    names = ["Heat", "The Good, the Bad and the Ugly", "Toy Story 2", "Up; down"]
    data = rows(*((1, name, 1) for name in names), (1, "other", -1))
    obr.Recommender("offsets").fit(data).save("named.obr")
    for listed in (names, names[1:2], names[2:3]):
        lists = table("recommend named.obr --popular --allow-file -", stdin="\n".join(listed))
        assert sorted(lists["item"]) == listed


def test_a_visitor_names_items_by_id_or_title(table):
    model = obr.load("stars.obr")
    listed = table("recommend stars.obr --like 101 --like 'FILM 105' --dislike '(1953)'")
    assert_same_table(listed, model.recommend_for([101, 105], [103]))
    assert_same_table(table("recommend stars.obr --popular"), model.recommend_for())


@pytest.mark.parametrize("text", ["the matrix", "Matrix, The", "Matrix, The (1999)", "1999"])
def test_a_title_is_found_as_people_say_it(text):
    titles = {1: "Matrix, The (1999)", 2: "Animatrix, The (2003)"}
    model = obr.Recommender("offsets").fit(rows((1, 1, 1), (1, 2, -1)), titles=titles)
    assert find_item(model, text) == 1


def test_recommend_and_explain_give_the_reasons_for_a_list(run, table):
    expected = obr.load("stars.obr").recommend(2, reasons=True)
    listed = table("recommend stars.obr --user 2 --reasons")
    assert list(listed)[-2:] == ["title", "reason"]
    assert listed["reason"].tolist() == expected["reason"].tolist()
    told = run(f"explain stars.obr --user 2 --item {expected['item'][2]}").stderr
    assert f"Number 3 in this user's list. {expected['reason'][2]}" in told


def test_similar_and_explain(table):
    model = obr.load("stars.obr")
    assert_same_table(table("similar stars.obr --item 101 -n 3"), model.similar_items(101, 3))
    assert_same_table(table("explain stars.obr --user 2 --item 'Film 170'"), model.explain(2, 170))


@pytest.mark.filterwarnings("ignore:Of 4 predictions")
def test_predict_keeps_every_row_in_order(table):
    text = "userId;movieId;note\n2;101;a\nann;101;b\n1;170;c\n2;101;d\n"
    model, cells = obr.load("stars.obr"), (["2", "ann", "1", "2"], [101, 101, 170, 101])
    expected = pd.DataFrame({"user": cells[0], "item": cells[1]})
    expected = expected.assign(prediction=model.predict(*cells), p_like=model.predict_proba(*cells))
    assert_same_table(table("predict stars.obr -", stdin=text), expected)


def test_pairs_alone_leave_p_like_empty(table):
    predicted = table("predict pairs.obr stars.csv")
    assert predicted["p_like"].isna().all()
    assert np.isfinite(predicted["prediction"]).all()


@pytest.mark.parametrize("name", ["lists.csv", "lists.csv.gz", "lists.parquet"])
def test_results_go_to_a_file(run, name):
    assert run(f"recommend stars.obr --all -o {name}").stdout == ""
    read = pd.read_parquet if name.endswith("parquet") else pd.read_csv
    expected = obr.load("stars.obr").recommend()
    pd.testing.assert_frame_equal(read(name), expected, check_dtype=False)


AWKWARD = ["=1+1", "007", 'a,"b"', "c\rd", "é\U0001f44d"]


@pytest.fixture
def awkward():
    data = rows(*(("fan", item, 1) for item in AWKWARD), ("@ann", "x", -1))
    titles = dict.fromkeys(AWKWARD, "=cmd()\x1b[2J")
    obr.Recommender("offsets").fit(data, titles=titles).save("awkward.obr")


def records(content):
    return list(csv.DictReader(io.StringIO(content.decode(), newline="")))


@pytest.mark.usefixtures("awkward")
def test_piped_lists_keep_ids_exact_and_titles_harmless(run):
    listed = records(run("recommend awkward.obr --user @ann").stdout_bytes)
    assert sorted(row["item"] for row in listed) == sorted(AWKWARD)
    assert {(row["user"], row["title"]) for row in listed} == {("@ann", "'=cmd()\ufffd[2J")}
    assert "'=1+1" in run("recommend awkward.obr --user @ann --safe-ids").stdout
    assert "'=1+1" in run("similar awkward.obr --item x").stdout


@pytest.mark.usefixtures("awkward")
def test_a_file_for_people_marks_formulas_and_still_reads_back(run, table):
    run("recommend awkward.obr --user @ann -o list.csv")
    listed = records(Path("list.csv").read_bytes())
    assert ("'@ann", "'=1+1") in [(row["user"], row["item"]) for row in listed]
    assert table("recommend awkward.obr --user @ann --exclude-file list.csv").empty
    predicted = records(run("predict awkward.obr list.csv").stdout_bytes)
    assert [row["p_like"] for row in predicted] == [row["p_like"] for row in listed]


def test_a_terminal_table_lines_up_wide_letters_and_cuts_long_titles(monkeypatch):
    monkeypatch.setenv("COLUMNS", "36")
    frame = pd.DataFrame({"item": ["七人", "a\x07"], "score": [0.5, 12.25], "p_like": np.nan})
    lines = as_text(frame.assign(title=["Short", "Long " * 9])).splitlines()
    assert "item   score  title" in lines[0]
    assert lines[1:] == ["七人   0.500  Short", "a\ufffd    12.250  Long Long Long Long..."]


def test_evaluate_draws_no_progress_bar_into_a_log(run):
    assert "model/s" not in run("evaluate thumbs.csv --models offsets").stderr


@pytest.mark.parametrize(
    "line",
    [
        "update stars.obr --user 1 --like {}",
        "update stars.obr --user 1 --dislike {}",
        "forget stars.obr --user 1 --item {}",
        "recommend stars.obr --like {}",
        "recommend stars.obr --popular --allow {}",
        "recommend stars.obr --popular --exclude {}",
        "similar stars.obr --item {}",
        "explain stars.obr --user 1 --item {}",
    ],
)
def test_a_match_by_title_is_told(run, line):
    assert "'1953' as a title: item 103, Film 103 (1953)" in run(line.format(1953)).stderr
    assert "title" not in run(line.format(104)).stderr


@pytest.mark.parametrize(
    ("flags", "dither"),
    [
        ("uniform --per user --spread 2", obr.dithers.Uniform(per="user", spread=2)),
        ("pairwise --order-only", obr.dithers.Pairwise(order_only=True)),
    ],
)
def test_evaluate_gives_the_solvers_the_dither(table, flags, dither):
    line = "evaluate stars.csv --models offsets,popularity --trials 0 --sequences 2 --dither "
    found, own = table(line + flags), obr.Recommender("offsets", dither=dither, sequences=2)
    expected = obr.evaluate(obr.read_ratings("stars.csv"), [own, "popularity"], trials=0)
    assert found["input"].tolist() == [dither.describe(2), "thumbs"]
    assert found["ndcg"].tolist() == pytest.approx(expected["ndcg"].tolist())


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("stars.csv --sequences 2", "needs --dither"),
        ("pairs.csv --dither gaussian", "needs ratings"),
        ("stars.csv --dither gaussian --models popularity", "onebitrec's solvers"),
    ],
)
def test_evaluate_refuses_a_dither_that_would_do_nothing(run, line, cause):
    assert cause in run(f"evaluate {line}", succeeds=False).stderr


def test_a_name_that_is_not_valid_text_is_kept_as_its_escape(run, table):
    run("update stars.obr --user caf\udce9 --like 101")
    assert table("recommend stars.obr --user caf\udce9 -n 1")["user"].tolist() == ["caf\\udce9"]
