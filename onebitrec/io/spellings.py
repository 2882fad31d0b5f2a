"""The ways that people write a number, a thumb or nothing at all."""

import re
import unicodedata
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from onebitrec.errors import InputError
from onebitrec.io.origin import shown

EMPTY_WORDS = frozenset(["", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n"])
THUMB_WORDS = {
    word: sign
    for sign, words in {
        1: "up,like,liked,yes,y,true,t,+,👍,thumbs up,thumb up,thumbsup,upvote,agree,positive",
        -1: "down,dislike,disliked,no,n,false,f,-,👎,thumbs down,thumb down,thumbsdown,downvote,"
        "disagree,negative",
        0: "pass,skip,skipped,neutral",
    }.items()
    for word in words.split(",")
}
SIGNS = {"1": 1, "-1": -1}
_NUMBER = re.compile(r"[+-]?(([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]+)?|inf|infinity)", re.I)
_DASHES = str.maketrans("−–", "--")
_EMOJI_MODIFIERS = re.compile("[\ufe0e\ufe0f\U0001f3fb-\U0001f3ff]")
THUMBS_OPTION = "thumbs=(DISLIKE, LIKE) (--thumbs DISLIKE,LIKE)"


def parse_number(text: str) -> float | None:
    text = unicodedata.normalize("NFKC", text).strip().translate(_DASHES)
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def thumb_key(value: Any) -> str:
    """A value as `RatingSchema.thumbs` spells it, so that 1, 1.0 and "+1" are one key."""
    text = _EMOJI_MODIFIERS.sub("", str(value)).strip().lower().translate(_DASHES)
    number = parse_number(text)
    if number is not None:
        return f"{number + 0.0:.15g}"
    return re.sub(r"(?<=\w)[_\s-]+(?=\w)", " ", unicodedata.normalize("NFKC", text))


def stated_thumbs(thumbs: Any) -> dict[str, int]:
    if isinstance(thumbs, tuple | list) and len(thumbs) in (2, 3):
        pairs = list(zip(thumbs, (-1, 1, 0), strict=False))
    else:
        pairs = list(thumbs.items()) if isinstance(thumbs, Mapping) else []
    meanings = THUMB_WORDS | SIGNS | {"0": 0}
    stated = {
        thumb_key(value): meanings[thumb_key(sign)]
        for value, sign in pairs
        if isinstance(value, str | Real | np.bool_) and thumb_key(sign) in meanings
    }
    if not stated or len(stated) < len(pairs):
        raise InputError(
            f"Give different values in {THUMBS_OPTION}, or map each to a sign, as in "
            f"thumbs={{1: -1, 2: 1, 3: 1}} (--thumbs 1=down,2=up,3=up); not {shown(thumbs)}."
        )
    return stated
