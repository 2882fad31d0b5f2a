"""The calls whose results release_0_1_0/ stores. They must stay as that release ran them."""

import json
import warnings

import numpy as np
import pandas as pd


def plain(result):
    """As JSON holds it: a table is a dict of columns, and a blank is None."""
    if isinstance(result, pd.DataFrame):
        return {name: plain(column) for name, column in result.items()}
    return [None if pd.isna(value) else value for value in result.tolist()]


def stored(path):
    return json.loads(path.read_text(encoding="utf-8"))


def scale_of(scale):
    return None if scale is None else [float(scale.low), float(scale.high), float(scale.step)]


def of_comparisons(bits):
    return {"scale": scale_of(bits.scale), "like_level": bits.like_level, **plain(bits.to_frame())}


def predictions(model, case, users, items):
    user, item = np.repeat(users, len(items)), np.tile(items, len(users))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*unknown")
        found = {
            "predict": model.predict(user, item),
            "predict_pair": model.predict_pair(user, item, np.roll(item, 1)),
        }
        if model.like_level_ is not None:
            found["predict_proba"] = model.predict_proba(user, item)
        if case["has_std"]:
            found["predict_std"] = model.predict_std(user, item)
    return {name: plain(values) for name, values in found.items()}


def of_model(model, case, history):
    users, items, stranger = case["users"], case["items"], case["stranger"]
    tables = {
        "recommend": model.recommend(users, history=history),
        "no_exposure": model.recommend(users, 5, exposure=False, history=history),
        "cautious": model.recommend(users, 5, caution=3, history=history),
        "include_seen": model.recommend(users, 5, include_seen=True),
        "popular": model.recommend(stranger, 5, unknown="popular"),
        "recommend_for": model.recommend_for(items[:2], items[2:3], 5),
        "similar_items": model.similar_items(items[0], 5),
    }
    # With pairs alone, rounding decides a stranger's first question.
    if model.like_level_ is not None:
        tables["ask_stranger"] = model.ask(stranger, 2)
    for user in users[:2]:
        tables[f"explain_{user}"] = model.explain(user, items[0], 3, history=history)
        tables[f"ask_{user}"] = model.ask(user, 2, history=history)
    return {
        "users": plain(model.users_),
        "items": plain(model.items_),
        "titles": None if model.titles_ is None else plain(model.titles_),
        "scale": scale_of(model.scale_),
        "like_level": model.like_level_,
        "rank": model.rank_,
        **predictions(model, case, [*users, stranger], [*items, *case["new_items"], stranger]),
        **{name: plain(table) for name, table in tables.items()},
    }


def after_feedback(model, case, history):
    """Of fitted items only: how later updates move an item that came in an update is left open."""
    user, items = case["users"][0], case["items"]
    model.update(pd.DataFrame([case["feedback"]]), history=history)
    listed = model.recommend(user, 5, allow=items)
    return {**predictions(model, case, [user], items), "recommend": plain(listed)}
