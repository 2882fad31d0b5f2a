"""What a reader was told or found out, carried on its DataFrame as far as the conversion.

A DataFrame has no other place for that than `attrs`, which only `io` may touch.
"""

from typing import Any

import pandas as pd

from onebitrec.data.schema import RatingSchema


def attached_schema(frame: pd.DataFrame) -> RatingSchema | None:
    try:
        return RatingSchema.from_dict(frame.attrs["reading"])
    except (KeyError, TypeError):
        return None


def attach_schema(frame: pd.DataFrame, schema: RatingSchema | None) -> None:
    """In place of all that the frame carried."""
    frame.attrs = {} if schema is None else {"reading": schema.to_dict()}


def attached_comparisons(frame: pd.DataFrame) -> tuple[RatingSchema, float | None] | None:
    """The schema and like level of the comparisons that the frame was made from, if it was."""
    noted = frame.attrs.get("comparisons")
    return (RatingSchema.from_dict(noted["reading"]), noted["like_level"]) if noted else None


def attach_comparisons(frame: pd.DataFrame, noted: dict[str, Any] | None) -> None:
    """`noted` is what `comparison_file.attrs_from` found in a file's header."""
    frame.attrs = {"comparisons": noted} if noted else {}


def attached_kinds(frame: pd.DataFrame) -> str | None:
    """What a reader's notice said of a catalogue's columns."""
    return frame.attrs.get("kinds")


def attach_kinds(frame: pd.DataFrame, described: str) -> None:
    frame.attrs = {"kinds": described}
