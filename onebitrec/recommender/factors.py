"""The users' and the items' factors, as tables by their own ids."""

import numpy as np
import pandas as pd

from onebitrec.recommender.fitted import Fitted


def principal(fitted: Fitted) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Turned to their product's principal axes, as a solver leaves them in no particular order."""
    states = fitted.model.users.take(np.arange(len(fitted.users)), with_rows=False)
    users, items = (
        v[:, 1:].astype(float) for v in (states.vectors, fitted.model.items.vectors.dense())
    )
    (users, of_users), (items, of_items) = np.linalg.qr(users), np.linalg.qr(items)
    left, sizes, right = np.linalg.svd(of_users @ of_items.T, full_matrices=False)
    users, items = users @ left, items @ right.T
    # Users and items spread equally far, and the long tail of the items is on the positive side.
    scale = np.sqrt(sizes) * np.where(np.sum(items**3, axis=0) < 0, -1, 1)
    balance, columns = (
        (len(users) / len(items)) ** 0.25,
        pd.RangeIndex(1, len(sizes) + 1, name="factor"),
    )
    return (
        pd.DataFrame(users * scale * balance, fitted.users.labels.rename("user"), columns),
        pd.DataFrame(items * scale / balance, fitted.items.labels.rename("item"), columns),
    )
