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
from onebitrec.data.catalogue.values import MANY, UNSPACED, CellFormat, CodedValues, as_number
from onebitrec.errors import InputError
from onebitrec.io.columns.names import named_for, plain_name
from onebitrec.io.origin import Origin
from onebitrec.io.values.cells import NO_VALUE, as_list, as_vector, coded, label, parsed, read_as

KINDS = ("category", "list", "number", "date", "text", "vector", "ignore")
YEAR = "year"

_SAMPLE_ROWS = 2000
_FEWEST_DIMENSIONS = 8
_MOSTLY = 0.9
_CODE_NAME = re.compile(
    r"\b(ids?|code|zip|zipcode|postcode|postal|sku|isbn|ean|upc|occupation|category|type|class|"
    r"group|genre|gender|brand|country|region|status|cluster|segment)$|^(index|unnamed 0)$"
)
_DATE_NAME = re.compile(r"\b(timestamp|date|datetime|at|created|updated|published|released)$")
_LIST_NAME = re.compile(r"\b(tags|genres|categories|keywords|labels|topics|cast|actors|authors)$")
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
            read = _read(name, joined_vector(given, members, origin), stated.get(name), origin)
            found[name] = replace(read, sources=members, remark=f"{members[0]} to {members[-1]}")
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
    given: Mapping[str, pd.Series], members: Iterable[str], origin: Origin
) -> CodedValues:
    members = list(members)
    if absent := [name for name in members if name not in given]:
        raise origin.error(f"a vector needs all its columns, and lacks {listed(absent)}.")
    values = np.empty((len(given[members[0]]), len(members)), np.float32, order="F")
    for at, name in enumerate(members):
        if given[name].dtype.kind == "f":
            values[:, at] = given[name].to_numpy(np.float32, na_value=np.nan)
        else:
            cells = read_as(CellFormat("number"), coded(given[name]), name, origin)
            values[:, at] = np.append(cells.values, np.nan)[cells.codes]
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
    """Whether all are numbers, and not all whole, as flags and counts are."""
    if all(head.dtype.kind == "f" for head in heads):
        numbers: Any = np.concatenate([head.dropna().to_numpy(np.float64) for head in heads])
    else:
        numbers = [as_number(value) for head in heads for value in coded(head).values]
        if None in numbers:
            return False
    return bool((np.rint(numbers) != numbers).any())


def _read(
    name: str, given: CodedValues, stated: str | None, origin: Origin, is_coded: bool = False
) -> ReadColumn:
    sample = given.sample(_SAMPLE_ROWS)
    if not len(sample.values):
        sample = CodedValues(
            np.arange(len(given.values[:_SAMPLE_ROWS])), given.values[:_SAMPLE_ROWS]
        )
    kind = _kind_of(name, sample, is_coded)
    is_guessed = stated in (None, "ignore", kind)
    form = _format(kind if is_guessed else str(stated), name, sample)
    try:
        cells = read_as(form, given, name, origin)
    except InputError:
        if is_guessed and kind in ("number", "date"):
            form = replace(form, has_strays=True)
        elif stated in (None, "ignore") and kind != "vector":
            form = CellFormat("text")
            given = CodedValues(given.codes, np.array(list(map(str, given.values)), dtype=object))
        elif stated == "ignore":
            form = replace(form, has_strays=True)
        else:
            raise
        cells = read_as(form, given, name, origin)
    if stated == "ignore":
        return ReadColumn(stated, form, cells)
    if stated is None:
        if flaw := _flaw(cells):
            return ReadColumn("ignore", form, cells, flaw)
        if form.kind == "category" and _is_prose(sample, cells):
            form = CellFormat("text")
        elif form.kind == "category" and _repeated_share(cells) < 0.05:
            return ReadColumn("ignore", form, cells, "unique to each row")
    remark = ""
    if form.has_strays:
        stray = given.values[given.codes[(cells.codes < 0) & (given.codes >= 0)][0]]
        remark = f"values such as {shown(stray)} count as blank"
    return ReadColumn(form.kind, form, cells, remark)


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


def _words_of(name: str) -> str:
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name).lower().strip()


def _kind_of(name: str, sample: CodedValues, is_coded: bool) -> str:
    """What the values are. Whether texts are categories or prose takes the whole column."""
    if sample.values.ndim == 2:
        return "vector"
    if named_for("title", [name]) and not any(isinstance(v, MANY) for v in sample.values):
        return "text" if plain_name(name) != "name" or sample.values.dtype == object else "category"
    is_given = [not (isinstance(v, str) and v.lower() in NO_VALUE) for v in sample.values]
    values, counts = sample.values[is_given].tolist(), sample.counts[is_given]
    words = _words_of(name)

    def are_mostly(marks: Iterable[Any]) -> bool:
        return bool(counts[[bool(mark) for mark in marks]].sum() >= _MOSTLY * counts.sum())

    if not values or all(isinstance(value, bool | np.bool_) for value in values):
        return "category"
    if are_mostly(isinstance(value, datetime.date | np.datetime64) for value in values):
        return "date"
    numbers = np.array([as_number(value) for value in values], dtype=np.float64)
    if are_mostly(~np.isnan(numbers)):
        is_padded = any(isinstance(value, str) and re.match(r"0\d", value) for value in values)
        return "category" if is_coded or is_padded else _kind_of_numbers(words, numbers)
    if _are_vectors(words, values[:100]):
        return "vector"
    if any(isinstance(value, MANY) for value in values) or are_mostly(map(_is_bracketed, values)):
        return "list"
    texts = [label(value) or "" for value in values]
    if are_mostly(len(text) < 40 and _DATE.match(text) for text in texts):
        seconds = parsed(_format("date", name, sample), np.array(texts[:50], dtype=object))[0]
        if np.isfinite(seconds).mean() > 0.5:
            return "date"
    return "list" if _separator(name, sample) or _LIST_NAME.search(words) else "category"


def _is_bracketed(value: Any) -> bool:
    return isinstance(value, str) and as_list(value) is not None


def _kind_of_numbers(words: str, numbers: Array) -> str:
    numbers = numbers[np.isfinite(numbers)]
    if _DATE_NAME.search(words) and len(numbers) and np.median(numbers) > 1e7:
        return "date"
    is_whole = (numbers == np.rint(numbers)).all()
    is_code = _CODE_NAME.search(words) or set(numbers) <= {0, 1}
    return "category" if is_whole and is_code else "number"


def _are_vectors(words: str, values: list[Any]) -> bool:
    vectors = [as_vector(value) for value in values if as_list(value) != []]
    whole = [vector for vector in vectors if vector is not None]
    if not whole or len(whole) < _MOSTLY * len(vectors):
        return False
    numbers, lengths = np.concatenate(whole), {len(vector) for vector in whole}
    if (np.rint(numbers) != numbers).any():
        return max(lengths) > 1
    # Whole numbers may be the ids of tags, which no row would hold twice.
    are_ids = _LIST_NAME.search(words) or _CODE_NAME.search(words)
    are_written = isinstance(values[0], str) and all(len(set(v)) == len(v) for v in whole)
    return len(lengths) == 1 and max(lengths) > 1 and not are_ids and not are_written


def _separator(name: str, sample: CodedValues) -> str | None:
    """What splits the texts into short parts that come up again in other texts."""
    texts = [value if isinstance(value, str) else "" for value in sample.values]
    for separator in "|;,":
        is_split = np.array([separator in text for text in texts], dtype=bool)
        if not is_split.any():
            continue
        if _LIST_NAME.search(_words_of(name)):
            return separator
        lists = [{part.strip() for part in text.split(separator)} for text in texts]
        uses = Counter(part for parts in lists for part in parts)
        joined = [part for at in np.flatnonzero(is_split) for part in lists[at]]
        share = sample.counts[is_split].sum() / sample.counts.sum()
        recurring = np.mean([uses[part] > 1 for part in joined])
        is_short = np.mean([part.count(" ") for part in joined]) < 3
        is_evident = separator == "|" and (share > 0.2 or recurring > 0.6)
        if is_short and (is_evident or (share > 0.1 and recurring > 0.6)):
            return separator
    return None


def _format(kind: str, name: str, sample: CodedValues) -> CellFormat:
    if kind == "list":
        text = "".join(value for value in sample.values if isinstance(value, str))
        return CellFormat(
            kind, _separator(name, sample) or next((s for s in "|;," if s in text), "|")
        )
    if kind == "date":
        starts = (re.match(r"\d\d?[./-] ?(\d\d?)[./-]", str(value)) for value in sample.values)
        return CellFormat(kind, day_first=all(int(start[1]) <= 12 for start in starts if start))
    if kind == "vector":
        vectors = map(as_vector, sample.values[:100])
        lengths = Counter(len(vector) for vector in vectors if vector is not None and len(vector))
        return CellFormat(kind, width=max(lengths, key=lengths.__getitem__, default=0))
    return CellFormat(kind)
