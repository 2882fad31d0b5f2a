"""Finding the column for each role, such as user or rating, from the names that people use."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from numbers import Integral
from typing import Any

from onebitrec.errors import InputError
from onebitrec.io.origin import Origin, listed, shown

Columns = Mapping[str, Any] | Sequence[Any]

_PEOPLE = "user customer voter reviewer member visitor rater participant person client respondent"
_THINGS = "item movie film product book song track game joke anime article video business"
_TITLES = "title itemtitle movietitle booktitle itemname moviename productname commentbody"


def _with_endings(nouns: str, *endings: str) -> str:
    return " ".join(noun + ending for noun in nouns.split() for ending in endings)


# For each role, groups of names from the surest to the least sure. Two columns in the first
# group that has any are a tie, which only the user can settle.
_NAMES = {
    role: [frozenset(group.split()) for group in groups]
    for role, groups in {
        "user": [
            "user uid custid " + _with_endings(_PEOPLE, "id"),
            _with_endings(_PEOPLE, "", "s", "idx", "index", "no", "number", "key"),
            _with_endings(_PEOPLE, "name") + " profilename profile profileid accountid",
        ],
        "item": [
            "item iid asin isbn sku commentid statementid " + _with_endings(_THINGS, "id"),
            _with_endings(_THINGS, "", "s", "idx", "index", "no", "number", "key", "code"),
            "comment statement",
        ],
        "rating": [
            "rating ratings score stars star vote thumb thumbs like liked overall thumbsvalue "
            "starrating bookrating userrating movierating ratingvalue",
            "value label feedback preference reaction response opinion grade rate thumbsup sign",
        ],
        "timestamp": [
            "timestamp",
            "unixtime unixreviewtime epoch ts timestampms timems ratedat eventtime eventutcts",
            "datetime createdat created updatedat",
            "date ratingdate daterated reviewdate",
            "time when",
        ],
        "title": [_TITLES + " titlename", "name"],
        "weight": [
            "weight weights count counts plays playcount clicks views quantity",
            "amount duration seconds minutes hours playtime watchtime eventstrength strength",
        ],
        "winner": ["winner winnerid chosen preferred better"],
        "loser": ["loser loserid rejected worse"],
        "rank": ["rank ranking position place"],
    }.items()
}
# A weight is never needed, so its names are no sign of a header or of another role.
_ALL_NAMES = frozenset().union(
    *(group for role, groups in _NAMES.items() if role != "weight" for group in groups)
)


def plain_name(name: Any) -> str:
    """A column's name without case, spaces, punctuation or RecBole's `:type` ending."""
    return _plain_text(str(name))


@lru_cache(maxsize=1024)
def _plain_text(name: str) -> str:
    text = unicodedata.normalize("NFKC", name).lower()
    return re.sub(r":(token|float)(_seq)?$|[\W_]", "", text)


def is_known_name(name: Any) -> bool:
    return plain_name(name) in _ALL_NAMES


def named_for(role: str, names: Iterable[Any]) -> list[Any]:
    """The columns whose names best fit `role`: none, one, or several that tie."""
    plain = [(name, plain_name(name)) for name in names]
    for group in _NAMES[role]:
        if found := [name for name, text in plain if text in group]:
            return found
    return []


def kind_of(names: Iterable[Any]) -> str:
    """What a table holds, by its columns: "pairs" (or rankings), "comparisons" or "ratings".

    Or "signs": thumbs under the name sign, which are both ratings and comparisons.
    """
    names = list(names)
    if (named_for("winner", names) and named_for("loser", names)) or is_ranking(names):
        return "pairs"
    plain = set(map(plain_name, names))
    if "rating" in plain or not ("sign" in plain or {"threshold", "versus"} <= plain):
        return "ratings"
    return "comparisons" if plain & {"threshold", "versus", "sequence"} else "signs"


def is_ranking(names: Sequence[Any]) -> bool:
    others = named_for("rating", names) + named_for("winner", names)
    return bool(named_for("rank", names)) and not others


def requested_names(columns: Columns | None) -> list[str]:
    """The names that the `columns` option mentions, which mark a line as the header."""
    if not isinstance(columns, Mapping | list | tuple):
        return []
    names = columns.values() if isinstance(columns, Mapping) else columns
    return [plain_name(name) for name in names if isinstance(name, str) and not name.isdigit()]


def match_columns(
    names: Sequence[Any],
    origin: Origin,
    *,
    needed: Sequence[str],
    optional: Sequence[str] = (),
    columns: Columns | None = None,
    remembered: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """The column for each role: as given, else as `remembered`, else by name or position."""
    names = list(names)
    roles = [*needed, *optional]
    found = _given_columns(columns, roles, names, origin)
    for role in roles:
        own = (remembered or {}).get(role)
        same = [name for name in names if str(name) == own and name not in found.values()]
        if role not in found and same:
            found[role] = same[0]

    if has_no_header(names):
        if not all(role in found for role in needed):
            free = [name for name in names if name not in found.values()]
            unfilled = [role for role in roles if role not in found and role != "title"]
            found.update(zip(unfilled, free, strict=False))
    else:
        for role in roles:
            if role not in found:
                free = [name for name in names if name not in found.values()]
                candidates = named_for(role, free)
                if len(candidates) > 1 and role in needed:
                    raise origin.error(
                        f"{listed(candidates)} could each be the {role} column. "
                        f"Choose one with {_example(role, candidates[0])}."
                    )
                if candidates:
                    found[role] = candidates[0]
        if "item" in needed and "item" not in found:
            _match_item_by_elimination(names, found, origin)

    for role in needed:
        if found.get(role) is None:
            hint = " Give clicks or plays as views= (--views)." if role == "rating" else ""
            raise origin.error(
                f"there is no {role} column among {listed(names)}. "
                f"Name it with {_example(role, 'NAME')}.{hint}"
            )
    found = {role: found[role] for role in roles if found.get(role) is not None}
    for role, name in found.items():
        if names.count(name) > 1:
            raise origin.error(f"two columns are named {shown(name)}. Keep one as the {role}.")
    return found


def has_no_header(names: Sequence[Any]) -> bool:
    return list(names) == list(range(len(names)))


def _match_item_by_elimination(names: list[Any], found: dict[str, Any], origin: Origin) -> None:
    """Take the one column left that is named like `hotel_id`, or else the titles."""
    free = [name for name in names if name not in found.values() and not is_known_name(name)]
    ids = [name for name in free if re.search(r"[^\W_]([\W_]+(?i:id)|Id|ID)$", str(name))]
    ids = [name for name in ids if not re.match("row|rating|review|event|session", str(name), re.I)]
    titles = [name for name in names if plain_name(name) in _NAMES["title"][0]]
    candidates = ids or titles
    if len(candidates) > 1:
        raise origin.error(
            f"{listed(candidates)} could each be the item column. "
            f"Choose one with {_example('item', candidates[0])}."
        )
    if candidates:
        found["item"] = candidates[0]


def _given_columns(
    columns: Columns | None, roles: list[str], names: list[Any], origin: Origin
) -> dict[str, Any]:
    if columns is None:
        return {}
    if isinstance(columns, list | tuple) and len(columns) <= len(roles):
        columns = dict(zip(roles, columns, strict=False))
    if not isinstance(columns, Mapping) or not set(columns) <= set(roles):
        raise InputError(
            f"columns (--columns) must give a column for some of {', '.join(roles)}, "
            f"as in {_example(roles[0], 'NAME')}; not {shown(columns)}."
        )
    found = {role: _find(wanted, names, origin) for role, wanted in columns.items()}
    taken = [name for role, name in found.items() if name is not None and role != "title"]
    if len(set(taken)) < len(taken):
        raise InputError(f"columns (--columns) gives one column two roles: {shown(columns)}.")
    return found


def _find(wanted: Any, names: list[Any], origin: Origin) -> Any:
    if wanted is None or wanted in names:
        return wanted
    if (isinstance(wanted, Integral) or str(wanted).isdecimal()) and 0 <= int(wanted) < len(names):
        return names[int(wanted)]
    alike = [name for name in names if plain_name(name) == plain_name(wanted)]
    if len(alike) == 1 and isinstance(alike[0], str):
        return alike[0]
    raise origin.error(
        f"there is no column {shown(wanted)} among {listed(names)}. "
        "In columns (--columns), give a name from the header, or a position counted from 0."
    )


def _example(role: str, name: Any) -> str:
    return f"columns={{{role!r}: {shown(name)}}} (--columns {role}={name})"
