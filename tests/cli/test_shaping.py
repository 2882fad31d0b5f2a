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
    ("line", "answers", "wording"),
    [
        ("thumbs.obr", "y\nn\nq\n", "Do you like i1"),
        ("thumbs.obr", "", "Do you like i1"),
        ("stars.obr --kind thumb --user 1", "s\n" * 8, "Do you like Film"),
        ("pairs.obr", "s\ny\nn\n", "Do you prefer item 1"),
    ],
)
def test_answers_may_be_piped_and_may_end_early(run, line, answers, wording):
    result = run(f"ask {line}", stdin=answers)
    assert wording in result.stderr
    header, *listed = result.stdout.splitlines()
    assert "rank,item,score,p_like" in header
    assert len(listed) == 10


def test_where_takes_any_value_of_a_column_and_all_columns(table):
    items = pd.DataFrame({"item": range(101, 161)})
    items = items.assign(kind=["tea", "gin", "jam"] * 20, price=items["item"] - 100.5)
    obr.Recommender().fit(pd.read_csv("stars.csv"), items=items).save("shop.obr")
    flags = "--where kind=tea --where kind=jam --where price=0..6"
    for line in ("recommend shop.obr --popular", "similar shop.obr --item 150"):
        assert set(table(f"{line} {flags}")["item"]) == {101, 103, 104, 106}
