"""`onebitrec demo`: the whole job, on real ratings."""

import sys
import time
import warnings

import click
import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

from onebitrec import Recommender, demo_items, demo_ratings
from onebitrec.cli.inputs import find_items, name_of
from onebitrec.cli.outputs import as_text, check_output

_LIKE_AT = 4
_HELD_OUT = 0.2
_LENGTH = 10
_SHOWN = 5
_PRIOR_THUMBS = 5
_WHERE = {"genres": "Comedy", "year": (2000, None)}
_VISITOR_LIKES = ("Vertigo", "Rear Window", "Casablanca", "Citizen Kane")


def run(user: str, output: str | None, seed: int) -> None:
    check_output(output, "a model")
    # Thumbs held out at random are not what comes next, so times stay out, as in `evaluate`.
    model = Recommender(
        dither="fixed", like_at=_LIKE_AT, recency=False, seed=seed, progress=sys.stderr.isatty()
    )
    ratings, films = demo_ratings(), demo_items()
    held = np.random.default_rng(seed).random(len(ratings)) < _HELD_OUT
    train, test = ratings[~held], ratings[held]
    click.echo(
        f"{len(ratings):,} MovieLens ratings (GroupLens), by {ratings['user'].nunique():,} people "
        f"of {ratings['item'].nunique():,} films.\n"
        f"Each becomes one bit: a thumbs up for {_LIKE_AT} stars or more, else a thumbs down."
    )
    started = time.perf_counter()
    model.fit(train, items=films)
    click.echo(f"Fitted on {len(train):,} thumbs in {time.perf_counter() - started:.1f} s.")

    _section(f"On the {len(test):,} thumbs that were held out", _accuracy(model, train, test))
    _show_user(model, user)
    _show_visitor(model)
    _show_catalogue(model, user)
    if output is not None:
        model.save(output)
        click.echo(f"\nWrote the model. Next, try: onebitrec ask {output}")


def _show_user(model: Recommender, user: str) -> None:
    best = model.recommend(user, n=_SHOWN, reasons=True)
    _section(f"For user {user}", best[["rank", "p_like", "title"]])
    click.echo("Why:")
    for rank, reason in zip(best["rank"], best["reason"], strict=True):
        click.echo(f"{rank:4}  {reason}")


def _show_visitor(model: Recommender) -> None:
    """A visitor's list, before and after a thumbs down on whatever heads it."""
    likes = find_items(model, _VISITOR_LIKES, quiet=True)
    first = model.recommend_for(likes, n=_SHOWN)
    _section(
        f"For a visitor who likes {', '.join(_VISITOR_LIKES)}", first[["rank", "p_like", "title"]]
    )
    disliked = first["item"].iloc[0]
    # Left out of both rankings, or its going alone would lift every other film by one.
    before = model.recommend_for(likes, n=_LENGTH, exclude=[disliked]).set_index("item")
    after = model.recommend_for(likes, [disliked], n=None).set_index("item").loc[before.index]
    moves = before.assign(
        before=before["rank"],
        after=after["rank"],
        score=(after["score"] / before["score"] - 1).map("{:+.0%}".format),
    )
    _section(
        f"What a thumbs down on {name_of(model, disliked)} does to the next {_LENGTH}",
        moves[["before", "after", "score", "title"]],
    )


def _show_catalogue(model: Recommender, user: str) -> None:
    best = model.recommend(user, n=_SHOWN, where=_WHERE, variety=0.5)
    _section(f"Varied comedies since 2000, for user {user}", best[["rank", "p_like", "title"]])


def _accuracy(model: Recommender, train: pd.DataFrame, test: pd.DataFrame) -> pd.DataFrame:
    """The model beside a baseline that treats everyone alike: each film's record of likes."""
    liked, was_liked = (test["rating"] >= _LIKE_AT).to_numpy(), train["rating"] >= _LIKE_AT
    record = was_liked.groupby(train["item"]).agg(["sum", "size"])
    # A few average thumbs are added, so that a film with one like does not count as certain.
    shares = (record["sum"] + _PRIOR_THUMBS * was_liked.mean()) / (record["size"] + _PRIOR_THUMBS)
    with warnings.catch_warnings():
        # Some held-out films have no other rating, as is to be expected.
        warnings.simplefilter("ignore", UserWarning)
        chances = model.predict_proba(test["user"], test["item"])
    most_liked = record["sum"].sort_values(ascending=False, kind="stable").index
    popular = [
        (user, item)
        for user, seen in train.groupby("user")["item"]
        for item in most_liked[~most_liked.isin(seen)][:_LENGTH]
    ]
    ours = model.recommend(n=_LENGTH)
    wanted = pd.MultiIndex.from_frame(test.loc[liked, ["user", "item"]])
    contenders = {
        "onebitrec": (chances, list(zip(ours["user"], ours["item"], strict=True))),
        "baseline: each film's likes": (test["item"].map(shares).fillna(was_liked.mean()), popular),
    }
    return pd.DataFrame(
        {
            "model": name,
            "accuracy": ((chance > 0.5) == liked).mean(),
            "AUC": mannwhitneyu(chance[liked], chance[~liked])[0] / liked.sum() / (~liked).sum(),
            f"likes in a top {_LENGTH}": wanted.isin(listed).sum() / len(model.users_),
        }
        for name, (chance, listed) in contenders.items()
    )


def _section(heading: str, table: pd.DataFrame) -> None:
    click.echo(f"\n{heading}:\n{as_text(table)}")
