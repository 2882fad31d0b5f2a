"""`onebitrec inspect`: how a file would be read."""

from collections.abc import Mapping
from typing import Any

import click
import numpy as np
import pandas as pd

from onebitrec import read_comparisons
from onebitrec._support.messages import counted, shown, terminal_safe
from onebitrec._support.notices import no_notices
from onebitrec.cli.feedback import holds_views, kind_of_table, load, usable_flags, warn_of_unused
from onebitrec.cli.inputs import log_reader, once_loaded, only, rereadable
from onebitrec.cli.options import FILE_OPTIONS, LAYOUT_OPTIONS
from onebitrec.io.attached import attached_schema
from onebitrec.io.columns.events import is_named_for_types, log_columns
from onebitrec.io.columns.names import (
    has_no_header,
    hints_at,
    is_key,
    is_outcome,
    named_for,
    plain_name,
)
from onebitrec.io.columns.sample import EARLIEST_TIME, Sample
from onebitrec.io.columns.table import Table
from onebitrec.io.conversion.logs import LogReader
from onebitrec.io.files import loading, sources
from onebitrec.io.readers import catalogue, opinions, pairs, ratings, views
from onebitrec.io.readers.cleaning import meaning


def report(source: str, kind: str | None, n: int, reading: dict[str, Any], events: Any) -> None:
    source, logs = rereadable(source), log_reader(None, events)
    stated, kind = kind, kind or _kind(source, reading)
    may_be_log = kind == "views" or (stated is None and kind != "items")
    if may_be_log and (parts := _log(source, stated, reading, logs)):
        kind = "events"
    else:
        reading = usable_flags(source, kind, reading)
        parts = _read(source, kind, reading)
    logs.warn_of_unused()
    warn_of_unused(reading, [frame for _, frame in parts])
    for at, (table, frame) in enumerate(parts):
        lines = [""] * bool(at) + [f"{name:<9}{text}" for name, text in _facts(table, frame, kind)]
        if n:
            lines += ["", *_first_rows(frame, n)]
        click.echo("\n".join(map(terminal_safe, lines)))


def _log(
    source: str, kind: str | None, reading: dict[str, Any], logs: LogReader
) -> list[tuple[Table, pd.DataFrame]]:
    """A log's rows, each with what it is taken as. Nothing for another table."""
    head = load(source, reading, max_rows=1000, also=sources.VIEWS_FILES)
    # Parquet's head has no rows, so only the whole can tell.
    found = log_columns(head, reading.get("columns"), logs.known.log, is_expected=True)
    if not found and len(head.frame) and not any(map(is_named_for_types, head.frame.columns)):
        return []
    table = load(source, reading, also=sources.VIEWS_FILES)
    options = once_loaded(reading)
    with no_notices():
        log = logs.parted(table, as_views=kind == "views", **options)
    if log is table:
        return []
    parts = [rows.assign(read_as=name) for name, rows in log.tables.items()]
    rows = pd.concat(parts or [pd.DataFrame(columns=["user", "item"])], ignore_index=True)
    return [(table, rows)]


def _kind(source: str, reading: dict[str, Any]) -> str:
    head = load(source, reading, max_rows=200, also=sources.VIEWS_FILES)
    kind, names = kind_of_table(head, reading), list(head.frame.columns)
    columns = reading.get("columns", {})
    if kind == "pairs" and not columns and "user" not in reading and _is_sorted_catalogue(head):
        return "items"
    says_ratings = not isinstance(columns, Mapping) or "rating" in columns
    if kind != "ratings" or says_ratings or reading.keys() - {*LAYOUT_OPTIONS, "user"}:
        return kind
    if (columns or "user" in reading) and has_no_header(names):
        return kind
    has_users = "user" in reading or "user" in columns or bool(named_for("user", names))
    sample = Sample(head.frame)
    if has_no_header(names) and len(names) > 2:
        is_listed = sample[0].is_unique and sample[1].is_unique and sample[1].holds_prose
        return "items" if is_listed and not sample[2].holds_numbers else kind
    if names == [0, 1] and sample[0].is_unique and not sample[1].holds_numbers:
        return "items"
    if names == [0, 1] and sample[0].is_unique and sample[1].is_on_a_scale:
        return kind
    if not has_users and _has_a_catalogues_key(sample, names):
        return "items"
    if opinions := [name for name in names if hints_at("rating", name)]:
        is_listed = bool(named_for("title", names)) and not has_users
        are_averages = all(sample[name].holds_averages for name in opinions)
        return "items" if is_listed and are_averages else kind
    if any(sample[name].holds_verdicts for name in names):
        return kind
    items = [name for name in names if hints_at("item", name) or named_for("title", [name])]
    items = [name for name in names if name == columns.get("item")] or items
    amounts = [name for name in names if hints_at("timestamp", name) or hints_at("weight", name)]
    if items and not has_users:
        is_listed = any(sample[name].is_unique for name in items)
        if amounts and not is_listed:
            return "views"
        return "items" if is_listed or sample[names[0]].is_unique else kind
    explained = {*items, *amounts, *named_for("user", names)}
    others = [name for name in names[1 if "user" in reading else 2 :] if name not in explained]
    is_weighed = bool(named_for("weight", names))
    has_opinions = not is_weighed and any(sample[name].is_on_a_scale for name in others)
    return "views" if holds_views(head) or (items and not has_opinions) else kind


def _has_a_catalogues_key(sample: Sample, names: list[Any]) -> bool:
    """Whether the rows go by an `id` or a `Handle`, with nothing of a log beside it."""
    key = (
        None
        if has_no_header(names)
        else catalogue.evident_columns(sample.frame, "item").get("item")
    )
    if key not in names or hints_at("item", key):
        return False
    others = [name for name in names if name != key]
    if any(hints_at("user", name) and is_key(name) for name in others):
        return False
    if named_for("title", names):
        others = [name for name in others if hints_at("rating", name)]
    return not any(sample[name].is_on_a_scale or sample[name].holds_dates for name in others)


def _is_sorted_catalogue(head: Table) -> bool:
    """Whether what is named like a rank is only where a shop shows each of its items."""
    names, sample = list(head.frame.columns), Sample(head.frame)
    ranks = named_for("rank", names)
    if not ranks or any(hints_at("user", name) or is_outcome(name) for name in names):
        return False
    is_listed = any(sample[name].is_unique for name in names if hints_at("item", name))
    is_vague = not plain_name(ranks[0]).startswith("rank") and len(names) > 3
    return is_listed and (is_vague or sample.repeats(ranks[0]) > 0.5)


def _read(source: str, kind: str, reading: dict[str, Any]) -> list[tuple[Table, pd.DataFrame]]:
    if kind in ("items", "users"):
        look_for = sources.ITEMS_FILES if kind == "items" else sources.USERS_FILES
        words = catalogue.HEADER_WORDS.split()
        table = loading.load_table(source, look_for=look_for, header_words=words, **reading)
        return [(table, catalogue.catalogue_in(table, kind[:-1], reading.get("columns")))]
    options = once_loaded(reading)
    if kind == "views":
        table = loading.load_table(
            source, look_for=sources.VIEWS_FILES, **only(reading, *FILE_OPTIONS)
        )
        return [(table, views.views_in(table, **options))]
    table = load(source, reading)
    if kind == "comparisons":
        return [(table, read_comparisons(source).to_frame().rename(columns={"time": "timestamp"}))]
    if kind == "pairs":
        return [(table, pairs.pairs_in(table, ties=True, **options))]
    parts = opinions.opinions(table, options)
    return [(rows, ratings.ratings_in(rows, **flags)) for rows, flags in parts]


def _facts(table: Table, frame: pd.DataFrame, kind: str) -> list[tuple[str, str]]:
    counts = [counted(len(frame), kind[:-1])]
    if kind not in ("items", "users"):
        sides = [
            frame[name].dropna() for name in ("item", "versus", "winner", "loser") if name in frame
        ]
        items = pd.concat([side.drop_duplicates().astype(object) for side in sides])
        counts += [counted(frame["user"].nunique(), "user"), counted(items.nunique(), "item")]
    facts = [("Source", table.origin.name), ("Holds", ", ".join(counts))]
    if table.roles:
        facts.append(
            ("Columns", ", ".join(f"{role} = {shown(at)}" for role, at in table.roles.items()))
        )
        rest = [name for name in table.frame.columns if name not in table.roles.values()]
        if rest and kind not in ("items", "users"):
            facts.append(("Others", ", ".join(map(shown, rest))))
    if kind == "ratings" and (schema := attached_schema(frame)):
        facts.append(("Scale", meaning(schema).partition(" ")[2]))
        if len(levels := frame["rating"].value_counts().sort_index()) <= 11:
            facts.append(
                ("Values", "; ".join(f"{at:g}: {count:,}" for at, count in levels.items()))
            )
    if kind not in ("items", "users"):
        times = frame["timestamp"].dropna() if "timestamp" in frame else pd.Series()
        span = f"{_moment(times.min())} to {_moment(times.max())}" if len(times) else "none"
        facts.append(("Times", span))
    return facts + [("Note", note) for note in table.notes]


def _moment(seconds: float) -> str:
    if not EARLIEST_TIME < abs(seconds) < 1e12:
        return f"{seconds:g}"
    return str(np.datetime64(int(seconds), "s")).replace("T", " ") + " UTC"


def _first_rows(frame: pd.DataFrame, n: int) -> list[str]:
    head = frame.head(n)
    if "timestamp" in head and head["timestamp"].dtype.kind in "if":
        head = head.assign(timestamp=head["timestamp"].map(_moment, na_action="ignore"))
    return head.to_string(index=False, na_rep="", max_colwidth=30).splitlines()
