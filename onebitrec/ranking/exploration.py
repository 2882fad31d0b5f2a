"""Two ways to try items of which little is known: luck in every score, or places of their own.

Every draw is a hash of a user's key and an item, so no other user or item affects it.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from onebitrec import kernels
from onebitrec._support.arrays import Array, cell_hashes
from onebitrec.signals.base import Signals
from onebitrec.signals.scores import Scores
from onebitrec.signals.showings import Showings

# An item that has this many users has had its chance.
_ENOUGH = 30
# With this many, its interest counts half in the draw: it has grown with them.
_HALVING = 4.0
# How far chance moves an item's interest. Without it, all similar users would try the same few.
_LUCK = 0.5
# Among more little-known items than this, new arrivals would never have their turn. So in this
# share of the lists the others have these odds, and win only where no arrival suits the user.
_CROWD, _SHARE_FOR_ARRIVALS, _ODDS_BESIDE_ARRIVALS = 500, 0.5, 0.01


class _Tuned:
    """Chosen in simulations of the closed loop on public data."""

    deviations, least_deviations = 0.41, 0.27
    """The share of its uncertainty that luck adds to an item's like rate, or takes away."""
    calming, few_likes = 0.25, 0.15
    """That share falls with this power of an average item's likes, plus a few."""
    least_need = 0.25
    """A factor on that share where users find items by themselves, and so do the exploring."""
    skew = 0.1
    """Of the draws. The logarithm of a gamma variable has a short upper tail."""
    usual_items = 2000
    """Among more, luck is scaled down, or the luckiest would crowd out those that are proven."""


@dataclass(eq=False)
class Luck(Scores):
    """Tempered Thompson sampling: a draw on the logarithm of each item's like rate."""

    keys: Array
    deviations: Array

    @classmethod
    def of(cls, signals: Signals, keys: Array) -> "Luck":
        showings, usual = signals[Showings], _Tuned.usual_items
        share = _Tuned.deviations * (showings.mean_likes + _Tuned.few_likes) ** -_Tuned.calming
        crowding = ndtri(10 / max(len(showings.likes), usual)) / ndtri(10 / usual)
        need = _Tuned.least_need + (1 - _Tuned.least_need) * (1 - showings.sought_share) ** 2
        share = np.float32(need * max(share, _Tuned.least_deviations) / crowding)
        return cls(keys.astype(np.int64), share * showings.deviations)

    def at(self, users: Array, items: Array) -> Array:
        arguments = self.keys[users], np.asarray(items, np.int64), self.deviations, _quantiles()
        return kernels.impressions.luck_at(*arguments)

    def add_to(self, out: Array, items: Array | None) -> None:
        if items is not None:
            return super().add_to(out, items)
        kernels.impressions.add_luck(self.keys, self.deviations, _quantiles(), out)


@cache
def _quantiles() -> Array:
    normal = ndtri((np.arange(2**16) + 0.5) / 2**16)
    return (normal - _Tuned.skew * normal**2).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Exploration:
    """A share of the places, for `explore`."""

    share: float
    keys: Array
    """One for each user asked for."""
    counts: Array
    """For each item, how many users have interacted with it."""
    arrivals: Array

    def odds(self, items: Array) -> Array:
        """Users × `items`: a factor on interest of at most 1, or 0 for an item that sits out."""
        counts = self.counts[items].astype(np.float32)
        keys, uncertain = self.keys, np.flatnonzero(counts < _ENOUGH)
        counts, odds = counts[uncertain], np.zeros((len(keys), len(items)), np.float32)
        draws = _uniform(keys[:, None], items[uncertain] + 1) / (1 - counts / _ENOUGH) ** 2
        odds[:, uncertain] = np.maximum(1 - draws, 0) ** _LUCK / (1 + counts / _HALVING)
        is_new = np.isin(items, self.arrivals)
        if len(uncertain) > _CROWD and is_new[uncertain].any():
            prefers_new = _uniform(keys + np.uint32(1), np.zeros(1, int)) < _SHARE_FOR_ARRIVALS
            odds[np.ix_(prefers_new, ~is_new)] *= _ODDS_BESIDE_ARRIVALS
        return odds

    def mixed(self, user: int, usual: Array, tried: Array) -> Array:
        """As many items as `usual` has, with `share` of the places, evenly spaced, for `tried`."""
        phase = float(_uniform(self.keys[[user]], np.zeros(1, int))[0])
        is_given = np.diff(np.floor(phase + self.share * np.arange(len(usual) + 1))) > 0
        listed: dict[int, None] = {}
        usuals, trials = (
            (item for item in source.tolist() if item not in listed) for source in (usual, tried)
        )
        for given in is_given.tolist():
            item = next(trials, None) if given else None
            listed[next(usuals) if item is None else item] = None
        return np.fromiter(listed, int)


def _uniform(keys: Array, items: Array) -> Array:
    keys, items = np.broadcast_arrays(keys, items)
    return (cell_hashes(keys, items) >> np.uint32(8)).astype(np.float32) / 2**24
