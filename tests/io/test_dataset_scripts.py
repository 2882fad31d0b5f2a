"""The scripts in datasets/, on small files in each publisher's layout."""

import gzip
import io
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import onebitrec as obr
from onebitrec.cli import main
from onebitrec.io.files.loading import load_table
from tests.io.packing import old_workbook, tarred, zipped
from tests.recommender import small_data

SCRIPTS = Path(__file__).parents[2] / "datasets"
STARS = "user,item,rating,timestamp\n" + "".join(
    f"{row // 10},{row % 10},{row * 7 % 5 + 1},{1000 - row}\n" for row in range(200)
)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    monkeypatch.chdir(tmp_path)

    def run_script(line, *, succeeds=True):
        script, *arguments = line.split()
        command = runpy.run_path(str(SCRIPTS / script))["main"]
        result = CliRunner().invoke(command, arguments, catch_exceptions=False)
        assert (result.exit_code == 0) == succeeds, result.output
        return result.output

    return run_script


def lines_of(name):
    return Path(name).read_text(encoding="utf-8").splitlines()[1:]


@pytest.mark.parametrize(
    "files",
    [
        {
            "ml-100k/u.data": "1\t7\t5\t99\n",
            "ml-100k/u1.base": "9\t9\t9\t9\n",
            "ml-100k/u.item": f"7|Léon|01-Jan-1994||http://x|0|1{'|0' * 17}\n".encode("latin-1"),
        },
        {"ml-10M100K/ratings.dat": "1::7::5::99\n", "ml-10M100K/movies.dat": "7::Léon::A|B\n"},
        {
            "ml-32m/ratings.csv": "userId,movieId,rating,timestamp\n1,7,5.0,99\n",
            "ml-32m/movies.csv": "movieId,title,genres\n7,Léon,A|B\n",
            "ml-32m/tags.csv": "userId,movieId,tag,timestamp\n",
        },
    ],
)
def test_movielens(files, run, file_of):
    file_of(zipped(files), "ml.zip")
    run("movielens.py ml.zip -o out.csv --titles titles.csv")
    assert (lines_of("out.csv"), lines_of("titles.csv")) == (["1,7,5,99"], ["7,Léon"])
    assert pd.read_csv("items.csv").loc[0, "genres"] in ("Action", "A|B")
    assert not Path("users.csv").exists()


def test_a_catalogue_replaces_only_a_file_that_was_named(run, file_of):
    file_of("1::7::5::99\n", "ml/ratings.dat")
    file_of("1::F::25::10::01234\n", "ml/users.dat")
    assert run("movielens.py ml -o out.csv --items films.csv", succeeds=False)
    file_of("7::Heat::A|B\n", "ml/movies.dat")
    file_of("item,colour\n1,red\n", "items.csv")
    run("movielens.py ml -o out.csv")
    assert lines_of("items.csv") == ["1,red"]
    assert pd.read_csv("users.csv", dtype=str).loc[0, ["user", "zip"]].tolist() == ["1", "01234"]
    run("movielens.py ml -o out.csv --items items.csv")
    assert lines_of("items.csv") == ["7,Heat,A|B"]


def test_jester(run, file_of):
    file_of(zipped({"a.xls": old_workbook([[2, -7.82, 99, 0], [1, 99, 9.5, 99]])}), "1.zip")
    file_of(zipped({"b.xls": old_workbook([[1, 99, 99, 4]])}), "2.zip")
    run("jester.py 1.zip 2.zip -o out.csv")
    assert lines_of("out.csv") == ["1,1,-7.82", "1,3,0.0", "2,2,9.5", "3,3,4.0"]


def test_jester_parses_its_file_once(run, file_of, monkeypatch):
    def counted(*arguments, **options):
        parses.append(None)
        return parse(*arguments, **options)

    parses, parse = [], pd.read_csv
    monkeypatch.setattr(pd, "read_csv", counted)
    file_of(("30," + ",".join(["-7.5", "99", "2.25"] * 10) + "\n") * 3, "jokes.csv")
    run("jester.py jokes.csv -o out.csv")
    assert len(lines_of("out.csv")) == 60
    assert len(parses) == 1


@pytest.mark.parametrize("agree", [1, -1])
def test_polis_signs_are_checked_against_the_counts(run, file_of, notices, agree):
    votes = [(0, 1, 1), (0, 2, 1), (0, 3, 1), (1, 1, -1), (1, 2, -1), (1, 3, 0)]
    lines = [f"{comment},{voter},{vote * agree}\n" for comment, voter, vote in votes]
    file_of("comment-id,voter-id,vote\n" + "".join(lines), "talk/votes.csv")
    expected = [f"{voter},{comment},{vote}" for comment, voter, vote in votes]
    run(f"polis.py talk -o out.csv --agree={agree}")
    assert lines_of("out.csv") == expected
    assert "no counts" in notices.text

    # One count is off, as they are in real exports.
    file_of("comment-id,agrees,disagrees,comment-body\n0,4,0,Ay\n1,0,2,No\n", "talk/comments.csv")
    said = run("polis.py talk -o plain.csv", succeeds=agree == 1)
    assert ("--agree=-1" in said) == (not Path("plain.csv").exists()) == (agree == -1)
    run(f"polis.py talk -o out.csv --agree={agree}")
    assert lines_of("out.csv") == expected
    assert "By the counts" not in notices.text
    run(f"polis.py talk -o out.csv --agree={-agree}")
    assert f"agree is {agree} in these votes" in notices.text


def test_polis(run, file_of):
    votes = "2000,x,0,5,-1\n1000,x,0,5,1\n3000,x,1,5,0\n"
    file_of("timestamp,datetime,comment-id,voter-id,vote\n" + votes, "talk/votes.csv")
    file_of("comment-id,author-id,comment-body\n0,5,More trees\n", "talk/comments.csv")
    run("polis.py talk -o out.csv")
    assert lines_of("out.csv") == ["5,0,-1,2000", "5,1,0,3000"]
    run("polis.py talk/votes.csv -o out.csv --drop-passes --titles titles.csv")
    assert (lines_of("out.csv"), lines_of("titles.csv")) == (["5,0,-1,2000"], ["0,More trees"])
    assert lines_of("items.csv") == ["0,More trees"]


def test_coat(run, file_of):
    file_of(zipped({"coat/train.ascii": "0 4 0\n1 0 0\n", "coat/test.ascii": "0 0 2\n"}), "c.zip")
    run("coat.py c.zip -o train.csv")
    run("coat.py c.zip -o test.csv --part test")
    assert (lines_of("train.csv"), lines_of("test.csv")) == (["0,1,4", "1,0,1"], ["0,2,2"])


def test_coat_features_are_folded_into_categories(run, file_of):
    files = {"train.ascii": "0 4\n1 0\n"}
    for role in "user", "item":
        files[f"features/{role}_features_map.txt"] = "gender:men\ngender:women\nage:over 60"
        files[f"features/{role}_features.ascii"] = "0 1 1\n1 0 1\n"
    file_of(zipped({f"coat/{name}": text for name, text in files.items()}), "c.zip")
    run("coat.py c.zip -o out.csv")
    assert lines_of("items.csv") == lines_of("users.csv") == ["0,women,over 60", "1,men,over 60"]


def test_sushi(run, file_of):
    file_of("100 1\n0 3 2 0 1\n", "sushi/sushi3b.5000.10.order")
    file_of("0 -1 4\n", "sushi/sushi3b.5000.10.score")
    file_of("0\tebi\t1\t0\t6\t2.7\t2.1\t1.8\t0.84\n", "sushi/sushi3.idata")
    file_of("6371\t0\t2\t355\t13\t3\t0\t13\t3\t0\t0\n", "sushi/sushi3.udata")
    run("sushi.py sushi -o pairs.csv")
    assert lines_of("items.csv") == ["0,ebi,1,group-0,group-6,2.7,2.1,1.8,0.84"]
    assert lines_of("users.csv") == ["0,0,2,355" + ",prefecture-13,region-3,0" * 2 + ",0"]
    run("sushi.py sushi -o scores.csv --part scores")
    assert lines_of("pairs.csv") == ["0,2,0", "0,2,1", "0,0,1"]
    assert lines_of("scores.csv") == ["0,0,1", "0,2,5"]
    run("sushi.py sushi -o bits.csv --dither pairwise")
    assert obr.read_comparisons("bits.csv").to_frame()["versus"].tolist() == [0, 1, 1]


BLOCKS = ["1:\n88,3,1970-01-02\n6,5,1970-01-03\n", "2:\n88,1,1970-01-02\n"]
MOVIES = "1,2003,Up, Up and Away\n2,NULL,Léon\n".encode("latin-1")
TRAINING_SET = tarred({f"training_set/mv_000000{at + 1}.txt": BLOCKS[at] for at in (1, 0)})
NETFLIX = {
    "nf.tar.gz": tarred(
        {"download/training_set.tar": TRAINING_SET, "download/movie_titles.txt": MOVIES}, "w:gz"
    ),
    "archive.zip": zipped(
        {"combined_data_1.txt": "".join(BLOCKS), "movie_titles.csv": MOVIES, "probe.txt": "1:\n6\n"}
    ),
}


@pytest.mark.parametrize("name", NETFLIX)
def test_netflix(name, run, file_of):
    file_of(NETFLIX[name], name)
    run(f"netflix.py {name} -o out.csv --titles titles.csv")
    assert lines_of("out.csv") == ["88,1,3,86400", "6,1,5,172800", "88,2,1,86400"]
    assert (
        lines_of("titles.csv") == lines_of("items.csv") == ['1,"Up, Up and Away (2003)"', "2,Léon"]
    )


def test_a_cut_off_netflix_file(run, file_of):
    file_of(BLOCKS[0][:-5], "mv_1.txt")
    assert "line 3" in run("netflix.py mv_1.txt -o out.csv", succeeds=False)


def test_any_table_with_reading_options(run, file_of):
    file_of("a;b;c\n007;x;1\n7;x;2\n", "in.csv")
    assert "--columns" in run("table.py in.csv -o out.csv", succeeds=False)
    run("table.py in.csv -o out.parquet --columns a,b,c --thumbs 1,2")
    assert pd.read_parquet("out.parquet").to_numpy().tolist() == [["007", "x", -1], ["7", "x", 1]]


def test_splits(run, file_of):
    file_of(STARS, "in.csv")
    run("table.py in.csv -o out.csv --test-share 0.2")
    train, test = lines_of("out.train.csv"), lines_of("out.test.csv")
    assert sorted(train + test) == sorted(lines_of("in.csv"))
    assert 20 < len(test) < 60
    run("table.py in.csv -o out.csv --test-share 0.2 --split time")
    assert lines_of("out.test.csv") == lines_of("in.csv")[:40]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("dither", ["fixed", "gaussian", "uniform", "discrete", "pairwise"])
def test_the_dither_sees_the_training_rows_alone(dither, suffix, run, file_of):
    file_of(STARS, "in.csv")
    run("table.py in.csv -o plain.csv --test-share 0.3 --seed 4")
    run(f"table.py in.csv -o bits.{suffix} --test-share 0.3 --seed 4 --dither {dither}")
    expected = obr.binarize(obr.read_ratings("plain.train.csv"), dither, seed=4)
    written = obr.read_comparisons(f"bits.train.{suffix}")
    pd.testing.assert_frame_equal(written.to_frame(), expected.to_frame())
    assert np.array_equal(obr.read_ratings(f"bits.test.{suffix}"), pd.read_csv("plain.test.csv"))


def test_dither_options_need_a_dither(run, file_of):
    file_of(STARS, "in.csv")
    assert "need --dither" in run("table.py in.csv -o out.csv --sequences 2", succeeds=False)


@pytest.mark.parametrize(
    ("flags", "dither"),
    [
        ("uniform --per item --spread 0.3", obr.dithers.Uniform(per="item", spread=0.3)),
        (
            "pairwise --order-only --references random",
            obr.dithers.Pairwise(order_only=True, references="random"),
        ),
    ],
)
def test_the_scripts_take_the_dither_flags_of_convert(flags, dither, run, file_of):
    file_of(STARS, "in.csv")
    run(f"table.py in.csv -o bits.csv --sequences 2 --dither {flags}")
    expected = obr.binarize(obr.read_ratings("in.csv"), dither, sequences=2).to_frame()
    pd.testing.assert_frame_equal(obr.read_comparisons("bits.csv").to_frame(), expected)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--dither gaussian --spread -1", "above 0"), ("--per user", "needs --dither")],
)
def test_wrong_dither_flags(flags, cause, run, file_of):
    file_of(STARS, "in.csv")
    assert cause in run(f"table.py in.csv -o out.csv {flags}", succeeds=False)


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz", "out.parquet"])
def test_a_rerun_with_other_flags_replaces_the_output(name, run, file_of):
    file_of(STARS, "in.csv")
    for flags, kind in [("", "ratings"), ("--dither gaussian", "comparisons"), ("", "ratings")]:
        run(f"table.py in.csv -o {name} {flags}")
        assert load_table(name).kind == kind


def evaluated(flags):
    line = f"evaluate out.train.csv --test out.test.csv --trials 0 {flags}"
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return pd.read_csv(io.StringIO(result.stdout)).set_index("model")


@pytest.mark.slow
@pytest.mark.parametrize(
    "dither", ["", "fixed", "gaussian --sequences 2", "pairwise", "pairwise --order-only"]
)
def test_evaluate_takes_what_a_script_writes(dither, run):
    small_data.stars().to_csv("in.csv", index=False)
    run(f"table.py in.csv -o out.csv --test-share 0.2 {dither and '--dither'} {dither}")
    table = evaluated("--models obsvt2,popularity")
    assert table.loc["obsvt2", "auc"] > 0.6
    assert (table.loc["popularity", "status"] == "ok") == (dither in ("", "fixed"))


def test_evaluate_takes_pairs_written_as_comparisons(run):
    small_data.pairs(1500).to_csv("in.csv", index=False)
    scores = []
    for flags in ("", "--dither pairwise"):
        run(f"table.py in.csv -o out.csv --test-share 0.2 {flags}")
        scores.append(evaluated("--models bradley-terry")["log_loss"].item())
    assert scores[0] == pytest.approx(scores[1])


def test_evaluate_takes_continuous_test_ratings_beyond_the_training_ones(run):
    stars = small_data.stars()
    stars["rating"] = stars["rating"] + np.linspace(0, 0.01, len(stars))
    stars.iloc[::2].to_csv("out.train.csv", index=False)
    stars.iloc[1::2].assign(rating=stars["rating"] * 1.1).to_csv("out.test.csv", index=False)
    assert evaluated("--models offsets")["status"].item() == "ok"


def test_movietweetings(run, file_of):
    file_of("1::0104257::0::99\n1::1853728::8::98\n2::0104257::7::97\n", "mt/ratings.dat")
    file_of("0104257::Léon (1994)::Crime|Drama\n1853728::Up (2009)::\n", "mt/movies.dat")
    run("movietweetings.py mt/ratings.dat -o out.csv --titles titles.csv")
    assert lines_of("out.csv") == ["1,0104257,0,99", "1,1853728,8,98", "2,0104257,7,97"]
    assert lines_of("titles.csv") == ["0104257,Léon (1994)", "1853728,Up (2009)"]
    assert lines_of("items.csv") == ["0104257,Léon (1994),Crime|Drama", "1853728,Up (2009),"]
    for flags, signs in [("", [-1, 1, -1]), ("--like-at 7", [-1, 1, 1])]:
        run(f"movietweetings.py mt -o out.csv --dither fixed {flags}")
        assert obr.read_comparisons("out.csv").to_frame()["sign"].tolist() == signs


def test_steam_as_tables(run, file_of):
    file_of("user,item,recommend,year\n0,7,True,2011\n1,7,False,0\n", "steam/reviews.csv")
    file_of("item,app_name,tags\n7,Moles,A|B\n8,,A\n", "steam/games.csv")
    run("steam.py steam -o out.csv --titles titles.csv")
    assert lines_of("out.csv") == ["0,7,1,1293840000", "1,7,-1,"]
    assert lines_of("items.csv") == ["7,Moles,A|B", "8,,A"]
    assert lines_of("titles.csv") == ["7,Moles"]


def test_steam_as_published(run, file_of):
    reviews = [
        {"item_id": "7", "recommend": True, "posted": "Posted January 2, 2011."},
        {"item_id": "8", "recommend": False, "posted": "Posted June 24."},
    ]
    users = f"{ {'user_id': 'ann', 'reviews': reviews} }\n{ {'user_id': 'bo', 'reviews': []} }\n"
    file_of(gzip.compress(users.encode()), "steam/australian_user_reviews.json.gz")
    game = {"id": "7", "app_name": "Moles", "tags": ["A", "B"], "sentiment": "Mixed"}
    game |= {"price": "Free to Play", "release_date": "2011-01-02"}
    file_of(f"{game}\n{{u'price': 1}}\n", "steam/steam_games.json")
    run("steam.py steam -o out.csv --titles titles.csv")
    assert lines_of("out.csv") == ["ann,7,1,1293926400", "ann,8,-1,"]
    assert lines_of("items.csv") == ["7,Moles,,A|B,,,,2011-01-02,0"]
    assert lines_of("titles.csv") == ["7,Moles"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("{'user_id': 'a', 'reviews': []}\n{'user_id': 'b', 'rev", "line 2: it is cut off"),
        ("{'user_id': 'a'}\n", "'reviews' is missing"),
        ("user,item,recommend,year\n0,7,True,11\n", "line 2: the year must be"),
        ("user,item,rating\n0,7,1\n", "expected the columns"),
    ],
)
def test_wrong_steam_files(content, cause, run, file_of):
    file_of(content, "in.txt")
    assert cause in run("steam.py in.txt -o out.csv", succeeds=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "folder", "counts"),
    [
        ("movietweetings.py", "movietweetings-100k", (100_000, 16_554, 0, 0)),
        ("steam.py", "steam", (58_431, 25_458, -1, 9933)),
    ],
)
def test_real_files(script, folder, counts, run, data_folder):
    Path("source").symlink_to(data_folder / folder)
    run(f"{script} source -o out.csv --titles titles.csv")
    rows = pd.read_csv("out.csv")
    untimed = rows["timestamp"].isna().sum()
    assert (len(rows), rows["user"].nunique(), rows["rating"].min(), untimed) == counts
    assert rows["item"].isin(pd.read_csv("titles.csv")["item"]).mean() > 0.9
    assert rows["item"].isin(pd.read_csv("items.csv")["item"]).mean() > 0.9
    run(f"{script} source -o out.csv --dither fixed --test-share 0.05")
    assert evaluated("--models offsets")["auc"].item() > 0.7
