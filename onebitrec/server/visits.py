"""What users have been served in the visits that are going on, so that their pages hold still."""

import threading
import time
from collections import OrderedDict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from onebitrec.server import tables
from onebitrec.server.entries import LogEntries

MOST_VISITS, _MOST_PAGES = 50_000, 50


class Page(NamedTuple):
    query: str
    offset: int
    items: tuple[str, ...]
    time: float
    log_position: int


@dataclass(frozen=True, slots=True)
class Visit:
    time: float = 0.0
    """Of its latest list."""
    pages: tuple[Page, ...] = ()
    written_back: Mapping[str, float] = field(default_factory=dict)
    """For each item, the time from which it is left out."""

    def places(self, query: str) -> dict[int, tuple[str, int]]:
        """For each place from 0 that was served: its item, and the log's position at the time."""
        return {
            place: (item, page.log_position)
            for page in self.pages
            if page.query == query
            for place, item in enumerate(page.items, page.offset)
        }

    def left_out(self, now: float) -> list[str]:
        return [item for item, since in self.written_back.items() if since <= now]

    def with_list(self, row: Mapping[str, Any]) -> "Visit":
        items, when, pages = row["items"], row["time"], self.pages
        if items and row["query"] is not None:
            offset = next(iter(items.values()))[0] - 1
            new = Page(row["query"], offset, tuple(items), when, row["log_position"])
            in_order = sorted([*pages, new], key=lambda page: page.time)
            latest = {(page.query, page.offset, len(page.items)): page for page in in_order}
            pages = tuple(sorted(latest.values(), key=lambda page: page.time)[-_MOST_PAGES:])
        written = self.written_back
        if (since := row["left_out_from"]) is not None:
            written = {**written, **{item: min(since, written.get(item, since)) for item in items}}
        return Visit(max(when, self.time), pages, written)


class Visits:
    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        """This long without a list ends a visit."""
        self._by_user: OrderedDict[str, Visit] = OrderedDict()
        self._acted: OrderedDict[str, int] = OrderedDict()
        self._lock = threading.Lock()

    def of(self, user: str, now: float) -> Visit:
        visit = self._by_user.get(user)
        return visit if visit is not None and now - visit.time < self.seconds else Visit()

    def add(self, row: Mapping[str, Any]) -> None:
        """From a row of the table of lists."""
        user, visits, ended = row["user_id"], self._by_user, time.time() - self.seconds
        with self._lock:
            visits[user] = self.of(user, row["time"]).with_list(row)
            visits.move_to_end(user)
            while len(visits) > MOST_VISITS or (
                visits and next(iter(visits.values())).time < ended
            ):
                visits.popitem(last=False)

    def acted_at(self, user: str) -> int:
        """The position of their last entry in the log, if that is recent."""
        return self._acted.get(user, 0)

    def hear(self, entries: LogEntries) -> None:
        with self._lock:
            for user, position in zip(entries.user, entries.position.tolist(), strict=True):
                self._acted[user] = position
                self._acted.move_to_end(user)
            while len(self._acted) > MOST_VISITS:
                self._acted.popitem(last=False)
            if gone := set(entries.of_kind(tables.NO_USER).user):
                for held in self._by_user, self._acted:
                    for user in [user for user in held if user and tables.digest(user) in gone]:
                        del held[user]


def around(fixed: Mapping[int, str], best: Iterable[str], start: int, stop: int) -> list[str]:
    """The page between those places, where the `best` of the others fill all that are not `fixed`.

    >>> around({0: "c", 1: "a", 3: "e"}, "abcde", 2, 5)
    ['b', 'e', 'd']
    """
    places = {item: place for place, item in sorted(fixed.items(), reverse=True)}
    items, others = {at: item for item, at in places.items()}, (i for i in best if i not in places)
    whole = [items.get(place) or next(others, None) for place in range(stop)]
    return [item for item in whole[start:] if item is not None]
