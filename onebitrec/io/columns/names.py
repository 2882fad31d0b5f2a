"""Proposing a column for each role, such as user or rating, from the names that people use."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from numbers import Integral
from typing import Any

from onebitrec._support.messages import listed, shown
from onebitrec.errors import InputError
from onebitrec.io.advice import option
from onebitrec.io.origin import Origin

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
            _with_endings(_THINGS, "", "s", "idx", "index", "no", "number", "key", "code")
            + " stockcode",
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
            "datetime tstamp createdat created updatedat",
            "date ratingdate daterated reviewdate",
            "time when",
        ],
        "title": [_TITLES + " titlename", "name"],
        "weight": [
            "weight weights count counts plays playcount clicks views quantity qty",
            "lineitemquantity amount duration seconds minutes hours playtime watchtime "
            "eventstrength strength " + _with_endings("ms seconds minutes hours times", "played"),
        ],
        "winner": ["winner winnerid chosen preferred better"],
        "loser": ["loser loserid rejected worse"],
        "left": [],
        "right": [],
        "rank": ["rank ranking position place"],
    }.items()
}
# A weight is never needed, so its names are no sign of a header or of another role.
_ALL_NAMES = frozenset().union(
    *(group for role, groups in _NAMES.items() if role != "weight" for group in groups),
    ["result", "outcome", "choice", "verdict"],  # often a battle log's only usual name
)

# Parts of longer names, such as `my_score` or `author.steamid`. They count only with the values.
_OPINION = re.compile(
    r"rat(ing|ed?)|score|stars?|voted?|thumbs?|liked?|recommend(ed|s|ation)?|feedback|grade|"
    r"opinion|reaction|verdict|sentiment|overall"
)
_SUMMARY = re.compile(r"avg|average|mean|median|count|num|number|n|total|by|id|date|time|at|rank")
_PERSONAL = frozenset(["my", "your", "own", "personal"])
_PERSON = re.compile(
    rf"{_PEOPLE.replace(' ', '|')}|account|profile|judge|guest|email|student|subject|.{{3,}}[eo]r"
)
_KEY = re.compile(r".*id|name|key|code|hash|email|login|handle|slug|ur[il]|asin|isbn\d*|sku")
_MOMENT = re.compile(r".*((?<!candi)date|time|stamp|edat)|ts|utc|uts|at|on")
_OTHER_MOMENT = re.compile(
    r"(releas|publi|launch|birth|born|sign|join|regist|expir|first|last|due|ship|deliver).*"
)
_SIDES = [
    ("a", "b"),
    ("1", "2"),
    ("0", "1"),
    ("left", "right"),
    ("first", "second"),
    ("home", "away"),
    ("white", "black"),
]
_OUTCOME = re.compile(
    r"win(ner|s)?|won|result|outcome|choice|chosen|selected|preferred|preference|better|verdict|"
    r"vote|label|decision|score|goals|points"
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


def words_of(name: Any) -> tuple[str, ...]:
    """
    >>> words_of("author.steamID2")
    ('author', 'steam', 'id', '2')
    """
    return _words(str(name))


@lru_cache(maxsize=1024)
def _words(name: str) -> tuple[str, ...]:
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\D)(?=\d)|(?<=\d)(?=\D)", " ", name)
    return tuple(re.findall(r"[^\W_]+", parted.lower()))


def hints_at(role: str, name: Any) -> bool:
    """Whether the name, or a part of it, suggests `role`."""
    words = words_of(name)
    if not words or named_for(role, [name]):
        return bool(words)
    if role == "rating":
        return any(map(_OPINION.fullmatch, words)) and not any(map(_SUMMARY.fullmatch, words))
    if role == "timestamp":
        # `release_date` and `user_created_at` are not when the row happened.
        is_other = any(map(_OTHER_MOMENT.fullmatch, words)) or any(
            named_for(owner, words) for owner in ("user", "item")
        )
        return any(map(_MOMENT.fullmatch, words)) and not is_other
    if role == "user":
        nouns = words[:-1] if is_key(name) and len(words) > 1 else [words[-1].removesuffix("id")]
        is_person = any(map(_PERSON.fullmatch, nouns)) or bool(named_for(role, words[-1:]))
        return is_person and not is_known_name(name)
    if role != "item" or named_for("user", [name]):
        return False
    has_thing = any(named_for("item", [word]) for word in words)
    is_id = _is_some_id(re.sub(r"(?<=[a-z]{3})id$", "_id", str(name)))
    return is_id or (is_key(name) and has_thing) or plain_name(name) in _NAMES["title"][0]


def is_key(name: Any) -> bool:
    """Whether the name ends as those of ids do."""
    return any(map(_KEY.fullmatch, words_of(name)[-1:]))


def is_personal_rating(name: Any) -> bool:
    """Whether the name says, as `My Rating` does, that it is no one else's."""
    return not _PERSONAL.isdisjoint(words_of(name)) and hints_at("rating", name)


def is_vague(role: str, name: Any) -> bool:
    """Whether the name is among the least sure for `role`, as `value` is for a rating."""
    return plain_name(name) in _NAMES[role][-1]


def clock_of(name: Any, names: Iterable[Any]) -> Any:
    """The column `Time` that goes with a column `Date`, or None."""
    clocks = [other for other in names if plain_name(other) == "time"]
    return clocks[0] if plain_name(name) == "date" and len(clocks) == 1 else None


def is_outcome(name: Any) -> bool:
    return any(map(_OUTCOME.fullmatch, words_of(name)))


def sides_in(names: Sequence[Any]) -> list[tuple[Any, Any]]:
    """The pairs of names that differ only in a side, as `model_a` and `model_b` do."""
    families: dict[tuple[tuple[str, ...], ...], dict[str, Any]] = {}
    for name in names:
        words = words_of(name) if isinstance(name, str) else ()
        for at, word in enumerate(words):
            families.setdefault((words[:at], words[at + 1 :]), {})[word] = name
    return [
        (family[one], family[other])
        for family in families.values()
        for one, other in _SIDES
        # With a third, they are the questions of a survey.
        if one in family and other in family and family.keys().isdisjoint(["c", "3"])
    ]


def is_battle_log(names: Sequence[Any]) -> bool:
    """Whether the names are those of two sides and an outcome."""
    if not any(map(is_outcome, names)) or named_for("loser", names):
        return False
    has_item = named_for("item", names) or _items_by_elimination(names, names)
    if has_item and named_for("user", names) and named_for("rating", names):
        return False
    if any(not is_outcome(left) for left, _ in sides_in(names)):
        return not (named_for("item", names) and named_for("rating", names))
    others = [n for n in names if not named_for("user", [n]) and not named_for("timestamp", [n])]
    return "winner" in map(plain_name, names) and len(others) > 2 and not named_for("rating", names)


def kind_of(names: Iterable[Any]) -> str:
    """What a table holds, by its columns: "pairs", "comparisons" or "ratings".

    Rankings and battles count as pairs. Thumbs under the name sign are "signs", as they are both
    ratings and comparisons.
    """
    names = list(names)
    if (named_for("winner", names) and named_for("loser", names)) or _is_ranking(names):
        return "pairs"
    plain = set(map(plain_name, names))
    if "sign" not in plain and is_battle_log(names):
        return "pairs"
    if "rating" in plain or not ("sign" in plain or {"threshold", "versus"} <= plain):
        return "ratings"
    return "comparisons" if plain & {"threshold", "versus", "sequence"} else "signs"


def holds_pairs(names: Sequence[Any], columns: Columns | None) -> bool:
    """By the roles that `columns` names, or else by the `names`."""
    roles = set(columns) if isinstance(columns, Mapping) else set()
    if roles & {"winner", "loser", "left", "right", "rank"}:
        return True
    return "rating" not in roles and kind_of(names) == "pairs"


def _is_ranking(names: Sequence[Any]) -> bool:
    if not named_for("rank", names) or any(map(is_personal_rating, names)):
        return False
    return not named_for("rating", names) and not named_for("winner", names)


def has_no_header(names: Sequence[Any]) -> bool:
    return list(names) == list(range(len(names)))


class Proposal:
    """The columns that could fill each role, by their names or, without a header, their places.

    `found` starts with those that are given or remembered, which are `stated` and never doubted.
    """

    def __init__(
        self,
        names: Sequence[Any],
        origin: Origin,
        needed: Sequence[str],
        optional: Sequence[str] = (),
        columns: Columns | None = None,
        remembered: Mapping[str, str] | None = None,
    ) -> None:
        self.names, self.origin, self.needed = list(names), origin, needed
        self.roles = [*needed, *optional]
        self.given = _given_columns(columns, self.roles, self.names, origin)
        self.found = dict(self.given)
        for role in self.roles:
            earlier = (remembered or {}).get(role)
            if role not in self.found and (same := [n for n in self.free if str(n) == earlier]):
                self.found[role] = same[0]
        self.stated = set(self.found)
        self.is_by_place = has_no_header(self.names)
        if self.is_by_place and not self.stated >= set(needed):
            unfilled = [role for role in self.open if role != "title"]
            self.found.update(zip(unfilled, self.free, strict=False))

    @property
    def free(self) -> list[Any]:
        return [name for name in self.names if name not in self.found.values()]

    @property
    def open(self) -> list[str]:
        return [role for role in self.roles if role not in self.found]

    def candidates(self, role: str, but: Sequence[Any] = ()) -> list[Any]:
        """The free columns whose names best fit `role`."""
        free = self.free
        if role == "title" and "item" not in self.stated:  # titles can be the ids too
            free = [name for name in self.names if name in (*free, self.found.get("item"))]
        named = named_for(role, [name for name in free if name not in but])
        return named or (_items_by_elimination(self.names, self.free) if role == "item" else [])

    def rivals(self, role: str) -> list[Any]:
        """The free columns whose names fit `role` at all."""
        return [name for name in self.free if hints_at(role, name)]

    def advice(self, **changes: Any) -> str:
        """The `columns` option as it was given, with these changes."""
        return option("columns", self.given | changes)

    def tie(self, role: str, names: Sequence[Any]) -> InputError:
        choices = " or ".join(self.advice(**{role: name}) for name in names[:3])
        return self.origin.error(
            f"{listed(names)} could each be the {role} column. Choose one with {choices}."
        )

    def lack(self, role: str, guesses: Mapping[str, Any], more: str = "") -> InputError:
        """The error for a role without a column, where `guesses` would fill the empty roles."""
        advice = "No other column fits, but columns= (--columns) can name any."
        if role in guesses:
            meaning = " and ".join(
                f"{shown(name)} is the {guessed}" for guessed, name in guesses.items()
            )
            advice = f"If {meaning}, pass {self.advice(**guesses)}."
        return self.origin.error(
            f"there is no {role} column among {listed(self.names)}. {advice}{more}"
        )

    def chosen(self) -> dict[str, Any]:
        missing = [role for role in self.needed if self.found.get(role) is None]
        if missing:
            raise self.lack(missing[0], dict(zip(missing, self.free, strict=False)))
        found = {role: self.found[role] for role in self.roles if self.found.get(role) is not None}
        for role, name in found.items():
            if self.names.count(name) > 1:
                raise self.origin.error(
                    f"two columns are named {shown(name)}. Keep one as the {role}."
                )
        return found


def match_columns(
    names: Sequence[Any],
    origin: Origin,
    *,
    needed: Sequence[str],
    optional: Sequence[str] = (),
    columns: Columns | None = None,
) -> dict[str, Any]:
    """The column for each role by names alone. With the values at hand, use `roles.find_roles`."""
    proposal = Proposal(names, origin, needed, optional, columns)
    for role in proposal.open:
        candidates = proposal.candidates(role)
        if len(candidates) > 1 and role in needed:
            raise proposal.tie(role, candidates)
        if candidates:
            proposal.found[role] = candidates[0]
    return proposal.chosen()


def _items_by_elimination(names: Sequence[Any], free: Sequence[Any]) -> list[Any]:
    """The columns left that are named like `hotel_id`, or else the titles."""
    ids = [name for name in free if _is_some_id(name) and not is_known_name(name)]
    return ids or [name for name in names if plain_name(name) in _NAMES["title"][0]]


def _is_some_id(name: Any) -> bool:
    is_id = re.search(r"[^\W_]([\W_]+(?i:id)|Id|ID)$", str(name))
    return bool(is_id) and not re.match("row|rating|review|event|session", str(name), re.I)


def _given_columns(
    columns: Columns | None, roles: list[str], names: list[Any], origin: Origin
) -> dict[str, Any]:
    if columns is None:
        return {}
    if isinstance(columns, list | tuple) and len(columns) <= len(roles):
        columns = dict(zip(roles, columns, strict=False))
    if not isinstance(columns, Mapping) or not set(columns) <= set(roles):
        raise InputError(
            f"columns (--columns) must give a column for some of {', '.join(roles)}; "
            f"not {shown(columns)}."
        )
    found = {role: find_column(wanted, names, origin) for role, wanted in columns.items()}
    taken = [name for role, name in found.items() if name is not None and role != "title"]
    if len(set(taken)) < len(taken):
        raise InputError(f"columns (--columns) gives one column two roles: {shown(columns)}.")
    return found


def find_column(wanted: Any, names: list[Any], origin: Origin) -> Any:
    """The column with this name, or at this position."""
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
