"""Stand-ins for `EventLog` and `ShownLog`, whose parts each have a run of the users."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter, itemgetter

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.data.impressions import with_more
from onebitrec.data.rows import Feedback, Rows
from onebitrec.data.schema import Scale
from onebitrec.distributed.pool import Each, Remote
from onebitrec.distributed.problem import Partitioned, as_in_whole
from onebitrec.distributed.splitting import Routing
from onebitrec.signals.events import EventLog, Events
from onebitrec.signals.shown import ShownCells


@dataclass(frozen=True, eq=False)
class PartitionedEvents:
    parts: Remote
    edges: Array
    shape: tuple[int, int]
    n_events: int

    def __len__(self) -> int:
        return self.n_events

    def matrix(self, values: Callable[[Events], Array]) -> Partitioned:
        return Partitioned(self.parts.derive("matrix", values), self.edges)

    def weighted(self, dislike: float, view: float) -> Partitioned:
        return Partitioned(self.parts.derive("weighted", dislike, view), self.edges)

    def sample(self, share: float) -> Events:
        return Events.concat(self.parts.fetch("sample", share, Each(self.edges[:-1].tolist())))

    def active_since(self, time: float) -> Events:
        return Events.concat(self.parts.fetch("active_since", time, Each(self.edges[:-1].tolist())))

    def at_hand(self, sample: Events) -> Events:
        return sample


@dataclass(frozen=True, eq=False)
class PartitionedShown:
    cells: Remote
    edges: Array
    item_keys: Array
    n_cells: int

    def __len__(self) -> int:
        return self.n_cells

    def by_item(self, rates: Array) -> Array:
        return np.sum(self.cells.fetch("by_item", rates, len(self.item_keys)), axis=0)

    def latest_times(self) -> Array:
        return np.concatenate(self.cells.fetch(attrgetter("latest")))

    def sample(self, share: float) -> ShownCells:
        return ShownCells.concat(self.cells.fetch("sample", share, Each(self.edges[:-1].tolist())))


def logs_of(
    rows: tuple[Remote, Remote, Remote | None],
    everyone: Routing,
    whole: Feedback,
    thresholds_vary: bool,
    view_unit: float,
) -> tuple[PartitionedEvents, PartitionedShown | None]:
    """From each part's views, opinions and impressions. The last parts may have no opinions."""
    edges, n_items = everyone.edges, len(whole.items)
    shapes = Each([(n_users, n_items) for n_users in np.diff(edges).tolist()])
    settings = whole.schema.scale, whole.like_level, thresholds_vary, view_unit
    has_shown = rows[2] is not None and any(rows[2].fetch(len))
    both = rows[0].derive(_logs, rows[1], rows[2] if has_shown else None, shapes, *settings)
    parts, cells = both.derive(itemgetter(0)), both.derive(itemgetter(1))
    events = PartitionedEvents(parts, edges, (len(whole.users), n_items), sum(parts.fetch(len)))
    if not has_shown or not (n_cells := sum(cells.fetch(len))):
        return events, None
    return events, PartitionedShown(cells, edges, everyone.items.hashes(), n_cells)


def _logs(
    views: Rows,
    opinions: Rows | None,
    shown: Rows | None,
    shape: tuple[int, int],
    scale: Scale | None,
    like_level: float | None,
    thresholds_vary: bool,
    view_unit: float,
) -> tuple[EventLog, ShownCells | None]:
    rows = views
    if opinions is not None:
        rows = as_in_whole(opinions, scale, thresholds_vary)
        rows = Rows.concat([rows, views]).sorted() if len(views) else rows
    events, cells = Events.of(rows, scale, like_level, view_unit), None
    if shown is not None:
        cells, events = ShownCells.of(with_more(None, shown, rows, shape[0]), events, shape[0])
    return EventLog(events, shape), cells
