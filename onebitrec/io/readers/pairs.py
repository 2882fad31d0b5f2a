"""Pairwise choices, given as such, as battles or as rankings."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import run_starts
from onebitrec._support.checks import check_number, check_switch
from onebitrec._support.database import selected
from onebitrec._support.messages import counted, shown, terminal_safe
from onebitrec._support.notices import notice, warn
from onebitrec.data.schema import RatingSchema
from onebitrec.io.advice import option
from onebitrec.io.attached import attach_schema, attached_schema
from onebitrec.io.columns.names import Columns, has_no_header, is_battle_log, named_for
from onebitrec.io.columns.roles import find_roles
from onebitrec.io.columns.sample import Sample
from onebitrec.io.columns.table import Table, cell_keys, checked_ids, has_repeats
from onebitrec.io.files.loading import load_table
from onebitrec.io.files.sources import PAIRS_FILES, FilePath
from onebitrec.io.limits import MAX_PAIRS
from onebitrec.io.origin import Origin
from onebitrec.io.readers.battles import flagged_ties, flags_ties, left_results, proposed_sides
from onebitrec.io.readers.cleaning import read_times, without_user

ONE_JUDGE = "judge"
_Pairs = tuple[dict[str, Any], tuple[Any, Any]]
"""The columns user, winner and loser, and the table's rows of the winners and of the losers."""
_ROLES: dict[str, tuple[str, ...]] = {
    "choices": ("winner", "loser"),
    "battles": ("left", "right"),
    "rankings": ("item", "rank"),
}


def read_pairs(
    path: FilePath,
    *,
    table: str | None = None,
    query: str | None = None,
    columns: Columns | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    day_first: bool | None = None,
    user: Any = None,
    thumbs: Mapping[Any, Any] | Sequence[Any] | None = None,
    unrated: float | str | None = "auto",
    ties: bool = False,
) -> pd.DataFrame:
    """Read choices between two items, battles or rankings, as pairs of a winner and a loser.

    The file may hold any of these:

    - Choices, in the columns `user`, `winner` and `loser`, and perhaps a flag `tie`.
    - Battles: two sides, such as `model_a` and `model_b`, and an outcome. That is the winning item,
      its side (`model_a`, `A`, `left`, `1-0`), a tie, or a score or flag for each side.
    - Rankings, in the columns `user`, `item` and `rank`, where the lowest rank is the best. Sushi's
      `.order` files and PrefLib's soc, soi, toc and toi are read too. A ranking gives every pair
      that it implies, and equal ranks give none. In PrefLib's files each voter is a user, numbered
      from 0. Items are the alternatives' names, or their numbers if names repeat, and what a
      partial order omits is not compared.

    The other arguments are those of [`read_ratings`][onebitrec.read_ratings].

    Parameters
    ----------
    columns
        Which column has each role above. The sides of a battle have the roles `left` and `right`,
        as in `{"left": "home", "right": "away", "winner": "result"}`.
    user
        The id of the one judge, in a file without a user column. By default it is `"judge"`.
    thumbs
        The outcome's own values for a loss of the left side, for its win and, if there is one, for
        a tie, as in `(0, 1)`.
    unrated
        The rank that means "not ranked", such as 0. None says that every number is a rank.
    ties
        Whether to keep tied battles, marked in a column `tie`, which `fit` and `update` understand.
        Otherwise they are dropped, and the notice counts them.

    Returns
    -------
    DataFrame
        The columns `user`, `winner` and `loser`, and `timestamp` if the file has times. Repeated
        pairs are kept.

    Examples
    --------
    >>> _ = Path("rankings.csv").write_text("user,item,rank\\nann,eel,2\\nann,tuna,1\\n")
    >>> obr.read_pairs("rankings.csv")
      user winner loser
    0  ann   tuna   eel
    """
    check_switch("ties", ties)
    loaded = load_table(
        selected(path, table, query),
        separator=separator,
        encoding=encoding,
        columns=columns,
        look_for=PAIRS_FILES,
    )
    options = {"columns": columns, "user": user, "thumbs": thumbs, "unrated": unrated}
    pairs = pairs_in(loaded, day_first=day_first, ties=ties, **options)
    notice(loaded.described(counted(len(pairs), "pair")))
    return pairs


def clean_pairs(frame: pd.DataFrame, **options: Any) -> pd.DataFrame:
    """Match and check a DataFrame as `read_pairs` does a file. The options are `pairs_in`'s."""
    table, attached = Table(frame, Origin.of_frame(frame)), attached_schema(frame)
    options.setdefault("day_first", attached.day_first if attached else None)
    pairs = pairs_in(table, **options)
    if table.notes:
        notice(table.described(counted(len(pairs), "pair")))
    return pairs


def pairs_in(
    table: Table,
    *,
    columns: Columns | None = None,
    day_first: bool | None = None,
    user: Any = None,
    thumbs: Any = None,
    unrated: Any = "auto",
    ties: bool = False,
    usual: bool | None = None,
    form: str | None = None,
) -> pd.DataFrame:
    """`read_pairs` for a table that is loaded. `usual` is as in `parse_times`."""
    form = form or _form(table, columns)
    unused = {"thumbs": thumbs is not None and form != "battles"}
    unused["unrated"] = not isinstance(unrated, str) and form != "rankings"
    for name in filter(unused.__getitem__, unused):
        warn(terminal_safe(f"{table.origin.name} holds {form}, and is read without --{name}."))
    table, found = _columns(table, form, columns, user)
    if form == "rankings":
        parts, rows = _from_rankings(table, found, unrated)
    elif form == "battles":
        parts, rows = _from_battles(table, found, thumbs, ties)
    else:
        parts, rows = _from_choices(table, found, ties)
    if "timestamp" in found:
        times, day_first = read_times(table, found["timestamp"], day_first, usual)
        parts["timestamp"] = np.fmax(times[rows[0]], times[rows[1]])
    pairs = pd.DataFrame(parts)
    if day_first is not None:
        attach_schema(pairs, RatingSchema(day_first=day_first))
    return pairs


def _form(table: Table, columns: Columns | None) -> str:
    names, is_file = list(table.frame.columns), table.origin.is_file
    if is_file and table.kind == "comparisons":
        raise table.origin.error(
            "this file holds comparisons, not pairs. Read it with onebitrec.read_comparisons."
        )
    roles = set(columns) if isinstance(columns, Mapping) else set()
    if roles & {"left", "right"}:
        return "battles"
    if "loser" in roles:
        return "choices"
    has_winners = "winner" in roles or bool(named_for("winner", names))
    if "rank" in roles or (named_for("rank", names) and not has_winners):
        return "rankings"
    lacks_losers = "winner" in roles and not named_for("loser", names) and not has_no_header(names)
    if not isinstance(columns, list | tuple) and (is_battle_log(names) or lacks_losers):
        return "battles"
    if is_file and columns is None and named_for("rating", names) and not has_winners:
        raise table.origin.error(
            "this file holds ratings, not pairs. Read it with onebitrec.read_ratings."
        )
    return "choices"


def _columns(table: Table, form: str, columns: Any, user: Any) -> tuple[Table, dict[str, Any]]:
    """The column for each role, in a table that has been given a judge if it had none."""
    names, is_list = list(table.frame.columns), isinstance(columns, list | tuple)
    stated = columns if isinstance(columns, Mapping) else {}
    has_two = len(columns if is_list else names) == 2
    if user is not None or has_two or stated.get("user", "") is None:
        needed, optional, columns = _ROLES[form], ["timestamp"], without_user(table, columns)
    elif is_list or (has_no_header(names) and form != "battles") or _needs_users(table, form):
        needed, optional = ("user", *_ROLES[form]), ["timestamp"]
    else:
        needed, optional = _ROLES[form], ["user", "timestamp"]
    found = find_roles(
        table,
        needed=needed,
        optional=["winner", *optional] if form == "battles" else optional,
        columns=columns,
        remembered=proposed_sides(table) if form == "battles" else None,
    )
    if not len(table.frame):
        raise table.origin.error("there are no rows.")
    if "user" in found:
        return table, found
    user = ONE_JUDGE if user is None else user
    table.notes.append(f"Every row is by one judge, {shown(user)}")
    return table.with_user(user), found | {"user": "user"}


def _needs_users(table: Table, form: str) -> bool:
    """Whether a table must be that of several users, even if no column is named for them."""
    names = list(table.frame.columns)
    if named_for("user", names):
        return True
    if form == "rankings":
        return all(Sample(table.frame).repeats(name) > 0 for name in names)
    spare = [name for name in names if not named_for("timestamp", [name]) and not flags_ties(name)]
    spare = [name for name in spare if not named_for("winner", [name]) + named_for("loser", [name])]
    return form == "choices" and len(spare) == 1 and not Sample(table.frame)[spare[0]].is_unique


def _sides(table: Table, one: Any, other: Any, roles: tuple[str, str]) -> list[Any]:
    sides = [table.ids(name, role).values for name, role in zip((one, other), roles, strict=True)]
    if not table.is_text or sides[0].dtype == sides[1].dtype:
        return sides
    # Both hold the same items, so one text id makes them all text.
    both = pd.concat([table.as_written(name) for name in (one, other)])
    items = checked_ids(both.astype(str), "item", table.origin, from_text=True).values
    return [items[: len(table.frame)], items[len(table.frame) :]]


def _from_choices(table: Table, found: dict[str, Any], ties: bool) -> _Pairs:
    users = table.ids(found["user"], "user").values
    winners, losers = _sides(table, found["winner"], found["loser"], ("winner", "loser"))
    same = np.asarray(winners) == np.asarray(losers)
    if same.any():
        item = shown(winners[int(np.argmax(same))])
        raise table.origin.error_at(same, f"item {item} is compared with itself.")
    parts, is_tie = {"user": users, "winner": winners, "loser": losers}, flagged_ties(table)
    return _kept(table, parts, ~is_tie, is_tie, ties)


def _kept(
    table: Table, parts: dict[str, Any], has_winner: np.ndarray, is_tie: np.ndarray, ties: bool
) -> _Pairs:
    """The rows that have a winner and, with `ties`, the tied ones."""
    if not (is_kept := has_winner | (is_tie & ties)).any():
        raise table.origin.error("there are no pairs: no row has a winner.")
    if is_tie.any() and ties:
        parts = parts | {"tie": is_tie}
    elif is_tie.any():
        table.notes.append(f"Left out {counted(int(is_tie.sum()), 'tie')}")
    rows: Any = slice(None) if is_kept.all() else np.flatnonzero(is_kept)
    return {name: column[rows] for name, column in parts.items()}, (rows, rows)


def _from_battles(table: Table, found: dict[str, Any], thumbs: Any, ties: bool) -> _Pairs:
    users = table.ids(found["user"], "user").values
    sides = _sides(table, found["left"], found["right"], ("item", "item"))
    results = left_results(table, found, sides, thumbs)
    left, right = map(np.asarray, sides)
    is_alone = left == right
    table.note_dropped("with an item against itself", int(is_alone.sum()))
    table.note_dropped("with no winner", int((np.isnan(results) & ~is_alone).sum()))
    winners, losers = np.where(results < 0, right, left), np.where(results < 0, left, right)
    parts = {"user": users, "winner": winners, "loser": losers}
    return _kept(table, parts, (np.abs(results) == 1) & ~is_alone, (results == 0) & ~is_alone, ties)


def _from_rankings(table: Table, found: dict[str, Any], unrated: Any) -> _Pairs:
    origin = table.origin
    users, items = table.ids(found["user"], "user"), table.ids(found["item"], "item")
    written = table.frame[found["rank"]]
    ranks = pd.to_numeric(written, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
    if not np.isfinite(ranks).all():
        row = int(np.argmin(np.isfinite(ranks)))
        raise origin.error_at(row, f"the rank must be a number, not {shown(written.iloc[row])}.")
    if has_repeats(keys := cell_keys(users, items)):
        row = int(np.argmax(pd.Index(keys).duplicated()))
        raise origin.error_at(
            row, f"user {shown(users.values[row])} ranks item {shown(items.values[row])} twice."
        )

    groups = pd.factorize(users.codes)[0]
    order = np.lexsort((ranks, groups))
    if unrated == "auto":
        _ask_about_unranked(groups[order], ranks[order], origin.of_rows(order))
    elif unrated is not None:
        check_number("unrated (--unrated)", unrated)
        order = order[ranks[order] != unrated]
        table.note_dropped(f"marked unranked by {unrated:g}", len(ranks) - len(order))
    groups, ranks = groups[order], ranks[order]
    # A row beats the rows from the end of its tie to the end of its user's ranking.
    ties = np.cumsum(run_starts(groups, ranks))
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
    if origin.is_file and (tied := int((first_beaten - np.arange(len(ties)) - 1).sum())):
        table.notes.append(f"Left out {counted(tied, 'tie')}")
    winners = np.repeat(order, beaten)
    losers = order[
        np.arange(total) + np.repeat(first_beaten - (np.cumsum(beaten) - beaten), beaten)
    ]
    parts = {
        "user": users.values[winners],
        "winner": items.values[winners],
        "loser": items.values[losers],
    }
    return parts, (winners, losers)


def _ask_about_unranked(groups: np.ndarray, ranks: np.ndarray, origin: Origin) -> None:
    """Refuse to guess at a 0 or -1 beside ranks that count from 1. The rows are sorted."""
    marker = ranks.min()
    is_marked = ranks == marker
    if marker not in (0, -1) or is_marked.all():
        return
    ranked, others = groups[~is_marked], ranks[~is_marked]
    firsts = others[run_starts(ranked)]
    marks = np.bincount(groups[is_marked], minlength=groups[-1] + 1)
    # Ranks that count from 0 have one 0 for each user, or tie elsewhere as they do at the top.
    other_ties = len(others) - run_starts(ranked, others).sum()
    has_ties = np.maximum(marks - 1, 0).sum() > 2 * other_ties
    # Users without a 0 count only if no rank is missing, as some are from a sample of the rows.
    is_whole = (np.diff(others)[ranked[1:] == ranked[:-1]] == 1).all()
    some_have_none = is_whole and (marks == 0).sum() >= max(2, len(marks) / 5)
    if (firsts == 1).mean() > 0.95 and (marker == -1 or has_ties or some_have_none):
        raise origin.error_at(
            is_marked,
            f"the rank {marker:g} may mean unranked, or be the best. Pass "
            f"{option('unrated', marker)} to drop those rows, or {option('unrated', None)} to "
            "keep them.",
        )
