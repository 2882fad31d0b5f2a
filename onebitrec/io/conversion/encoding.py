"""How checked ratings become rows, and tables of several kinds one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from onebitrec._support.notices import notice
from onebitrec.data.feedback import joined
from onebitrec.data.levels import like_level
from onebitrec.data.ratings import RatingsTable
from onebitrec.data.rows import Feedback
from onebitrec.data.schema import RatingSchema
from onebitrec.errors import InputError

# Keeps the thresholds independent of a split or a matrix that the caller drew with the same seed.
_STREAM = 0x0B17


@dataclass(frozen=True, kw_only=True)
class Encoding:
    """How ratings become rows.

    Without a `schema`, as for a fit, values are read by their look, and the first four fields
    apply. With one, they are read as a fit's were, and rows go on its `like_level`.
    """

    like_at: float | None = None
    dither: Any = None
    sequences: int = 1
    seed: int | None = 0

    schema: RatingSchema | None = None
    like_level: float | None = None
    as_thumbs: bool = False
    """The fit had one threshold. It has no unit for a star, so stars become thumbs."""
    view_unit: float | None = None
    """The weight of a view that is given none. By default, the median of the others."""


def encoded(parts: list[Feedback | RatingsTable], encoding: Encoding) -> Feedback:
    """The rows of one or more `parts`, in their order and on one scale."""
    if encoding.schema is not None:
        converted = [_as_fitted(part, encoding) for part in parts]
        return joined(converted, encoding.schema, encoding.like_level)
    check_suits(encoding, [_outline(part) for part in parts])
    converted = [
        part if isinstance(part, Feedback) else _compared(part, encoding) for part in parts
    ]
    if len(converted) == 1:
        return converted[0]
    lead = max(converted, key=_claim_to_lead)
    if lead.schema.scale and any(list(part.schema.thumbs) == ["1"] for part in parts):
        notice(
            "A table whose ratings are all 1 counts as likes. If they are stars, read it with "
            "scale= (--scale), or join it to the other ratings first."
        )
    orders = (part.schema.day_first for part in (lead, *parts))
    schema = replace(lead.schema, day_first=next((o for o in orders if o is not None), None))
    return joined(converted, schema, lead.like_level, lead)


def check_suits(encoding: Encoding, parts: list[tuple[str, RatingSchema, float | None]]) -> None:
    """Refuse a dither or like_at that suits none of the parts, each a kind, schema and level."""
    dither, like_at = encoding.dither, encoding.like_at
    has_stars = any(kind == "ratings" and schema.scale for kind, schema, _ in parts)
    has_scale = any(schema.scale for _, schema, _ in parts)
    for kind, schema, level in parts:
        if dither is not None and not has_stars:
            if kind != "ratings":
                raise InputError(
                    f"A dither needs ratings, but these are {kind} already. Leave it unset."
                )
            dither.check_suits_thumbs()
        applies = like_at is not None and (schema.scale or not has_scale)
        if applies and like_level(schema.scale, like_at) != level and kind != "ratings":
            raise InputError(
                "These comparisons have another like level. Set like_at where they are made."
            )


def _outline(part: Feedback | RatingsTable) -> tuple[str, RatingSchema, float | None]:
    if isinstance(part, RatingsTable):
        return "ratings", part.schema, None
    return "pairs" if part.rows.is_pair.all() else "comparisons", part.schema, part.like_level


def _compared(table: RatingsTable, encoding: Encoding) -> Feedback:
    schema, dither = table.schema, encoding.dither
    if schema.scale is None or dither is None:
        level = like_level(schema.scale, encoding.like_at if schema.scale else None)
        return Feedback(table.rows(level), table.users, table.items, schema, level)
    random = np.random.default_rng(None if encoding.seed is None else [encoding.seed, _STREAM])
    schema, drawn_level = dither.schema_and_level(schema, encoding.like_at)
    rows = dither.compared_rows(table, drawn_level or 0.0, encoding.sequences, random)
    return Feedback(rows, table.users, table.items, schema, drawn_level)


def _as_fitted(part: Feedback | RatingsTable, encoding: Encoding) -> Feedback:
    if isinstance(part, Feedback):
        return part
    level = encoding.like_level or 0.0
    rows = part.rows(level, as_thumbs=encoding.as_thumbs)
    return Feedback(rows, part.users, part.items, part.schema, level)


def _claim_to_lead(part: Feedback) -> tuple[bool, bool, bool]:
    return bool(part.schema.scale), bool(part.like_level), part.like_level is not None
