"""What a rating column's values mean, however they are spelled: stars on a scale, or thumbs."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.checks import check_number
from onebitrec._support.messages import listed, shown
from onebitrec._support.numerals import DASHES, parse_number
from onebitrec.data.schema import RatingSchema
from onebitrec.errors import InputError
from onebitrec.io.advice import option
from onebitrec.io.origin import Origin
from onebitrec.io.values.scales import (
    TELLING_ROWS,
    found_scale,
    likely_marker,
    off_scale,
    shows_scale,
    stated_scale,
    strays,
)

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
TRUTHS = {word: THUMB_WORDS[word] > 0 for word in ("true", "false", "yes", "no", *"tfyn")}
SIGNS = {"1": 1, "-1": -1}
_EMOJI_MODIFIERS = re.compile("[\ufe0e\ufe0f\U0001f3fb-\U0001f3ff]")
_VERDICT = re.compile(
    r"(i )?(?P<negation>((would|do|did) ?n[o'’]?t|not|non) ?|dis|un)?(would |really )?"
    r"(?:(?P<praise>recommend(ed|s)?|(lik|lov|approv|agre|up ?vot)ed?|helpful|useful|interested|"
    r"relevant|satisfied|good|for me|(two )?thumbs? up|voted up)"
    r"|hated?|bad|rejected|down ?voted?|voted down)( it| this)?[.!]*"
)
_STARS = re.compile(r"(\d+(?:[.,]\d+)?) ?(?:stars?|(?:/|out of|of) ?(5|10|100)(?: stars)?)", re.I)


@dataclass(frozen=True)
class RatingValues:
    """Each row's rating, NaN where the row is dropped, and how it was understood."""

    ratings: np.ndarray
    reading: RatingSchema
    dropped: dict[str, int] = field(default_factory=dict)
    guessed: bool = False


def read_values(
    column: pd.Series,
    origin: Origin,
    *,
    reading: RatingSchema | None = None,
    attached: RatingSchema | None = None,
    thumbs: Any = None,
    unrated: Any = "auto",
    scale: Any = None,
) -> RatingValues:
    """Read a column by the options, else by `reading`, else by `attached`, else by its values.

    `reading` describes raw values and is binding. `attached` came with values that were read
    before, and counts only while it still fits them.
    """
    if thumbs is not None and scale is not None:
        raise InputError("Pass thumbs (--thumbs) or scale (--scale), not both.")
    ask = isinstance(unrated, str) and unrated == "auto"
    marker = (reading.unrated if reading else None) if ask else unrated
    check_number("unrated (--unrated)", marker, optional=True)
    stated_words = (
        stated_thumbs(thumbs) if thumbs is not None else reading.thumbs if reading else {}
    )

    cells = _RatingColumn(column, origin, stated_words)
    if attached and (thumbs is not None or not _still_fits(attached, cells, column, reading)):
        attached = None
    if attached and ask:
        # Its markers are gone, and a 0 that is left is a rating or a pass.
        marker = None
    dropped = {"with an empty rating": cells.empty}
    if marker is not None:
        dropped[f"marked unrated by {marker:g}"] = cells.drop(marker)
    if not len(cells.levels) and not cells.words:
        raise origin.error("there are no ratings: every one is empty or marked unrated.")

    guessed = False
    if thumbs is not None:
        found = RatingSchema(thumbs=stated_words)
        ratings = cells.signs(stated_words)
    elif scale is not None:
        found = RatingSchema(scale=stated_scale(scale, cells.levels))
        ratings = cells.stars(found)
    elif attached and attached.scale is None:
        found = reading if reading and reading.scale is None else attached
        ratings = cells.numbers
    elif reading and reading.scale is None:
        found, ratings = reading, cells.signs(_known_signs(reading, cells))
    elif known := (None if cells.words and not len(cells.levels) else reading or attached):
        found, ratings = known, cells.stars(known)
    else:
        found, guessed = _guess(cells, ask=ask), True
        ratings = cells.stars(found) if found.scale else cells.signs(found.thumbs)
    if marker is not None:
        found = replace(found, unrated=float(marker))
    return RatingValues(ratings, found, {why: n for why, n in dropped.items() if n}, guessed)


class _RatingColumn:
    """A rating column split into `numbers`, with their distinct `levels`, and `words`."""

    def __init__(self, column: pd.Series, origin: Origin, stated_words: Mapping[str, int]) -> None:
        self.origin = origin
        self.words: dict[str, list[int]] = {}
        if column.dtype.kind in "iuf":
            self.numbers = column.to_numpy(dtype=np.float64, na_value=np.nan)
            self.levels = np.sort(pd.unique(self.numbers))
            empty = np.isnan(self.numbers) if np.isnan(self.levels[-1]) else np.zeros(0, bool)
        else:
            empty = self._split_text(column, stated_words)
        self.levels = self.levels[~np.isnan(self.levels)]
        self.empty = int(empty.sum())
        if self.empty and not origin.is_file:
            drop = f"frame.dropna(subset=[{shown(column.name)}])"
            raise origin.error_at(
                empty, f"the rating is missing (NaN). Drop such rows with {drop}."
            )
        if np.isinf(self.levels).any():
            raise origin.error_at(np.isinf(self.numbers), "the rating is infinite.")

    def _split_text(self, column: pd.Series, stated_words: Mapping[str, int]) -> np.ndarray:
        try:
            self.codes, distinct = pd.factorize(column)
        except TypeError:
            raise self.origin.error("the ratings must be numbers or words, not lists.") from None
        # The last entries serve the code -1 of an empty cell.
        numbers = np.full(len(distinct) + 1, np.nan)
        empty = np.ones(len(distinct) + 1, dtype=bool)
        labels = [str(value).strip() for value in distinct.tolist()]
        for code, label in enumerate(labels):
            if (number := parse_rating(label)) is not None:
                numbers[code], empty[code] = number, False
            elif (word := thumb_key(label)) in stated_words or word not in EMPTY_WORDS:
                self.words.setdefault(word, []).append(code)
                empty[code] = False
        if len({stars[2] for stars in map(_STARS.fullmatch, labels) if stars and stars[2]}) > 1:
            raise self.origin.error("the ratings are out of different totals. Use one scale.")
        commas = [
            at for at, text in enumerate(labels) if "," in text and numbers[at] == numbers[at]
        ]
        if commas and all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", labels[at]) for at in commas):
            raise self.origin.error_at(
                self.codes == commas[0],
                f"the comma in {shown(labels[commas[0]])} may mark decimals or thousands. "
                "Save the ratings with a decimal point and no thousands separator.",
            )
        self.numbers, self.levels = numbers[self.codes], np.unique(numbers)
        return empty[self.codes]

    def drop(self, marker: float) -> int:
        marked = self.numbers == marker
        self.numbers = np.where(marked, np.nan, self.numbers)
        self.levels = self.levels[self.levels != marker]
        return int(marked.sum())

    def signs(self, thumbs: Mapping[str, int]) -> np.ndarray:
        keys = [thumb_key(level) for level in self.levels[: len(thumbs) + 1]]
        expected = f"is not one of the thumb values {listed(thumbs, at_most=4)}."
        for level, key in zip(self.levels, keys, strict=False):
            if key not in thumbs:
                raise self.origin.error_at(self.numbers == level, f"the rating {key} {expected}")
        self.refuse_words([word for word in self.words if word not in thumbs], expected)
        ratings = self.numbers.copy()
        for level, key in zip(self.levels, keys, strict=True):
            if thumbs[key] != level:
                ratings[self.numbers == level] = thumbs[key]
        for word, codes in self.words.items():
            ratings[np.isin(self.codes, codes)] = thumbs[word]
        return ratings

    def stars(self, reading: RatingSchema) -> np.ndarray:
        assert reading.scale is not None
        self.refuse_words(list(self.words), "is a word among numbers.")
        if off_scale(self.levels, reading.scale).any():
            off = off_scale(self.numbers, reading.scale) & ~np.isnan(self.numbers)
            cause = f"the rating {self.numbers[off][0]:g} is off the scale {reading.scale}."
            if set(self.levels[:3]) in ({-1}, {-1, 1}):
                cause += " Write thumbs as 'up' and 'down', or True and False."
            raise self.origin.error_at(off, cause)
        return self.numbers

    def refuse_words(self, words: list[str], cause: str) -> None:
        if words:
            rows = np.isin(self.codes, self.words[words[0]])
            raise self.origin.error_at(rows, f"the rating {shown(words[0])} {cause}")


def _guess(cells: _RatingColumn, *, ask: bool) -> RatingSchema:
    levels = cells.levels
    if cells.words:
        signs = {word: thumb_sign(word) for word in sorted(cells.words)}
        unknown = [word for word in cells.words if signs[word] is None]
        numeric = np.isfinite(cells.numbers)
        if 2 * numeric.sum() >= len(numeric) - cells.empty:
            cells.refuse_words(list(cells.words), "is a word among numbers.")
        if unknown:
            advice = _naming_thumbs(signs)
            cells.refuse_words(unknown, f"is neither a number nor a known thumb. {advice}")
        thumbs = {word: sign for word, sign in signs.items() if sign is not None}
        return RatingSchema(thumbs=thumbs | {thumb_key(x): int(x) for x in levels if abs(x) == 1})
    if len(levels) <= 3 and set(levels) <= {-1, 0, 1}:
        zero = 0 if levels[0] == -1 else -1
        return RatingSchema(thumbs={thumb_key(level): int(level) or zero for level in levels})
    if len(levels) == 2:
        low, high = map(thumb_key, levels)
        top = next((top for top in (5, 10, 100) if levels[1] <= top), math.ceil(levels[1]))
        usual_scale = (min(levels[0], 1), top)
        raise cells.origin.error(
            f"the only ratings are {low} and {high}, which may be thumbs or stars. If {low} is a "
            f"dislike and {high} a like, pass {option('thumbs', tuple(levels))}; "
            f"for stars, give their scale, as in {option('scale', usual_scale)}."
        )
    if ask and (marker := likely_marker(levels)) is not None:
        others = levels[levels != marker]
        raise cells.origin.error_at(
            cells.numbers == marker,
            f"{marker:g} among ratings of {others[0]:g} to {others[-1]:g} may mean unrated, or be "
            f"a real rating. Pass {option('unrated', marker)} to drop those rows, "
            f"or {option('unrated', None)} to keep them.",
        )
    if (far := strays(cells.numbers, levels)) is not None:
        usual = levels[np.abs(levels) <= 10]
        raise cells.origin.error_at(
            far,
            f"the rating {cells.numbers[far][0]:.12g} is far from the others, {usual[0]:g} to "
            f"{usual[-1]:g}. Correct it, or pass {option('unrated', cells.numbers[far][0])} if it "
            f"is a marker, or {option('scale', (levels[0], levels[-1]))} if it is a rating.",
        )
    return RatingSchema(scale=found_scale(levels), is_guessed=True)


def _naming_thumbs(signs: dict[str, int | None]) -> str:
    """Advice for words of which some have no known sign."""
    if len(signs) > 8:
        return "If that column holds no ratings, name the right one with columns= (--columns)."
    if len(signs) == 2 and 0 not in signs.values():
        one, other = sorted(signs, key=lambda word: signs[word] or 0)
        return (
            f"If {shown(one)} is a dislike and {shown(other)} a like, pass "
            f"{option('thumbs', (one, other))}; if the reverse, {option('thumbs', (other, one))}."
        )
    meanings = {word: ("pass", "up", "down")[sign or 0] for word, sign in signs.items()}
    return f"Say of each whether it is up, down or a pass, as in {option('thumbs', meanings)}."


def _known_signs(reading: RatingSchema, cells: _RatingColumn) -> dict[str, int]:
    """A thumbs reading's own values, with ±1 and the thumb words beside them."""
    present = {thumb_key(level) for level in cells.levels[:3]}
    worded = {word: sign for word in cells.words if (sign := thumb_sign(word)) is not None}
    known = THUMB_WORDS | worded | reading.thumbs
    # Where the data's own 1 is a dislike, a -1 that it never uses shows that these are signs.
    if "-1" in present and "-1" not in known and present <= set(SIGNS):
        return reading.thumbs | known | SIGNS
    if known.get("1", 1) != 1 or known.get("-1", -1) != -1:
        return reading.thumbs | known
    return reading.thumbs | SIGNS | known


def _still_fits(
    attached: RatingSchema, cells: _RatingColumn, column: pd.Series, binding: RatingSchema | None
) -> bool:
    """Whether the values are still those that `attached` came with, and not written over."""
    if cells.words:
        return False
    levels = set(cells.levels[:4])
    retyped = column.dtype.kind != "f"
    if attached.scale is None:
        if binding and binding.scale and list(attached.thumbs) == ["1"]:
            return False  # a lone 1 was only guessed to be a thumb
        if retyped and levels == {0, 1}:
            return False
        return levels <= {-1, 1, *attached.thumbs.values()}
    could_be_thumbs = (
        levels <= {-1, 0, 1} and not {attached.scale.low, attached.scale.high} <= levels
    )
    # A long table of stars does not consist of the values of thumbs alone.
    if could_be_thumbs and (retyped or (len(levels) > 1 and len(column) >= TELLING_ROWS)):
        return False
    if off_scale(cells.levels, attached.scale).any():
        return False
    # Halved or clipped ratings may well lie on the old scale. A row or two tell nothing.
    can_tell = len(cells.levels) > 2 or len(column) >= TELLING_ROWS
    return not (attached.is_guessed and can_tell) or shows_scale(cells.levels, attached.scale)


def parse_rating(text: str) -> float | None:
    """A number, or stars as sites print them.

    >>> [parse_rating(text) for text in ("4,5", "4.0 out of 5 stars", "7/10", "★★★½", "good")]
    [4.5, 4.0, 7.0, 3.5, None]
    """
    if re.fullmatch("[★⭐]+½?☆*|½", drawn := _EMOJI_MODIFIERS.sub("", text)):
        return len(drawn.rstrip("☆")) - drawn.count("½") / 2
    return parse_number(stars[1] if (stars := _STARS.fullmatch(text)) else text)


def thumb_sign(word: str) -> int | None:
    """The sign of a `thumb_key` that is a thumb word, a verdict, or a verdict's negation.

    >>> [thumb_sign(word) for word in ("recommended", "not recommended", "not bad")]
    [1, -1, None]
    """
    if word in THUMB_WORDS or not (verdict := _VERDICT.fullmatch(word)):
        return THUMB_WORDS.get(word)
    if verdict["praise"]:
        return -1 if verdict["negation"] else 1
    return None if verdict["negation"] else -1


def thumb_key(value: Any) -> str:
    """A value as `RatingSchema.thumbs` spells it, so that 1, 1.0 and "+1" are one key."""
    text = _EMOJI_MODIFIERS.sub("", str(value)).strip().lower().translate(DASHES)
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
            "thumbs (--thumbs) takes different values for a dislike and a like, or maps each value "
            f"to a sign, as in {option('thumbs', {1: 'down', 2: 'up'})}; not {shown(thumbs)}."
        )
    return stated
