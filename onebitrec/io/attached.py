"""What a reader was told or found out, carried on its DataFrame as far as the conversion.

A DataFrame has no other place for that than `attrs`, which only `io` may touch.
"""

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
