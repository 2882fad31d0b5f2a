"""The service's tables. docs/formats.md describes them."""

import hashlib
from typing import Any

import sqlalchemy as sa

from onebitrec.io.values import event_types

FORMAT_VERSION = 2

VERDICTS = ("like", "dislike", "pass", "rating")
"""Of these, only the latest for a user and an item stands."""
ANSWERS = event_types.ANSWERS
"""To a threshold question. One replaces only what was said at its threshold."""
OPINIONS = (*VERDICTS, *ANSWERS, "prefer", "tie")
FEEDBACK = (*OPINIONS, "read", "skip")
"""The kinds of log entry that are feedback, and the feedback types that need no mapping."""
ITEM_CHANGED, USER_CHANGED, REFIT_ASKED = "item", "user", "refit"
REMOVALS = NO_FEEDBACK, NO_ITEM, NO_USER = "no feedback", "no item", "no user"
SORTS = dict.fromkeys(VERDICTS, 1) | dict.fromkeys(ANSWERS, 2)
SORTS |= {"prefer": 3, "tie": 4, "read": 5, "skip": 6}
"""The `value` of a `NO_FEEDBACK` that takes only this sort out of the models."""

metadata = sa.MetaData()
_POSITION = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def _table(name: str, *columns: Any) -> sa.Table:
    return sa.Table(f"onebitrec_{name}", metadata, *columns)


# One row. Every writer updates it first, so positions are committed in order and without gaps.
state = _table(
    "state",
    sa.Column("format", sa.Integer, nullable=False),
    sa.Column("position", sa.BigInteger, nullable=False),
    sa.Column("generation", sa.BigInteger, nullable=False),
    sa.Column("stars", sa.JSON, nullable=False),
)
log = _table(
    "log",
    sa.Column("position", _POSITION, primary_key=True, autoincrement=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("user_id", sa.Text),
    sa.Column("item_id", sa.Text),
    sa.Column("versus_id", sa.Text),
    sa.Column("value", sa.Double),
    sa.Column("time", sa.Double),
    sa.Column("type", sa.Text),
    sa.Column("comment", sa.Text),
    sa.Column("labels", sa.JSON(none_as_null=True)),
    sa.Column("updated", sa.Double),
    sa.Index("onebitrec_log_by_user", "user_id", "item_id"),
)
is_removal = log.c.kind.in_([sa.literal_column(f"'{kind}'") for kind in REMOVALS])
sa.Index(
    "onebitrec_log_removals", log.c.position, sqlite_where=is_removal, postgresql_where=is_removal
)
items = _table(
    "items",
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("described", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("hidden", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("categories", sa.JSON(none_as_null=True)),
    sa.Column("labels", sa.JSON(none_as_null=True)),
    sa.Column("time", sa.Double),
    sa.Column("comment", sa.Text),
    sa.Column("search", sa.Text),  # Part of the format, and unused: the model has the titles.
)
users = _table(
    "users",
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("described", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("labels", sa.JSON(none_as_null=True)),
    sa.Column("comment", sa.Text),
)
models = _table(
    "models",
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("part", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("facts", sa.JSON, nullable=False),
    sa.Column("data", sa.LargeBinary, nullable=False),
)
# One row, which is to `lists` what `state` is to the log. So neither waits for the other.
recording = _table(
    "recording",
    sa.Column("position", sa.BigInteger, nullable=False),
    sa.Column("released", sa.BigInteger, nullable=False),
    sa.Column("experiment", sa.Integer),
)
lists = _table(
    "lists",
    sa.Column("position", _POSITION, primary_key=True, autoincrement=False),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("user_id", sa.Text, nullable=False),
    sa.Column("time", sa.Double, nullable=False, index=True),
    sa.Column("items", sa.JSON, nullable=False),
    sa.Column("query", sa.Text),
    sa.Column("left_out_from", sa.Double),
    sa.Column("log_position", sa.BigInteger, nullable=False),
    sa.Column("experiment", sa.Integer),
    sa.Column("arm", sa.Text),
    sa.Column("stored_at", sa.Double, nullable=False, index=True),
    sa.Column("released", sa.BigInteger),
    sa.Index("onebitrec_lists_by_user", "user_id", "time"),
    sa.Index("onebitrec_lists_by_release", "released", "position"),
)
experiments = _table(
    "experiments",
    sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("arms", sa.JSON, nullable=False),
    sa.Column("started", sa.Double, nullable=False),
    sa.Column("ended", sa.Double),
    sa.Column("result", sa.JSON(none_as_null=True)),
)
BY_ROLE = {"item": items, "user": users}


def digest(user: str) -> str:
    """All that is kept of a deleted user: enough to find them in a model."""
    return hashlib.sha256(user.encode(errors="replace")).hexdigest()


def title_of(item: Any) -> str:
    """From a row of `items`."""
    named = item["labels"].get("title") if isinstance(item["labels"], dict) else None
    return named if isinstance(named, str) else item["comment"] or ""
