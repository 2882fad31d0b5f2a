"""Using each verb once before a model serves, so that no request waits for a loop to compile."""

import copy
import io
import time
from functools import cache, partial

import numpy as np
import pandas as pd

from onebitrec.errors import InputError
from onebitrec.recommender import Recommender
from onebitrec.recommender.estimator import load_from
from onebitrec.recommender.text_model import load_text_model
from onebitrec.server import snapshots
from onebitrec.server.logs import logger

_USER, _ITEM = "\0user", "\0item"  # No stored id has a NUL.


def warm_up(model: Recommender) -> None:
    """It changes only a copy. A verb that the model refuses is passed over, as in requests."""
    if (catalogue := model.fitted_.catalogue) is not None and catalogue.text_model is not None:
        load_text_model(catalogue.text_model)  # Without it, no posted item could be taken in.
    model, item, now = copy.copy(model), model.items_[0], time.time()
    rows = pd.DataFrame({"user": _USER, "item": [item, _ITEM], "timestamp": now})
    changes = [
        partial(model.update, rows.assign(sign=[1, -1])),
        partial(model.update, [{"user": _USER, "winner": item, "loser": _ITEM}]),
        partial(model.update, views=rows),
        partial(model.update, shown=rows),
        partial(model.forget, _USER, _ITEM),
    ]
    questions = [partial(model.recommend_for, [item]), partial(model.similar_items, item)]
    questions += [partial(model.predict_proba, user, item) for user in model.users_[:1]]
    for user in [*model.users_[:1], _USER]:
        recommend = partial(model.recommend, user, unknown="popular")
        questions += [
            partial(model.plain_list, user, 1),
            partial(recommend, exclude=[item], variety=0.5, explore=0.5),
            partial(recommend, allow=[item], exposure=False),
            partial(recommend, n=2, reasons=True),
            partial(model.similar_users, user),
            partial(model.ask, user, aim="lists"),
            partial(model.ask, user, kind="pair"),
            partial(model.ask, user, kind="threshold"),
        ]
    # An update lays new arrays over the fitted ones, and those may need loops of their own.
    for verb in [*questions, *changes, *questions]:
        try:
            verb()
        except InputError:
            continue
        except Exception:
            logger.exception("A step of the warm-up failed. The model serves all the same.")


@cache
def warm_up_without_a_model() -> None:
    """On made-up feedback. This compiles the fit too, for which the first post would wait."""
    random = np.random.default_rng(0)
    user, item = np.nonzero(random.random((40, 30)) < 0.5)
    rows = pd.DataFrame({"user": user, "item": item}).astype(str)
    rows["timestamp"] = 86_400.0 * random.integers(10_000, 10_100, len(rows))
    # Without noise, the solver would go on improving for seconds.
    is_liked = (user % 2 == item % 2) ^ (random.random(len(rows)) < 0.1)
    thumbs = rows.assign(rating=np.where(is_liked, 1, -1))
    items = pd.DataFrame({"item": np.arange(30), "genre": np.arange(30) % 2}).astype(str)
    for feedback in {}, {"data": thumbs[::2], "views": rows[1::2]}:
        model = Recommender().fit(**feedback, items=items, features={"genre": "category"})
        warm_up(load_from(io.BytesIO(snapshots.packed(model)), "The made-up model"))
