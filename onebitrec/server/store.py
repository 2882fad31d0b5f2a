"""Feedback, items and users in the database. Each change is one transaction, and is in the log."""

from collections.abc import Callable, Iterable, Sequence
from operator import itemgetter
from typing import Any

import sqlalchemy as sa

from onebitrec._support.arrays import chunks
from onebitrec.server import recorded, tables
from onebitrec.server.database import Database, append
from onebitrec.server.tables import items, lists, log, users

Row = dict[str, Any]

_IDS_AT_ONCE, _CELLS_AT_ONCE, _MOST_ROWS_READ = 5000, 50, 50_000
_IS_FEEDBACK = log.c.kind.in_(tables.FEEDBACK)
_ITEM_IDS = sa.select(items.c.id)
_DELETED_ITEMS = sa.select(log.c.item_id).where(tables.is_removal, log.c.kind == tables.NO_ITEM)
_CHANGED = {items: (tables.ITEM_CHANGED, "item_id"), users: (tables.USER_CHANGED, "user_id")}


class Store:
    def __init__(self, database: Database) -> None:
        self.database = database
        # With the key named, a write fails while a restore has yet to make that key.
        self._add_ids = {
            table: database.insert(table).on_conflict_do_nothing(index_elements=["id"])
            for table in _CHANGED
        }

    def add_feedback(self, entries: Sequence[Row], shown: Sequence[Row] = ()) -> None:
        """`shown` are lists. Those that are marked as `released` go to the models at once."""
        named_items = [entry[key] for entry in entries for key in ("item_id", "versus_id")]
        named_items += [item for row in shown for item in row["items"]]
        with self.database.writing() as connection:
            before = append(connection, entries) - len(entries)
            if shown:
                is_any = any(row["released"] for row in shown)
                last, number, _ = recorded.lock(connection, position=len(shown), released=+is_any)
                rows = [
                    row | {"log_position": before, "released": number if row["released"] else None}
                    for row in shown
                ]
                recorded.add(self.database, connection, rows, last)
            self.add_missing(connection, users, _bare(entry["user_id"] for entry in entries))
            named = _bare(named_items)
            self.add_missing(connection, items, _not_deleted(connection, named))

    def add_missing(self, connection: sa.Connection, table: sa.Table, rows: Sequence[Row]) -> None:
        if rows:
            connection.execute(self._add_ids[table], rows)

    def put(self, table: sa.Table, rows: Sequence[Row]) -> None:
        """Add or replace items or users. Of two rows for one id, the later counts."""
        with self.database.writing() as connection:
            self._put(connection, table, list({row["id"]: row for row in rows}.values()))

    def patch(self, table: sa.Table, id_: str, changes: Callable[[Row], Row]) -> Row | None:
        """`changes` is given the stored row. Returns it as it now is, or None if there is none."""
        with self.database.writing() as connection:
            append(connection, [])  # No other writer may come between the read and the write.
            if not (found := _rows(connection, table.select().where(table.c.id == id_))):
                return None
            self._put(connection, table, [row := found[0] | changes(found[0])])
            return row

    def delete_feedback(self, user: str, item: str) -> int:
        with self.database.writing() as connection:
            append(connection, [])
            if not _rows(connection, users.select().where(users.c.id == user)):
                return 0
            append(connection, [{"kind": tables.NO_FEEDBACK, "user_id": user, "item_id": item}])
            return connection.execute(log.delete().where(log.c.user_id == user, _on(item))).rowcount

    def delete_type(self, type_: str, user: str, item: str, given_kind: str | None) -> int:
        """The log can only drop a whole cell, so the rows of other types are entered again.

        The models lose only the sort of the deleted rows, or that of the `given_kind`, which the
        given model holds and the log does not.
        """
        of_cell = log.c.user_id == user, _on(item)
        with self.database.writing() as connection:
            append(connection, [])
            rows = _deduplicated(_rows(connection, log.select().where(*of_cell)))
            kept = [row for row in rows if (row["type"], row["item_id"]) != (type_, item)]
            kinds = [row["kind"] for row in rows if (row["type"], row["item_id"]) == (type_, item)]
            if kinds := kinds or ([given_kind] if given_kind else []):
                connection.execute(log.delete().where(*of_cell))
                undo = {"kind": tables.NO_FEEDBACK, "user_id": user, "item_id": item}
                sorts = sorted({tables.SORTS[kind] for kind in kinds})
                append(connection, [*(undo | {"value": sort} for sort in sorts), *kept])
            return len(kinds)

    def delete_item(self, item: str) -> int:
        with self.database.writing() as connection:
            append(connection, [])
            if count := connection.execute(items.delete().where(items.c.id == item)).rowcount:
                append(connection, [{"kind": tables.NO_ITEM, "item_id": item}])
                connection.execute(log.delete().where(_on(item)))
            return count

    def delete_user(self, user: str, *, is_in_model: bool = False) -> int:
        with self.database.writing() as connection:
            append(connection, [])
            recorded.lock(connection)
            n_lists = connection.execute(lists.delete().where(lists.c.user_id == user)).rowcount
            n_users = connection.execute(users.delete().where(users.c.id == user)).rowcount
            if count := int(bool(n_lists or n_users or is_in_model)):
                connection.execute(log.delete().where(log.c.user_id == user))
                append(connection, [{"kind": tables.NO_USER, "user_id": tables.digest(user)}])
            return count

    def ask_for_refit(self) -> None:
        with self.database.writing() as connection:
            append(connection, [{"kind": tables.REFIT_ASKED}])

    def feedback(self, after: int, n: int, type_: str | None = None) -> list[Row]:
        """The first `n` rows that stand, in order of arrival."""
        found: list[Row] = []
        size = n
        while len(found) < n:
            query = log.select().where(_IS_FEEDBACK, log.c.position > after)
            query = query if type_ is None else query.where(log.c.type == type_)
            if not (rows := self._read(query.order_by(log.c.position).limit(size))):
                break
            kept = {row["position"] for row in _deduplicated(self._in_cells_of(rows))}
            found += [row for row in rows if row["position"] in kept]
            # Doubling keeps the work linear where nearly all rows are replaced.
            after, size = rows[-1]["position"], min(2 * size, _MOST_ROWS_READ)
        return found[:n]

    def feedback_of(self, type_: str | None = None, **ids: str) -> list[Row]:
        """The rows that stand for a `user_id`, an `item_id` or both, in order of arrival."""
        rows = _deduplicated(self._read(log.select().where(_IS_FEEDBACK).filter_by(**ids)))
        return [row for row in rows if type_ in (None, row["type"])]

    def page(self, table: sa.Table, after: str, n: int) -> list[Row]:
        return self._read(table.select().where(table.c.id > after).order_by(table.c.id).limit(n))

    def by_id(self, table: sa.Table, ids: Iterable[str]) -> dict[str, Row]:
        wanted = list(dict.fromkeys(ids))
        parts = (wanted[part] for part in chunks(len(wanted), _IDS_AT_ONCE))
        found = (self._read(table.select().where(table.c.id.in_(part))) for part in parts)
        return {row["id"]: row for rows in found for row in rows}

    def described(self, table: sa.Table) -> list[Row]:
        """Not those that only feedback or a given model has named. In one order on any database."""
        return sorted(self._read(table.select().where(table.c.described)), key=lambda r: r["id"])

    def count_feedback(self, until: int, at_most: int) -> int:
        rows = sa.select(log.c.position).where(_IS_FEEDBACK, log.c.position <= until).limit(at_most)
        with self.database.reading() as connection:
            return connection.scalar(sa.select(sa.func.count()).select_from(rows.subquery())) or 0

    def barred(self) -> frozenset[str]:
        """The items that are hidden or deleted."""
        hidden = sa.select(items.c.id).where(items.c.hidden)
        gone = _DELETED_ITEMS.where(~sa.exists().where(items.c.id == log.c.item_id))
        with self.database.reading() as connection:
            return frozenset(connection.scalars(hidden.union(gone)))

    def _in_cells_of(self, rows: list[Row]) -> list[Row]:
        """All feedback that shares its user and item with one of these rows, and perhaps more."""
        cells, found = sorted({(row["user_id"], row["item_id"]) for row in rows}), []
        for part in chunks(len(cells), _CELLS_AT_ONCE):
            user_ids, item_ids = map(set, zip(*cells[part], strict=True))
            tests = log.c.user_id.in_(user_ids), log.c.item_id.in_(item_ids)
            found += self._read(log.select().where(_IS_FEEDBACK, *tests))
        return found

    def _put(self, connection: sa.Connection, table: sa.Table, rows: list[Row]) -> None:
        kind, key = _CHANGED[table]
        append(connection, [{"kind": kind, key: row["id"]} for row in rows])
        if rows:
            insert = self.database.insert(table)
            new = {name: insert.excluded[name] for name in table.c.keys()[1:]}
            rows = [row | {"described": True} for row in rows]
            connection.execute(insert.on_conflict_do_update(index_elements=["id"], set_=new), rows)

    def _read(self, query: Any) -> list[Row]:
        with self.database.reading() as connection:
            return _rows(connection, query)


def _rows(connection: sa.Connection, query: Any) -> list[Row]:
    return list(map(dict, connection.execute(query).mappings()))


def _deduplicated(rows: list[Row]) -> list[Row]:
    """Without the rows that a later one of the same sort replaces."""
    in_order = sorted(rows, key=itemgetter("time", "position"))
    kept = {(row["user_id"], row["item_id"], _sort_of(row)): row for row in in_order}
    return sorted(kept.values(), key=itemgetter("position"))


def _sort_of(row: Row) -> tuple[Any, ...]:
    """All verdicts are one sort, and so are the answers at a threshold. Others only repeat."""
    if row["kind"] in tables.VERDICTS:
        return ()
    if row["kind"] in tables.ANSWERS:
        return (row["value"],)
    return row["type"], row["versus_id"], None if row["kind"] == "skip" else row["time"]


def _not_deleted(connection: sa.Connection, rows: list[Row]) -> list[Row]:
    """Those that are new to `items`. Late feedback does not bring a deleted item back."""
    new = {row["id"] for row in rows}
    # Only for the few that are new are the removals searched.
    for query, column in (_ITEM_IDS, items.c.id), (_DELETED_ITEMS, log.c.item_id):
        wanted = list(new)
        for part in chunks(len(wanted), _IDS_AT_ONCE):
            new.difference_update(connection.scalars(query.where(column.in_(wanted[part]))))
    return [row for row in rows if row["id"] in new]


def _bare(ids: Iterable[str | None]) -> list[Row]:
    return [{"id": id_} for id_ in dict.fromkeys(ids) if id_ is not None]


def _on(item: str) -> Any:
    return _IS_FEEDBACK & ((log.c.item_id == item) | (log.c.versus_id == item))
