"""Numbers as shops write them: with currencies, units, grouped digits and either decimal mark."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from statistics import median
from typing import NamedTuple

from onebitrec._support.numerals import DASHES, parse_number

# Each group spells one currency. Only these may stand before a number, unlike "ISO" or "Apollo".
_CURRENCY_GROUPS = (
    "$ usd us$,€ eur euro,£ gbp,¥ jpy cny rmb 円 元,₹ inr rs,₽ rub руб р,₩ krw 원,₺ try tl,"
    "₴ uah грн,₪ ils,₫ vnd đ,฿ thb,₱ php,₦ ngn,r$ brl,cad c$ ca$,aud a$ au$,nzd nz$,hkd hk$,"
    "sgd s$,twd nt$,mxn mx$,chf fr,kr sek nok dkk,zł pln,kč czk,huf,ron lei,idr rp,myr rm,zar,aed,"
    "sar,egp,pkr,bdt,kes,ars,clp,cop"
)
_CURRENCIES = {
    name: group.split()[0] for group in _CURRENCY_GROUPS.split(",") for name in group.split()
}
# Units that convert into each other, each in the first of its family.
_FAMILIES: tuple[dict[str, float], ...] = (
    {"mg": 1, "g": 1e3, "gr": 1e3, "gram": 1e3, "kg": 1e6, "oz": 28_349.523125, "lb": 453_592.37},
    {"mm": 1, "cm": 10, "m": 1e3, "km": 1e6, "in": 25.4, "inch": 25.4, '"': 25.4, "ft": 304.8},
    {"ml": 1, "cl": 10, "l": 1e3},
    {"sec": 1, "m": 60, "min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600},
    {"day": 1, "week": 7},
    {"month": 1, "year": 12},
    {"kb": 1, "mb": 1e3, "gb": 1e6, "tb": 1e9},
)
_AMOUNT = re.compile(
    r"(?P<sign>[-+]?)(?P<before>[^\s\d.,+-]{1,3}\.?)? ?(?P<digits>-?[0-9.,]*[0-9]"
    r"(?:[ '’][0-9]{3})*(?:[.,][0-9]+)?)(?:[.,]-{1,2}|/-)?"
    r"(?P<gap> ?)(?P<after>[^\s\d.,+-]{1,12}[23]?\.?)?"
)
_EXPONENT = re.compile("[0-9][eE][0-9]")
_HOURS = re.compile(r"([0-9]+) ?h(?:ours?|rs?)?\.? ?([0-9]+) ?m(?:in(?:ute)?s?)?\.?", re.I)
# Thousands go in threes, or in India in twos above the first three.
_GROUPED = r"-?([0-9]*|[1-9][0-9]{{0,2}}([{group} '’][0-9]{{2,3}})*[{group} '’][0-9]{{3}})"
_WITH_DECIMAL = {
    mark: re.compile(_GROUPED.format(group=group) + f"(?:[{mark}]([0-9]+))?")
    for mark, group in (".,", ",.")
}
_LONGEST = 40


class Amount(NamedTuple):
    by_decimal: dict[str, float]
    """Its value under each decimal mark that it can have. 1.199 has two, which differ."""
    unit: str = ""

    @property
    def is_ambiguous(self) -> bool:
        return len(set(self.by_decimal.values())) > 1

    def value(self, decimal: str, unit: str) -> float | None:
        """In a column with this decimal mark and unit, or None if the units do not convert."""
        number = self.by_decimal.get(decimal, next(iter(self.by_decimal.values())))
        if self.unit in ("", unit) or (not unit and self.unit in (*_CURRENCIES, "%")):
            return number
        for family in _FAMILIES:
            if unit in family and self.unit in family:
                # Rounded, so that 1.1 kg equals the 1100 g that a filter asks for.
                return float(f"{number * family[self.unit] / family[unit]:.12g}")
        return None


def parse_amount(text: str) -> Amount | None:
    """
    >>> parse_amount("1.199 EUR")
    Amount(by_decimal={'.': 1.199, ',': 1199.0}, unit='€')
    """
    text = unicodedata.normalize("NFKC", text).strip().translate(DASHES)
    if len(text) <= _LONGEST and (hours := _HOURS.fullmatch(text)):
        text = f"{60 * int(hours[1]) + int(hours[2])} min"
    # In 1e3, the ending is no unit, as it is in 1m3.
    if len(text) > _LONGEST or _EXPONENT.search(text) or not (match := _AMOUNT.fullmatch(text)):
        number = parse_number(text)
        return None if number is None else Amount(dict.fromkeys(".,", number))
    by_decimal = {}
    for mark, pattern in _WITH_DECIMAL.items():
        if parts := pattern.fullmatch(match["digits"]):
            whole = re.sub(r"\D", "", parts[1])
            sign = "-" if "-" in match["sign"] + match["digits"] else ""
            by_decimal[mark] = float(f"{sign}{whole}.{parts[3] or 0}")
    unit = _unit(match["before"] or "", match["after"] or "", bool(match["gap"]))
    return Amount(by_decimal, unit) if by_decimal and unit is not None else None


def _unit(before: str, after: str, has_gap: bool) -> str | None:
    """None where the letters make a code of the number, as in A4, 3D, 8M or 1st."""
    word = after.lower().removesuffix(".")
    word = word.removesuffix("s") if len(word) > 2 and word not in _CURRENCIES else word
    if before:
        currency = _CURRENCIES.get(before.lower().removesuffix("."))
        is_alone = not word or word in _CURRENCIES
        return currency if is_alone or currency is None else currency + word
    is_known = word in _CURRENCIES or any(word in family for family in _FAMILIES)
    is_known &= after not in ("G", "M")
    if word in ("", "%") or is_known or (has_gap and word[0].isalpha()):
        return _CURRENCIES.get(word, word)
    return None


def notation(texts: Iterable[tuple[str, int]], n_rows: int) -> tuple[str, str]:
    """The decimal mark and the unit of a column, from its texts and how many rows hold each."""
    amounts = [
        amount for text, rows in texts if (amount := parse_amount(text)) for _ in range(rows)
    ]
    units = Counter(amount.unit for amount in amounts if amount.unit)
    unit, rows = units.most_common(1)[0] if units else ("", 0)
    if rows < 2 < n_rows or 10 * rows < n_rows:
        unit = ""
    # Prices and mileages are seldom given to three decimals.
    return _decimal_mark(amounts, is_coarse=unit in _CURRENCIES or unit == "km"), unit


def _decimal_mark(amounts: list[Amount], is_coarse: bool) -> str:
    proofs = Counter(mark for a in amounts if len(a.by_decimal) == 1 for mark in a.by_decimal)
    lead = proofs[","] - proofs["."]
    ambiguous = [amount.by_decimal for amount in amounts if amount.is_ambiguous]
    if abs(lead) > 1 or not ambiguous:
        return "," if lead > 0 else "."
    # What is left to decide is whether the mark in cells such as 1.199 groups thousands.
    are_dotted = 2 * sum(abs(one["."]) < abs(one[","]) for one in ambiguous) > len(ambiguous)
    mark, other = (".", ",") if are_dotted else (",", ".")
    usually_groups = is_coarse or mark == ","
    if proofs[other] > proofs[mark] or (usually_groups and not lead):
        return other
    if lead and not is_coarse:
        return mark
    # One cell is no proof, so take the reading that is nearer in size to the other cells.
    sizes = [abs(max(a.by_decimal.values())) for a in amounts if not a.is_ambiguous]
    midway = 1000**0.5 * median(abs(one[mark]) for one in ambiguous)
    return other if sizes and median(sizes) > midway else mark
