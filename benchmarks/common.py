"""What every benchmark needs: the real data sets, the standard split and the results pages.

ONEBITREC_DATA names the folder of data sets. ONEBITREC_DOCS, if set, names a copy of docs/,
for a trial run that leaves the published figures alone.
"""

import argparse
import os
import platform
import re
import shlex
import sys
import warnings
import zipfile
from collections.abc import Callable, Mapping
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from onebitrec._support.atomic import atomic_path, locked
from onebitrec._support.notices import no_notices
from onebitrec.io import clean_ratings, read_items, read_users

TITLES = {
    "ml-100k": "MovieLens 100K",
    "ml-latest-small": "ml-latest-small",
    "ml-1m": "MovieLens 1M",
    "polis": "Polis biodiversity",
    "polis-brexit": "Polis Brexit",
    "coat": "Coat",
    "coat-random": "Coat, random items",
    "sushi": "Sushi",
    "ml-1m-ordered": "MovieLens 1M, in order",
    "movietweetings": "MovieTweetings 100K",
    "amazon-music": "Amazon Music",
    "kuairec": "KuaiRec",
    "anime": "Anime",
    "deskdrop": "Deskdrop",
    "steam": "Steam",
    "yahoo": "Yahoo! R3",
    "yahoo-random": "Yahoo! R3, random items",
}
CREDITS = {
    **dict.fromkeys(
        ["ml-100k", "ml-latest-small", "ml-1m", "ml-1m-ordered"],
        "Data: GroupLens (Harper and Konstan, 2015).",
    ),
    **dict.fromkeys(
        ["polis", "polis-brexit"],
        "Data: gathered with the Polis software, CC BY 4.0, "
        "The Computational Democracy Project (compdemocracy.org/case-studies).",
    ),
    **dict.fromkeys(["coat", "coat-random"], "Data: Schnabel et al., ICML 2016."),
    "sushi": "Data: Toshihiro Kamishima, KDD 2003.",
    "movietweetings": "Data: MovieTweetings (Dooms et al., 2013).",
    **dict.fromkeys(
        ["amazon-music", "kuairec"], "Data: the splits of SIGformer (Chen et al., SIGIR 2024)."
    ),
    "anime": "Data: MyAnimeList, through CooperUnion and Arthur Fortes.",
    **dict.fromkeys(["yahoo", "yahoo-random"], "Data: Yahoo! Webscope, R3."),
    "deskdrop": "Data: CI&T Deskdrop.",
    "steam": "Data: the McAuley group's Steam reviews.",
}
LIKE_AT = {"movietweetings": 8, "anime": 8}
"""The lowest like, on the scales that are not of five stars."""
_COLUMNS = ["user", "item", "rating", "timestamp"]


def data_path(*choices: str) -> Path:
    """The first of these files that exists under ONEBITREC_DATA."""
    folder = os.environ.get("ONEBITREC_DATA")
    if not folder:
        raise SystemExit(f"Set ONEBITREC_DATA to a folder that holds {choices[0]}.")
    for choice in choices:
        if (path := Path(folder, choice)).is_file():
            return path
    raise SystemExit(f"{folder} does not hold {' or '.join(choices)}.")


def _movielens_100k() -> pd.DataFrame:
    return pd.read_csv(data_path("ml-100k/u.data"), sep="\t", names=_COLUMNS)


def _movielens_small() -> pd.DataFrame:
    with zipfile.ZipFile(data_path("ml-latest-small.zip")) as archive:
        member = next(name for name in archive.namelist() if name.endswith("ratings.csv"))
        return pd.read_csv(archive.open(member), header=0, names=_COLUMNS)


def _movielens_1m() -> pd.DataFrame:
    path = data_path("ml-1m/ratings.csv.gz", "ml-1m/ratings.dat")
    if path.suffix == ".dat":
        return pd.read_csv(path, sep="::", names=_COLUMNS, engine="python")
    return pd.read_csv(path)


def _polis(conversation: str) -> pd.DataFrame:
    votes = pd.read_csv(data_path(f"polis/{conversation}/votes.csv"))
    votes = votes.rename(columns={"voter-id": "user", "comment-id": "item", "vote": "rating"})
    votes = votes.sort_values("timestamp", kind="stable")
    latest = votes.drop_duplicates(["user", "item"], keep="last")
    return latest.loc[latest["rating"] != 0, _COLUMNS].reset_index(drop=True)


def _coat(part: str) -> pd.DataFrame:
    wide = np.loadtxt(data_path(f"coat/{part}.ascii"), dtype=np.int64)
    users, items = np.nonzero(wide)
    return pd.DataFrame({"user": users, "item": items, "rating": wide[users, items]})


def _sushi() -> pd.DataFrame:
    path = data_path("sushi3/sushi3b.5000.10.order")
    orders = np.loadtxt(path, dtype=np.int64, skiprows=1)[:, 2:]
    better, worse = np.array(list(combinations(range(orders.shape[1]), 2))).T
    return pd.DataFrame(
        {
            "user": np.repeat(np.arange(len(orders)), len(better)),
            "winner": orders[:, better].ravel(),
            "loser": orders[:, worse].ravel(),
        }
    )


def _movielens_1m_ordered() -> pd.DataFrame:
    ratings = pd.read_csv(data_path("ml-1m/ratings_ordered.csv.gz"))
    return ratings.rename(columns={"position": "timestamp"})


def _movietweetings() -> pd.DataFrame:
    path = data_path("movietweetings-100k/ratings.dat")
    # Its 0 is a rating, and no mark for "unrated".
    return clean_ratings(
        pd.read_csv(path, sep="::", names=_COLUMNS, engine="python"), unrated=None
    )[0]


def signed_part(name: str, part: str) -> pd.DataFrame:
    """The "train", "valid" or "test" rows of "amazon-music" or "kuairec", as thumbs."""
    rows = pd.read_csv(data_path(f"signed/{name}/{part}.txt.gz"), sep=" ", names=_COLUMNS[:3])
    return thumbs(rows, like_at=1 if name == "kuairec" else 4)


def _anime(part: str) -> pd.DataFrame:
    path = data_path(f"anime/anime_{part}.dat.gz")
    return pd.read_csv(path, sep="\t", header=0, names=_COLUMNS[:3])


def _deskdrop(*, likes: bool) -> pd.DataFrame:
    events = pd.read_csv(data_path("deskdrop/events.csv.gz"))
    events = events.rename(columns={"personId": "user", "contentId": "item"}).assign(rating=1)
    return events.loc[(events["eventType"] == "LIKE") == likes, _COLUMNS].reset_index(drop=True)


def _yahoo(part: str) -> pd.DataFrame:
    return pd.read_csv(data_path(f"yahoo-r3/{part}.txt.gz"), names=_COLUMNS[:3])


def _steam() -> pd.DataFrame:
    reviews = pd.read_csv(data_path("steam/reviews.csv.gz"))
    reviews = reviews.drop_duplicates(["user", "item"], keep="last", ignore_index=True)
    return reviews[["user", "item"]].assign(rating=np.where(reviews["recommend"], 1, -1))


def _items(file: str) -> pd.DataFrame:
    # MovieLens 100K's addresses only repeat its titles, and `load` reads 0104257 as a number.
    items = read_items(data_path(file)).drop(columns="url", errors="ignore")
    return items.astype({"item": np.int64})


def _users(file: str) -> pd.DataFrame:
    return read_users(data_path(file))


def _polis_comments(conversation: str) -> pd.DataFrame:
    # The other columns count the votes, and so would give the test away.
    comments = pd.read_csv(data_path(f"polis/{conversation}/comments.csv"))
    return pd.DataFrame({"item": comments["comment-id"], "text": comments["comment-body"]})


def _coat_features(role: str) -> pd.DataFrame:
    names = data_path(f"coat/{role}_features_map.txt").read_text().splitlines()
    flags = np.loadtxt(data_path(f"coat/{role}_features.ascii"), dtype=np.int64)
    table = pd.from_dummies(pd.DataFrame(flags, columns=names), sep=":")
    return table.rename_axis(role).reset_index()


_LOADERS: dict[str, Callable[[], pd.DataFrame]] = {
    "ml-100k": _movielens_100k,
    "ml-latest-small": _movielens_small,
    "ml-1m": _movielens_1m,
    "polis": lambda: _polis("scoop-hivemind.biodiversity"),
    "polis-brexit": lambda: _polis("brexit-consensus"),
    "coat": lambda: _coat("train"),
    "coat-random": lambda: _coat("test"),
    "sushi": _sushi,
    "ml-1m-ordered": _movielens_1m_ordered,
    "movietweetings": _movietweetings,
    "amazon-music": partial(signed_part, "amazon-music", "train"),
    "kuairec": partial(signed_part, "kuairec", "train"),
    "anime": partial(_anime, "ratings"),
    "deskdrop": partial(_deskdrop, likes=True),
    "steam": _steam,
    "yahoo": partial(_yahoo, "user"),
    "yahoo-random": partial(_yahoo, "random"),
}
_VIEW_LOADERS = {"anime": partial(_anime, "history"), "deskdrop": partial(_deskdrop, likes=False)}
_ITEM_LOADERS: dict[str, Callable[[], pd.DataFrame]] = {
    "ml-100k": partial(_items, "ml-100k/u.item"),
    "ml-latest-small": partial(_items, "ml-latest-small.zip"),
    **dict.fromkeys(["ml-1m", "ml-1m-ordered"], partial(_items, "ml-1m/movies.dat")),
    "movietweetings": partial(_items, "movietweetings-100k/movies.dat"),
    "steam": partial(_items, "steam/games.csv.gz"),
    "polis": partial(_polis_comments, "scoop-hivemind.biodiversity"),
    "polis-brexit": partial(_polis_comments, "brexit-consensus"),
    **dict.fromkeys(["coat", "coat-random"], partial(_coat_features, "item")),
}
_USER_LOADERS: dict[str, Callable[[], pd.DataFrame]] = {
    "ml-100k": partial(_users, "ml-100k/u.user"),
    **dict.fromkeys(["ml-1m", "ml-1m-ordered"], partial(_users, "ml-1m/users.dat")),
    **dict.fromkeys(["coat", "coat-random"], partial(_coat_features, "user")),
}


def load(name: str) -> pd.DataFrame:
    """A data set named in TITLES, as user, item, rating[, timestamp] in file order.

    Polis comes in order of time, with each voter's latest vote and without passes.
    Sushi comes as user, winner, loser: all 45 pairs of each person's ranking.
    In "ml-1m-ordered" the timestamp is a rating's position among its user's. Amazon Music and
    KuaiRec are their training rows, Deskdrop is its likes, and Steam has no times.
    """
    return _LOADERS[name]()


def load_views(name: str) -> pd.DataFrame:
    """All that was watched on "anime", rated or not, or every event but a like on "deskdrop"."""
    return _VIEW_LOADERS[name]().drop(columns="rating")


def load_items(name: str) -> pd.DataFrame | None:
    """The catalogue of `load(name)`, if it has one. Polis's is the comments' text alone."""
    return _ITEM_LOADERS[name]() if name in _ITEM_LOADERS else None


def load_users(name: str) -> pd.DataFrame | None:
    """The profiles of `load(name)`. Only MovieLens 100K and 1M, and Coat, have them."""
    return _USER_LOADERS[name]() if name in _USER_LOADERS else None


def standard_split(ratings: pd.DataFrame, *, seed: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Training and test rows, the same that `onebitrec.evaluate` uses by default."""
    held_out = np.random.default_rng(seed).random(len(ratings)) < 0.2
    return ratings[~held_out].reset_index(drop=True), ratings[held_out].reset_index(drop=True)


def thumbs(ratings: pd.DataFrame, *, like_at: float = 4) -> pd.DataFrame:
    """Ratings of `like_at` or more as +1 and the rest as -1. Thumbs come back as they are."""
    like_at = 1 if ratings["rating"].min() < 0 else like_at
    return ratings.assign(rating=np.where(ratings["rating"] >= like_at, 1, -1))


def markdown_table(table: pd.DataFrame, *, formats: Mapping[str, str] | None = None) -> str:
    """A table without its index. Floats get three decimals unless `formats` names the column."""

    def cell(column: str, value: object) -> str:
        if pd.isna(value):
            return ""
        default = ".3f" if isinstance(value, float) else ""
        return format(value, (formats or {}).get(column, default)).replace("|", r"\|")

    rule = ["---:" if pd.api.types.is_numeric_dtype(kind) else "---" for kind in table.dtypes]
    rows = [list(map(cell, table.columns, row)) for row in table.itertuples(index=False)]
    return "\n".join(f"| {' | '.join(row)} |" for row in [list(table.columns), rule, *rows])


def docs_folder() -> Path:
    return Path(os.environ.get("ONEBITREC_DOCS") or Path(__file__).parents[1] / "docs")


def figure_path(name: str) -> Path:
    """Where to save a figure that a block links to as figures/NAME."""
    (docs_folder() / "figures").mkdir(exist_ok=True)
    return docs_folder() / "figures" / name


def machine() -> str:
    """The processor and the number of cores that this process may use."""
    processor = platform.processor() or platform.machine()
    if (details := Path("/proc/cpuinfo")).exists():
        names = [line for line in details.read_text().splitlines() if line.startswith("model name")]
        processor = names[0].partition(":")[2].strip() if names else processor
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return f"{processor}, {cores} {'core' if cores == 1 else 'cores'}"


def page_of_block(name: str) -> Path:
    """The one page in the docs that holds <!-- name -->."""
    opening, folder = f"<!-- {name} -->", docs_folder()
    pages = [page for page in folder.rglob("*.md") if opening in page.read_text(encoding="utf-8")]
    if not pages:
        raise SystemExit(
            f"No page in {folder} holds the block {name}. "
            f"Put the lines {opening} and <!-- /{name} --> where it should stand."
        )
    if len(pages) > 1:
        raise SystemExit(f"The block {name} is on several pages: {', '.join(map(str, pages))}.")
    return pages[0]


def put_block(name: str, text: str) -> None:
    """Print `text`, and put it between <!-- name --> and <!-- /name --> on the page that has them.

    Links in `text` are written from docs/, and are made relative to that page.
    """
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    # Printed first, so that a long run's figures outlast an error below.
    print(opening, text.strip(), closing, sep="\n", flush=True)
    path = page_of_block(name)
    to_docs = "../" * len(path.parent.relative_to(docs_folder()).parts)
    text = re.sub(r"(?<=\]\()(?!#|\w+:)", to_docs, text.strip())
    with locked(path):
        before, _, rest = path.read_text(encoding="utf-8").partition(opening)
        _, closed, after = rest.partition(closing)
        if not closed:
            raise SystemExit(f"{path} has {opening} without {closing}.")
        with atomic_path(path) as scratch:
            scratch.write_text(f"{before}{opening}\n{text}\n{closing}{after}", encoding="utf-8")


def write_block(name: str, text: str, *, command: str | None = None) -> None:
    """`put_block`, followed by the command (by default the running one) and the machine."""
    if command is None:
        command = shlex.join(
            ["python", "-m", f"benchmarks.{Path(sys.argv[0]).stem}", *sys.argv[1:]]
        )
    put_block(name, f"{text.strip()}\n\nWritten by `{command}` on {machine()}.")


def run_parts(parts: Mapping[str, Callable[[], list[str]]], prefix: str = "") -> None:
    """Write the block of each part named on the command line, or of all, from its paragraphs."""
    command = f"python -m benchmarks.{Path(sys.argv[0]).stem}"
    parser = argparse.ArgumentParser(prog=command)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    names = parser.parse_args().parts
    if unknown := sorted(set(names) - set(parts)):
        parser.error(f"choose from {', '.join(parts)}; not {', '.join(unknown)}")
    warnings.simplefilter("ignore")
    for name in names or parts:
        with no_notices():
            paragraphs = parts[name]()
        write_block(prefix + name, "\n\n".join(paragraphs), command=f"{command} {name}")
