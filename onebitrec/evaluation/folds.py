"""Cutting a table into the training, validation and test rows that every model shares."""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from onebitrec._support.notices import no_notices
from onebitrec.errors import InputError
from onebitrec.evaluation.splits import HeldOutItems, Split, as_split
from onebitrec.feedback.levels import like_level
from onebitrec.io import clean_pairs, clean_ratings
from onebitrec.io.scales import found_scale
from onebitrec.io.schema import RatingSchema, Scale

_THUMBS = RatingSchema(thumbs={"-1": -1, "1": 1})


@dataclass(frozen=True)
class Fold:
    """Ratings are stars on `scale`, or thumbs of ±1 where it is None. Pairs have no scale."""

    train: pd.DataFrame
    test: pd.DataFrame
    scale: Scale | None = None
    like_level: float = 0.0
    validation: "Fold | None" = None
    """The training rows, split again."""

    @property
    def of_pairs(self) -> bool:
        return is_pairs(self.train)

    @cached_property
    def liked(self) -> np.ndarray:
        """Whether each test row is a like. For pairs: whether the winner is named first."""
        if self.of_pairs:
            # Asked in a random order, or always answering "the first" would be always right.
            return np.random.default_rng(0).random(len(self.test)) < 0.5
        return self.test["rating"].to_numpy() >= self.like_level

    @cached_property
    def question(self) -> tuple[np.ndarray, ...]:
        """The test rows as a model may see them: users and items, and for pairs `versus`."""
        users = self.test["user"].to_numpy()
        if not self.of_pairs:
            return users, self.test["item"].to_numpy()
        winners, losers = self.test["winner"].to_numpy(), self.test["loser"].to_numpy()
        return users, np.where(self.liked, winners, losers), np.where(self.liked, losers, winners)

    def thumbs(self) -> pd.DataFrame:
        thumbs = self.train.assign(rating=np.where(self.train["rating"] >= self.like_level, 1, -1))
        thumbs.attrs = {"reading": _THUMBS.to_dict()}
        return thumbs

    def unseen(self) -> tuple[int, int]:
        """How many test rows have a user, and how many an item, that training lacks."""
        sides = ["winner", "loser"] if self.of_pairs else ["item"]
        catalogue = pd.concat([self.train[side] for side in sides]).unique()
        known_items = np.all([self.test[side].isin(catalogue) for side in sides], axis=0)
        return int((~self.test["user"].isin(self.train["user"])).sum()), int((~known_items).sum())


def is_pairs(table: pd.DataFrame) -> bool:
    return "winner" in table and "loser" in table


def opinions(
    ratings: pd.DataFrame, reading: RatingSchema | None = None
) -> tuple[pd.DataFrame, RatingSchema]:
    """Clean ratings with one row a cell, so that no cell can be on both sides, and no passes."""
    table, reading = clean_ratings(ratings, reading=reading)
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
) -> tuple[list[Fold], str]:
    """The folds, and how they were made in words."""
    for table in (data, test):
        if table is not None and not isinstance(table, pd.DataFrame):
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
    table, reading = (clean_pairs(data), RatingSchema()) if pairs else opinions(data)

    if test is None:
        parts = [_cut(table, rows) for rows in splitter.test_rows(table, seed=seed)]
        words = str(splitter)
    else:
        if split is not None:
            raise InputError("Give a split or a test table, not both.")
        if is_pairs(test) != pairs:
            raise InputError("The training and test tables must both be ratings, or both pairs.")
        given = clean_pairs(test) if pairs else opinions(test, reading)[0]
        train, given = _same_id_types(table, given)
        parts, words = [(train, given)], "the test rows were given"
        if not pairs and (repeated := in_cells(given, train)).any():
            parts = [(train, given[~repeated].reset_index(drop=True))]
            words += f"; {repeated.sum():,} of them were dropped, as training has the same cell"

    folds: list[Fold] = []
    for train, held_out in parts:
        if train.empty or held_out.empty:
            raise InputError(
                f"This leaves {len(train):,} rows to train on and {len(held_out):,} to test on "
                f"({words}). Give more rows, or choose another split."
            )
        with no_notices() if folds else nullcontext():
            fold = new_fold(train, held_out, reading, like_at)
        inner_train, inner_test = _cut(train, splitter.validation_rows(train, seed=seed))
        if len(inner_train) and len(inner_test):
            fold = replace(fold, validation=replace(fold, train=inner_train, test=inner_test))
        folds.append(fold)
    return folds, words


def new_fold(
    train: pd.DataFrame, test: pd.DataFrame, reading: RatingSchema, like_at: float | None
) -> Fold:
    """A fold whose scale, unless the user stated one, comes from the training rows alone."""
    if reading.scale is not None:
        levels = np.unique(train["rating"])
        if reading.scale == found_scale(np.union1d(levels, test["rating"])):
            reading = replace(reading, scale=found_scale(levels))
        train.attrs["reading"] = reading.to_dict()
    return Fold(train, test, reading.scale, like_level(reading.scale, like_at))


def in_cells(rows: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
    """Whether each row's user and item are in `table`, which has one row a cell."""
    cells = table[["user", "item"]].assign(found=True)
    return rows[["user", "item"]].merge(cells, how="left")["found"].notna().to_numpy()


def _cut(table: pd.DataFrame, held_out: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
    return table[~held_out].reset_index(drop=True), table[held_out].reset_index(drop=True)


def _same_id_types(train: pd.DataFrame, test: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Ids as text in both tables, if one file's ids were read as integers and the other's not."""
    is_integer = pd.api.types.is_integer_dtype
    ids = train.columns.intersection(["user", "item", "winner", "loser"])
    as_text = {name: str for name in ids if is_integer(train[name]) != is_integer(test[name])}
    return train.astype(as_text), test.astype(as_text)
