"""JSON as a table: finding the records, and making a column of each nested field."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatch
from typing import Any

import pandas as pd

from onebitrec._support.messages import counted, listed, shown
from onebitrec._support.surrogates import escaped
from onebitrec.io.columns.names import is_known_name, named_for, plain_name
from onebitrec.io.columns.table import Table
from onebitrec.io.formats.source import Source
from onebitrec.io.origin import Origin

Fields = dict[str, Any]

_START = re.compile(rb'\s*((#|//|```).*\n\s*){0,50}(\{\s*["}\']|\[\s*[{\]])')
_COMMENT_LINE = re.compile(r"^(#|//|```).*", re.MULTILINE)
_NEXT_VALUE = re.compile(r"[^\s,\ufeff]")
# An object with more keys than this is a map, as from tags to counts, and has no fields.
_MOST_FIELDS = 50
_DEEPEST = 8


def is_json(source: Source) -> bool:
    return _START.match(source.data) is not None


def parse_json(
    source: Source, notes: list[str], look_for: Sequence[str], is_log: bool, max_rows: int | None
) -> Table:
    """JSON Lines, or one document that holds records. Numbers stay text, to keep ids exact.

    A log's records, unlike a catalogue's, may be in a list for each user, item or page.
    """
    text = _COMMENT_LINE.sub("", source.data.decode())
    values, starts = _values(text, source, max_rows)

    def line_of(row: int) -> str:
        return "line {}".format(text.count("\n", 0, starts[row]) + 1)

    rows, origin = values, Origin(source.name)
    if all(isinstance(value, list) for value in values):
        rows = [row for value in values for row in value]
    elif len(values) == 1 and (inner := _records_in(values[0], source, look_for, is_log, notes)):
        rows = inner
    else:
        origin = Origin(source.name, line_of)
    for row, fields in enumerate(rows):
        if not isinstance(fields, dict):
            raise origin.error_at(row, 'expected an object such as {"user": 1, "item": 2, ...}.')
    if is_log and (key := _key_of_inner_rows(rows)) is not None:
        lists = [_objects(fields.get(key)) for fields in rows]
        origin = origin.of_rows(pd.RangeIndex(len(rows)).repeat(list(map(len, lists))).to_numpy())
        rows = [row for pair in zip(lists, rows, strict=True) for row in _with_ids(*pair)]
        notes.append(f"Read the records under {shown(key)}")

    columns = {}
    for name, cells in _columns(rows, "", 0):
        columns[name] = cells
        source.check_shape(len(rows), len(columns))
    if re.search(r"\\u[dD]", text):  # half an emoji, where a text was cut short, is not Unicode
        columns = escaped(columns)
    return Table(pd.DataFrame(columns, dtype=object), origin, notes, is_text=True)


def _values(text: str, source: Source, at_most: int | None) -> tuple[list[Any], list[int]]:
    """The values that follow one another in the text, and where each starts."""
    decoder = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
    values: list[Any] = []
    starts, end = [], 0
    while len(values) != at_most and (found := _NEXT_VALUE.search(text, end)):
        try:
            value, end = decoder.raw_decode(text, found.start())
        except (json.JSONDecodeError, RecursionError) as error:
            # A line that is cut short shows only on the next.
            at = found.start() if values else getattr(error, "pos", found.start())
            raise source.error(
                "it is cut off, or is not JSON with one object for each row "
                f"({getattr(error, 'msg', 'nested too deeply')}).",
                line=text.count("\n", 0, at) + 1,
            ) from None
        values.append(value)
        starts.append(found.start())
    return values, starts


def _records_in(
    document: Fields, source: Source, look_for: Sequence[str], is_log: bool, notes: list[str]
) -> list[Any]:
    """The records that one object wraps. There are none if it is a record itself."""
    if by_column := _from_columns(document):
        return by_column
    plain = [name for name, value in document.items() if not isinstance(value, dict | list)]
    if len(_roles(plain)) > 1:
        return []
    is_keyed = len(document) > 1 and all(isinstance(value, dict) for value in document.values())
    if is_keyed and len({tuple(value) for value in list(document.values())[:2]}) == 1:
        return [{"id": key} | fields for key, fields in document.items()]
    lists = dict(_lists_in(document, "", 0))
    if not lists:
        return [{"id": key} | fields for key, fields in document.items()] if is_keyed else []

    def merit(key: str) -> tuple[bool, int]:
        file_name = key.rpartition(".")[2].lower() + ".json"
        is_wanted = any(fnmatch(file_name, wanted) for wanted in look_for)
        return is_wanted, len(_roles(_names(lists[key])))

    merits = {key: merit(key) for key in lists}
    most = max(merits.values())
    best, *rivals = (key for key in lists if merits[key] == most)
    if rivals:
        raise source.error(
            f"it holds several lists of records: {listed([best, *rivals])}. "
            "Save the one to read as a file of its own."
        )
    notes.append(f"Read the {counted(len(lists[best]), 'record')} under {shown(best)}")
    return _with_ids(lists[best], document) if is_log else lists[best]


def _from_columns(document: Fields) -> list[Fields]:
    """The rows of a table that is saved column by column, or apart from its names, as by pandas."""
    names, rows = document.get("columns"), document.get("data")
    if not (isinstance(names, list) and isinstance(rows, list)):
        names, columns = list(document), list(document.values())
        if len(names) < 2 or not any(map(is_known_name, names)):
            return []
        if all(isinstance(cells, dict) and list(cells) == list(columns[0]) for cells in columns):
            columns = [list(column.values()) for column in columns]
        if not all(isinstance(cells, list) and len(cells) == len(columns[0]) for cells in columns):
            return []
        if _objects(columns[0]):
            return []
        rows = list(map(list, zip(*columns, strict=True)))
    if not all(isinstance(row, list) and len(row) == len(names) for row in rows):
        return []
    return [dict(zip(map(str, names), row, strict=True)) for row in rows]


def _lists_in(fields: Fields, prefix: str, depth: int) -> Iterator[tuple[str, list[Any]]]:
    for key, value in fields.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield prefix + key, value
        elif isinstance(value, dict) and depth < _DEEPEST:
            yield from _lists_in(value, f"{prefix}{key}.", depth + 1)


def _key_of_inner_rows(rows: list[Fields]) -> str | None:
    """The field that holds the events, where each row is only a user, an item or a page."""
    sample = rows[:1000]
    inner: dict[str, list[Fields]] = {}
    for fields in sample:
        for key, value in fields.items():
            inner.setdefault(key, []).extend(_objects(value))
    outer_roles = _roles(key for key, records in inner.items() if not records)
    if "rating" in outer_roles or len(outer_roles) > 1:
        return None
    keys = [key for key, records in inner.items() if _roles(_names(records)) - outer_roles]
    return keys[0] if len(keys) == 1 else None


def _with_ids(records: list[Any], around: Fields) -> list[Any]:
    """Records with the ids that stand once beside their list, such as their user's."""
    ids = {
        name: value
        for name, value in around.items()
        if isinstance(value, str) and (plain_name(name).endswith("id") or _is_id(name))
    }
    return [ids | fields if ids and isinstance(fields, dict) else fields for fields in records]


def _objects(value: Any) -> list[Fields]:
    return [part for part in value if isinstance(part, dict)] if isinstance(value, list) else []


def _names(records: list[Any]) -> set[str]:
    return {name for fields in _objects(records[:100]) for name in fields}


def _roles(names: Iterable[str]) -> set[str]:
    names = list(names)
    return {role for role in ("user", "item", "rating", "winner") if named_for(role, names)}


def _is_id(name: str) -> bool:
    return bool(_roles([name]) - {"rating"})


def _columns(rows: list[Fields], prefix: str, depth: int) -> Iterator[tuple[str, list[Any]]]:
    """Each field's cells as text. The fields of an object are named like `author.id`."""
    for key in dict.fromkeys(key for fields in rows for key in fields):
        name, cells = prefix + key, [fields.get(key) for fields in rows]
        types = set(map(type, cells))
        if dict in types:
            cells = [_unwrapped(cell) for cell in cells]
            objects = [cell if isinstance(cell, dict) else {} for cell in cells]
            if depth < _DEEPEST and len(set().union(*objects)) <= _MOST_FIELDS:
                yield from _columns(objects, f"{name}.", depth + 1)
            else:  # under a name that no role goes by, since it is never an id
                yield f"{name} (object)", [_text(fields or None) for fields in objects]
            cells = [None if isinstance(cell, dict) else cell for cell in cells]
            if all(cell in (None, []) for cell in cells):
                continue
        if list in types and _is_id(name) and not depth:
            name += " (list)"
        yield name, cells if types <= {str, type(None)} else list(map(_text, cells))


def _unwrapped(value: Any) -> Any:
    """MongoDB writes an id as {"$oid": ...}, and a time as {"$date": ...}."""
    while isinstance(value, dict) and len(value) == 1 and next(iter(value)).startswith("$"):
        (value,) = value.values()
    return value


def _text(value: Any) -> str | None:
    return value if value is None or isinstance(value, str) else json.dumps(value)
