"""The calls whose results release_0_1_0/ stores, and how results are compared with stored ones."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest


def plain(result):
    """As JSON holds it: a table is a dict of columns, and a blank is None."""
    if isinstance(result, pd.DataFrame):
        return {name: plain(column) for name, column in result.items()}
    return [None if pd.isna(value) else value for value in result.tolist()]


def stored(path):
    return json.loads(path.read_text(encoding="utf-8"))


def assert_same(now, then, where="result", rel=1e-4):
    if isinstance(then, dict):
        # A table may gain columns.
        for name in then:
            assert_same(now[name], then[name], f"{where}.{name}", rel)
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for place, pair in enumerate(zip(now, then, strict=True)):
            assert_same(*pair, f"{where}[{place}]", rel)
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=rel, abs=rel / 100), where
    else:
        assert (now, type(now)) == (then, type(then)), where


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


def of_model(model, case):
    users, items, stranger = case["users"], case["items"], case["stranger"]
    return {
        "users": plain(model.users_),
        "items": plain(model.items_),
        "titles": None if model.titles_ is None else plain(model.titles_),
        "scale": scale_of(model.scale_),
        "like_level": model.like_level_,
        "rank": model.rank_,
        **predictions(model, case, [*users, stranger], [*items, *case["new_items"], stranger]),
    }


def after_feedback(model, case, history):
    """Of fitted items only: how later updates move an item that came in an update is left open."""
    user, items = case["users"][0], case["items"]
    model.update(pd.DataFrame([case["feedback"]]), history=history)
    return predictions(model, case, [user], items)
