"""What a model file must satisfy before it is trusted. Each check raises a ValueError."""

from typing import Any

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.data.ids import UNKNOWN
from onebitrec.data.rows import NONE, Kind, Rows
from onebitrec.data.schema import RatingSchema, Scale
from onebitrec.model.features import regressions
from onebitrec.recommender.fitted import Fitted
from onebitrec.recommender.storage.layout import (
    FROM_FEATURES,
    REGRESSION,
    TABLES,
    stored_rows,
    stored_shown,
)

_LARGEST = 1e150  # whose square is still finite
# Any other array of the model may be float32 or float64.
_TYPES = {
    **dict.fromkeys((f"history/{name}" for name in ("user", "item", "versus", "sequence")), "i"),
    **dict.fromkeys(("history/sign", "history/kind", "prior/least_count", "new_items/rows"), "i"),
    **dict.fromkeys(("co_liked/items", "following/items"), "i"),
    **dict.fromkeys(("quirks/keys", "shown/user", "shown/item"), "i"),
    "users/missing": "b",
}


def check_types(arrays: dict[str, Array]) -> None:
    for name, array in arrays.items():
        kind = _TYPES.get(name, "f")
        fits = array.dtype.kind == kind and (kind != "f" or array.itemsize in (4, 8))
        if not array.dtype.isnative or not (fits or name.startswith((*TABLES, "signals/"))):
            raise ValueError(f"its {name} has the wrong type")


def _check_labels(document: dict[str, Any]) -> None:
    spare, titles = dict(document["spare_titles"]), document["titles"]
    for name, more in {"user_ids": [], "item_ids": list(spare)}.items():
        ids = document[name] + more
        types = set(map(type, ids))
        if not (types <= {str, int, float} or types == {bool}) or any(id_ != id_ for id_ in ids):
            raise ValueError(f"one of its {name} is neither text nor a number")
        if len(set(ids)) < len(ids):
            raise ValueError(f"its {name} repeat")
    if titles is not None and not (
        len(titles) == len(document["item_ids"])
        and all(isinstance(title, str) for title in titles + list(spare.values()))
    ):
        raise ValueError("its titles do not fit its items")
    "".join([*(titles or ()), *spare.values()]).encode()  # fails for half a character


def check_contents(document: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Refuse whatever would fail later, or give results that mean nothing."""
    _check_labels(document)
    _check_numbers(document)
    _check_arrays(document, arrays, rows := stored_rows(arrays))
    _check_rows(rows, len(document["user_ids"]), len(document["item_ids"]))
    if (shown := stored_shown(arrays)) is not None:
        _check_rows(shown, len(document["user_ids"]), len(document["item_ids"]))
        if (np.diff(shown.user) < 0).any() or not np.isfinite(shown.threshold).all():
            raise ValueError("its impressions are out of order, or have impossible ranks")


def _check_numbers(document: dict[str, Any]) -> None:
    schema = RatingSchema.from_dict(document["reading"])
    numbers = {
        name: document[name] for name in ("mean", "noise", "like_shift", "skew", "view_unit")
    }
    optional = {name: document[name] for name in ("like_level", "fitted_until", "latest_time")}
    numbers |= {name: document.get(name, 0.0) for name in ("tie_margin", "repeat_noise")}
    optional |= {"unrated": schema.unrated, "unit of a log's views": schema.log.view_unit}
    if not all(isinstance(names, dict) for names in (schema.log.meanings, schema.log.columns)):
        raise ValueError("its types of event are no mapping")
    numbers |= {name: value for name, value in optional.items() if value is not None}
    for name, value in (numbers | (vars(schema.scale) if schema.scale else {})).items():
        if type(value) not in (int, float) or not abs(value) < _LARGEST:
            raise ValueError(f"its {name} is not a finite number")
    if min(document["noise"], document["view_unit"]) <= 0 or not isinstance(
        document["one_threshold"], bool
    ):
        raise ValueError("its noise or its threshold is impossible")
    is_thumbs = schema.scale is None and document["one_threshold"] and document["has_preferences"]
    if is_thumbs and document["like_level"] is None:
        raise ValueError("its like level is missing")
    if schema.scale is not None and not isinstance(schema.scale, Scale):
        raise ValueError("its scale is impossible")


def _check_arrays(document: dict[str, Any], arrays: dict[str, Array], rows: Rows) -> None:
    n_users, n_items = len(document["user_ids"]), len(document["item_ids"])
    n_solved, n_fitted = document["n_solved_items"], len(arrays["signals/svd/space/shortening"])
    width, n_factors = arrays["completion/users"].shape[1], len(arrays["signals/svd/space/average"])
    placed = arrays["new_items/rows"]
    if placed.dtype.kind != "i" or not ((placed >= 0) & (placed < n_items - n_solved)).all():
        raise ValueError("it has sums for items that it does not have")
    shapes = {
        "completion/users": (n_users, width),
        "completion/items": (n_items, width),
        "completion/user_variance": (n_users + 1,),
        "completion/item_variance": (n_solved + 1,),
        "completion/unknown_offsets": (2,),
        "completion/user_moment": (width - 1, width - 1),
        "prior/base": (width,),
        "prior/by_count": (width,),
        "prior/by_item": (n_solved, width),
        "prior/covariance": (width, width),
        "prior/least_count": (),
        "prior/newcomer_covariance": (width, width),
        "completion/item_moment": (width, width),
        "users/factors": (n_users, n_factors),
        "users/profiles": (n_users, width + n_factors),
        "new_items/sums": (len(placed), 2 + 2 * width),
        "new_items/priors": (n_items - n_solved, width),
        **{
            f"{side}/{name}": (*np.shape(arrays.get(f"{side}/{name}", ()))[:-1], width)
            for side in FROM_FEATURES
            for name in REGRESSION[:2]
        },
        "users/missing": (n_users,),
        **dict.fromkeys(
            ["warp/values", "warp/scores"], (max(np.size(arrays.get("warp/values", ())), 1),)
        ),
        "quirks/values": np.shape(arrays.get("quirks/keys", ())),
        "history/threshold": (len(rows),),
    }
    for name, shape in shapes.items():
        if name in arrays and (arrays[name].shape != shape or not np.isfinite(arrays[name]).all()):
            raise ValueError("its arrays do not fit together")
    if (
        type(n_solved) is not int
        or not 0 < n_solved <= n_fitted <= n_items
        or arrays["prior/least_count"] < 1
    ):
        raise ValueError("its counts are impossible")
    for name in ("prior/covariance", "prior/newcomer_covariance"):
        if np.linalg.slogdet(arrays[name]).sign == 0:
            raise ValueError(f"its {name} has no inverse")


def _check_rows(rows: Rows, n_users: int, n_items: int) -> None:
    if any(column.shape != (len(rows),) for column in rows.columns().values()):
        raise ValueError("the columns of its feedback differ in length")
    ranges = {"user": (0, n_users), "item": (0, n_items), "versus": (NONE, n_items)}
    for name, (low, end) in (ranges | {"sign": (-1, 2), "kind": (0, len(Kind))}).items():
        column = rows.full(name)
        if column.dtype.kind != "i" or (
            len(rows) and not low <= column.min() <= column.max() < end
        ):
            raise ValueError(f"its feedback has a {name} that cannot be")


def check_tables(fitted: Fitted) -> None:
    indices = fitted.catalogue_items
    for role, table in ("user", fitted.profiles), ("item", fitted.catalogue):
        for regression in regressions(fitted.model, role):
            if table is None or len(regression.weights) != len(table.feature_columns):
                raise ValueError("its features do not fit their weights")
    if indices is not None and (indices.first == UNKNOWN).any():
        raise ValueError("its catalogue has items that it does not")
