"""What every signal is, what it is fitted on, and what it is told afterwards."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
import scipy.sparse

from onebitrec import kernels
from onebitrec._support.arrays import Array, chunks
from onebitrec._support.cached import Keeping, cached
from onebitrec.linalg.regression import SideFeatures
from onebitrec.signals.clock import Clock
from onebitrec.signals.draws import Draws
from onebitrec.signals.events import EventLog, Events
from onebitrec.signals.history import History
from onebitrec.signals.scores import Scores
from onebitrec.signals.shown import ShownCells, ShownLog

AnySignal = TypeVar("AnySignal", bound="Signal")

# Default weights move from those of a small log to those of a large one between these sizes.
_SMALL_AND_LARGE = np.log([8_000, 60_000])
# In events, and in events for each item.
_YOUNG_AND_GROWN, _THIN_AND_DENSE = np.log([10_000, 50_000]), (3, 12)
_ROWS_AT_ONCE = 1 << 15


class Feature(NamedTuple):
    """One named part of a signal's score, which gets a weight of its own."""

    name: str
    default: float
    """The weight that learning is drawn towards. Those of features that add are shares of 1."""
    low: float = 0.0
    high: float | None = None


@dataclass(frozen=True, eq=False)
class Training(Keeping):
    """What signals are fitted on: first without some likes, to learn the weights, then on all."""

    log: EventLog
    """It may lie on a cluster."""
    at_hand: Events
    """As much of the log as one process can look at."""
    sample: Events
    """Some users' whole histories, each in order of time."""
    view_weight: float
    clock: Clock | None
    """None where times are not used."""
    draws: Draws
    features: SideFeatures = (None, None)
    held_out: tuple[Events, float] | None = None
    """In the first fit: the events with the held-out ones, and the time of the first query."""
    shares: Mapping[str, Array] | None = None
    """In the second fit: each signal's learned weights, as shares of 1."""
    shown: ShownLog | None = None
    """In the second fit. It may lie on a cluster."""
    answer_rate: float = 0.0
    """Of the shown cells: those with feedback."""
    sequence: bool | None = None
    """Whether to have a sequence model. None leaves it to the data."""
    first_fit: "Signals | None" = None
    """In the second fit, for a signal that goes on from where the first ended."""
    tick: Callable[[str], None] = field(default=lambda stage: None)
    """Shows progress."""

    @property
    def is_timed(self) -> bool:
        return self.clock is not None

    @property
    def youth(self) -> float:
        """1 for a log that is both small and thin, so that its items say little of each other."""
        n_events = len(self.sample) + 1
        is_small = np.interp(np.log(n_events), _YOUNG_AND_GROWN, [1, 0])
        return float(is_small * np.interp(n_events / self.log.shape[1], _THIN_AND_DENSE, [1, 0]))

    @property
    def answered_share(self) -> float:
        """Of the events: those that answer the model's own lists."""
        is_answer = self.sample.is_answer
        return 0.0 if is_answer is None else float(is_answer.sum() / max(len(is_answer), 1))

    def by_size(self, small: Any, large: Any) -> Any:
        """A default for this log's size: a small one shows only the broadest tastes."""
        grown = np.interp(np.log(len(self.sample) + 1), _SMALL_AND_LARGE, [0, 1])
        return (1 - grown) * np.array(small) + grown * np.array(large)

    def has_dropped(self, signal: type["Signal"]) -> bool:
        """Whether learning has given it no weight."""
        return self.shares is not None and not np.any(self.shares.get(signal.name, 0))


class Described(NamedTuple):
    """Items, or users, whose rows in their table are new or changed."""

    indices: Array
    encode: Callable[[Array], scipy.sparse.csr_array]
    """The features of those at some places in `indices`."""

    def predicted(self, predict: Callable[[Any], Array], places: Array | None = None) -> Array:
        """In bounded memory."""
        places = np.arange(len(self.indices)) if places is None else places
        parts = chunks(max(len(places), 1), _ROWS_AT_ONCE)
        return np.vstack([predict(self.encode(places[part])) for part in parts])


@dataclass(frozen=True, eq=False)
class Change:
    """An update, as signals see it: the same users before and after."""

    before: History
    after: History
    active_since: Callable[[float], Events | None] | None = None
    """Only when events are forgotten: the events of all who still have any after a time.

    It gives None if some are missing. It costs all their rows, so it is for rare repairs.
    """

    @cached
    def likes(self) -> Array:
        """A row for each like or view that came or went: its item, time and signed vote."""
        return self._difference(Events.votes)

    @property
    def sought_likes(self) -> Array:
        """The same, without those that answer a list."""
        if self.before.shown is None and self.after.shown is None:
            return self.likes
        return self._difference(Events.sought_votes)

    def _difference(self, votes: Callable[[Events, float], Array]) -> Array:
        before, after = (
            (events.user, events.item, events.times, votes(events, self.after.view_weight))
            for events in (self.before.events, self.after.events)
        )
        return kernels.cells.difference(before, after)


@dataclass(frozen=True, eq=False)
class Signal(ABC):
    """A frozen dataclass whose fields are arrays, numbers or such dataclasses, and so are saved.

    Dislikes alone must add nothing to its score.
    """

    name: ClassVar[str]
    multiplies: ClassVar[bool] = False
    """Its score is the logarithm of a factor on the sum of the others'."""
    is_scaled: ClassVar[bool] = True
    """Its weights are learned in units in which each feature gives a user's top ten 1."""
    least_weight: ClassVar[float] = 0.0

    weights: Array = field(default_factory=lambda: np.zeros(0), kw_only=True)
    """One for each of `features`. They are filled in after `fit`."""

    @classmethod
    @abstractmethod
    def features(cls, training: Training) -> list[Feature]: ...

    @classmethod
    @abstractmethod
    def fit(cls, training: Training, earlier: "Signals") -> "Signal | None":
        """None where it does not apply."""

    @abstractmethod
    def score(self, history: History, signals: "Signals") -> Scores:
        """The weighted sum of its features, for these users and any item, new ones too."""

    @cached
    def has_weight(self) -> bool:
        return bool(self.weights.any())

    @classmethod
    def before_impressions(cls, signals: "Signals") -> "Signal | None":
        """For a model that gets its first ones in an update, if it can start without a fit."""
        return None

    def finished(self, training: Training, signals: "Signals") -> "Signal":
        """With whatever could only be fitted once all `signals` had their weights."""
        return self

    def with_items(self, n_items: int, described: Described | None) -> "Signal":
        """Once there are this many items."""
        return self

    def updated(self, change: Change) -> "Signal":
        return self

    def check(self, n_items: int, signals: "Signals") -> None:  # noqa: B027
        """Raise a ValueError unless its arrays, as read from a file, fit together."""


@dataclass(frozen=True, eq=False)
class Signals:
    """The fitted signals of a model."""

    by_name: Mapping[str, Signal]
    view_weight: float
    """Beside a like's 1."""
    n_fitted_items: int
    is_timed: bool
    indexes: dict[str, Any] = field(default_factory=dict)
    """What the search of a large catalogue has built so far. Updated copies share it."""

    def __iter__(self) -> Iterator[Signal]:
        return iter(self.by_name.values())

    def __getitem__(self, kind: type[AnySignal]) -> AnySignal:
        return self.by_name[kind.name]  # type: ignore[return-value]

    def get(self, kind: type[AnySignal]) -> AnySignal | None:
        return self.by_name.get(kind.name)  # type: ignore[return-value]

    def history(
        self,
        events: Events,
        n_users: int,
        factors: Array | None = None,
        shown: ShownCells | None = None,
    ) -> History:
        settings = self.view_weight, self.n_fitted_items, self.is_timed
        return History(events, n_users, *settings, factors, shown=shown)

    def having(self, signal: Signal) -> "Signals":
        return replace(self, by_name={**self.by_name, signal.name: signal})

    def without(self, kind: type[Signal]) -> "Signals":
        return replace(self, by_name={s.name: s for s in self if s.name != kind.name}, indexes={})

    def mapped(self, change: Callable[[Signal], Signal]) -> "Signals":
        changed = {name: change(signal) for name, signal in self.by_name.items()}
        return Signals(changed, self.view_weight, self.n_fitted_items, self.is_timed, self.indexes)


def check_shapes(*expected: tuple[Any, tuple[int, ...]]) -> None:
    """For `Signal.check`: arrays, each with the shape that it must have."""
    if any(array.shape != shape for array, shape in expected):
        raise ValueError("its arrays do not fit together")
