import io
import shlex
import shutil

import pandas as pd
import pytest
from click.testing import CliRunner

import onebitrec as obr
from onebitrec.cli import main
from tests.recommender import small_data

MEASURES = ("score", "p_like", "prediction", "similarity", "effect", "p_like_effect", "trending")


@pytest.fixture(scope="session")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    small_data.stars().to_csv(folder / "stars.csv", index=False)
    small_data.thumbs().to_csv(folder / "thumbs.csv", index=False)
    small_data.pairs(1500).to_csv(folder / "pairs.csv", index=False)
    titles = pd.Series(small_data.titles(), name="title").rename_axis("item")
    titles.to_csv(folder / "titles.csv")
    obr.Recommender().fit(small_data.stars(), titles=titles).save(folder / "stars.obr")
    obr.Recommender().fit(small_data.thumbs()).save(folder / "thumbs.obr")
    obr.Recommender().fit(small_data.pairs(1500)).save(folder / "pairs.obr")
    return folder


@pytest.fixture(autouse=True)
def scratch_folder(originals, tmp_path, monkeypatch):
    """Each test starts among its own copies of stars, thumbs and pairs, as .csv and .obr."""
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run():
    def run(line, *, stdin=None, succeeds=True):
        result = CliRunner().invoke(
            main, shlex.split(line), input=stdin, catch_exceptions=False, prog_name="onebitrec"
        )
        assert succeeds in (None, result.exit_code == 0), result.output
        return result

    return run


@pytest.fixture
def table(run):
    """A command's output, parsed as CSV."""

    def table(line, **options):
        exact = dict.fromkeys(MEASURES, lambda text: float(text or "nan"))
        return pd.read_csv(io.StringIO(run(line, **options).stdout), converters=exact)

    return table
