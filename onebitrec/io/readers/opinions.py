"""Tables that have thumbs in some rows and stars in the others, in two columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from onebitrec._support.messages import counted, shown
from onebitrec.io.advice import option
from onebitrec.io.columns.names import hints_at, named_for
from onebitrec.io.columns.sample import CodedColumn, Sample
from onebitrec.io.columns.table import Table

Part = tuple[Table, dict[str, Any]]
"""Some of a table's rows, and the options to read them with."""


def opinions(table: Table, options: dict[str, Any]) -> list[Part]:
    """A part for each column of opinions. Most tables have one, and stay as they are."""
    columns = options.get("columns") or {}
    names = [name for name in table.frame.columns if hints_at("rating", name)]
    is_stated = options.get("wide") or not isinstance(columns, Mapping) or "rating" in columns
    if len(names) < 2 or is_stated or table.frame.columns.has_duplicates:
        return [(table, options)]
    sample = Sample(table.frame)
    names = [name for name in names if sample[name].is_on_a_scale and sample[name].filled < 1]
    if len(names) != 2 or ((sample[names[0]].codes >= 0) & (sample[names[1]].codes >= 0)).any():
        return [(table, options)]

    def starriness(name: Any) -> tuple[bool, bool, float]:
        column = sample[name]
        return "thumb" not in str(name).lower(), column.holds_numbers, column.levels.max(initial=0)

    thumbs, stars = sorted(names, key=starriness)
    has_stars = CodedColumn.of(table.frame[stars]).codes >= 0
    parts = [
        (
            table.take(np.flatnonzero(rows)),
            {key: options[key] for key in options if key != unused}
            | {"columns": {**columns, "rating": name}},
        )
        for name, rows, unused in ((thumbs, ~has_stars, "scale"), (stars, has_stars, "thumbs"))
    ]
    wants_stars = options.get("scale") is not None or named_for("rating", names) == [stars]
    return parts[::-1] if wants_stars and options.get("thumbs") is None else parts


def one_opinion(table: Table, options: dict[str, Any]) -> Part:
    """For a reader that gives one table: the first part, and a warning of the other."""
    first, *others = opinions(table, options)
    for rows, other_options in others:
        columns = other_options["columns"]
        table.origin.warn(
            f"left out {counted(len(rows.frame), 'row')} with a {shown(columns['rating'])} in "
            f"place of a {shown(first[1]['columns']['rating'])}. Read those with "
            f"{option('columns', columns)} and no other option, and fit both tables."
        )
    return first
