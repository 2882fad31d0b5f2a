import pandas as pd
import pytest

import onebitrec as obr


def test_variety_and_explore_are_those_of_the_api(table):
    options = {"variety": 0.5, "explore": 0.4, "seed": 3}
    flags, model = "--variety 0.5 --explore 0.4 --seed 3", obr.load("stars.obr")
    for who, meant in (
        ("--all", model.recommend(**options)),
        ("--like 101", model.recommend_for([101], **options)),
    ):
        assert (
            table(f"recommend stars.obr {who} {flags}")["item"].tolist() == meant["item"].tolist()
        )


def test_similar_items_and_users_are_those_of_the_api(table):
    model = obr.load("stars.obr")
    for flags, meant in (
        (
            "--item 101 --item 'Film 102' --exclude 103",
            model.similar_items([101, 102], exclude=103),
        ),
        ("--item 101 --allow 105 --allow 106", model.similar_items(101, allow=[105, 106])),
        ("--user 1 -n 3", model.similar_users(1, 3)),
    ):
        pd.testing.assert_frame_equal(table(f"similar stars.obr {flags}"), meant, check_dtype=False)


def test_an_unknown_item_is_not_asked_again_and_can_be_listed(run):
    asked = obr.load("stars.obr").ask("ann", aim="lists")["item"][0]
    result = run("ask stars.obr --aim lists --user ann --save", stdin="u\nq\n")
    assert f"Do you like Film {asked} " in result.stderr
    model = obr.load("stars.obr")
    assert model.ask("ann", allow=[asked]).empty
    assert len(model.recommend("ann", allow=[asked])) == 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("recommend stars.obr --all --where Comedy", "COLUMN=VALUE"),
        ("recommend stars.obr --all --variety 2", "at most 1"),
        ("similar stars.obr", "--item or --user"),
        ("similar stars.obr --user 1 --exclude 101", "go with --item"),
    ],
)
def test_mistakes_are_named(run, line, words):
    assert words in run(line, succeeds=False).stderr


def test_where_takes_any_value_of_a_column_and_all_columns(table):
    items = pd.DataFrame({"item": range(101, 161)})
    items = items.assign(kind=["tea", "gin", "jam"] * 20, price=items["item"] - 100.5)
    obr.Recommender().fit(pd.read_csv("stars.csv"), items=items).save("shop.obr")
    flags = "--where kind=tea --where kind=jam --where price=0..6"
    for line in ("recommend shop.obr --popular", "similar shop.obr --item 150"):
        assert set(table(f"{line} {flags}")["item"]) == {101, 103, 104, 106}
