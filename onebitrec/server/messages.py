"""The bodies and parameters of the routes, in Gorse's spelling, and their limits."""

import json
import math
import re
import time
from datetime import datetime, timezone
from functools import lru_cache
from typing import Annotated, Any, Literal
from urllib.parse import unquote

from fastapi import Path
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    WithJsonSchema,
    model_validator,
)

from onebitrec.io.values.times import seconds_or_blank

MOST_ROWS, MOST_N, MOST_EXPLAINED, MOST_ID, MOST_TEXT = 10_000, 1000, 50, 256, 10_000
MOST_LABEL_BYTES, MOST_LABEL_DEPTH, MOST_NAMES = 2**16, 8, 100
_NO_TIME = "0001-01-01T00:00:00Z"  # as Go's clients send it
_SECONDS = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1, "m": 60, "h": 3600}
_LENGTH = rf"([0-9]*\.?[0-9]+)({'|'.join(_SECONDS)})"
_DAY, _YEAR_3000 = 86_400, 32_503_680_000


def _storable(text: str) -> str:
    if "\0" in text:
        raise ValueError("text may not hold a NUL character")
    return text


def _not_blank(text: str) -> str:
    if not text.strip():
        raise ValueError("it may not be blank")
    return text


def _depth(value: Any) -> int:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return 1 + max(map(_depth, inner), default=0)


def _checked_labels(labels: Any) -> Any:
    try:
        size = len(json.dumps(labels, allow_nan=False, ensure_ascii=False).encode())
        is_too_much = size > MOST_LABEL_BYTES or _depth(labels) > MOST_LABEL_DEPTH
    except RecursionError:
        is_too_much = True
    if is_too_much:
        raise ValueError(
            f"labels may have {MOST_LABEL_BYTES:,} bytes, in {MOST_LABEL_DEPTH} levels"
        )
    return labels


@lru_cache(maxsize=64)
def seconds_of(text: str | None) -> float | None:
    if not text or text == _NO_TIME:
        return None
    try:
        # Quick for the usual spelling. Python 3.10 knows no Z.
        moment = datetime.fromisoformat(text.replace("Z", "+00:00") if "-" in text else "")
        seconds = moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()
    except (ValueError, OverflowError):
        seconds = (
            float(seconds_or_blank([text], day_first=False)[0])
            if text[:4].isdecimal()
            else math.nan
        )
    if not -_YEAR_3000 < seconds < _YEAR_3000:
        raise ValueError("a time must be written as in 2024-03-01T12:00:00Z")
    return seconds


def time_text(seconds: float | None) -> str:
    if seconds is None:
        return _NO_TIME
    return (
        datetime.fromtimestamp(min(seconds, _YEAR_3000), timezone.utc)
        .isoformat()
        .replace("+00:00", "Z")
    )


def duration_of(text: str) -> float:
    """In seconds, from Go's spelling.

    >>> duration_of("1h0.5m"), duration_of("250ms"), duration_of("0")
    (3630.0, 0.25, 0)
    """
    return sum(float(number) * _SECONDS[unit] for number, unit in re.findall(_LENGTH, text))


def _readable(text: str) -> str:
    seconds_of(text)
    return text


def _past(text: str) -> str:
    # Such a row could not be replaced by one with an honest time.
    if (seconds_of(text) or 0) > time.time() + _DAY:
        raise ValueError("feedback may be dated at most a day ahead")
    return text


def _described(length: int, pattern: str, types: Any = "string", **more: str) -> WithJsonSchema:
    """What the checks above allow, for /openapi.json."""
    schema = {"type": types, "maxLength": length, "pattern": f"^{pattern}$", **more}
    return WithJsonSchema(schema, mode="validation")


_NO_NUL = r"[^\x00]*"
_FILLED = rf"{_NO_NUL}[^\x00\s\x1c-\x1f\x85]{_NO_NUL}"
_OR_NUMBER = ["string", "number"]  # A number in a body is taken as its text.
_Storable = Annotated[str, Field(max_length=MOST_TEXT), AfterValidator(_storable)]
_Short = Annotated[str, Field(max_length=MOST_ID), AfterValidator(_storable)]
_Name = Annotated[_Short, AfterValidator(_not_blank)]

Text = Annotated[_Storable, _described(MOST_TEXT, _NO_NUL, _OR_NUMBER)]
Id = Annotated[_Name, _described(MOST_ID, _FILLED, _OR_NUMBER)]
PathId = Annotated[_Name, BeforeValidator(unquote), _described(MOST_ID, _FILLED), Path()]
Words = Annotated[_Short, _described(MOST_ID, _NO_NUL)]
Category = Annotated[_Storable, _described(MOST_TEXT, _NO_NUL)]
Test = Annotated[_Storable, _described(MOST_TEXT, rf"[^\x00=]+={_NO_NUL}")]
Time = Annotated[
    str,
    Field(max_length=64),
    AfterValidator(_readable),
    _described(64, "([0-9]{4}.*)?", _OR_NUMBER, description="As in 2024-03-01T12:00:00Z."),
]
Duration = Annotated[str, Field(max_length=64, pattern=f"^(0|({_LENGTH})+)$")]
AnyLabels = Annotated[Any, AfterValidator(_checked_labels)]
Names = Annotated[list[Id], Field(max_length=MOST_NAMES)]
Count = Annotated[int, Field(ge=1, le=MOST_N)]
_OR_ONE = BeforeValidator(lambda given: given if isinstance(given, list) else [given])
ItemIds = Annotated[list[Words], Field(max_length=MOST_N), _OR_ONE]
Share = Annotated[float, Field(ge=0, le=1)]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class Body(Strict):
    @model_validator(mode="before")
    @classmethod
    def _in_any_case(cls, given: Any) -> Any:
        """As Go reads JSON, on which Gorse's clients rely."""
        if not isinstance(given, dict) or given.keys() <= cls.model_fields.keys():
            return given
        names = {name.lower(): name for name in cls.model_fields}
        return {names.get(name.lower(), name): value for name, value in given.items()}


class SessionFeedback(Body):
    FeedbackType: Id = Field(description="One of the usual types, or one that the server maps.")
    UserId: Text | None = None
    ItemId: Id
    Timestamp: Annotated[Time, AfterValidator(_past)] | None = Field(
        None, description="At most a day ahead. Without it, now."
    )
    Value: Annotated[float, Field(ge=-1e12, le=1e12)] | None = None
    Comment: Text | None = None
    VersusId: Id | None = Field(None, description="The loser in prefer; the other item in tie.")
    Labels: AnyLabels = Field(None, description="Stored and returned. The model does not use it.")
    Updated: Time | None = Field(None, description="Stored and returned, as Labels is.")


class FeedbackRow(SessionFeedback):
    UserId: Id


class Described(Body):
    Labels: AnyLabels = None
    Comment: Text | None = None


class UserPatch(Described):
    UserId: Text | None = Field(None, description="If given, the one in the path.")
    Subscribe: Names | None = Field(None, exclude=True, description="Taken, and not stored.")


class User(UserPatch):
    UserId: Id


class ItemPatch(Described):
    ItemId: Text | None = Field(None, description="If given, the one in the path.")
    IsHidden: bool | None = None
    Categories: Names | None = None
    Timestamp: Time | None = None


class Item(ItemPatch):
    ItemId: Id


class NoOptions(Strict):
    pass


class Paging(Strict):
    n: Count = 100
    cursor: Words = Field("", description="As the page before gave it.")


class ItemPaging(Paging):
    q: Words = Field("", description="Words to find in titles, or an id. The best match is first.")


class Stretch(Strict):
    n: Count = 10
    offset: Annotated[int, Field(ge=0, le=MOST_N)] = 0


class Rules(Strict):
    category: Annotated[list[Category], Field(max_length=100), _OR_ONE] = Field(
        [], description="All of these."
    )
    where: Annotated[list[Test], Field(max_length=100), _OR_ONE] = Field(
        [], description="COLUMN=VALUE, COLUMN!=VALUE or COLUMN:all=VALUE."
    )
    allow: ItemIds = Field([], description="Only these items. One blank value allows none.")
    exclude: ItemIds = Field([], description="Not these items.")


class Filtered(Rules, Stretch):
    details: bool = Field(False, description="Add each item's title, chance and reasons.")


class RowOptions(Filtered):
    user: Id | None = Field(
        None, alias="user-id", description="Leave out what they know, or are likely to dislike."
    )


class Ranking(Strict):
    boost: Id | None = Field(None, description="A column of the items that multiplies the score.")
    caution: Annotated[float, Field(ge=0, le=100)] | None = None
    exposure: bool | None = None
    variety: Share = 0
    explore: Share | None = None
    seed: Annotated[int, Field(ge=0, lt=2**63)] | None = None
    include_seen: bool = False
    include_viewed: bool = False


class ListOptions(Ranking, Filtered):
    pass


class UserListOptions(ListOptions):
    record: bool = Field(True, description="False for previews and batches.")
    write_back_type: Words = Field(
        "",
        alias="write-back-type",
        description="Any name: the visit's later lists leave these out.",
    )
    write_back_delay: Duration = Field(
        "0", alias="write-back-delay", description="From when they do, as in 10m or 1h30m."
    )


class QuestionOptions(Strict):
    n: Annotated[int, Field(ge=1, le=MOST_EXPLAINED)] = 1
    kind: Literal["thumb", "threshold", "pair"] = "thumb"
    aim: Literal["lists", "predictions"] = "lists"


class Affected(BaseModel):
    RowAffected: int


class LeftOut(BaseModel):
    Id: str
    Label: str
    Reason: str


class Stored(Affected):
    LabelsLeftOut: list[LeftOut] | None = Field(
        None,
        description="If any: labels that are stored, but that model and filters take as blank.",
    )


class Refusal(BaseModel):
    detail: str = Field(description="The cause, as a sentence.")


_REFUSALS = {
    400: "The request cannot be carried out as it is.",
    401: "The key is missing or wrong.",
    403: "Without a key, only this machine and the service's own page may ask.",
    404: "There is no such thing.",
    405: "The path takes other methods, as it may where an id is blank.",
    413: "The body is too large.",
    415: "The body is not JSON.",
    422: "A parameter or field is not valid, or not supported.",
    503: "The database is unavailable, or refused this. Send it again.",
}


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    return {status: {"model": Refusal, "description": _REFUSALS[status]} for status in statuses}


class FeedbackPage(BaseModel):
    Cursor: str
    Feedback: list[FeedbackRow]


class ItemPage(BaseModel):
    Cursor: str
    Items: list[Item]


class UserPage(BaseModel):
    Cursor: str
    Users: list[User]


class Verdict(BaseModel):
    Id: str
    Title: str
    Sign: int = Field(description="1 for a like, -1 for a dislike, 0 for a view or a pass.")


class Reason(Verdict):
    Effect: float = Field(description="The share of the score that it accounts for.")
    Shared: str | None = Field(None, description="For a like or view: the labels that both have.")


class Scored(BaseModel):
    Id: str
    Score: float


class Detailed(Scored):
    Title: str
    Categories: list[str]
    PLike: float | None = None
    Why: str | None = Field(None, description="In a user's list: the reason, in a sentence.")
    Basis: str | None = Field(
        None, description="Its kind: liked, viewed, trending, popular, new, taste or remaining."
    )
    Because: list[Reason] = Field(
        [], description="The like or view that raised its place, and the dislike that lowered it."
    )
    Trending: float | None = Field(None, description="The trend's share of the score.")


class NextQuestion(BaseModel):
    ItemId: str
    Title: str
    VersusId: str | None
    VersusTitle: str | None
    Threshold: float | None = Field(
        description="For that kind: post the type above or below, with this as the Value."
    )


class Prediction(BaseModel):
    PLike: float | None
    Prediction: float | None


class Health(BaseModel):
    Ready: bool = Field(description="The database takes writes, and the lists follow it.")
    DataStoreConnected: bool
    DataStoreReadOnly: bool
    LastRefitFailed: bool


class Status(Health):
    Users: int
    Items: int
    Rows: int = Field(description="The given model's comparisons, and the entries of the log.")
    Position: int = Field(description="The model has the log up to here.")
    FittedPosition: int = Field(description="It was fitted on the log up to here.")
    FittedAt: str | None
    RefitSeconds: float | None
    Refitting: bool = Field(description="A refit is running or due.")
    CanRefit: bool
    Caution: float | None = Field(description="The model's, for lists that ask for no other.")
    RefitError: str | None
    DataStoreError: str | None
