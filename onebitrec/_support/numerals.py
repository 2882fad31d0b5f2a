"""Numbers as people write them."""

import re
import unicodedata

_NUMBER = re.compile(r"[+-]?(([0-9]+([.,][0-9]*)?|[.,][0-9]+)(e[+-]?[0-9]+)?|inf|infinity)", re.I)
DASHES = str.maketrans("−–", "--")
_AMOUNT = re.compile(r"[$€£¥]? ?(-?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?|[-\d.,]+) ?[$€£¥%]?")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")


def parse_number(text: str) -> float | None:
    text = unicodedata.normalize("NFKC", text).strip().translate(DASHES)
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def parse_amount(text: str) -> float | None:
    """Also for amounts such as $1,299.00."""
    text = amount[1] if (amount := _AMOUNT.fullmatch(text)) else text
    return parse_number(text.replace(",", "") if _THOUSANDS.fullmatch(text) else text)
