"""A stand-in for `EventLog` whose parts are ordinary ones, each with a run of the users."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.data.rows import Feedback, Rows
from onebitrec.data.schema import Scale
from onebitrec.distributed.pool import Each, Remote
from onebitrec.distributed.problem import Partitioned, as_in_whole
from onebitrec.signals.events import EventLog, Events


@dataclass(frozen=True, eq=False)
class PartitionedEvents:
    parts: Remote
    edges: Array
    shape: tuple[int, int]
    n_events: int

    @classmethod
    def of(
        cls,
        views: Remote,
        opinions: Remote,
        edges: Array,
        whole: Feedback,
        thresholds_vary: bool,
        view_unit: float,
    ) -> "PartitionedEvents":
        """From each part's rows. The last parts may have views alone."""
        shapes = Each([(n_users, len(whole.items)) for n_users in np.diff(edges).tolist()])
        settings = whole.schema.scale, whole.like_level, thresholds_vary, view_unit
        parts = views.derive(_event_log, opinions, shapes, *settings)
        return cls(parts, edges, (len(whole.users), len(whole.items)), sum(parts.fetch(len)))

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


def _event_log(
    views: Rows,
    opinions: Rows | None,
    shape: tuple[int, int],
    scale: Scale | None,
    like_level: float | None,
    thresholds_vary: bool,
    view_unit: float,
) -> EventLog:
    rows = views
    if opinions is not None:
        rows = as_in_whole(opinions, scale, thresholds_vary)
        rows = Rows.concat([rows, views]).sorted() if len(views) else rows
    return EventLog(Events.of(rows, scale, like_level, view_unit), shape)
