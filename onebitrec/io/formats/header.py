"""Telling a table's header from its titles and its data, by names and by the cells below."""

import re
from collections import Counter
from collections.abc import Collection

from onebitrec._support.numerals import parse_number
from onebitrec.io.columns.names import is_known_name, plain_name
from onebitrec.io.formats.records import Record, usual_width
from onebitrec.io.values.ratings import EMPTY_WORDS, THUMB_WORDS, thumb_key

_WIDEST = 100
_DIGIT = re.compile("[0-9]")


def first_row(sample: list[Record], header_words: Collection[str]) -> tuple[int, bool]:
    """The position of the table's first row, and whether that row is a header."""
    width, _ = usual_width(sample)
    named = None
    for at, row in enumerate(sample[:50]):
        names = names_in(row, header_words)
        has_values = has_numbers(row)
        if names >= 2 and not has_values:
            # A title or a comment can mention users and ratings: the last such row is the header.
            if named is None or names >= names_in(sample[named], header_words):
                named = at
        elif (named is not None and not row.is_comment and row.filled > 1) or (
            has_values and not row.is_comment and row.filled >= max(width, 3)
        ):
            break
    if named is not None:
        return named, True

    for at, row in enumerate(sample):
        below = [other for other in sample[at + 1 :] if not other.is_comment]
        near = below[:29]
        if row.is_comment and near and not _is_like(row, near):
            continue
        is_short = row.filled == 1 < width or len(row.cells) < width - 1
        if is_short and near and not all(_is_value(cell) for cell in row.cells if cell):
            continue
        is_header = _is_header(row, near, header_words) or _stands_out(row, below)
        is_narrow = len(near) > 1 and all(len(row.cells) < other.filled for other in near)
        if (
            is_narrow
            and not is_header
            and not _is_value(row.cells[0])
            and _is_value(near[0].cells[0])
        ):
            continue  # a title with numbers in it, above rows that start with one
        return at, is_header
    raise AssertionError("the last row is always taken")


def names_in(row: Record, header_words: Collection[str]) -> int:
    cells = row.cells[:_WIDEST]
    return len({cell for cell in cells if is_known_name(cell) or plain_name(cell) in header_words})


def has_numbers(row: Record) -> bool:
    return any(parse_number(cell) is not None for cell in row.cells[:_WIDEST])


def _is_value(cell: str) -> bool:
    return parse_number(cell) is not None or thumb_key(cell) in THUMB_WORDS


def _is_like(row: Record, below: list[Record]) -> bool:
    """Whether a row that starts like a comment is data, with an id such as #12."""
    return len(row.cells) == len(below[0].cells) and any(map(_is_value, row.cells[1:]))


def _is_header(row: Record, below: list[Record], header_words: Collection[str]) -> bool:
    if any(plain_name(cell) in header_words for cell in row.cells if cell):
        return True
    if not any(map(_is_value, row.cells)):
        is_filled = not any(cell.lower() in EMPTY_WORDS for cell in row.cells[1:3])
        has_values = any(column and all(map(_is_value, column)) for column in _columns(row, below))
        if any(map(is_known_name, row.cells)) or (is_filled and has_values):
            return True
    # A pivot table has its items, often numbers, after a corner that is empty or names the users.
    corner = row.cells[0]
    is_corner = is_known_name(corner) or (not corner and all(other.cells[0] for other in below))
    return is_corner and len(row.cells) > 2 and len(set(row.cells)) == len(row.cells)


def _columns(row: Record, below: list[Record]) -> list[list[str]]:
    """The filled cells under each of the row's, less copies of the row, as joined files have."""
    others = [other.cells for other in below if other.cells[1:] != row.cells[1:]]
    others = others or [other.cells for other in below]
    return [
        [cells[at] for cells in others if at < len(cells) and cells[at].lower() not in EMPTY_WORDS]
        for at in range(min(len(row.cells), _WIDEST))
    ]


def _stands_out(row: Record, below: list[Record]) -> bool:
    """Whether the row is unlike those below it, whatever its words are.

    No cell may be one that its column could hold. Then it takes one column of numbers, dates or
    thumbs, or two columns that follow some pattern.
    """
    if not all(row.cells[1:3]) or has_numbers(row):
        return False
    signs = 0
    for top, column in zip(row.cells, _columns(row, below), strict=False):
        if top.lower() in EMPTY_WORDS or len(column) < 2:
            continue
        counts = Counter(column)
        if top in counts:
            return False
        if all(map(_is_value, counts)):
            if _could_be_thumb_among(top, counts):
                return False
            signs += 2
        elif all(map(_DIGIT.search, counts)):
            if _DIGIT.search(top):
                return False
            signs += 1
        elif len(column) >= 10 and list(counts.values()).count(1) <= len(column) / 10:
            signs += 1  # nearly every other value comes again
    return signs >= 2


def _could_be_thumb_among(top: str, cells: Collection[str]) -> bool:
    """A column spells each thumb in one way, so `liked` above true and false is its name."""
    word, spellings = thumb_key(top), set(map(thumb_key, cells))
    if word not in THUMB_WORDS or spellings.isdisjoint(THUMB_WORDS):
        return False
    signs = [THUMB_WORDS.get(spelling) for spelling in spellings]
    return word in spellings or THUMB_WORDS[word] not in signs or len(set(signs)) < len(signs)
