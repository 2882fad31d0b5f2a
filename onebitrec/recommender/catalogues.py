"""The tables of items and of users, in `fit` and `update`."""

from typing import Any, NamedTuple

from onebitrec.recommender.fitted import Fitted


class Tables(NamedTuple):
    """As the caller gave them."""

    items: Any = None
    users: Any = None
    features: Any = None


def updated(fitted: Fitted, tables: Tables, history: Any) -> Fitted:
    return fitted
