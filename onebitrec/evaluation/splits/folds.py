"""Cutting a table into the training, validation and test rows that every model shares."""

from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.cached import cached
from onebitrec._support.notices import no_notices
from onebitrec.data.levels import like_level
from onebitrec.data.schema import RatingSchema, Scale
from onebitrec.errors import InputError
from onebitrec.evaluation.metrics.colikes import CoLikes
from onebitrec.evaluation.models.baselines import Popularity
from onebitrec.evaluation.splits.catalogues import ID_COLUMNS, SideTables
from onebitrec.evaluation.splits.schemes import HeldOutItems, NewItems, Replay, Split, as_split
from onebitrec.evaluation.splits.views import checked_views, in_cells, training_views, view_times
from onebitrec.evaluation.splits.walk import Walk, plan_walk
from onebitrec.io import clean_pairs, clean_ratings
from onebitrec.io.attached import attach_schema
from onebitrec.io.values.scales import found_scale
from onebitrec.recommender import Recommender

THUMBS = RatingSchema(thumbs={"-1": -1, "1": 1})


@dataclass(frozen=True)
class Fold:
    """Ratings are stars on `scale`, or thumbs of ±1 where it is None. Pairs have no scale."""

    train: pd.DataFrame
    test: pd.DataFrame
    scale: Scale | None = None
    like_level: float = 0.0
    validation: "Fold | None" = None
    """The training rows, split again."""
    views: pd.DataFrame | None = None
    """Those that go with the training rows."""
    walk: Walk | None = None
    """On replay, all that follows training. `test` holds its targets."""
    split: Split | None = None
    """None where the test rows were given."""
    catalogues: SideTables = field(default_factory=SideTables)

    @property
    def of_pairs(self) -> bool:
        return is_pairs(self.train)

    @property
    def of_new_items(self) -> bool:
        return isinstance(self.split, NewItems)

    @cached
    def liked(self) -> np.ndarray:
        """Whether each test row is a like. For pairs: whether the winner is named first."""
        if self.of_pairs:
            # Asked in a random order, or always answering "the first" would be always right.
            return np.random.default_rng(0).random(len(self.test)) < 0.5
        return self.test["rating"].to_numpy() >= self.like_level

    @cached
    def test_ids(self) -> tuple[np.ndarray, ...]:
        """The test rows as a model may see them: users and items, and for pairs `versus`."""
        users = self.test["user"].to_numpy()
        if not self.of_pairs:
            return users, self.test["item"].to_numpy()
        winners, losers = self.test["winner"].to_numpy(), self.test["loser"].to_numpy()
        return users, np.where(self.liked, winners, losers), np.where(self.liked, losers, winners)

    @property
    def of_likes_alone(self) -> bool:
        """That is enough for lists, but it leaves nothing to predict."""
        if self.of_pairs or (self.views is None and self.train["rating"].nunique() > 1):
            return False
        return bool((self.train["rating"] >= self.like_level).all())

    def gives_likes_as_views(self, model: Any) -> bool:
        """A Recommender fits likes alone only beside views, and a view of a like adds nothing."""
        return isinstance(model, Recommender) and self.views is None and self.of_likes_alone

    @cached
    def list_of_row(self) -> np.ndarray:
        """The list that each test row judges: its user's, or on replay its own."""
        return np.arange(len(self.test)) if self.walk else pd.factorize(self.test["user"])[0]

    @cached
    def list_users(self) -> np.ndarray:
        return self.test_ids[0][np.unique(self.list_of_row, return_index=True)[1]]

    @cached
    def earlier_rows(self) -> np.ndarray:
        """For each test row, how many of its user's rows a model can have had."""
        if self.walk:
            return self.walk.user_rows_before
        return self.train["user"].value_counts().reindex(self.test["user"], fill_value=0).to_numpy()

    @cached
    def events(self) -> pd.DataFrame:
        """The user and item of each training row and view."""
        tables = [table for table in (self.train, self.views) if table is not None]
        return pd.concat([table[["user", "item"]] for table in tables], ignore_index=True)

    @cached
    def candidates(self) -> pd.Index:
        """The items that a list may hold, unless a walk adds to them."""
        if not self.of_new_items:
            return pd.Index(self.events["item"].unique())
        # Shuffled, or ties would go to the items that come first in the test: the most rated.
        held_out = pd.Index(self.test["item"].unique())
        return held_out[np.random.default_rng(len(held_out)).permutation(len(held_out))]

    @cached
    def n_items(self) -> int:
        """The number of candidates, by the end of the walk if there is one."""
        if self.of_new_items:
            return len(self.candidates)
        return pd.concat([table["item"] for table in self._tables]).nunique()

    @cached
    def latest_time(self) -> float | None:
        if "timestamp" not in self.train or self.train["timestamp"].isna().all():
            return None
        return pd.concat([t["timestamp"] for t in self._tables if "timestamp" in t]).max()

    @property
    def _tables(self) -> list[pd.DataFrame]:
        later = (self.walk.rows, self.walk.views) if self.walk else ()
        return [table for table in (self.train, self.views, *later) if table is not None]

    @cached
    def raters(self) -> pd.Series:
        """Each training item's number of rows, the most rated first."""
        rows, items = pd.factorize(self.train["item"])
        return pd.Series(np.bincount(rows), items).sort_values(ascending=False, kind="stable")

    @cached
    def most_liked(self) -> list[Any]:
        """The list for a user that a model does not know."""
        if self.of_new_items:
            return self.candidates.tolist()
        return Popularity().fit(self.as_thumbs(self.train), self.views).most_liked()

    @cached
    def colikes(self) -> CoLikes:
        return CoLikes(self.train[self.train["rating"] >= self.like_level])

    def as_thumbs(self, rows: pd.DataFrame) -> pd.DataFrame:
        thumbs = rows.assign(rating=np.where(rows["rating"] >= self.like_level, 1, -1))
        attach_schema(thumbs, THUMBS)
        return thumbs

    def on_scale(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Later ratings on the training rows' scale, since a model may refuse any other."""
        assert self.scale is not None
        low, high, step = self.scale.low, self.scale.high, self.scale.step
        ratings = rows["rating"].clip(low, high)
        # Downwards, so that no dislike becomes a like.
        steps = np.floor((ratings - low) / step + 1e-4) if step else None
        return rows.assign(rating=ratings if steps is None else low + step * steps)

    def unseen(self) -> tuple[int, int]:
        """How many test rows have a user, and how many an item, that training lacks."""
        sides = ["winner", "loser"] if self.of_pairs else ["item"]
        catalogue = pd.concat([self.train[side] for side in sides]).unique()
        known_items = np.all([self.test[side].isin(catalogue) for side in sides], axis=0)
        return int((~self.test["user"].isin(self.train["user"])).sum()), int((~known_items).sum())


def is_pairs(table: pd.DataFrame) -> bool:
    return "winner" in table and "loser" in table


def opinions(
    ratings: pd.DataFrame, reading: RatingSchema | None = None, *, repeats: str | None = "latest"
) -> tuple[pd.DataFrame, RatingSchema]:
    """Clean ratings with one row a cell, so that no cell can be on both sides, and no passes."""
    table, reading = clean_ratings(ratings, reading=reading, repeats=repeats)
    if reading.scale is None:
        table = table[table["rating"] != 0]
    return table.reset_index(drop=True), reading


def make_folds(
    data: pd.DataFrame,
    *,
    split: Split | str | None,
    test: pd.DataFrame | None,
    like_at: float | None,
    seed: int,
    views: pd.DataFrame | None = None,
    catalogues: SideTables | None = None,
) -> tuple[list[Fold], str]:
    """The folds, and how they were made in words."""
    for table in [data] if test is None else [data, test]:
        if not isinstance(table, pd.DataFrame):
            raise InputError(
                f"Expected a DataFrame, not {type(table).__name__}. "
                "Read a file with read_ratings or read_pairs first."
            )
    pairs = is_pairs(data)
    splitter = as_split(split if split is not None else "items" if pairs else "random")
    if type(splitter).__module__ == Split.__module__ and pairs != isinstance(
        splitter, HeldOutItems
    ):
        raise InputError("The split 'items' is for pairs, and pairs take no other built-in split.")
    if test is not None and split is not None:
        raise InputError("Give a split or a test table, not both.")
    if pairs and views is not None:
        raise InputError("Pairs are judged without lists, so views cannot help. Leave them out.")
    # A replay keeps repeats: dropping a row because of a later one would use the future.
    repeats = None if isinstance(splitter, Replay) else "latest"
    table, reading = (
        (clean_pairs(data), RatingSchema()) if pairs else opinions(data, repeats=repeats)
    )
    if test is not None:
        if is_pairs(test) != pairs:
            raise InputError("The training and test tables must both be ratings, or both pairs.")
        test = clean_pairs(test) if pairs else opinions(test, reading)[0]
    views = None if views is None else checked_views(views)
    catalogues = catalogues or SideTables()
    table, test, views, items, users = same_id_types(
        table, test, views, catalogues.items, catalogues.users
    )
    catalogues = replace(catalogues, items=items, users=users)
    catalogues.check_ids([rows for rows in (table, views) if rows is not None])
    words = str(splitter)
    if isinstance(splitter, Replay):
        return [_replay_fold(table, views, catalogues, splitter, reading, like_at, seed)], words

    if test is None:
        parts = [_cut(table, rows) for rows in splitter.test_rows(table, seed=seed)]
    else:
        parts, words = [(table, test)], "the test rows were given"
        if not pairs and (repeated := in_cells(test, table)).any():
            parts = [(table, test[~repeated].reset_index(drop=True))]
            words += f"; {repeated.sum():,} of them were dropped, as training has the same cell"

    folds: list[Fold] = []
    for train, held_out in parts:
        _check_sizes(len(train), len(held_out), words)
        with no_notices() if folds else nullcontext():
            fold = new_fold(train, held_out, reading, like_at)
        fold = replace(fold, split=splitter if test is None else None, catalogues=catalogues)
        fold = _as_shown(fold, views)
        inner_train, inner_test = _cut(train, splitter.validation_rows(train, seed=seed))
        if len(inner_train) and len(inner_test):
            inner = _as_shown(replace(fold, train=inner_train, test=inner_test), fold.views)
            fold = replace(fold, validation=inner)
        folds.append(fold)
    return folds, words


def _check_sizes(train: int, test: int, words: str) -> None:
    if not train or not test:
        raise InputError(
            f"This leaves {train:,} rows to train on and {test:,} to test on ({words}). "
            "Give more rows, or choose another split."
        )


def _as_shown(fold: Fold, views: pd.DataFrame | None) -> Fold:
    """With the views that models may see, and without times if the split hides them."""
    train = fold.train
    views = None if views is None else training_views(views, fold.test, fold.split)
    if fold.split is not None and fold.split.hides_times:
        train = train.drop(columns="timestamp", errors="ignore")
        views = None if views is None else views.drop(columns="timestamp", errors="ignore")
    return replace(fold, train=train, views=views)


def _replay_fold(
    table: pd.DataFrame,
    views: pd.DataFrame | None,
    catalogues: SideTables,
    split: Replay,
    reading: RatingSchema,
    like_at: float | None,
    seed: int,
) -> Fold:
    log = table.iloc[split.order(table, seed=seed)].reset_index(drop=True)
    if views is not None:
        views = views.iloc[np.argsort(view_times(views).to_numpy(), kind="stable")]
    start = split.training_size(len(log))
    _check_sizes(start, len(log) - start, str(split))
    whole = new_fold(log[:start].copy(), log[start:], reading, like_at)
    whole = replace(whole, split=split, catalogues=catalogues)

    def cut(rows: pd.DataFrame, views: pd.DataFrame | None, start: int) -> Fold:
        walk = plan_walk(rows, views, start, split.sample, seed)
        train = whole.train[:start].drop_duplicates(["user", "item"], keep="last")
        if views is not None:
            views = views[views["timestamp"] < rows["timestamp"][start]].reset_index(drop=True)
        test = walk.rows.iloc[walk.targets].reset_index(drop=True)
        return replace(whole, train=train.reset_index(drop=True), test=test, views=views, walk=walk)

    fold = cut(log, views, start)
    _check_sizes(start, len(fold.test), f"{split}; a test row needs a user with an earlier row")
    if inner_start := split.training_size(start):
        inner = cut(log[:start], fold.views, inner_start)
        fold = replace(fold, validation=inner if len(inner.test) else None)
    return fold


def new_fold(
    train: pd.DataFrame, test: pd.DataFrame, reading: RatingSchema, like_at: float | None
) -> Fold:
    """A fold whose scale, unless the user stated one, comes from the training rows alone."""
    if reading.scale is not None:
        levels = np.unique(train["rating"])
        if reading.scale == found_scale(np.union1d(levels, test["rating"])):
            reading = replace(reading, scale=found_scale(levels))
        attach_schema(train, replace(reading, is_guessed=False))
    return Fold(train, test, reading.scale, like_level(reading.scale, like_at))


def _cut(table: pd.DataFrame, held_out: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
    return table[~held_out].reset_index(drop=True), table[held_out].reset_index(drop=True)


def same_id_types(*tables: pd.DataFrame | None) -> list[Any]:
    """Ids as text in all tables, if one file's ids were read as integers and another's not."""
    as_text = [
        name for names in ID_COLUMNS.values() if types_differ(tables, names) for name in names
    ]
    return [
        table if table is None else table.astype({name: str for name in as_text if name in table})
        for table in tables
    ]


def types_differ(tables: Iterable[pd.DataFrame | None], names: list[str]) -> bool:
    columns = (t[name] for t in tables if t is not None for name in names if name in t)
    return len(set(map(pd.api.types.is_integer_dtype, columns))) > 1
