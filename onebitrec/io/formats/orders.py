"""Files with a ranking on each line: PrefLib's soc, soi, toc and toi, and Sushi's orders.

PrefLib's format is described at https://preflib.github.io/PrefLib-Jekyll/format.
"""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from onebitrec._support.messages import counted, shown
from onebitrec.io.columns.table import Table, ids_from_text
from onebitrec.io.formats.source import Source
from onebitrec.io.limits import MAX_RANKED
from onebitrec.io.origin import Origin

_KINDS = ("soc", "soi", "toc", "toi")
_METADATA = re.compile(rb"^# *(NUMBER ALTERNATIVES|ALTERNATIVE NAME [0-9]+) *:", re.M | re.I)
_TYPED = re.compile(rb"^# *DATA TYPE *: *[st]o[ci]\s", re.M | re.I)
# Until 2022: the number of alternatives, a line for each, and a line of three totals.
_OLD_START = re.compile(rb"([0-9]{1,6}) *\r?\n[01] *,")
_OLD_TOTALS = re.compile(r"[0-9]+ *, *([0-9]+) *, *[0-9]+")
_ORDER = re.compile(r"([0-9]{1,15}) *[:,](.*)")
_ALTERNATIVE = r"[0-9]{1,15}"
_PLACE = rf"(?:{_ALTERNATIVE}|\{{(?:{_ALTERNATIVE}(?:,{_ALTERNATIVE})*)?\}})"
_PLACES = re.compile(rf"(?:{_PLACE}(?:,{_PLACE})*)?")
_SUSHI_START = re.compile(rb"[0-9]+ 1 *\r?\n0 [0-9]+ [0-9]+ [0-9]")
_SUSHI_LINE = re.compile(rb"\s*[0-9]{1,15}(\s+[0-9]{1,15})+\s*")
_DAMAGED = "The file is cut off or damaged."


@dataclass
class _Header:
    facts: dict[str, str] = field(default_factory=dict)
    names: dict[int, str] = field(default_factory=dict)
    lines: int = 0

    def number(self, fact: str) -> int:
        text = self.facts.get(fact, "")
        return int(text) if re.fullmatch(_ALTERNATIVE, text) else 0


def is_preflib(source: Source) -> bool:
    data = source.data
    if data[:100].lstrip().startswith(b"#"):
        return bool(_METADATA.search(data, 0, 2**14) or _TYPED.search(data, 0, 2**14))
    if not (start := _OLD_START.match(data)):
        return False
    count = int(start[1])
    lines = data.split(b"\n", count + 2)[1 : count + 2]
    numbers = [line.partition(b",")[0].strip() for line in lines[:-1]]
    return (
        len(lines) > count
        and any(numbers == [b"%d" % (first + at) for at in range(count)] for first in (0, 1))
        and _OLD_TOTALS.fullmatch(lines[-1].decode().strip()) is not None
    )


def parse_preflib(source: Source, notes: list[str], max_rows: int | None) -> Table:
    """Rows of user, item and rank. Each voter is a user, numbered from 0, and ties share a rank.

    An alternative that a partial order leaves out is not ranked by that user.
    """
    lines = [line.strip() for line in source.data.decode().split("\n")]
    header = _old_header(lines) if _OLD_START.match(source.data) else _header(lines)
    kind = header.facts.get("DATA TYPE", "").lower()
    if kind in ("cat", "wmd", "dat", "tog", "mjg", "wmg", "pwg"):
        raise source.error(f"of PrefLib's types, {', '.join(_KINDS)} can be read, but not {kind}.")
    numbers = [
        number
        for number, line in enumerate(lines[header.lines :], header.lines + 1)
        if line and not line.startswith("#")
    ][:max_rows]
    orders = [_order(lines[number - 1], header, source, number) for number in numbers]
    held, declared = sum(count for count, _ in orders), header.number("NUMBER VOTERS")
    if max_rows is not None:
        orders = [(min(count, 1), ranks) for count, ranks in orders]
    elif held < declared:
        raise source.error(
            f"it declares {counted(declared, 'voter')} and holds {held:,}. {_DAMAGED}"
        )
    if (size := sum(count * max(len(ranks), 1) for count, ranks in orders)) > MAX_RANKED:
        raise source.error(
            f"its orders, each repeated by its count, rank {size:,} items, over the limit of "
            f"{MAX_RANKED:,}. Divide the counts by a common number, or keep fewer orders."
        )
    if not any(count and ranks for count, ranks in orders):
        raise source.error(f"it holds no orders. {_DAMAGED}")

    counts = np.array([count for count, _ in orders])
    notes.append(f"PrefLib orders of {counted(int(counts.sum()), 'voter')}, each one a user")
    items = np.concatenate([np.tile(np.array(list(ranks), int), n) for n, ranks in orders])
    places = np.concatenate([np.tile(np.array(list(r.values()), int), n) for n, r in orders])
    sizes = np.array([len(ranks) for _, ranks in orders])
    users = np.repeat(np.arange(counts.sum()), np.repeat(sizes, counts))
    frame = pd.DataFrame({"user": users, "item": _named(items, header), "rank": places})
    ends = np.cumsum(sizes * counts)
    origin = Origin(source.name, lambda row: f"line {numbers[np.searchsorted(ends, row, 'right')]}")
    return Table(frame, origin, notes)


def _header(lines: list[str]) -> _Header:
    header = _Header()
    for line in lines:
        if line.startswith("#"):
            key, _, value = (part.strip() for part in line[1:].partition(":"))
            if numbered := re.fullmatch(f"ALTERNATIVE NAME ({_ALTERNATIVE})", key.upper()):
                header.names[int(numbered[1])] = value
            header.facts[key.upper()] = value
    return header


def _old_header(lines: list[str]) -> _Header:
    count = int(lines[0])
    pairs = (line.partition(",") for line in lines[1 : count + 1])
    totals = _OLD_TOTALS.fullmatch(lines[count + 1])
    assert totals is not None
    names = {int(number): name.strip() for number, _, name in pairs}
    return _Header({"NUMBER VOTERS": totals[1]}, names, count + 2)


def _order(line: str, header: _Header, source: Source, number: int) -> tuple[int, dict[int, int]]:
    """How many voters gave this order, and each alternative's rank in it."""
    parts = _ORDER.fullmatch(line)
    text = re.sub(" ?([{},]) ?", r"\1", " ".join(parts[2].split())) if parts else ""
    if not parts or not _PLACES.fullmatch(text):
        raise source.error(
            f"expected a count and an order, such as '13: 1,{{4,3}},2'. {_DAMAGED}", line=number
        )
    ranks: dict[int, int] = {}
    for place in re.findall(_PLACE, text):
        rank = len(ranks) + 1
        for item in map(int, re.findall(_ALTERNATIVE, place)):
            if item in ranks or (header.names and item not in header.names):
                fault = "is ranked twice" if item in ranks else "is not in the header"
                raise source.error(f"alternative {shown(item)} {fault}.", line=number)
            ranks[item] = rank
    is_complete = header.facts.get("DATA TYPE", "").lower() in ("soc", "toc")
    if is_complete and len(ranks) < header.number("NUMBER ALTERNATIVES"):
        raise source.error(
            f"the order leaves out alternatives, which its data type forbids. {_DAMAGED}",
            line=number,
        )
    return int(parts[1]), ranks


def _named(items: np.ndarray, header: _Header) -> pd.Index:
    """The alternatives' names if each has its own, or else their numbers."""
    names = list(header.names.values())
    if not names or not all(names) or len(set(names)) < len(names):
        return pd.Index(items)
    return ids_from_text(names).take(pd.Index(header.names.keys()).get_indexer(items))


def is_sushi(source: Source) -> bool:
    return _SUSHI_START.match(source.data) is not None


def parse_sushi(source: Source) -> Table:
    """After a first line, each line is `0 COUNT` and one user's items, best first.

    Users are numbered from 0, like the rows of the score matrix that comes with the orders.
    """
    rows: list[tuple[int, int, int]] = []
    line_of_user: list[int] = []
    for number, line in enumerate(source.data.splitlines()[1:], 2):
        if not (cells := line.split()):
            continue
        if not _SUSHI_LINE.fullmatch(line) or int(cells[1]) != len(cells) - 2:
            raise source.error(f"expected 0, a count, and that many items. {_DAMAGED}", line=number)
        rows += [(len(line_of_user), int(item), rank) for rank, item in enumerate(cells[2:], 1)]
        line_of_user.append(number)
    frame = pd.DataFrame(rows, columns=["user", "item", "rank"])
    return Table(frame, Origin(source.name, lambda row: f"line {line_of_user[rows[row][0]]}"))
