"""Battle logs: two sides in each row, and something that says which won."""

import re
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.messages import listed, shown
from onebitrec.io.advice import option
from onebitrec.io.columns.names import is_outcome, named_for, plain_name, sides_in, words_of
from onebitrec.io.columns.sample import CodedColumn, Sample
from onebitrec.io.columns.table import Table
from onebitrec.io.values.ratings import stated_thumbs, thumb_key

_TIE = re.compile("tie[ds]?|tievote|drawn?|d|x|equal|even|same|both(bad|good)?|neither")
_LEFT_WORDS = frozenset(["a", "left", "first", "leftvote"])
_RIGHT_WORDS = frozenset(["b", "right", "second", "rightvote"])
_SCORELINES = {"1-0": 1, "0-1": -1, "1/2-1/2": 0, "½-½": 0, "=": 0, "a>b": 1, "b>a": -1, "a=b": 0}


def proposed_sides(table: Table) -> dict[str, str]:
    """The two columns that hold the same items, as the roles left and right."""
    names, sample = list(table.frame.columns), Sample(table.frame)
    pairs = [pair for pair in sides_in(names) if not is_outcome(pair[0])]
    is_named = bool(pairs)
    if not is_named:
        unused = [name for name in names if not is_outcome(name) and not named_for("user", [name])]
        pairs = list(combinations(unused[:20], 2))

    def merit(pair: tuple[Any, Any]) -> tuple[bool, bool, float]:
        left, right = (set(sample[name].texts) for name in pair)
        shared = len(left & right) / max(len(left | right), 1)
        return shared > 0, not sample[pair[0]].holds_numbers or "id" in words_of(pair[0]), shared

    best = max(pairs, key=merit, default=None)
    if best is None or not (is_named or merit(best)[0]):
        return {}
    return {"left": str(best[0]), "right": str(best[1])}


def left_results(table: Table, found: dict[str, Any], sides: list[Any], thumbs: Any) -> np.ndarray:
    """For each row: 1 if the left side won, -1 if it lost, 0 for a tie, NaN if nothing is said."""
    if "winner" in found:
        return _from_labels(table, found, sides, thumbs)
    names = [name for name in table.frame.columns if name not in found.values()]
    tallies = [pair for pair in sides_in(names) if is_outcome(pair[0])]
    singles = [name for name in names if is_outcome(name)]
    if len(tallies) == 1:
        # Goals or points, or a flag for each side.
        left, right = (CodedColumn.of(table.frame[name]) for name in tallies[0])
        table.notes.append(f"The greater of {listed(tallies[0])} wins")
        return np.sign(_tally(left) - _tally(right))
    if len(singles) != 1:
        given = {role: found[role] for role in ("left", "right")}
        choices = [option("columns", given | {"winner": name}) for name in (singles or names)[:3]]
        advice = f" Name it, as in {' or '.join(choices)}." if choices else ""
        raise table.origin.error(f"no one column is named as saying which side won.{advice}")
    found["winner"] = table.roles["winner"] = singles[0]
    return _from_labels(table, found, sides, thumbs)


def flags_ties(name: Any) -> bool:
    return plain_name(name).removeprefix("is") in ("tie", "tied", "draw")


def flagged_ties(table: Table) -> np.ndarray:
    """The rows that a column such as `is_tie` marks, beside a winner and a loser."""
    is_tie = np.zeros(len(table.frame), dtype=bool)
    for name in table.frame.columns:
        if flags_ties(name):
            is_tie |= _tally(CodedColumn.of(table.frame[name])) > 0
    return is_tie


def _tally(column: CodedColumn) -> np.ndarray:
    return column.by_row(np.where(np.isnan(column.numbers), column.signs, column.numbers))


def _from_labels(table: Table, found: dict[str, Any], sides: list[Any], thumbs: Any) -> np.ndarray:
    name = found["winner"]
    column = CodedColumn.of(table.frame[name])
    keys = [thumb_key(text) for text in column.texts]
    by_item = np.full(len(column.codes), np.nan)
    if thumbs is None:
        for side, result in zip(sides, (1, -1), strict=True):
            codes, items = pd.factorize(pd.Series(side))
            at = {key: code for code, key in enumerate(keys)}
            same = np.array([at.get(thumb_key(item), -2) for item in items.tolist()])[codes]
            by_item[same == column.codes] = result
        signs = _meanings(keys, found["left"], found["right"])
    else:
        signs = stated_thumbs(thumbs)
    by_side = column.by_row(np.array([signs.get(key, np.nan) for key in keys], np.float64))
    # A 1 may name a side or an item. The reading that explains every row is the one meant.
    is_said, is_tie = column.codes >= 0, by_side == 0
    readings = [np.where(is_tie & np.isnan(by_item), 0, by_item), by_side]
    unread = [np.isnan(results) & is_said for results in readings]
    best = int(unread[1].sum() < unread[0].sum())
    if unread[best].any():
        value = column.values[column.codes[unread[best].argmax()]]
        cause = f"{shown(value)} in the column {shown(name)} names neither side, nor a tie."
        raise table.origin.error_at(unread[best], cause + _naming_sides(keys, signs, found["left"]))
    return readings[best]


def _meanings(keys: list[str], left: Any, right: Any) -> dict[str, int]:
    """The result for the left side, of each label that shows it."""
    side_words = [
        set(words_of(one)) - set(words_of(other)) for one, other in ((left, right), (right, left))
    ]
    initials = [{word[0] for word in words if word.isalpha()} for words in side_words]
    signs = {}
    for key in keys:
        words, plain = set(words_of(key)), plain_name(key)
        for by in side_words, initials, (_LEFT_WORDS, _RIGHT_WORDS):
            if len(named := [s for s, side in zip((1, -1), by, strict=True) if words & side]) == 1:
                is_number = not any(map(str.isalpha, key))
                if not words & {"loses", "lost", "worse"} and (not is_number or key == plain):
                    signs[key] = named[0]
                break
        if any(map(_TIE.fullmatch, words)):
            signs[key] = 0
        if plain in (plain_name(left), plain_name(right)) and isinstance(left, str):
            signs[key] = 1 if plain == plain_name(left) else -1
    signs |= {
        thumb_key(line): sign for line, sign in _SCORELINES.items() if thumb_key(line) in keys
    }
    if {"1", "2"} <= set(keys) <= {"0", "1", "2", "x", "tie", "draw"} and "0" not in side_words[0]:
        return signs | {"1": 1, "2": -1, "0": 0}
    return signs


def _naming_sides(keys: list[str], signs: dict[str, int], left: Any) -> str:
    if len(keys) > 6:
        return ""
    unknown = iter([sign for sign in (-1, 1) if sign not in signs.values()])
    guess = {key: signs[key] if key in signs else next(unknown, 0) for key in sorted(keys)}
    meanings = {key: ("pass", "up", "down")[sign] for key, sign in guess.items()}
    return (
        f" Say of each value whether {shown(left)} wins (up), loses (down) or ties (pass), "
        f"as in {option('thumbs', meanings)}."
    )
