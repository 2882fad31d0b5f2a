"""What each type of event means. Logs that are fitted and the service go by this one rule.

A table is a log if it has a column of types, such as `event_type`, `action` or `FeedbackType`. A
notice says how each type was read, and `events` gives a type another of these meanings. The case of
a type plays no part.

| Meaning | The row is | The default for types such as |
|---|---|---|
| `like` | A thumb up | like, love, upvote, `ThumbsUp`, `video_liked` |
| `dislike` | A thumb down | dislike, downvote, not interested, hide, block |
| `view` or `read` | A view | click, purchase, bookmark, and any type not listed here |
| `view:3` or `3` | A view with three times the weight | |
| `rating` | The stars or thumb in `rating` or `value` | rating, rate, review, vote |
| `prefer` | A choice of the item over the one in `versus` | prefer |
| `tie` | A tie of the item with the one in `versus` | tie |
| `pass` | Seen, with no opinion. It takes back a thumb | pass, neutral, unlike, `remove_like` |
| `skip` | No interest and no opinion. `ask` leaves the item out | skip |
| `shown` | An impression, at the place in `rank` if there is one | impression, shown |
| `ignore` | Left out | refund, report, unfollow, `remove_from_cart` |

- A view's weight is in a column of weights, or is a `value` above 0. From a weight of 3 on, it
  counts the most that views of one item can.
- A column of types under another name is found if it holds thumbs beside other types.
  `columns={"event": "what"}` names it, and `columns={"event": None}` says that the table is no log.
- Types that are numbers need a meaning each. A row without a type is dropped and counted, except
  that in `views` it is a view.
- Where no type is a thumb or a rating, the rows that have a `rating` are ratings.
- A log that is given as `views` is read in the same way, so its dislikes are dislikes. So is a
  table of thumbs, in words or as 1 and -1.
"""

import math
import re
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

from onebitrec._support.messages import shown
from onebitrec._support.numerals import parse_number
from onebitrec.errors import InputError
from onebitrec.io.values.ratings import thumb_key, thumb_sign

KINDS = ("like", "dislike", "pass", "rating", "prefer", "tie", "read", "skip")
"""The kinds of feedback. A read is a view."""
ANSWERS = ("above", "below")
"""To threshold questions. Only the service's log has them."""
SHOWN, IGNORE = "shown", "ignore"

_SIGNS = {"1": "like", "0": "read", "-1": "dislike"}
_LIKE = "liked?|likes|loved?|upvoted?|thumbs? ?up|voted? ?up"
_DISLIKE = "disliked?|dislikes|hated?|downvoted?|thumbs? ?down|voted? ?down"
_UNDOING = "un|undo|undid|removed?|deleted?|cancell?ed|cancel|retract(ed)?"
_INTEREST = "follow|subscribe|bookmark|favou?rite|save|star|pin"
_NO_VIEW = r"^(?!.*\b(view|click|visit)).*\b"
# The first that is found among a type's words decides, so that remove_like is no like.
_USUAL = [
    (re.compile(rf"\b({words})\b"), kind)
    for words, kind in [
        (rf"({_UNDOING}) ?({_LIKE}|{_DISLIKE})|({_LIKE}|{_DISLIKE}) ({_UNDOING})|neutral", "pass"),
        (rf"{_DISLIKE}|(not?|dont|don t) ({_LIKE}|interested|interest|recommend(ed)?)", "dislike"),
        (rf"{_NO_VIEW}(hide|hidden|block(ed)?|ban(ned)?|dismiss(ed)?|uninterested)", "dislike"),
        (rf"{_UNDOING}|un({_INTEREST}|hide|block)[a-z]*|remove[a-z]+", IGNORE),
        (rf"{_NO_VIEW}((refund|return|report)(ed)?|flag(ged)?)", IGNORE),
        ("impressions?|shown", SHOWN),
        (_LIKE, "like"),
        ("rating|rated?|review(ed)?$|voted?|stars", "rating"),
        ("^pass$", "pass"),
        ("skip(ped)?", "skip"),
        ("^prefer$", "prefer"),
        ("^tie$", "tie"),
        (
            "([a-z]*view|read|click|play|watch|listen|open|visit|purchas|buy|order|shar|comment|"
            rf"download|(addto)?cart|transaction|{_INTEREST})(e?[ds]|e)?|pv|seen",
            "read",
        ),
    ]
]
# These could answer any question, and F may well stand for a favourite.
_NO_VERDICTS = re.compile("yes|no|true|false|[a-z]")


class Meaning(NamedTuple):
    kind: str
    weight: float = 1.0
    """How many ordinary views one such view is worth."""

    def __str__(self) -> str:
        name = "view" if self.kind == "read" else self.kind
        return name if self.weight == 1 else f"{name}:{self.weight:.15g}"

    @classmethod
    def parse(cls, given: Any) -> "Meaning":
        """
        >>> [str(Meaning.parse(given)) for given in ("Like", "read", "view:3", 0.5)]
        ['like', 'view', 'view:3', 'view:0.5']
        """
        text = str(given).strip().lower()
        text = text if parse_number(text) is None else f"view:{text}"
        name, colon, number = text.partition(":")
        kind, weight = "read" if name == "view" else name, parse_number(number) if colon else 1.0
        is_known = kind == "read" if colon else kind in (*KINDS, SHOWN, IGNORE)
        if not is_known or weight is None or not 0 < weight < math.inf:
            raise InputError(
                "A type of event means like, dislike, view (or read), rating, prefer, tie, pass, "
                "skip, shown or ignore, or is a view with a weight above 0, as in view:3; not "
                f"{shown(given)}."
            )
        return cls(kind, weight)


def usual_kind(name: str) -> str | None:
    """What a type's name says of it, if anything.

    >>> [usual_kind(name) for name in ("VIDEO_DISLIKED", "ThumbsUp", "unlike", "Page View", "x")]
    ['dislike', 'like', 'pass', 'read', None]
    """
    words = " ".join(re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    if found := next((kind for pattern, kind in _USUAL if pattern.search(words)), None):
        return found
    sign = None if _NO_VERDICTS.fullmatch(words) else thumb_sign(thumb_key(name))
    return {1: "like", -1: "dislike"}.get(sign or 0)


def usual_kinds(names: list[str]) -> list[str | None]:
    """For all the types of a log. Numbers say nothing, unless a -1 shows that they are signs."""
    keys = list(map(thumb_key, names))
    if "-1" in keys and _SIGNS.keys() >= set(keys):
        return [_SIGNS[key] for key in keys]
    return list(map(usual_kind, names))


def stated_meanings(events: Any) -> dict[str, str]:
    """The option `events`, checked. Types are spelled by `thumb_key`, so case plays no part."""
    if not isinstance(events, Mapping | None):
        raise InputError(
            f"events must map types to meanings, as in {{'star': 'like'}}; not {shown(events)}."
        )
    return {thumb_key(name): str(Meaning.parse(given)) for name, given in (events or {}).items()}


def stored_value(meanings: Mapping[str, Meaning], name: str, value: float | None) -> float | None:
    """The value of one event of the type `name`. Once a type has a weight, every view has one."""
    if meanings[name].kind != "read" or all(each.weight == 1 for each in meanings.values()):
        return value
    return min((value or 1.0) * meanings[name].weight, sys.float_info.max)
