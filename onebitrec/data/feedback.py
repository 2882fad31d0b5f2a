"""Typed feedback as a whole: all that one call gave, its parts joined, and its repeats."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec.data.ids import Ids
from onebitrec.data.repeats import kept_by_deduplication
from onebitrec.data.rows import Feedback, Kind, Rows
from onebitrec.data.schema import LogSchema, RatingSchema, Scale
from onebitrec.errors import InputError


@dataclass(frozen=True, eq=False)
class Interactions:
    """What one call gave, as rows with their ids and schema. A kind that it lacked is None.

    Rows are in the order given, and repeats may be left in.
    """

    opinions: Feedback | None = None
    """Thumbs, ratings, passes, answers and pairs."""
    views: Feedback | None = None
    skips: Feedback | None = None
    titles: pd.Series | None = None
    """By item id."""
    log: LogSchema | None = None
    """How types of event were read, if any were given or stated."""
    shown: Feedback | None = None
    """Impressions, which are no feedback."""

    def together(self) -> Feedback | None:
        """The rows of all kinds of feedback, over the same ids."""
        parts = [part for part in (self.opinions, self.skips, self.views) if part is not None]
        return joined(parts, parts[0].schema, parts[0].like_level) if parts else None


class HasFeedback:
    """The base of `Comparisons`, by which the layers below it know one."""

    feedback: Feedback
    """The typed rows, for the package's other parts. Their layout is not promised."""


def joined(
    parts: list[Feedback], schema: RatingSchema, level: float | None, lead: Feedback | None = None
) -> Feedback:
    """On one scale. With a `lead`, ids are spelled as it spells them, and sorted."""
    first = lead or parts[0]
    if len(parts) == 1 and first.schema is schema and first.like_level == level:
        return first if first.part is not None else replace(first, part=_sources(parts))
    rows, users, items = [], first.users, first.items
    for part in parts:
        rows.append(_on_scale(part, schema.scale, level))
        if part is not first:
            user, users = users.extended(part.users)
            item, items = items.extended(part.items)
            rows[-1] = rows[-1].renumbered(user, item)
    whole = Rows.concat(rows)
    if lead is not None:
        (user, users), (item, items) = Ids.number(users), Ids.number(items)
        whole = whole.renumbered(user, item)
    return Feedback(whole, users, items, schema, level, _sources(parts))


def _sources(parts: list[Feedback]) -> Array:
    """A number for each table that the rows came in, also within parts that were joined before."""
    sources, start = [], 0
    for part in parts:
        within = np.zeros(len(part.rows), np.int32) if part.part is None else part.part
        sources.append(start + within)
        start += int(within.max(initial=0)) + 1
    return np.concatenate(sources)


def _on_scale(part: Feedback, scale: Scale | None, level: float | None) -> Rows:
    """Thumbs that know no scale move to `level`. Other thresholds stay where they are."""
    rows, given = part.rows, part.schema.scale
    if given is not None and given != scale:
        advice = " If they are one, read both with scale= (--scale)." if scale else ""
        raise InputError(f"Two scales cannot be mixed: {given}, and {scale or 'thumbs'}.{advice}")
    if given is not None or level is None or part.like_level in (None, level):
        return rows
    moves = (rows.kind == Kind.THUMB) | (rows.kind == Kind.PASS)
    if part.like_level == 0:
        moves |= (rows.threshold == 0) & ~rows.is_pair
    return replace(rows, threshold=np.where(moves, level, rows.threshold))


def deduplicated(feedback: Feedback) -> Feedback:
    """Without the rows that later ones replace."""
    if feedback.part is None:
        return feedback
    kept = kept_by_deduplication(feedback.rows, feedback.part)
    rows = feedback.rows if kept.all() else feedback.rows.take(kept)
    return replace(feedback, rows=rows, part=None)


def lack_of_comparison(rows: Rows) -> str | None:
    """Why no solver could learn from `rows`, if none could."""
    signs = rows.sign
    if not signs.any():
        return "There is nothing to fit: no row holds an opinion."
    if (rows.kind == Kind.RATING).all() and not np.ptp(rows.threshold[signs > 0]):
        return (
            "Every rating is the same, and one value holds no comparison. Add ratings that "
            "differ, or give these as views= (--views)."
        )
    if rows.is_pair.any() or (signs.min() < 0 < signs.max()):
        return None
    if signs.max() > 0:
        return (
            "Every row is a like, and likes alone hold no comparison. Add dislikes, raise "
            "like_at, or for lists without chances give clicks or likes as views= (--views)."
        )
    return "Every row is a dislike, which holds no comparison. Add likes, or lower like_at."
