"""The one data type: feedback as inequalities on the preference matrix."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.checks import check_number
from onebitrec.errors import InputError
from onebitrec.feedback import encoding
from onebitrec.feedback.ids import Ids
from onebitrec.feedback.levels import checked_scale, like_level
from onebitrec.feedback.merging import merge
from onebitrec.feedback.rows import NONE, Rows
from onebitrec.feedback.tables import is_ranking, ratings_table
from onebitrec.io import clean_pairs, comparison_file, pairs_from_rankings
from onebitrec.io.schema import RatingSchema, Scale

__all__ = ["Comparisons", "read_comparisons"]


@dataclass(frozen=True, eq=False, repr=False)
class Comparisons:
    """Rows of `sign * (X[user, item] - X[user, versus] - threshold) >= 0`, with their ids.

    Make them with `binarize`, `read_comparisons` or a `from_` method, and look at them with
    `to_frame`. A row with sign 0 is a pass: seen, with no opinion.

    >>> pairs = pd.DataFrame({"user": ["ann"], "winner": ["tea"], "loser": ["coffee"]})
    >>> Comparisons.from_pairs(pairs).to_frame()
      user item  sign  threshold  versus
    0  ann  tea     1        0.0  coffee
    """

    _rows: Rows
    _users: Ids
    _items: Ids
    _reading: RatingSchema
    like_level: float | None
    """The threshold that a thumbs up clears. Pairs alone have none."""
    _whole_cells: bool = True
    """False for answers to thresholds, which leave the rest of what a cell holds standing."""

    @property
    def scale(self) -> Scale | None:
        """The rating scale behind the thresholds; None for thumbs and pairs."""
        return self._reading.scale

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        scale = f", scale {self.scale}" if self.scale else ""
        return (
            f"<Comparisons: {len(self):,} rows, {len(self._users):,} users, "
            f"{len(self._items):,} items{scale}>"
        )

    @classmethod
    def from_ratings(cls, ratings: Any, *, like_at: float | None = None) -> "Comparisons":
        """Thumbs as they are, and stars kept whole, as two rows each.

        `ratings` is a DataFrame, a SciPy sparse matrix, or an array with NaN in missing cells.
        """
        table = ratings_table(ratings)
        scale, cells = table.reading.scale, (table.user, table.item, table.rating)
        level = like_level(scale, like_at)
        if scale is None:
            rows = encoding.thumb_rows(*cells, level, table.time)
        else:
            rows = encoding.whole_rows(*cells, scale, table.time)
        return cls(rows, table.users, table.items, table.reading, level)

    @classmethod
    def from_pairs(cls, pairs: pd.DataFrame) -> "Comparisons":
        """Choices, from the columns user, winner and loser. Contradictions and cycles are kept."""
        _check_frame("from_pairs", pairs)
        checked = pairs_from_rankings(pairs) if is_ranking(pairs) else clean_pairs(pairs)
        return cls.from_frame(encoding.pair_table(checked))

    @classmethod
    def from_rankings(cls, rankings: pd.DataFrame) -> "Comparisons":
        """Every pair within each user's ranking, from the columns user, item and rank."""
        _check_frame("from_rankings", rankings)
        return cls.from_frame(encoding.pair_table(pairs_from_rankings(rankings)))

    @classmethod
    def from_frame(
        cls, frame: pd.DataFrame, *, scale: Scale | None = None, like_level: float | None = None
    ) -> "Comparisons":
        """The reverse of `to_frame`: user, item, sign, threshold[, versus, sequence, time].

        `scale` and `like_level` default to those that `to_frame` left in `frame.attrs`. Failing
        that, a threshold that all rows share is the like level.
        """
        _check_frame("from_frame", frame)
        check_number("like_level", like_level, optional=True)
        kept, frame = frame.attrs.get("comparisons", {}), encoding.with_usual_names(frame)
        reading = RatingSchema.from_dict(kept["reading"]) if kept else RatingSchema()
        if scale is not None:
            reading = RatingSchema(scale=checked_scale(scale))
        level = kept.get("like_level") if like_level is None else float(like_level)
        if level is None and "threshold" not in frame:
            level = _implied_level(np.zeros(0), reading.scale)
        rows, users, items = encoding.comparison_rows(frame, level)
        levelled = rows.threshold[~rows.is_pair & (rows.sign != 0)]
        if level is None and len(levelled):
            level = _implied_level(levelled, reading.scale)
        return cls(rows, users, items, reading, level, encoding.speaks_of_whole_cells(frame))

    @classmethod
    def concat(cls, parts: Iterable["Comparisons"]) -> "Comparisons":
        """Mix kinds of feedback for one fit. Thumbs that join star data take its like level.

        Where two parts speak of the same cell, the later one wins, by time or else by order.
        """
        parts = list(parts)
        if not parts or not all(isinstance(part, Comparisons) for part in parts):
            raise InputError("concat takes one or more Comparisons.")
        lead = max(
            parts,
            key=lambda part: (bool(part.scale), bool(part.like_level), part.like_level is not None),
        )
        users, items = lead._users, lead._items
        rows = Rows.empty()
        for part in parts:
            (user, users), (item, items) = (
                users.extended(part._users.labels),
                items.extended(part._items.labels),
            )
            new = part._on_scale(lead.scale, lead.like_level).renumbered(user, item)
            rows = merge(rows, new, whole_cells=part._whole_cells)
        (user, users), (item, items) = Ids.number(users.labels), Ids.number(items.labels)
        rows, whole_cells = rows.renumbered(user, item), any(part._whole_cells for part in parts)
        return cls(rows, users, items, lead._reading, lead.like_level, whole_cells)

    def to_frame(self) -> pd.DataFrame:
        """user, item, sign and threshold, then versus, sequence and time where they are used."""
        columns: dict[str, Any] = self._rows.columns()
        columns["user"] = self._users.labels.take(columns["user"])
        columns["item"] = self._items.labels.take(columns["item"])
        if "versus" in columns:
            columns["versus"] = self._items.labels_or_blank(columns["versus"])
        if "sequence" in columns and (blank := columns["sequence"] == NONE).any():
            columns["sequence"] = pd.arrays.IntegerArray(columns["sequence"], blank)
        frame = pd.DataFrame(columns, copy=True)
        frame.attrs["comparisons"] = {
            "reading": self._reading.to_dict(),
            "like_level": self.like_level,
            "whole_cells": self._whole_cells,
        }
        return frame

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write CSV, or Parquet if the name ends in .parquet. `read_comparisons` reads it back."""
        comparison_file.write(self.to_frame(), path)

    def _on_scale(self, scale: Scale | None, level: float | None) -> Rows:
        """These rows, ready to join data on `scale` with the like level `level`."""
        rows = self._rows
        if self.scale is not None and self.scale != scale:
            advice = " If they are one, read both with scale= (--scale)." if scale else ""
            raise InputError(
                f"Two scales cannot be mixed: {self.scale}, and {scale or 'thumbs'}.{advice}"
            )
        if self.scale is None and self.like_level == 0 and level:
            return replace(rows, threshold=np.where(rows.is_pair, 0, level) + rows.threshold)
        return rows


def _check_frame(method: str, given: Any) -> None:
    if not isinstance(given, pd.DataFrame):
        raise InputError(f"{method} takes a DataFrame, not {type(given).__name__}.")


def _implied_level(thresholds: Any, scale: Scale | None) -> float | None:
    if len(thresholds) and thresholds.min() == thresholds.max():
        return float(thresholds[0])
    return None if scale is None else like_level(scale, None)


def read_comparisons(path: str | os.PathLike[str]) -> Comparisons:
    """Read a file that `Comparisons.save` or `onebitrec convert` wrote."""
    frame = comparison_file.read(path)
    try:
        return Comparisons.from_frame(frame)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
