"""Numbers as people write them."""

import re
import unicodedata

_NUMBER = re.compile(r"[+-]?(([0-9]+([.,][0-9]*)?|[.,][0-9]+)(e[+-]?[0-9]+)?|inf|infinity)", re.I)
DASHES = str.maketrans("−–", "--")


def parse_number(text: str) -> float | None:
    text = unicodedata.normalize("NFKC", text).strip().translate(DASHES)
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None
