"""Rewriting a time as programs and databases print it into a plain clock time and its zone."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime, timedelta

# Hours east of UTC.
_ZONES = {
    name: hours
    for hours, names in {
        0: "Z UT UTC GMT WET",
        1: "CET MET MEZ WEST BST WAT",
        2: "CEST MEST MESZ EET SAST CAT",
        3: "EEST MSK EAT IDT TRT",
        5: "PKT",
        5.5: "IST",
        7: "WIB ICT",
        8: "HKT SGT AWST PHT MYT",
        9: "JST KST",
        9.5: "ACST",
        10: "AEST",
        10.5: "ACDT",
        11: "AEDT",
        12: "NZST",
        13: "NZDT",
        -2.5: "NDT",
        -3: "ADT BRT ART",
        -3.5: "NST",
        -4: "EDT AST",
        -5: "EST CDT",
        -6: "CST MDT",
        -7: "MST PDT",
        -8: "PST AKDT",
        -9: "AKST",
        -10: "HST",
    }.items()
    for name in names.split()
}
_SHARED_NAMES = {"CST": "US Central", "IST": "India's", "AST": "Atlantic"}
_SHARED_NAME = re.compile("|".join(_SHARED_NAMES))

_WRAPPED = re.compile(r"""(?:new Date|ISODate|Timestamp|TIMESTAMP|~[UN])[ (\['"]+(.*?)['")\]]+""")
_DOT_NET = re.compile(r"\\?/Date\((-?\d{1,13})([+-]\d{4})?\)\\?/")
_REWRITES = [
    (re.compile(pattern, re.IGNORECASE), plain)
    for pattern, plain in [
        (r" m=[+-][\d.]+$", ""),  # Go's monotonic clock
        (r"^(\d{4})[:年] ?(\d\d?)[:月] ?(\d\d?)日? ?", r"\1-\2-\3 "),  # Exif; Chinese and Japanese
        (r"^(\d\d?)/([a-z]{3})/(\d{4}):", r"\1 \2 \3 "),  # web servers' logs
        (r"^(\S+-\w+-\d+)[ -](\d\d?)\.(\d\d)\.(\d\d)", r"\1 \2:\3:\4"),  # Oracle and Db2
        (r"(:\d\d:\d\d)[:,](\d{3})", r"\1.\2"),  # SQL Server; Python's logging
        (r" Uhr\b", ""),
    ]
]
_CLOCK = re.compile(r"(?<![\d+:-])\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]\.?m\b\.?)?", re.IGNORECASE)
_OFFSET = re.compile(r"(?:UTC?|GMT|Z)? ?([+-])(\d\d?)(?::?(\d\d))?(?![\d:])")
_REGION = re.compile(r"[A-Za-z]+(/[\w+-]+){1,2}")
_ZONE_NAME = re.compile(r"\b[A-Z]{1,5}\b")
_YEAR = re.compile(r"(?<![\d+:-])\d{4}\b")
_ASIDE = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_LONGEST = 200


def clock_and_zone(label: str) -> tuple[str, float | str]:
    """The time without its zone, and the zone: seconds east of UTC, or a region's name.

    The zone is taken off here because dateutil reads GMT+2 as two hours west, and few names.

    >>> clock_and_zone("Fri Sep 20 2024 14:00:00 GMT+0200 (Central European Summer Time)")
    ('Fri Sep 20 2024 14:00:00', 7200)
    """
    if len(label) > _LONGEST:
        return "", 0
    text = unicodedata.normalize("NFKC", label).replace("−", "-")
    if ticks := _DOT_NET.fullmatch(text):  # in UTC, whatever offset follows
        return str(datetime(1970, 1, 1) + timedelta(milliseconds=int(ticks[1]))), 0
    if wrapped := _WRAPPED.fullmatch(text):
        text = wrapped[1]
    for pattern, plain in _REWRITES:
        text = pattern.sub(plain, text)
    if not (clock := _CLOCK.search(text)):
        return text, 0
    start, rest = text[: clock.end()], text[clock.end() :]
    region = _REGION.search(rest)
    bare = _ASIDE.sub("", _REGION.sub("", rest))
    zone: float | str
    if offset := _OFFSET.search(bare) or (not region and _OFFSET.search(rest)):
        hours, minutes = int(offset[2]), int(offset[3] or 0)
        if hours > 18 or minutes > 59:
            return "", 0
        zone = (3600 * hours + 60 * minutes) * (-1 if offset[1] == "-" else 1)
    elif region:
        zone = region[0]
    elif (name := _ZONE_NAME.search(rest)) and name[0] in _ZONES:
        zone = 3600 * _ZONES[name[0]]
    else:
        return text, 0
    # C, Java and Git print the year after the clock.
    return " ".join([start, *_YEAR.findall(bare)]), zone


def doubts_about_zones(labels: Sequence[str]) -> list[str]:
    """What was assumed, for each name that several zones go by and that is a time's only zone."""
    names = {
        name
        for label in labels
        if _SHARED_NAME.search(label) and not re.search(r"[ C][+-]\d|:\d\d[+-]\d", label)
        for name in _ZONE_NAME.findall(label)
    }
    return [
        f"took {name} for {region} time, UTC{_ZONES[name]:+g}"
        for name, region in _SHARED_NAMES.items()
        if name in names
    ]
