"""`onebitrec inspect`: how a file would be read."""

from typing import Any

import click
import numpy as np
import pandas as pd

from onebitrec import read_comparisons
from onebitrec._support.messages import counted, shown, terminal_safe
from onebitrec.cli.feedback import holds_views, kind_of_table, load, usable_flags, warn_of_unused
from onebitrec.cli.inputs import only, rereadable
from onebitrec.cli.options import FILE_OPTIONS
from onebitrec.io.attached import attached_schema
from onebitrec.io.columns.names import has_no_header, hints_at, named_for
from onebitrec.io.columns.sample import EARLIEST_TIME, Sample
from onebitrec.io.columns.table import Table
from onebitrec.io.files import loading, sources
from onebitrec.io.readers import catalogue, opinions, pairs, ratings, views
from onebitrec.io.readers.cleaning import meaning


def report(source: str, kind: str | None, n: int, reading: dict[str, Any]) -> None:
    source = rereadable(source)
    kind = kind or _kind(source, reading)
    reading = usable_flags(source, kind, reading)
    parts = _read(source, kind, reading)
    warn_of_unused(reading, [frame for _, frame in parts])
    for at, (table, frame) in enumerate(parts):
        lines = [""] * bool(at) + [f"{name:<9}{text}" for name, text in _facts(table, frame, kind)]
        if n:
            lines += ["", *_first_rows(frame, n)]
        click.echo("\n".join(map(terminal_safe, lines)))


def _kind(source: str, reading: dict[str, Any]) -> str:
    head = load(source, reading, max_rows=200, also=sources.VIEWS_FILES)
    kind, names = kind_of_table(head, reading), list(head.frame.columns)
    if kind != "ratings" or reading.keys() - {"separator", "encoding", "day_first"}:
        return kind
    sample = Sample(head.frame)
    if has_no_header(names) and len(names) > 2:
        is_listed = sample[0].is_unique and sample[1].is_unique and sample[1].holds_prose
        return "items" if is_listed and not sample[2].holds_numbers else kind
    if names == [0, 1] and sample[0].is_unique and not sample[1].holds_numbers:
        return "items"
    if names == [0, 1] and sample[0].is_unique and sample[1].is_on_a_scale:
        return kind
    if opinions := [name for name in names if hints_at("rating", name)]:
        is_listed = bool(named_for("title", names)) and not named_for("user", names)
        are_averages = all(sample[name].holds_averages for name in opinions)
        return "items" if is_listed and are_averages else kind
    if any(sample[name].holds_verdicts for name in names):
        return kind
    has_items = any(hints_at("item", name) for name in names)
    if not named_for("user", names) and (has_items or named_for("title", names)):
        return "items" if sample[names[0]].is_unique else kind
    has_opinions = any(sample[name].is_on_a_scale for name in names[2:])
    is_log = has_items and named_for("user", names) and not has_opinions
    return "views" if holds_views(head) or is_log else kind


def _read(source: str, kind: str, reading: dict[str, Any]) -> list[tuple[Table, pd.DataFrame]]:
    if kind in ("items", "users"):
        look_for = sources.ITEMS_FILES if kind == "items" else sources.USERS_FILES
        words = catalogue.HEADER_WORDS.split()
        table = loading.load_table(source, look_for=look_for, header_words=words, **reading)
        return [(table, catalogue.catalogue_in(table, kind[:-1], reading.get("columns")))]
    options = {name: reading[name] for name in reading if name not in ("separator", "encoding")}
    if kind == "views":
        table = loading.load_table(
            source, look_for=sources.VIEWS_FILES, **only(reading, *FILE_OPTIONS)
        )
        return [(table, views.views_in(table, **options))]
    table = load(source, reading)
    if kind == "comparisons":
        return [(table, read_comparisons(source).to_frame().rename(columns={"time": "timestamp"}))]
    if kind == "pairs":
        return [(table, pairs.pairs_in(table, **options))]
    parts = opinions.opinions(table, options)
    return [(rows, ratings.ratings_in(rows, **flags)) for rows, flags in parts]


def _facts(table: Table, frame: pd.DataFrame, kind: str) -> list[tuple[str, str]]:
    counts = [counted(len(frame), kind[:-1])]
    if kind not in ("items", "users"):
        sides = [frame[name] for name in ("item", "versus", "winner", "loser") if name in frame]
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
