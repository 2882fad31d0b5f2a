"""Thompson sampling over the items' like rates, which are the same for all users."""

import numpy as np
import pandas as pd
from scipy import sparse

from onebitrec._support.checks import check_number
from onebitrec.evaluation.models.histories import Histories


class Thompson:
    """Each list ranks by its own draws from a beta posterior of likes over showings.

    `prior` is the weight, in showings, of the rate that the first day's random lists had. `spread`
    scales each draw's distance from the mean: 1 is the textbook's, and less explores less.
    """

    def __init__(self, *, prior: float = 30.0, spread: float = 1.0, seed: int = 0) -> None:
        check_number("prior", prior, above=0)
        check_number("spread", spread, at_least=0)
        self.prior, self.spread, self.seed = prior, spread, seed

    def fit(
        self, thumbs: pd.DataFrame, items: pd.DataFrame, shown: pd.DataFrame | None = None
    ) -> "Thompson":
        self.thumbs, self.items, self.shown = thumbs[:0], items[:0], thumbs[:0]
        self.update(thumbs, items, shown)
        return self

    def update(
        self,
        thumbs: pd.DataFrame,
        items: pd.DataFrame | None = None,
        shown: pd.DataFrame | None = None,
    ) -> None:
        self.thumbs = pd.concat([self.thumbs, thumbs])
        self.items, self.shown = pd.concat([self.items, items]), pd.concat([self.shown, shown])

    def recommend(self, users: np.ndarray, n: int) -> pd.DataFrame:
        rated = Histories(self.thumbs, more_users=users, more_items=self.items["item"])
        liked, first_day = self.thumbs[self.thumbs["rating"] > 0], self.shown["timestamp"].min()
        likes, showings = (
            np.bincount(rated.items.get_indexer(rows["item"]), minlength=len(rated.items))
            for rows in (liked, self.shown)
        )
        first_likes, first_shown = (
            (t["timestamp"] == first_day).sum() for t in (liked, self.shown)
        )
        usual = (first_likes + 1) / (first_shown + 2)
        # Earlier likes have no showings. Each item gets as many as would earn them at that rate.
        showings = showings + (liked["timestamp"] < first_day).sum() / len(likes) / usual
        hits = self.prior * usual + likes
        misses = self.prior * (1 - usual) + np.maximum(showings - likes, 0)
        mean, rng = hits / (hits + misses), np.random.default_rng([self.seed, len(self.shown)])

        def draws(block: np.ndarray, _: sparse.csr_matrix) -> np.ndarray:
            return mean + self.spread * (rng.beta(hits, misses, (len(block), len(mean))) - mean)

        return rated.top(draws, users, n)
