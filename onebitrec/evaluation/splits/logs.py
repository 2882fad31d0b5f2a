"""A log with several types of event, as the ratings and the views of an evaluation."""

from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.messages import counted
from onebitrec._support.notices import notice
from onebitrec.data.levels import like_level
from onebitrec.errors import InputError
from onebitrec.evaluation.splits.folds import THUMBS, same_id_types
from onebitrec.evaluation.splits.views import checked_views, in_cells
from onebitrec.io.attached import attach_schema, attached_schema
from onebitrec.io.conversion import Encoding
from onebitrec.io.conversion.logs import LogReader
from onebitrec.io.conversion.records import as_frame
from onebitrec.io.readers.events import EventTables


def without_logs(
    ratings: Any, test: Any, views: Any, events: Any, like_at: float | None
) -> tuple[Any, Any, Any, float | None]:
    """`compare`'s ratings, test, views and like_at, with each log parted as `fit` parts it."""
    reader = LogReader(Encoding(), events)
    # Only the split knows whether repeats count.
    ratings, test = (reader.parted(as_frame(table), repeats=None) for table in (ratings, test))
    views = reader.parted(as_frame(views), as_views=True)
    reader.warn_of_unused()
    seen = [_as_views(views) if isinstance(views, EventTables) else views]
    if isinstance(test, EventTables):
        test = _opinions(test, like_at)
    if isinstance(log := ratings, EventTables):
        ratings = _opinions(log, like_at)
        seen += log.of("views") if "rating" in ratings else []
        like_at = None if len(log.of("ratings", "thumbs")) > 1 else like_at
    seen = [table for table in seen if table is not None]
    if len(seen) > 1:
        seen = [pd.concat(same_id_types(*map(checked_views, seen)), ignore_index=True)]
    if ratings is None and seen:
        notice("There are only views, so each is tested as a like.")
        ratings = checked_views(seen.pop()).drop(columns="weight", errors="ignore").assign(rating=1)
        attach_schema(ratings, THUMBS)
    return ratings, test, next(iter(seen), None), like_at


def _opinions(log: EventTables, like_at: float | None) -> pd.DataFrame:
    """One table, as an evaluation has. Beside thumbs, stars become thumbs."""
    if not (tables := log.of("ratings", "thumbs") or log.of("pairs")):
        raise InputError(
            "The log has no likes, dislikes or ratings to test on. Say which type is a like, as "
            "in events={'purchase': 'like'} (--event purchase=like)."
        )
    for answers in log.of("answers"):
        notice(f"The evaluation leaves out the log's {counted(len(answers), 'threshold answer')}.")
    if "rating" in tables[0] and "pairs" in log.tables:
        notice(f"The evaluation leaves out the log's {counted(len(log.tables['pairs']), 'pair')}.")
    if len(tables) == 1:
        return tables[0]
    notice("The log has both thumbs and ratings, so its ratings are tested as thumbs.")
    both = pd.concat([_as_thumbs(tables[0], like_at), tables[1]], ignore_index=True)
    attach_schema(both, THUMBS)
    return both[both["rating"] != 0]


def _as_thumbs(ratings: pd.DataFrame, like_at: float | None) -> pd.DataFrame:
    if (schema := attached_schema(ratings)) is None or schema.scale is None:
        return ratings
    is_like = ratings["rating"] >= like_level(schema.scale, like_at)
    return ratings.assign(rating=np.where(is_like, 1.0, -1.0))


def _as_views(log: EventTables) -> pd.DataFrame | None:
    """The opinions under test are the others, so here a like is a view, and a dislike none."""
    views = log.of("views")
    if opinions := [_as_thumbs(table, None) for table in log.of("ratings", "thumbs")]:
        said = pd.concat(opinions, ignore_index=True)
        liked, disliked = said[said["rating"] > 0].drop(columns="rating"), said[said["rating"] < 0]
        events = pd.concat([*views, liked], ignore_index=True)
        views = [events[~in_cells(events, disliked)]]
        notice("In the evaluation's views, likes count as views, and what is disliked is left out.")
    return views[0] if views and len(views[0]) else None
