from pathlib import Path

import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.cli import main
from onebitrec.cli.options import DITHERS
from onebitrec.dithers import Gaussian, Pairwise
from tests.recommender import small_data
from tests.recommender.small_data import assert_same_model


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--like-at 3", {"like_at": 3}),
        (
            "--dither gaussian --per user --sequences 3 --spread 2 --seed 5",
            {"dither": Gaussian(per="user", spread=2), "sequences": 3, "seed": 5},
        ),
        (
            "--dither pairwise --references random --order-only",
            {"dither": Pairwise(references="random", order_only=True)},
        ),
    ],
)
def test_convert_writes_what_binarize_gives(run, flags, options):
    assert run(f"convert stars.csv -o bits.csv {flags}").stdout == ""
    expected = obr.binarize(small_data.stars(), **options).to_frame()
    pd.testing.assert_frame_equal(obr.read_comparisons("bits.csv").to_frame(), expected)


@pytest.mark.parametrize(
    "flags", ["--dither fixed", "--dither uniform --per item", "--dither pairwise --order-only"]
)
def test_converted_bits_give_the_same_fit_as_the_ratings(run, flags):
    run(f"convert stars.csv -o bits.csv {flags}")
    run("fit bits.csv -o from_bits.obr")
    run(f"fit stars.csv -o direct.obr {flags}")
    assert_same_model(obr.load("from_bits.obr"), obr.load("direct.obr"))


@pytest.mark.parametrize("line", ["stars.csv --titles titles.csv", "thumbs.csv", "pairs.csv"])
def test_fit_gives_the_model_of_the_api(run, line):
    result = run(f"fit {line} -o new.obr")
    assert_same_model(obr.load("new.obr"), obr.load(line.split(".")[0] + ".obr"))
    assert result.stdout == ""
    assert "120 users and 70 items" in result.stderr
    assert "\r" not in result.stderr


def test_several_files_are_mixed(run):
    run("convert pairs.csv -o pairs.parquet")
    assert "without --scale" in run("fit stars.csv pairs.parquet -o new.obr --scale 1,5").stderr
    expected = obr.Recommender().fit([small_data.stars(), small_data.pairs(1500)])
    assert_same_model(obr.load("new.obr"), expected)


def test_reading_flags_and_stdin(run):
    text = small_data.thumbs().replace({"rating": {1: "A", -1: "B"}}).to_csv(sep="|", header=False)
    run("fit - -o new.obr --separator | --columns 1,2,3 --thumbs B,A", stdin=text)
    assert_same_model(obr.load("new.obr"), obr.load("thumbs.obr"))


def test_solver_settings_by_hand(run):
    settings = "--set step=0.5 --set iterations=3 --set max-rank=none --set offsets=True"
    run(f"fit thumbs.csv -o new.obr --solver obsvt1 --literal {settings} --caution 2 --no-exposure")
    model = obr.load("new.obr")
    assert model.solver == obr.solvers.OBSVT1.literal(step=0.5, iterations=3, offsets=True)
    assert (model.caution, model.exposure, len(model.history_)) == (2, False, 3)


def test_a_scheduler_gets_the_folder_unread(run, monkeypatch):
    calls, fit = [], obr.Recommender.fit

    def record(model, data, **options):
        calls.append((data, options["client"]))
        return fit(model, small_data.thumbs())

    monkeypatch.setattr(obr.Recommender, "fit", record)
    Path("parts").mkdir()
    run("fit parts -o new.obr --scheduler the-address")
    assert calls == [("parts", "the-address")]


def test_a_model_without_history_takes_it_from_a_file(run):
    run("fit thumbs.csv -o bare.obr --no-history")
    assert "--history" in run("recommend bare.obr --all", succeeds=False).stderr
    for line in ("recommend {} --all", "explain {} --user u1 --item i170"):
        expected = run(line.format("thumbs.obr")).stdout
        assert run(line.format("bare.obr --history thumbs.csv")).stdout == expected


def test_the_flags_offer_every_dither_and_split():
    assert tuple(obr.dithers.BY_NAME) == DITHERS
    (split,) = (option for option in main.commands["evaluate"].params if option.name == "split")
    assert list(split.type.choices) == list(obr.evaluation.splits.schemes.BY_NAME)
