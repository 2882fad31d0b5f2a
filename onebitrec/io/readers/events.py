"""One log with several types of event, parted into tables of thumbs, ratings, pairs and views."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.database import selected
from onebitrec._support.messages import listed, shown
from onebitrec._support.numerals import parse_number
from onebitrec.data.schema import LogSchema, RatingSchema
from onebitrec.data.views import usual_weight
from onebitrec.io.advice import option
from onebitrec.io.attached import attach_schema, attached_schema
from onebitrec.io.columns.events import log_columns
from onebitrec.io.columns.names import Columns, named_for
from onebitrec.io.columns.sample import CodedColumn
from onebitrec.io.columns.table import Table
from onebitrec.io.files.loading import load_table
from onebitrec.io.files.sources import VIEWS_FILES, FilePath
from onebitrec.io.readers import cleaning
from onebitrec.io.readers.ratings import ratings_in
from onebitrec.io.readers.views import events_in, typed_events
from onebitrec.io.values.event_types import ANSWERS, IGNORE, SHOWN, Meaning, usual_kinds
from onebitrec.io.values.ratings import thumb_key

_SIGNS = {"like": 1, "dislike": -1, "pass": 0}
_VALUE_OPTIONS = ("thumbs", "unrated", "scale")
_MOST_TOLD = 30


@dataclass(frozen=True, eq=False)
class EventTables:
    """A log's rows by what they mean, as the other readers give them. A kind may be missing."""

    tables: dict[str, pd.DataFrame]
    """Under ratings, thumbs, pairs, answers, views, skips and shown."""
    schema: LogSchema
    types: dict[str, int]
    """The rows of each type, as `thumb_key` spells it."""
    is_plain: bool
    """Whether every type says what it is, and every row was taken."""

    def __len__(self) -> int:
        return sum(map(len, self.tables.values()))

    def of(self, *kinds: str) -> list[pd.DataFrame]:
        return [self.tables[kind] for kind in kinds if kind in self.tables]


def read_events(
    path: FilePath,
    *,
    table: str | None = None,
    query: str | None = None,
    columns: Columns | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Read a log in which each row has a type of event, such as click or like.

    Give the result to [`Recommender.fit`][onebitrec.Recommender.fit], whose `events` says what each
    type means, or to `update` or `evaluate`. The other arguments are those of
    [`read_ratings`][onebitrec.read_ratings].

    Parameters
    ----------
    columns
        Which column has each role of the result, as in `{"event": "what"}`.

    Returns
    -------
    DataFrame
        The columns `user`, `item` and `event`, and those of `timestamp`, `weight`, `value`,
        `rating`, `rank` and `versus` that the log has.

    Examples
    --------
    >>> _ = Path("log.csv").write_text("user,item,event_type\\n1,tea,click\\n1,gin,dislike\\n")
    >>> obr.read_events("log.csv")
       user item    event
    0     1  tea    click
    1     1  gin  dislike
    """
    layout: dict[str, Any] = {"separator": separator, "encoding": encoding, "columns": columns}
    loaded = load_table(selected(path, table, query), look_for=VIEWS_FILES, **layout)
    if (found := log_columns(loaded, columns, is_expected=True)) is None:
        raise loaded.origin.error(
            f"no column among {listed(loaded.frame.columns)} holds types of event. Name it, as in "
            f"{option('columns', {'event': 'NAME'})}."
        )
    return typed_events(loaded, found, columns=columns, day_first=day_first)


def log_in(
    table: Table,
    known: RatingSchema,
    *,
    as_views: bool = False,
    is_fitted: bool = False,
    repeats: str | None = "latest",
    **options: Any,
) -> EventTables | None:
    """None if the table is no log. `known` has the stated meanings, or is a fitted model's schema.

    The `options` are those of `read_ratings`. How each type was read goes into the table's notes.
    """
    columns = _with_remembered(options.pop("columns", None), known.log, table)
    found = log_columns(table, columns, known.log, as_views=as_views)
    if found is None or options.get("wide"):
        return None
    # thumbs= speaks of a log's ratings, or else makes its types the thumbs of a plain table.
    if options.get("thumbs") is not None and found.keys().isdisjoint(["rating", "value"]):
        return None
    types = CodedColumn.of(table.frame[found["event"]])
    usual = dict(zip(types.texts, usual_kinds(types.texts), strict=True))
    scale = (attached_schema(table.frame) or RatingSchema()).scale
    if scale and "value" in found:
        # A model on another scale has no place for the service's answers.
        has_place = not is_fitted or known.scale == scale
        usual |= {name: name if has_place else IGNORE for name in ANSWERS}
    meanings = [_meaning(name, usual[name], known.log, table) for name in types.texts]
    kind = _kinds(table, found, types, meanings, known.log, as_views)
    layout = {name: options.pop(name) for name in ("day_first", "user") if name in options}
    weights = _weights_of_views(table, found, kind == "read")
    events = events_in(table, found, weights, columns=columns, usual=known.day_first, **layout)
    is_plain = not table.notes and all(
        usual[name] or thumb_key(name) in known.log.meanings for name in types.texts
    )
    _note_types(table, found, types, meanings, kind)

    kind, codes = kind[events.index], types.codes[events.index]
    order = attached_schema(events) or attached_schema(table.frame) or known
    parting = _Parting(table, events, None if is_fitted else repeats, order.day_first)
    is_rating, is_thumb = kind == "rating", np.isin(kind, list(_SIGNS))
    if is_rating.any() and is_thumb.any():
        # Where times do not tell, the table of thumbs counts as later than that of ratings.
        opinions = events[is_rating | is_thumb].filter(["user", "item", "timestamp"])
        is_thumb &= ~events.index.isin(opinions.index[opinions.duplicated(keep="last")])
    tables, unit = {}, known.log.view_unit
    if is_rating.any():
        stated = {name: options[name] for name in _VALUE_OPTIONS if name in options}
        stated = stated or ({"reading": known} if is_fitted else {})
        name = found.get("rating", found.get("value"))
        tables["ratings"] = parting.ratings(is_rating, name, stated)
    if is_thumb.any():
        tables["thumbs"] = parting.thumbs(is_thumb, kind)
    if (is_pair := (kind == "prefer") | (kind == "tie")).any():
        tables["pairs"] = parting.pairs(is_pair, found["versus"]).assign(tie=kind[is_pair] == "tie")
    if (is_answer := np.isin(kind, ANSWERS)).any():
        tables["answers"] = parting.answers(is_answer, found["value"], kind)
        attach_schema(tables["answers"], RatingSchema(scale))
    if (is_view := kind == "read").any():
        factors = np.array([*(meaning.weight for meaning in meanings), 1.0])[codes[is_view]]
        tables["views"], unit = parting.views(is_view, factors, unit)
    if (kind == "skip").any():
        tables["skips"] = events.loc[kind == "skip", ["user", "item"]]
    if (kind == SHOWN).any():
        tables["shown"] = parting.shown(kind == SHOWN)
    names = {role: str(name) for role, name in table.roles.items()}
    if named_for("rating", [found["event"]]):
        names = {}  # Under this name, the next table may well hold stars.
    counts = dict(zip(map(thumb_key, types.texts), types.counts.tolist(), strict=True))
    return EventTables(tables, LogSchema(known.log.meanings, names, unit), counts, is_plain)


def _with_remembered(columns: Any, known: LogSchema, table: Table) -> Any:
    """With the fit's columns, if this table has them all."""
    names = {str(name): name for name in table.frame.columns}
    if columns is not None or not known.columns or not names.keys() >= {*known.columns.values()}:
        return columns
    return {role: names[name] for role, name in known.columns.items()}


def _meaning(name: str, usual: str | None, known: LogSchema, table: Table) -> Meaning:
    if (key := thumb_key(name)) in known.meanings:
        return Meaning.parse(known.meanings[key])
    if not usual and (parse_number(key) is not None or key in ("true", "false", "yes", "no")):
        raise table.origin.error(
            f"the type of event {shown(name)} does not say what it means. Give each such type a "
            f"meaning, as in events={{{key!r}: 'like'}} (--event={key}=like)."
        )
    return Meaning(usual or "read")


def _kinds(
    table: Table,
    found: Mapping[str, Any],
    types: CodedColumn,
    meanings: list[Meaning],
    known: LogSchema,
    as_views: bool,
) -> Array:
    """For each row. Unless its type's meaning is stated, a row is a rating only if it has one."""
    kinds = [meaning.kind for meaning in meanings]
    kind = np.array([*kinds, "read" if as_views else IGNORE])[types.codes].astype("U7")
    is_stated = np.array([*(thumb_key(name) in known.meanings for name in types.texts), False])
    is_open = ~is_stated[types.codes]

    def is_filled(*roles: str) -> Array:
        name = next((found[role] for role in roles if role in found), None)
        return (
            np.zeros(len(kind), bool)
            if name is None
            else CodedColumn.of(table.frame[name]).codes >= 0
        )

    if "rating" in found and not as_views:
        is_unnamed = (kind == "read") & {"like", "dislike", "rating"}.isdisjoint(kinds)
        kind[is_open & (is_unnamed | (types.codes < 0)) & is_filled("rating")] = "rating"
    needs = {"rating": ("rating", "value"), "prefer": ("versus",), "tie": ("versus",)}
    for needy, roles in needs.items():
        if (kind == needy).any() and (lacks := (kind == needy) & ~is_filled(*roles)).any():
            if (lacks & ~is_open).any():
                raise table.origin.error_at(
                    lacks & ~is_open,
                    f"this type of event needs a {roles[0]}. If a column has it, pass "
                    f"{option('columns', {roles[0]: 'NAME'})}.",
                )
            kind[lacks] = "read"
    return kind


def _weights_of_views(table: Table, found: Mapping[str, Any], is_view: Array) -> pd.Series | None:
    """What other rows hold in that column, such as the -1 of a dislike, is no weight."""
    if (name := found.get("weight", found.get("value"))) is None:
        return None
    column = table.frame[name]
    is_weight = "weight" in found or CodedColumn.of(column[is_view].head(1000)).holds_numbers
    return column.where(is_view) if is_weight else None


def _note_types(
    table: Table, found: Mapping[str, Any], types: CodedColumn, meanings: list[Meaning], kind: Array
) -> None:
    told = []
    for code in np.argsort(-types.counts, kind="stable")[:_MOST_TOLD]:
        kinds, counts = np.unique(kind[types.codes == code], return_counts=True)
        read = (str(meanings[code]._replace(kind=each)) for each in kinds.tolist())
        parts = (f"{how} ({count:,})" for how, count in zip(read, counts, strict=True))
        told.append(f"{shown(types.texts[code])} as {' or '.join(parts)}")
    more = f", and {len(types.values) - len(told):,} rarer ones" * (len(types.values) > len(told))
    table.notes.append(f"Read {', '.join(told)}{more}; events= (--event) gives other meanings")
    table.note_dropped("without a type", int(((types.codes < 0) & (kind == IGNORE)).sum()))
    if "rating" in found and not (kind == "rating").any():
        table.notes.append(
            f"No row is a rating, so {shown(found['rating'])} is not read. If every row is one, "
            f"pass {option('columns', {'event': None})}"
        )


@dataclass(frozen=True)
class _Parting:
    """Makes a table of some `events`, whose index holds their places in the log's `table`."""

    table: Table
    events: pd.DataFrame
    repeats: str | None
    day_first: bool | None

    def ratings(self, rows: Array, name: Any, options: dict[str, Any]) -> pd.DataFrame:
        values = self.table.frame[name].iloc[self.events.index[rows]].array
        stated = attached_schema(self.table.frame)
        if not options and stated and stated.scale and not stated.is_guessed:
            options = {"scale": stated.scale}
        ratings = self._cleaned(rows, values, options)
        if "reading" not in options and (schema := attached_schema(ratings)):
            self.table.notes.append(f"Ratings {cleaning.meaning(schema)}")
        return ratings

    def thumbs(self, rows: Array, kind: Array) -> pd.DataFrame:
        signs = np.select([kind[rows] == "like", kind[rows] == "dislike"], [1, -1])
        return self._cleaned(rows, signs, {"thumbs": (-1, 1, 0)[: 2 + (not signs.all())]})

    def pairs(self, rows: Array, name: Any) -> pd.DataFrame:
        losers = self.table.take(self.events.index[rows].to_numpy()).ids(name, "versus").values
        pairs = self.events[rows].filter(["user", "item", "timestamp"])
        return pairs.rename(columns={"item": "winner"}).assign(loser=losers)

    def answers(self, rows: Array, name: Any, kind: Array) -> pd.DataFrame:
        answers = self.events[rows].filter(["user", "item", "timestamp"])
        thresholds = self.table.frame[name].iloc[answers.index].to_numpy(float)
        return answers.assign(event=kind[rows], value=thresholds)

    def shown(self, rows: Array) -> pd.DataFrame:
        impressions = self.events[rows].filter(["user", "item", "timestamp"])
        for name in named_for("rank", self.table.frame.columns)[:1]:
            impressions["rank"] = self.table.frame[name].iloc[impressions.index].array
        return impressions

    def views(
        self, rows: Array, factors: Array, unit: float | None
    ) -> tuple[pd.DataFrame, float | None]:
        """And the weight that views without one were given."""
        views = self.events[rows].reset_index(drop=True)
        given = views.pop("weight").to_numpy() if "weight" in views else np.zeros(len(views))
        # Where nothing is counted, Gorse and others write 0.
        weight = np.where(given > 0, given, np.nan)
        if unit is not None or (factors != 1).any():
            unit = unit or usual_weight(weight)
            weight = np.nan_to_num(weight, nan=unit) * factors
        return (views if np.isnan(weight).all() else views.assign(weight=weight)), unit

    def _cleaned(self, rows: Array, values: Any, options: dict[str, Any]) -> pd.DataFrame:
        frame = self.events[rows].drop(columns="weight", errors="ignore").assign(rating=values)
        origin = self.table.origin.of_rows(frame.index.to_numpy())
        part = Table(frame.reset_index(drop=True), origin, self.table.notes)
        options = options | {"repeats": self.repeats, "day_first": self.day_first}
        return ratings_in(part, columns={name: name for name in frame}, **options)
