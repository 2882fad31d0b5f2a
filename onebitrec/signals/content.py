"""Items whose rows in the catalogue resemble the user's likes, the more so as those agree."""

from dataclasses import dataclass, replace

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array
from onebitrec.signals.base import Described, Feature, Signal, Signals, Training, check_shapes
from onebitrec.signals.draws import smallest
from onebitrec.signals.feature_table import FeatureTable, Likeness
from onebitrec.signals.history import History
from onebitrec.signals.popularity import Popularity

_USERS_AT_ONCE = 500


class _Tuned:
    """In logarithms of interest for a cosine of 1.

    Chosen on visitors and small apps drawn from public data, and on validation rows. They are not
    learned, since hits alone would not pay for lists that make sense.
    """

    likeness, young_likeness = 0.08, 1.4
    """To the mean of a user's likes: in a grown log, and where there is little else to go by."""
    agreement, young_agreement = 24.0, 10.0
    """To what their likes share, for each unit by which their mean cosine passes that of chance."""
    against_hits, usual_steepness = 0.25, 1.8
    """Added to the likeness for each unit of `_steepness` beyond the usual. Where a few hits have
    most of the likes, they would otherwise head the list of every taste."""
    most_agreement = 7.0
    """Cap on what agreement adds in all columns together."""
    negligible = 0.005
    useful_effect, usual_effect, effect_deviation = 0.08, 0.12, 0.08
    """In deviations of the cosine by chance: how much nearer one user's likes lie to each other in
    a column of full worth; and the mean and the deviation of the prior over that."""
    usual_total_worth = 2.0
    """More columns than add up to this share the `likeness` among them."""
    n_pairs, n_catalogue_items = 20_000, 300
    """Chance is measured on pairs of this many likes, and of this many items of the catalogue."""


@dataclass(frozen=True, eq=False)
class Content(Signal):
    name = "content"
    multiplies = True
    is_scaled = False

    table: FeatureTable
    worth: Array
    """For each column."""
    chance: Array
    """For each feature, its mean product in two people's likes."""
    likeness: float
    agreement: float

    @classmethod
    def features(cls, training: Training) -> list[Feature]:
        return [Feature("content", 1.0)]

    @classmethod
    def fit(cls, training: Training, earlier: Signals) -> "Content | None":
        if (given := training.features[1]) is None or given.worth is None or training.held_out:
            return None
        table, prior = FeatureTable.of(given, given.worth > 0), np.zeros(given.columns.max() + 1)
        np.maximum.at(prior, given.columns, given.worth)
        chance, usual, deviation = _by_chance(table, training, len(prior))
        history = earlier.history(events := training.sample, int(events.user.max(initial=-1)) + 1)
        by_user = _agreements(table, history.starts, events.item, history.liked, len(prior))
        effects = _effects((by_user[:, :-2] - usual) / deviation, by_user[:, -1])
        best = max(effects[prior == prior.max()].max(), _Tuned.useful_effect)
        worth = prior * np.clip(effects / best, 0, 1) ** 2
        grown, young = (
            (_Tuned.likeness, _Tuned.agreement),
            (_Tuned.young_likeness, _Tuned.young_agreement),
        )
        likeness, agreement = np.average(
            [grown, young], 0, [1 - training.youth, training.youth]
        ).tolist()
        likeness /= max(worth.sum() / _Tuned.usual_total_worth, 1)
        likeness += _Tuned.against_hits * max(
            _steepness(earlier[Popularity].likes) - _Tuned.usual_steepness, 0
        )
        return cls(table, worth, chance, likeness, agreement) if worth.any() else None

    def score(self, history: History, signals: Signals) -> Likeness:
        starts, features, attraction, _ = history.kept(self.name, self._profiles)
        return Likeness((starts, features, float(self.weights[0]) * attraction), self.table)

    def aversion(self, history: History) -> Likeness:
        """What dislikes that agree take off the logarithm of interest."""
        starts, features, _, aversion = history.kept(self.name, self._profiles)
        return Likeness((starts, features, aversion), self.table)

    def resembling(self, history: History, weights: Array) -> Likeness:
        """Each item's cosines with a user's events, summed with these weights."""
        table, rows = self.table.for_kernels(history.events.item)
        events = history.starts, rows, weights, np.zeros_like(weights)
        starts, features, totals, *_ = kernels.content.sums(
            events, table, self.table.column_of, len(self.worth)
        )
        values = totals[:, 0] * (self.worth / self.worth.sum())[self.table.column_of[features]]
        return Likeness((starts, features, values.astype(np.float32)), self.table)

    def cosines(self, items: Array, others: Array | None = None, n_items: int = 0) -> Array:
        """`items` × `others`, or × all `n_items`: the mean over columns, by their worth."""
        size = int(items.max(initial=0)) + 1
        features, values = (
            rows.grown_to(size).take(items) for rows in (self.table.features, self.table.values)
        )
        weights = self.worth[self.table.column_of[features]] * values
        weights /= np.maximum(np.sum(weights * values, axis=1, keepdims=True), 1e-9)
        starts = np.append(0, np.cumsum(np.count_nonzero(weights, axis=1)))
        profiles = starts, features[weights != 0], weights[weights != 0].astype(np.float32)
        result = np.zeros((len(items), n_items if others is None else len(others)), np.float32)
        Likeness(profiles, self.table).add_to(result, others)
        return result

    def with_items(self, n_items: int, described: Described | None) -> "Content":
        return self if described is None else replace(self, table=self.table.with_rows(described))

    def check(self, n_items: int, signals: Signals) -> None:
        self.table.check(n_items, len(self.worth))
        check_shapes(
            (self.chance, self.table.column_of.shape),
            (self.worth, self.worth.shape[:1]),
            (self.weights, (1,)),
        )
        if self.worth.dtype != float or self.chance.dtype != float:
            raise ValueError("its columns' worths have the wrong type")

    def _profiles(self, history: History) -> tuple[Array, ...]:
        liked, disliked = history.liked, history.events.dislike
        if history.is_timed:
            liked, disliked = liked * history.salience, disliked * history.salience
        table, rows = self.table.for_kernels(history.events.item)
        settings = self.likeness, self.agreement, _Tuned.most_agreement, _Tuned.negligible
        columns = self.table.column_of, self.worth, self.chance
        return kernels.content.profiles(
            (history.starts, rows, liked, disliked), table, columns, settings
        )


def _steepness(likes: Array) -> float:
    """The logarithm of the most liked item's likes over those of the hundredth."""
    ranked = np.sort(likes)[::-1] + 1
    return float(np.log(ranked[0] / ranked[min(100, len(ranked) // 10)]))


def _agreements(
    table: FeatureTable, starts: Array, items: Array, liked: Array, n_columns: int
) -> Array:
    """For each user: their likes' mean cosine in each column, their weight and their number."""
    arrays, rows = table.for_kernels(items)
    none, firsts = np.zeros_like(liked), range(0, max(len(starts) - 1, 1), _USERS_AT_ONCE)
    blocks = ((starts[first : first + _USERS_AT_ONCE + 1], rows, liked, none) for first in firsts)
    parts = [
        kernels.content.sums(block, arrays, table.column_of, n_columns)[-1][:, 0]
        for block in blocks
    ]
    return np.vstack(parts)


def _by_chance(
    table: FeatureTable, training: Training, n_columns: int
) -> tuple[Array, Array, Array]:
    """For two different liked items: `Content.chance`, and their cosines' mean and deviation."""
    likes, keys = training.sample.take(training.sample.like > 0.5), training.draws.item_keys
    draws = training.draws.of_cells(likes.user, likes.item, Content.name)
    some = smallest(draws, _Tuned.n_pairs)
    listed = np.argsort(keys, kind="stable")[: _Tuned.n_catalogue_items]
    items = np.append(likes.item[some[np.argsort(draws[some])]], listed).astype(np.int32)
    pairs = np.column_stack([items[:-1], items[1:]])[items[:-1] != items[1:]].ravel()
    if not len(pairs):
        return np.zeros(len(table.column_of)), np.zeros(n_columns), np.ones(n_columns)
    starts, ones = np.arange(0, len(pairs) + 1, 2), np.ones(len(pairs), np.float32)
    cosines = _agreements(table, starts, pairs, ones, n_columns)[:, :-2]
    features, values = table.features.first[items].ravel(), table.values.first[items].ravel()
    means = np.bincount(features, values, len(table.column_of)) / len(items)
    return means**2, cosines.mean(axis=0), np.maximum(cosines.std(axis=0), 0.02)


def _effects(effects: Array, n_likes: Array) -> Array:
    """For each column, the posterior mean of the users' `effects`."""
    # A user's pairs of likes are worth about as many independent ones as they have likes, less one.
    weights = np.clip(n_likes - 1, 0, 30)
    precision = weights.sum() + _Tuned.effect_deviation**-2
    return (weights @ effects + _Tuned.usual_effect / _Tuned.effect_deviation**2) / precision
