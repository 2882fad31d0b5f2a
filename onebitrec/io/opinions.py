"""Tables that have thumbs in some rows and stars in the others, in two columns."""

from collections.abc import Mapping
from typing import Any

from onebitrec._support.notices import warn
from onebitrec.io.advice import option
from onebitrec.io.columns import hints_at, named_for
from onebitrec.io.origin import shown
from onebitrec.io.sample import Sample
from onebitrec.io.table import Table
from onebitrec.io.writing import terminal_safe


def opinions(table: Table, options: dict[str, Any]) -> list[dict[str, Any]]:
    """The reading `options` for each column of opinions. Most tables have one, and keep them."""
    columns = options.get("columns") or {}
    names = [name for name in table.frame.columns if hints_at("rating", name)]
    if (
        len(names) < 2
        or options.get("wide")
        or not isinstance(columns, Mapping)
        or "rating" in columns
    ):
        return [options]
    sample = Sample(table.frame)
    names = [name for name in names if sample[name].is_on_a_scale and sample[name].filled < 1]
    if len(names) != 2 or ((sample[names[0]].codes >= 0) & (sample[names[1]].codes >= 0)).any():
        return [options]

    def starriness(name: Any) -> tuple[bool, bool, float]:
        column = sample[name]
        return "thumb" not in str(name).lower(), column.holds_numbers, column.levels.max(initial=0)

    thumbs, stars = sorted(names, key=starriness)
    own = {thumbs: "scale", stars: "thumbs"}
    parts = [
        {key: value for key, value in options.items() if key != other}
        | {"columns": {**columns, "rating": name}}
        for name, other in own.items()
    ]
    wants_stars = options.get("scale") is not None or named_for("rating", names) == [stars]
    return parts[::-1] if wants_stars and options.get("thumbs") is None else parts


def one_opinion(table: Table, options: dict[str, Any]) -> dict[str, Any]:
    """For a reader that gives one table: the first of the `opinions`, and a warning of the other."""
    first, *others = opinions(table, options)
    for other in others:
        names = (shown(own["columns"]["rating"]) for own in (first, other))
        message = (
            f"{table.origin.name}: rows without a {next(names)} have a {next(names)}, and are left "
            f"out. Read those with {option('columns', other['columns'])}, and fit both tables."
        )
        warn(terminal_safe(message))
    return first
