"""The groups of users and of test rows that results are broken down by."""

import math

import numpy as np
import pandas as pd

from onebitrec.evaluation.settings import SETTINGS
from onebitrec.evaluation.splits.folds import Fold


def row_groups(fold: Fold) -> dict[str, np.ndarray]:
    """Masks over the test rows: by the user's earlier rows, and by the item's training rows."""
    earlier = fold.earlier_rows
    groups = {
        "under 5 earlier rows": earlier < 5,
        "5 to 20 earlier rows": (earlier >= 5) & (earlier <= 20),
        "over 20 earlier rows": earlier > 20,
    }
    if fold.of_pairs or fold.of_new_items:
        return groups
    most_rated = fold.raters.index[: math.ceil(SETTINGS.popular_share * len(fold.raters))]
    popular = fold.test["item"].isin(most_rated).to_numpy()
    return groups | {"popular items": popular, "rare items": ~popular}


def activity_groups(folds: list[Fold], users: pd.Index) -> tuple[list[str], np.ndarray]:
    """Up to four groups of users by their training rows: the ranges, and groups × users."""
    per_fold = [fold.train["user"].value_counts().reindex(users, fill_value=0) for fold in folds]
    counts = np.rint(np.mean(per_fold, axis=0)).astype(np.int64)
    quartile = np.searchsorted(np.quantile(counts, [0.25, 0.5, 0.75]), counts)
    groups = np.unique(quartile)[:, None] == quartile
    ranges = [(counts[group].min(), counts[group].max()) for group in groups]
    labels = [f"{low}" if low == high else f"{low}–{high}" for low, high in ranges]
    return labels, groups.astype(np.uint8)
