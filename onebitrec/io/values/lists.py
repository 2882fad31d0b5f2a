"""Several values in one cell: how a column writes them, and the parts of each cell."""

import ast
import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from itertools import accumulate
from typing import Any

import numpy as np

from onebitrec.data.catalogue.values import MANY, CodedValues

CREDITS = "&"
"""As a separator: commas, and "&", "and" or "/" between full names."""

_MARKS = {"|": "|", ";": ";", CREDITS: (",", " & ", " and ", "/"), ",": ",", "、": "、"}
_NAME_KEYS = ("name", "title", "label", "tag", "text", "value", "description", "slug")
# No list goes on after the comma of "Acme, Inc.", nor inside brackets. WooCommerce writes "\,".
_COMMA = re.compile(
    r"(?<!\\),(?!\s*(?:Inc|INC|Ltd|LTD|LLC|Jr|Sr)\b|\s*(?:Co|S\.A)\.|[^()]{0,80}\))"
)
_AND = re.compile(r" & | and |/")
_LEVEL_MARK = re.compile(r"(?<=[^\s<>=-]) ?(?:>>?|›|»|::) ?(?=[^\s<>=])")
_WEAK_LEVEL_MARK = re.compile(r"(?<=[^\W\d]) ?/ ?(?=\w)|(?<=[a-z])\.(?=[a-z])")


def as_list(value: Any) -> list[Any] | None:
    """The parts of a list, or of one written as JSON or Python writes it. Objects give names."""
    if isinstance(value, str):
        if value[:1] + value[-1:] not in ("[]", "{}"):
            return None
        for parse in (json.loads, ast.literal_eval):
            with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                # NumPy writes no commas, and Python would join its texts into one.
                return as_list(parse(re.sub(r"'\s+'", "', '", value)))
        return [part.strip(" '\"") for part in value[1:-1].split(",")]
    if isinstance(value, dict):
        return _name_in(value) or None
    if not isinstance(value, MANY):
        return None
    parts: list[Any] = []
    for part in sorted(value, key=str) if isinstance(value, set | frozenset) else value:
        if isinstance(part, dict):
            texts = [field for field in part.values() if isinstance(field, str)]
            parts += _name_in(part) or (texts or list(part.values()))[:1]
        else:
            parts += list(part) if isinstance(part, list | tuple) else [part]
    return parts


def _name_in(fields: dict[Any, Any]) -> list[Any]:
    named = (value for key in _NAME_KEYS for at, value in fields.items() if str(at).lower() == key)
    return [value for value in named if isinstance(value, str)][:1]


def split(text: str, separator: str) -> list[str]:
    if separator not in (",", CREDITS):
        return [part.strip() for part in text.split(separator)]
    parts = [part.strip().replace("\\,", ",") for part in _COMMA.split(text)]
    return parts if separator == "," else [name for part in parts for name in _credited(part)]


def _credited(text: str) -> list[str]:
    """Two people, but one "Simon & Garfunkel"."""
    names = [name.strip() for name in _AND.split(text.removeprefix("and "))]
    return names if all(" " in name for name in names) else [text]


def with_ancestors(path: str, mark: str) -> list[str]:
    """
    >>> with_ancestors("Clothing>Hats", " > ")
    ['Clothing', 'Clothing > Hats']
    """
    if not mark or mark.strip() not in path:
        return [path]
    levels = filter(None, map(str.strip, path.split(mark.strip())))
    return list(accumulate(levels, lambda above, level: above + mark + level))


def level_mark(sample: CodedValues, is_named: bool) -> str:
    """What parts the levels of category paths. Only under a fitting name may it be / or a dot."""
    texts = [str(part) for value in sample.values for part in as_list(value) or [value]]
    texts = [text for text in dict.fromkeys(texts) if "://" not in text and "</" not in text]
    for pattern in (_LEVEL_MARK, _WEAK_LEVEL_MARK)[: 1 + is_named]:
        found = [match for match in map(pattern.search, texts) if match]
        if not found:
            continue
        tops = Counter([match.string[: match.start()] for match in found] + texts)
        shared = sum(tops[match.string[: match.start()]] > 1 for match in found)
        is_evident = is_named and pattern is _LEVEL_MARK
        if is_evident or (2 * shared > len(found) > 1 and 5 * len(found) > len(texts)):
            return Counter(match[0] for match in found).most_common(1)[0][0]
    return ""


def find_separator(sample: CodedValues, is_list: bool, are_people: bool) -> str | None:
    """What splits the texts into parts. Unless `is_list` is known, the parts must show it."""
    texts = [v if isinstance(v, str) and as_list(v) is None else "" for v in sample.values]
    splits = {}
    for separator, marks in _MARKS.items():
        if any(mark in text for mark in marks for text in texts):
            lists = [split(text, separator) for text in texts]
            if rows := sample.counts[[len(parts) > 1 for parts in lists]].sum():
                splits[separator] = lists, rows
    # A mark in one row does not outweigh another in many.
    for separator in sorted(splits, key=lambda separator: splits[separator][1] == 1):
        lists, rows = splits[separator]
        uses = Counter(part for parts in lists for part in set(parts) if part)
        joined = [part for parts in lists if len(parts) > 1 for part in parts]
        share, recurring = rows / sample.counts.sum(), _share(uses[part] > 1 for part in joined)
        are_names = min(_share(map(_is_name, joined)), _share(map(_is_name, uses))) >= 0.75
        # "Home Decor & Wall Art" reads like two names, so a part must come up elsewhere too.
        if separator == CREDITS:
            if are_names and (are_people or (recurring > 0 and not is_list)):
                return separator
            continue
        if are_names and (are_people or recurring > 0 or share > 0.1):
            return separator
        if separator == "," and (are_people or not is_list) and _are_two_fields(lists):
            continue
        whole = {parts[0] for parts in lists if len(parts) == 1}
        is_short = np.mean([part.count(" ") - 2 * part.count(">") for part in joined]) < 3
        if separator == "|":
            is_evident = share > 0.2 or recurring > 0.6
        else:
            stand_alone = _share(part in whole for part in joined) > 0.25
            is_evident = stand_alone or (share > 0.1 and recurring > 0.6)
        if is_list or (is_short and is_evident):
            return separator
    return None


def _share(marks: Iterable[bool]) -> float:
    counts = Counter(marks)
    return counts[True] / max(counts.total(), 1)


def _is_name(text: str) -> bool:
    words = text.split()
    is_capitalised = 2 <= len(words) <= 4 and words[0][0].isupper() and words[-1][0].isupper()
    return is_capitalised and not re.search(r"[\d>]", text)


def _are_two_fields(lists: list[list[str]]) -> bool:
    """Whether cells are like "Smith, John": two capitalised parts that keep their places."""
    places = defaultdict(set)
    for parts in lists:
        for at, part in enumerate(parts):
            places[part].add((at, len(parts)))
    are_fields = (
        len(parts) == 2
        and all(part[:1].isupper() and len(places[part]) == 1 for part in parts)
        and not all(map(_is_name, parts))
        for parts in lists
        if len(parts) > 1
    )
    return _share(are_fields) > 0.5
