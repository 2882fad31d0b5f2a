"""Reading a table or a query from a database, and writing lists into one."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatch
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.database import Selection, database_errors, engine_for
from onebitrec._support.extras import require
from onebitrec._support.messages import listed, shown
from onebitrec.data.schema import RatingSchema, Scale
from onebitrec.io.attached import attach_schema
from onebitrec.io.columns.table import Table
from onebitrec.io.files.sources import RATINGS_FILES, VIEWS_FILES
from onebitrec.io.origin import Origin
from onebitrec.io.values.event_types import ANSWERS, KINDS

_ROWS_AT_ONCE = 20_000
_OF_EVERY_LIST, _OF_SOME_LISTS = {"rank", "item", "score", "p_like"}, {"user", "title", "reason"}
_SERVICE_LOG = "onebitrec_log"
# The log's other entries are changes to items and users. What was deleted is gone from it.
_SERVICE_FEEDBACK = (
    "SELECT user_id, item_id, kind AS event_type, value, versus_id, time AS timestamp "
    f"FROM {_SERVICE_LOG} WHERE kind IN {KINDS + ANSWERS} ORDER BY position"
)


def read_selection(rows: Selection, look_for: Sequence[str], max_rows: int | None) -> Table:
    """Columns keep their types, as in Parquet. Nothing in the database can change."""
    origin = Origin(str(rows))
    with _connected(rows, must_exist=True) as connection:
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql("PRAGMA query_only = ON")
        connection.execution_options(yield_per=_ROWS_AT_ONCE, no_parameters=True)
        name = None if rows.query else _chosen(connection, rows.table, look_for, origin)
        statement = rows.query or _whole_table(connection, str(name), max_rows)
        result = connection.exec_driver_sql(statement)
        if not result.returns_rows:
            raise origin.error("the query gives no rows. It must be a SELECT.")
        names = list(result.keys())
        chunks = [result.fetchmany(max_rows)] if max_rows else result.partitions(_ROWS_AT_ONCE)
        parts = [_columns(chunk, len(names)) for chunk in chunks if chunk]
        result.close()
        stars = _stars_of_service(connection) if name == _SERVICE_LOG else None
    columns = [_joined(pieces) for pieces in zip(*parts, strict=True)] or [[] for _ in names]
    table = Table(pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1), origin)
    if stars is not None:
        scale, level = Scale(*stars["scale"]), stars["like_level"]
        attach_schema(table.frame, RatingSchema(scale))
        if (table.frame["event_type"] == "rating").any():
            like_at = level + scale.step / 2
            table.notes.append(f"To the service, a rating of {like_at:g} is a like (--like-at)")
    return table


def check_lists_table(target: Selection) -> None:
    with _connected(target) as connection:
        _earlier_lists(connection, target)


def replace_lists(lists: pd.DataFrame, target: Selection) -> None:
    """In one transaction, so that readers see the old lists or the new."""
    sa = require("sqlalchemy", extra="sql")
    types = {"i": sa.BigInteger, "f": sa.Double}
    columns = [
        sa.Column(name, types.get(kind.kind, sa.Text)) for name, kind in lists.dtypes.items()
    ]
    with _connected(target, writes=True) as connection:
        schema, name = _located(connection, str(target.table))
        table = sa.Table(name, sa.MetaData(), *columns, schema=schema)
        earlier = _earlier_lists(connection, target)
        # Where the columns agree, the table stays, and with it its indexes and grants.
        if earlier == {column.name: column.type.python_type for column in columns}:
            connection.execute(table.delete())
        else:
            table.drop(connection, checkfirst=True)
            table.create(connection)
        for start in range(0, len(lists), _ROWS_AT_ONCE):
            part = lists.iloc[start : start + _ROWS_AT_ONCE]
            part = part.astype({name: str for name in part if part[name].dtype.kind not in types})
            records = part.astype(object).where(part.notna(), None).to_dict("records")
            connection.execute(table.insert(), records)
        connection.commit()


@contextmanager
def _connected(rows: Selection, *, must_exist: bool = False, writes: bool = False) -> Iterator[Any]:
    engine = engine_for(rows.url, must_exist=must_exist)
    try:
        with database_errors(rows.url), engine.connect() as connection:
            yield connection.execution_options(writes=writes, postgresql_readonly=not writes)
    finally:
        engine.dispose()


def _chosen(connection: Any, name: str | None, look_for: Sequence[str], origin: Origin) -> str:
    """The table that is named, or else the only one, the usual one or the service's feedback."""
    inspector = require("sqlalchemy", extra="sql").inspect(connection)
    names = _table_names(connection)
    if name is not None:
        schema, within = _located(connection, name)
        if not inspector.has_table(within, schema):
            raise origin.error(f"there is no table {shown(name)} among {listed(names)}.")
        return name
    matches = ([t for t in names if fnmatch(f"{t.lower()}.csv", wanted)] for wanted in look_for)
    usual = next(filter(None, matches), None)
    is_feedback = not set(look_for).isdisjoint(RATINGS_FILES + VIEWS_FILES)
    if not usual and is_feedback and _SERVICE_LOG in names:
        return _SERVICE_LOG
    if len(found := usual or names) != 1:
        raise origin.error(
            f"it has {f'the tables {listed(names)}' if names else 'no tables'}. Name one with "
            "table= (--table, or URL#TABLE), or give query= (--query)."
        )
    return found[0]


def _stars_of_service(connection: Any) -> Any:
    sa = require("sqlalchemy", extra="sql")
    return connection.scalar(sa.select(sa.table("onebitrec_state", sa.column("stars", sa.JSON))))


def _whole_table(connection: Any, name: str, limit: int | None) -> str:
    if name == _SERVICE_LOG:
        return _SERVICE_FEEDBACK + (f" LIMIT {limit}" if limit else "")
    sa = require("sqlalchemy", extra="sql")
    inspector, (schema, name) = sa.inspect(connection), _located(connection, name)
    # Without times, later rows replace earlier ones, and only a key says which are later.
    key = inspector.get_pk_constraint(name, schema)["constrained_columns"]
    order = [sa.column(column) for column in key if len(key) == 1]
    select = sa.select(sa.text("*")).select_from(sa.table(name, schema=schema)).order_by(*order)
    plain = type(connection.dialect)(paramstyle="named")  # or a % in the name would be doubled
    return str(select.limit(limit).compile(dialect=plain, compile_kwargs={"literal_binds": True}))


def _table_names(connection: Any) -> list[str]:
    inspector = require("sqlalchemy", extra="sql").inspect(connection)
    names = inspector.get_table_names() + inspector.get_view_names()
    if connection.dialect.name == "postgresql":
        names += inspector.get_materialized_view_names() + inspector.get_foreign_table_names()
    return sorted(names)


def _located(connection: Any, name: str) -> tuple[str | None, str]:
    """The schema and the table in a name such as shop.lists, if there is such a schema."""
    schema, dot, within = name.partition(".")
    inspector = require("sqlalchemy", extra="sql").inspect(connection)
    return (schema, within) if dot and schema in inspector.get_schema_names() else (None, name)


def _columns(rows: Sequence[Any], width: int) -> list[pd.Series]:
    cells = np.fromiter(chain.from_iterable(rows), object, len(rows) * width).reshape(-1, width)
    return [_inferred(pd.Series(column, dtype=object)) for column in cells.T]


def _inferred(column: pd.Series) -> pd.Series:
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind == "decimal":
        number = (
            int
            if all(value.is_finite() and value == int(value) for value in column.dropna())
            else float
        )
        plain = [None if value is None else number(value) for value in column]
        return _inferred(pd.Series(plain, dtype=object))
    if kind in ("datetime", "date"):
        return pd.to_datetime(column, utc=True, errors="coerce")
    # Beside a blank, long integer ids would be rounded to floats.
    if kind == "integer" and column.hasnans and column.dropna().abs().max() >= 2**53:
        return column
    return column.infer_objects()


def _joined(parts: Sequence[pd.Series]) -> pd.Series:
    if len({part.dtype for part in parts}) == 1:
        return pd.concat(parts, ignore_index=True)
    column = pd.concat([part.astype(object) for part in parts], ignore_index=True)
    return _inferred(column.where(column.notna(), None))


def _earlier_lists(connection: Any, target: Selection) -> dict[str, type] | None:
    """The types of the table's columns, or None if there is no such table."""
    inspector = require("sqlalchemy", extra="sql").inspect(connection)
    schema, name = _located(connection, str(target.table))
    if not inspector.has_table(name, schema):
        if schema is None and "." in name:
            raise Origin(str(target)).error(f"there is no schema {shown(name.partition('.')[0])}.")
        return None
    columns = {column["name"]: column["type"] for column in inspector.get_columns(name, schema)}
    if set(columns) - _OF_SOME_LISTS != _OF_EVERY_LIST:
        raise Origin(str(target)).error(
            f"that table holds something other than lists: {listed(columns)}. Choose another "
            "name with --output-table."
        )
    return {name: kind.python_type for name, kind in columns.items()}
