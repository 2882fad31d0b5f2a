"""Telling a catalogue's kinds of column apart: by their values, and by name where those tie."""

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.messages import listed, shown
from onebitrec.data.catalogue.amounts import parse_amount
from onebitrec.data.catalogue.values import MANY, UNSPACED, CellFormat, CodedValues, as_number
from onebitrec.errors import InputError
from onebitrec.io.columns.names import named_for, plain_name, words_of
from onebitrec.io.origin import Origin
from onebitrec.io.values.cells import (
    NO_VALUE,
    SAMPLE_ROWS,
    as_vector,
    coded,
    label,
    left_out,
    number_format,
    parsed,
    read_as,
)
from onebitrec.io.values.lists import CREDITS, as_list, find_separator, level_mark

KINDS = ("category", "list", "number", "date", "text", "vector", "ignore")
YEAR = "year"

_FEWEST_DIMENSIONS = 8
_MOSTLY = 0.9
# A vector this many times the size of most would be the only one that the components describe.
_OUTSIZE = 100
_CODE_NAME = re.compile(
    r"\b(ids?|code|zip|zipcode|postcode|postal|sku|isbn|ean|upc|occupation|category|type|class|"
    r"group|genre|gender|brand|country|region|status|cluster|segment)$|^(index|unnamed 0)$"
)
_DATE_NAME = re.compile(r"\b(timestamp|date|datetime|at|created|updated|published|released)$")
_LIST_NAME = re.compile(r"\b(tags|genres|categories|keywords|labels|topics|cast|actors|authors)$")
_PEOPLE_NAME = re.compile(r"\b(cast|(actor|author|director|writer|artist|creator)s?)$")
_PATH_NAME = re.compile(r"\b(categor(y|ies)|taxonomy|breadcrumbs?|department|product type)\b")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    r"\d{4}-\d\d$|\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/]\d\d?[-/]\d\d|\d\d?\. ?\d\d?\. ?\d{4}|"
    rf"(\w{{3}},? )?(\d\d?[ -])?{_MONTH}[ -]\d",
    re.IGNORECASE,
)
_WORD = re.compile(rf"[{UNSPACED}]{{1,2}}|[^\s{UNSPACED}]+")
_ADDRESS = re.compile(r"\w+://|www\.|/\S")
_NUMBERED = re.compile(r"(.*?)[\W_]*(\d+)")
_TITLE_YEAR = re.compile(r"[(\[]((?:1[5-9]|20)\d\d)[)\]]$")


@dataclass(frozen=True)
class ReadColumn:
    kind: str
    format: CellFormat
    """Also for an ignored column, which can still be filtered on."""
    cells: CodedValues
    remark: str = ""
    sources: tuple[str, ...] = ()
    """The columns that it was made from: a vector's numbered ones, or the title for a year."""


def read_columns(
    given: Mapping[str, pd.Series], origin: Origin, features: Any = None
) -> dict[str, ReadColumn]:
    """Each column by its kind in `features`, or else by the kind that it seems to have."""
    stated, found = _stated_kinds(features), {}
    vectors = _numbered_vectors(given, stated)
    vector_of = {member: name for name, members in vectors.items() for member in members}
    for name, column in given.items():
        if name not in vector_of:
            is_coded = isinstance(column.dtype, pd.CategoricalDtype)
            found[name] = _read(name, coded(column), stated.get(name), origin, is_coded)
        elif (name := vector_of[name]) not in found:
            members = vectors[name]
            cells = joined_vector(given, members, origin, has_strays=True)
            read = _read(name, cells, stated.get(name), origin)
            remark = f"{members[0]} to {members[-1]}" + (read.remark and f"; {read.remark}")
            found[name] = replace(read, sources=members, remark=remark)
    if YEAR not in map(plain_name, found):
        for title in named_for("title", given)[:1]:
            years = years_in(coded(given[title]))
            if 2 * years.counts.sum() > len(years.codes):
                read = _read(YEAR, years, stated.get(YEAR), origin)
                found[YEAR] = replace(read, sources=(title,), remark=f"from {title}")
    return found


def described(columns: Mapping[str, ReadColumn]) -> str:
    """The kinds, as a notice tells them."""
    by_kind = defaultdict(list)
    for name, column in columns.items():
        by_kind[column.kind].append(name + (f" ({column.remark})" if column.remark else ""))
    parts = [f"{kind.capitalize()}: {', '.join(names)}" for kind, names in by_kind.items()]
    return ". ".join(parts).replace("Ignore: ", "Ignored: ") or "No columns but the id"


def years_in(titles: CodedValues) -> CodedValues:
    found = (_TITLE_YEAR.search(str(title)) for title in titles.values)
    years = np.array([float(year[1]) if year else np.nan for year in found])
    return CodedValues(titles.codes, years).merged()


def joined_vector(
    given: Mapping[str, pd.Series], members: Iterable[str], origin: Origin, has_strays: bool
) -> CodedValues:
    members = list(members)
    if absent := [name for name in members if name not in given]:
        raise origin.error(f"a vector needs all its columns, and lacks {listed(absent)}.")
    values = np.empty((len(given[members[0]]), len(members)), np.float32, order="F")
    for at, name in enumerate(members):
        if given[name].dtype.kind == "f":
            numbers = given[name].to_numpy(na_value=np.nan)
        else:
            form = CellFormat("number", has_strays=has_strays)
            cells = read_as(form, coded(given[name]), name, origin)
            numbers = np.append(cells.values, np.nan)[cells.codes]
        with np.errstate(over="ignore"):
            values[:, at] = numbers
    return CodedValues(np.arange(len(values), dtype=np.int32), values)


def _stated_kinds(features: Any) -> dict[str, str]:
    if not isinstance(features, Mapping | None):
        raise InputError(
            f"features must map columns to kinds, as in {{'zip': 'category'}}; "
            f"not {shown(features)}."
        )
    for name, kind in (features or {}).items():
        if not isinstance(kind, str) or kind not in KINDS:
            raise InputError(
                f"The kind of the column {shown(name)} must be one of {', '.join(KINDS)}; "
                f"not {shown(kind)}."
            )
    return {str(name): kind for name, kind in (features or {}).items()}


def _numbered_vectors(
    given: Mapping[str, pd.Series], stated: Mapping[str, str]
) -> dict[str, tuple[str, ...]]:
    groups = defaultdict(list)
    for name in given:
        if (match := _NUMBERED.fullmatch(name)) and stated.get(name, "vector") == "vector":
            groups[match[1] or "vector"].append(name)
    return {
        name: tuple(members)
        for name, members in groups.items()
        if name not in given
        and (len(members) >= _FEWEST_DIMENSIONS or name in stated)
        and _are_measures([given[member].head(100) for member in members])
    }


def _are_measures(heads: list[pd.Series]) -> bool:
    """Whether nearly all are numbers, and not all whole, as flags and counts are."""
    if all(head.dtype.kind == "f" for head in heads):
        numbers: Any = np.concatenate([head.dropna().to_numpy(np.float64) for head in heads])
    else:
        numbers = [as_number(value) for head in heads for value in coded(head).values]
        if not _is_most(len(numbers) - numbers.count(None), len(numbers)):
            return False
        numbers = [number for number in numbers if number is not None]
    return bool((np.rint(numbers) != numbers).sum() > 1)


def _is_most(count: float, total: float) -> bool:
    """Nine in ten, or in a short column all but one."""
    return bool(count >= _MOSTLY * total or count >= max(total - 1, 2))


def _is_stray(count: float, total: float, share: float = 0.0) -> bool:
    """Whether cells are too few to decide what their column is: one, or up to this `share`."""
    return bool(count == 0 or (total >= 5 and count <= max(1, share * total)))


def _read(
    name: str, given: CodedValues, stated: str | None, origin: Origin, is_coded: bool = False
) -> ReadColumn:
    sample = given.sample(SAMPLE_ROWS)
    if not len(sample.values):
        sample = CodedValues(np.arange(len(given.values[:SAMPLE_ROWS])), given.values[:SAMPLE_ROWS])
    kind = _kind_of(name, sample, is_coded)
    is_guessed = stated in (None, "ignore", kind)
    form = _format(kind if is_guessed else str(stated), name, sample)
    try:
        cells = read_as(form, given, name, origin)
    except InputError:
        if not is_guessed:
            raise
        form = replace(form, has_strays=True)
        cells = read_as(form, given, name, origin)
    if stated == "ignore":
        return ReadColumn(stated, form, cells)
    remarks = [*_notation_remarks(form, sample), left_out(given, cells) if form.has_strays else ""]
    flaw = _flaw(cells) if stated is None else ""
    if stated is None and not flaw and form.kind == "category":
        if _is_prose(sample, cells):
            form = replace(form, kind="text")
        elif _repeated_share(cells) < 0.05:
            flaw = "unique to each row"
    remark = "; ".join(filter(None, [flaw, *remarks]))
    return ReadColumn("ignore" if flaw else form.kind, form, cells, remark)


def _notation_remarks(form: CellFormat, sample: CodedValues) -> list[str]:
    """The unit that filters count in, and how a number was read that has two readings."""
    texts = [v for v in sample.values if isinstance(v, str)] if form.kind == "number" else []
    remarks = [form.unit and f"in {form.unit}"]
    for text in texts:
        if (amount := parse_amount(text)) and amount.is_ambiguous:
            return [*remarks, f"{shown(text)} is {amount.by_decimal[form.decimal]:.15g}"]
    return remarks


def _flaw(cells: CodedValues) -> str:
    if not len(cells.values):
        return "blank"
    is_constant = cells.codes.min() >= 0 and (cells.values == cells.values[:1]).all()
    return "constant" if is_constant else ""


def _repeated_share(cells: CodedValues) -> float:
    return float(cells.counts[cells.counts > 1].sum() / cells.counts.sum())


def _is_prose(sample: CodedValues, cells: CodedValues) -> bool:
    texts = [value for value in sample.values[:300] if isinstance(value, str)]
    if not texts or 2 * sum(bool(_ADDRESS.match(text)) for text in texts) > len(texts):
        return False
    words, repeated = np.mean([len(_WORD.findall(text)) for text in texts]), _repeated_share(cells)
    return bool(words >= 8 or (words >= 4 and repeated < 0.5) or (words >= 1.5 and repeated < 0.1))


def _kind_of(name: str, sample: CodedValues, is_coded: bool) -> str:
    """What the values are. Whether texts are categories or prose takes the whole column."""
    if sample.values.ndim == 2:
        return "vector"
    has_lists = _has_lists(sample)
    if named_for("title", [name]) and not has_lists:
        return "text" if plain_name(name) != "name" or sample.values.dtype == object else "category"
    is_given = [not (isinstance(v, str) and v.lower() in NO_VALUE) for v in sample.values]
    values, counts = sample.values[is_given].tolist(), sample.counts[is_given]
    words = " ".join(words_of(name))

    def are_mostly(marks: Iterable[Any]) -> bool:
        return _is_most(counts[[bool(mark) for mark in marks]].sum(), counts.sum())

    if not values or all(isinstance(value, bool | np.bool_) for value in values):
        return "category"
    if are_mostly(isinstance(value, datetime.date | np.datetime64) for value in values):
        return "date"
    form = number_format(sample)
    numbers = np.array([as_number(v, form.decimal, form.unit) for v in values], dtype=np.float64)
    # Among a few amounts, a word that recurs is one more choice: 1 bedroom, 2 bedrooms, Studio.
    are_choices = form.unit and len(values) < 10 and counts[np.isnan(numbers)].sum() > 1
    are_tag_ids = _LIST_NAME.search(words) and any("," in str(value) for value in values)
    if are_mostly(~np.isnan(numbers)) and not are_choices and not are_tag_ids:
        if is_coded or _are_padded(values, counts):
            return "category"
        return _kind_of_numbers(words, np.repeat(numbers, counts))
    if _are_vectors(words, values[:100]):
        return "vector"
    texts = [label(value) or "" for value in values]
    if are_mostly(len(text) < 40 and _DATE.match(text) for text in texts):
        seconds = parsed(_format("date", name, sample), np.array(texts[:50], dtype=object))[0]
        if np.isfinite(seconds).mean() > 0.5:
            return "date"
    if has_lists or are_mostly(as_list(value) is not None for value in values):
        return "list"
    if are_mostly(isinstance(value, dict) for value in values):
        return "text"
    is_list = _LIST_NAME.search(words) or _separator(words, sample, is_list=False)
    return "list" if is_list or level_mark(sample, bool(_PATH_NAME.search(words))) else "category"


def _has_lists(sample: CodedValues) -> bool:
    """A rare list is a stray, unless it joins values that other rows have."""
    is_list = np.array([isinstance(value, MANY) for value in sample.values], dtype=bool)
    if not _is_stray(sample.counts[is_list].sum(), sample.counts.sum(), share=0.01):
        return True
    parts = {label(part) for value in sample.values[is_list] for part in as_list(value) or ()}
    return bool(parts) and parts <= set(map(label, sample.values[~is_list]))


def _are_padded(values: list[Any], counts: Array) -> bool:
    """Whether leading zeros show numbers to be codes. One does only among others of its length."""
    is_padded = [isinstance(value, str) and bool(re.match(r"0\d+$", value)) for value in values]
    if not any(is_padded):
        return False
    is_one_length = len({len(str(value)) for value in values}) == 1 and len(str(values[0])) > 2
    return is_one_length or not _is_stray(counts[is_padded].sum(), counts.sum())


def _kind_of_numbers(words: str, numbers: Array) -> str:
    numbers = numbers[np.isfinite(numbers)]
    if _DATE_NAME.search(words) and len(numbers) and (numbers > 1e7).mean() >= 0.5:
        return "date"
    is_whole = _is_stray((numbers != np.rint(numbers)).sum(), len(numbers))
    is_flag = _is_stray(int((~np.isin(numbers, (0, 1))).sum()), len(numbers))
    return "category" if is_whole and (is_flag or _CODE_NAME.search(words)) else "number"


def _are_vectors(words: str, values: list[Any]) -> bool:
    filled = [value for value in values if as_list(value) != []]
    # A list of texts, such as the sizes "38" and "40", names things.
    read = (as_vector(v) for v in filled if not (isinstance(v, list) and isinstance(v[0], str)))
    vectors = [vector for vector in read if vector is not None]
    if not vectors or not _is_most(len(vectors), len(filled)):
        return False
    [(width, rows)] = Counter(map(len, vectors)).most_common(1)
    with_fractions = sum(bool((np.nan_to_num(vector) % 1 > 0).any()) for vector in vectors)
    if not _is_stray(with_fractions, len(vectors)):
        return width > 1
    # Whole numbers may be the ids of tags, which no row would hold twice.
    are_ids = _LIST_NAME.search(words) or _CODE_NAME.search(words)
    are_written = isinstance(values[0], str) and all(len(set(v)) == len(v) for v in vectors)
    is_even = _is_stray(len(vectors) - rows, len(vectors))
    return is_even and width > 1 and not are_ids and not are_written


def _separator(words: str, sample: CodedValues, is_list: bool) -> str | None:
    return find_separator(sample, is_list, are_people=bool(_PEOPLE_NAME.search(words)))


def _format(kind: str, name: str, sample: CodedValues) -> CellFormat:
    if kind == "number":
        return number_format(sample)
    if kind == "list":
        words = " ".join(words_of(name))
        mark = level_mark(sample, bool(_PATH_NAME.search(words)))
        separator = _separator(words, sample, is_list=bool(_LIST_NAME.search(words)))
        if separator is None and not mark:
            separator = _separator(words, sample, is_list=True)
        elif separator == CREDITS and mark:
            separator = ","  # The slashes part levels, not names.
        return CellFormat(kind, separator or "|", level_mark=mark)
    if kind == "date":
        starts = (re.match(r"(\d\d?)[./-] ?(\d\d?)[./-]", str(value)) for value in sample.values)
        lead = sum((int(start[1]) > 12) - (int(start[2]) > 12) for start in starts if start)
        return CellFormat(kind, day_first=lead >= 0)
    if kind == "vector":
        spread = sample.values[:: 1 + len(sample.values) // 100]
        vectors = [v for v in map(as_vector, spread) if v is not None and len(v)]
        lengths = Counter(map(len, vectors))
        sizes = sorted(float(np.abs(v).max()) for v in vectors if np.isfinite(v).all())
        usual = sizes[int(_MOSTLY * (len(sizes) - 1))] if len(sizes) > 2 else 0.0
        width = max(lengths, key=lengths.__getitem__, default=0)
        return CellFormat(kind, width=width, largest=_OUTSIZE * usual)
    return CellFormat(kind)
