"""Pairwise choices, given as such or as rankings."""

from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.database import selected
from onebitrec._support.notices import notice
from onebitrec.io.cleaning import read_times
from onebitrec.io.columns import Columns, has_no_header, is_ranking, match_columns, named_for
from onebitrec.io.loading import load_table
from onebitrec.io.origin import Origin, counted, shown
from onebitrec.io.schema import RatingSchema
from onebitrec.io.sources import PAIRS_FILES, FilePath
from onebitrec.io.table import Table, cell_keys, checked_ids, has_repeats
from onebitrec.io.writing import terminal_safe

MAX_PAIRS = 200_000_000


def read_pairs(
    path: FilePath,
    *,
    table: str | None = None,
    query: str | None = None,
    columns: Columns | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Read "A over B" choices, for `Comparisons.from_pairs`.

    The file has the columns user, winner and loser; or it holds rankings, as the columns user,
    item and rank (lowest is best) or in Sushi's `.order` layout. A ranking of n items gives all
    n(n-1)/2 pairs, less those that tie. The options are those of `read_ratings`.

    Returns a DataFrame of user, winner and loser, and timestamp (seconds since 1970) where the
    file has times. Repeated pairs are kept.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rankings.csv")
    ...     _ = path.write_text("user,item,rank\\nann,eel,2\\nann,tuna,1\\n")
    ...     read_pairs(path)
      user winner loser
    0  ann   tuna   eel
    """
    loaded = load_table(
        selected(path, table, query),
        separator=separator,
        encoding=encoding,
        columns=columns,
        look_for=PAIRS_FILES,
    )
    names = list(loaded.frame.columns)
    if loaded.kind == "comparisons":
        raise loaded.origin.error(
            "this file holds comparisons, not pairs. Read it with onebitrec.read_comparisons."
        )
    roles = set(columns) if isinstance(columns, dict) else set()
    has_winners = "winner" in roles or named_for("winner", names)
    if "rank" in roles or (named_for("rank", names) and not has_winners):
        pairs, source = _from_rankings(loaded, columns, day_first, None), "rankings"
    elif columns is None and named_for("rating", names) and not has_winners:
        raise loaded.origin.error(
            "this file holds ratings, not pairs. Read it with onebitrec.read_ratings."
        )
    else:
        pairs, source = _from_choices(loaded, columns, day_first, None), "user, winner and loser"
        if has_no_header(names):
            source += " by position, as there is no header"
    summary = f"{loaded.origin.name}: {counted(len(pairs), 'pair')}, from {source}"
    notice(terminal_safe(". ".join([summary, *loaded.notes]) + "."))
    return pairs


def clean_pairs(frame: pd.DataFrame, *, usual: bool | None = None) -> pd.DataFrame:
    """Choices or rankings as checked columns user, winner, loser and perhaps timestamp.

    `usual` is as in `parse_times`.
    """
    table, attached = Table(frame, Origin.of_frame(frame)), RatingSchema.attached_to(frame)
    read = _from_rankings if is_ranking(list(frame.columns)) else _from_choices
    return read(table, None, attached.day_first if attached else None, usual)


def pairs_from_rankings(frame: pd.DataFrame) -> pd.DataFrame:
    """Every pair that the columns user, item and rank imply. The lowest rank is the best."""
    return _from_rankings(Table(frame, Origin.of_frame(frame)), None, None, None)


def _with_date_order(pairs: pd.DataFrame, day_first: bool | None) -> pd.DataFrame:
    if day_first is not None:
        pairs.attrs["reading"] = RatingSchema(day_first=day_first).to_dict()
    return pairs


def _match(table: Table, needed: tuple[str, ...], columns: Columns | None) -> dict[str, Any]:
    found = match_columns(
        list(table.frame.columns),
        table.origin,
        needed=needed,
        optional=["timestamp"],
        columns=columns,
    )
    if not len(table.frame):
        raise table.origin.error("there are no rows.")
    return found


def _from_choices(
    table: Table, columns: Columns | None, day_first: bool | None, usual: bool | None
) -> pd.DataFrame:
    found = _match(table, ("user", "winner", "loser"), columns)
    parts = {role: table.ids(found[role], role).values for role in ("user", "winner", "loser")}
    count = len(table.frame)
    if table.as_written is not None and parts["winner"].dtype != parts["loser"].dtype:
        # Winners and losers are the same items, so one text id makes them all text.
        both = pd.concat([table.as_written(found[role]) for role in ("winner", "loser")])
        items = checked_ids(both.astype(str), "item", table.origin, from_text=True).values
        parts["winner"], parts["loser"] = items[:count], items[count:]
    same = np.asarray(parts["winner"]) == np.asarray(parts["loser"])
    if same.any():
        item = shown(parts["winner"][int(np.argmax(same))])
        raise table.origin.error_at(same, f"item {item} is compared with itself.")
    if "timestamp" in found:
        parts["timestamp"], day_first = read_times(table, found["timestamp"], day_first, usual)
    return _with_date_order(pd.DataFrame(parts), day_first)


def _from_rankings(
    table: Table, columns: Columns | None, day_first: bool | None, usual: bool | None
) -> pd.DataFrame:
    origin = table.origin
    found = _match(table, ("user", "item", "rank"), columns)
    users, items = table.ids(found["user"], "user"), table.ids(found["item"], "item")
    written = table.frame[found["rank"]]
    ranks = pd.to_numeric(written, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
    if not np.isfinite(ranks).all():
        row = int(np.argmin(np.isfinite(ranks)))
        raise origin.error_at(row, f"the rank must be a number, not {shown(written.iloc[row])}.")
    if has_repeats(users, items):
        row = int(np.argmax(pd.Index(cell_keys(users, items)).duplicated()))
        raise origin.error_at(
            row, f"user {shown(users.values[row])} ranks item {shown(items.values[row])} twice."
        )

    groups = pd.factorize(users.codes)[0]
    order = np.lexsort((ranks, groups))
    groups, ranks = groups[order], ranks[order]
    # A row beats the rows from the end of its tie to the end of its user's ranking.
    ties = np.cumsum(np.r_[True, (groups[1:] != groups[:-1]) | (ranks[1:] != ranks[:-1])])
    first_beaten = np.searchsorted(ties, ties, side="right")
    beaten = np.searchsorted(groups, groups, side="right") - first_beaten
    total = int(beaten.sum())
    if not total:
        raise origin.error("there are no pairs: no user gives two items different ranks.")
    if total > MAX_PAIRS:
        raise origin.error(
            f"the rankings imply {total:,} pairs, over the limit of {MAX_PAIRS:,}. "
            "Keep the top of each ranking, or sample pairs from it."
        )
    winners = np.repeat(order, beaten)
    losers = order[
        np.arange(total) + np.repeat(first_beaten - (np.cumsum(beaten) - beaten), beaten)
    ]
    parts = {
        "user": users.values[winners],
        "winner": items.values[winners],
        "loser": items.values[losers],
    }
    if "timestamp" in found:
        times, day_first = read_times(table, found["timestamp"], day_first, usual)
        parts["timestamp"] = np.fmax(times[winners], times[losers])
    return _with_date_order(pd.DataFrame(parts), day_first)
