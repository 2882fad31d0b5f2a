"""From an older model file to today's structure.

Ids, feedback, tables and predictions stay as they are. The signals are fitted again from the
feedback; where the file has left any out, its own are kept.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from onebitrec._support.arrays import Array, chunks
from onebitrec._support.paged import PagedArray
from onebitrec._support.threads import serial_blas
from onebitrec.data.catalogue import Catalogue
from onebitrec.data.rows import Kind
from onebitrec.data.schema import RatingSchema
from onebitrec.io.conversion.frames import implied_answers, kinds_of
from onebitrec.linalg.regression import Features, Regression
from onebitrec.model.features import user_profiles
from onebitrec.model.parameters import item_moment
from onebitrec.model.users import UserStore
from onebitrec.ranking.fitting import fit_signals
from onebitrec.ranking.top import best_columns
from onebitrec.recommender.fitted import Fitted
from onebitrec.recommender.storage.layout import REGRESSION, stored_rows
from onebitrec.recommender.storage.signals import flattened
from onebitrec.signals.base import Change, Described, Signal, Signals
from onebitrec.signals.clock import Clock
from onebitrec.signals.draws import Draws
from onebitrec.signals.events import EventLog
from onebitrec.signals.item_knn import ItemKNN
from onebitrec.signals.neighbours import Neighbours, n_neighbours
from onebitrec.signals.next_items import NextItems
from onebitrec.signals.popularity import Popularity
from onebitrec.signals.rarity import Rarity
from onebitrec.signals.svd import SVD
from onebitrec.signals.transitions import Transitions
from onebitrec.signals.trend import Trend

_CELLS_AT_ONCE = 1 << 22


def to_todays_layout(document: dict[str, Any], arrays: dict[str, Array]) -> None:
    if document["version"] == 1:
        _from_format_1(document, arrays)
    document.setdefault("skew", 0.0)
    rows = stored_rows(arrays)
    has_others = (~rows.is_pair & ((rows.sign != 0) | (rows.kind == Kind.VIEW))).any()
    document["pairs_alone"] = document["like_level"] is None and not has_others
    document["n_items_at_fit"] = len(document["item_ids"])
    document["view_unit"] = document["blend"].get("view_unit", 1.0)
    n_solved, width = document["n_solved_items"], arrays["completion/users"].shape[1]
    n_new = len(document["item_ids"]) - n_solved
    arrays.setdefault("new_items/rows", np.arange(n_new))
    signals = _stored_signals(document, arrays, width)
    document["signals"] = flattened(signals, arrays)
    solved = arrays["completion/items"][:n_solved]
    arrays["completion/item_moment"] = item_moment(solved, signals[SVD].space.fitted[:, -1])
    # These held the completion's columns, and then the SVD's.
    arrays["new_items/sums"] = arrays["new_items/sums"][:, : 2 + 2 * width]
    for name in (
        "new_items/priors",
        *(f"from_{s}/{n}" for s in ("users", "items") for n in REGRESSION[:2]),
    ):
        if name in arrays:
            arrays[name] = arrays[name][..., :width]


def with_todays_signals(fitted: Fitted, document: dict[str, Any]) -> Fitted:
    model, users = fitted.model, fitted.model.users.first
    if document["version"] == 1:
        judged, sums = model.items.placement.sums(users)
        held = model.items.sums.with_rows(judged - model.items.n_solved, sums)
        model = replace(model, items=replace(model.items, sums=held))
    events, n_fitted = model.parameters.events(users.rows), model.signals.n_fitted_items
    in_fit, earlier = events.take(events.item < n_fitted), model.signals[SVD]
    if users.missing.any() or not len(in_fit):
        return replace(fitted, model=model)

    of_users = _described(fitted.profiles if earlier.from_users else None, fitted.users.labels)
    of_items = _described(fitted.catalogue if earlier.from_items else None, fitted.items.labels)
    features = (
        _features(of_users, fitted.profiles, len(users)),
        _features(of_items, fitted.catalogue, n_fitted),
    )
    recency = document["parameters"].get("recency", True)
    random = np.random.default_rng(document["parameters"]["seed"] or 0).spawn(2)[1]
    draws = Draws(
        fitted.users.hashes(), fitted.items.hashes()[:n_fitted], int(random.integers(2**32))
    )
    with serial_blas():
        # Opening a file should not take as long as training a sequence model does.
        signals, factors = fit_signals(
            EventLog(in_fit, (len(users), n_fitted)),
            None,
            features,
            draws,
            recency=recency,
            sequence=False,
        )
        profiles = user_profiles(replace(model, signals=signals), of_users) if of_users else None
    if profiles is not None:
        factors += profiles[:, -factors.shape[1] :] * factors[:, -1:]
    # Items that came after the fit are placed by their features and users, as they were then.
    before, after = (signals.history(each, len(users), factors) for each in (in_fit, events))
    change = Change(before, after)
    signals = signals.mapped(lambda s: s.with_items(len(fitted.items), of_items).updated(change))
    blank = replace(model.users.blank, factors=signals[SVD].newcomer)
    store = UserStore.of(replace(users, factors=factors, profiles=profiles), blank)
    return replace(fitted, model=replace(model, signals=signals, users=store).without_stray_times())


def _described(table: Catalogue | None, labels: Any) -> Described | None:
    if table is None:
        return None
    rows = table.ids.find(labels)
    return Described(np.arange(len(rows)), lambda places: table.encoded(rows[places]))


def _features(described: Described | None, table: Catalogue | None, count: int) -> Features | None:
    if described is None or table is None:
        return None
    return Features(described.encode(np.arange(count)), table.feature_columns, table.feature_worth)


def _from_format_1(document: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Work out what format 1 did not store. The sums of new items wait for the model."""
    n_fitted, factors = document["n_fitted_items"], arrays["completion/users"][:, 1:]
    for name in ("prior/by_item", "exposure/input_weights"):
        arrays[name] = arrays[name][:n_fitted]
    if (variance := arrays.get("completion/item_variance")) is not None:
        arrays["completion/item_variance"] = np.append(variance[:n_fitted], variance[-1])
    arrays["completion/user_moment"] = factors.T @ factors
    width = 4 + 2 * factors.shape[1] + len(arrays["exposure/filter"])
    arrays["new_items/rows"], arrays["new_items/sums"] = np.zeros(0, int), np.zeros((0, width))
    rows, scale = stored_rows(arrays), RatingSchema.from_dict(document["reading"]).scale
    answers = implied_answers(rows, whole_cells=True)
    arrays["history/kind"] = kinds_of(rows, answers, scale, document["like_level"])
    latest = None if rows.latest_time == -np.inf else rows.latest_time
    document.update(n_solved_items=n_fitted, fitted_until=latest, latest_time=latest)
    document.update(spare_titles=[], has_preferences=True, blend={"view_weight": 0.3})


def _stored_signals(document: dict[str, Any], arrays: dict[str, Array], width: int) -> Signals:
    blend, n_fitted = document["blend"], document["n_fitted_items"]
    svd, one = _stored_svd(document, arrays, width), np.ones(1)

    def table(name: str) -> Neighbours:
        return Neighbours(arrays[f"{name}/items"], arrays[f"{name}/weights"])

    # Only each item's share of the most likes was stored.
    likes = arrays["exposure/items"][:, -1] * (np.arange(len(svd.space.rows)) < n_fitted)
    likes = np.maximum(likes.astype(float), 0) * max(svd.estimated_counts().max() / 2, 1)
    found: list[Signal] = [
        svd,
        Popularity(likes, weights=arrays["exposure/filter"][-1:].astype(float)),
    ]
    if (matrix := arrays.get("signals/transitions")) is not None:
        blocks = matrix.reshape(-1, matrix.shape[1], matrix.shape[1])
        found.append(
            Transitions(np.vstack([np.pad(block, (0, 1)) for block in blocks]), weights=one)
        )
    neighbours = table("co_liked") if "co_liked/items" in arrays else _by_factors(svd)
    found.append(ItemKNN(neighbours, weights=one * blend.get("co_liked", 0)))
    if "following/items" in arrays:
        found.append(NextItems(table("following"), weights=np.array(blend["following"], float)))
    if "trend/table" in arrays:
        found.append(_stored_trend(document, arrays))
    if "signals/prior" in arrays:
        found.append(
            Rarity(
                -np.log(arrays.pop("signals/prior")), blend.get("new_item_prior", 1.0), weights=one
            )
        )
    return Signals(
        {s.name: s for s in found}, blend["view_weight"], n_fitted, bool(blend.get("decays"))
    )


def _stored_svd(document: dict[str, Any], arrays: dict[str, Array], width: int) -> SVD:
    """Its users' last factor had the weight of popularity in it."""
    n_fitted, rows, kept = (
        document["n_fitted_items"],
        arrays["exposure/items"],
        arrays["exposure/filter"],
    )
    scale = np.append(np.ones(len(kept) - 1, np.float32), kept[-1] or np.float32(1))
    users = arrays["users/factors"] = arrays["exposure/users"] / scale
    svd = SVD.of(rows[:n_fitted], arrays["exposure/input_weights"], kept[None, :-1])
    svd = replace(svd, weights=np.ones(1)).ready(users, 1.0)
    placement = (
        scale[:, None] * arrays["exposure/regression"]
        if "exposure/regression" in arrays
        else svd.placement
    )
    sums, new = (
        np.zeros((len(rows) - n_fitted, len(kept))),
        arrays["new_items/rows"] + document["n_solved_items"] - n_fitted,
    )
    sums[new[new >= 0]] = arrays["new_items/sums"][new >= 0, -len(kept) :] / scale
    offsets = (rows[n_fitted:] - svd.space.average - sums @ placement).astype(np.float32)

    def regression(side: str) -> Regression | None:
        if f"{side}/weights" not in arrays:
            return None
        weights, intercept, shares = (arrays[f"{side}/{name}"] for name in REGRESSION)
        return Regression(weights[:, width:], intercept[width:], shares)

    return replace(
        svd,
        space=replace(svd.space, rows=PagedArray(rows.astype(np.float32))),
        placement=placement,
        sums=PagedArray(sums),
        offsets=PagedArray(offsets),
        from_users=regression("from_users"),
        from_items=regression("from_items"),
    )


def _stored_trend(document: dict[str, Any], arrays: dict[str, Array]) -> Trend:
    """A row had the time and number of an item's later likes, then its counts before and since."""
    lives, tops, weights = (
        arrays[f"trend/{n}"].astype(float) for n in ("half_lives", "usual_tops", "weights")
    )
    (time, n_later), fitted, later = np.vsplit(arrays["trend/table"].T, [2, 2 + len(lives)])
    # The longest half-life was a fortieth of the span.
    until, span, lives = document["fitted_until"], 40 * float(lives[-1]), lives[:, None]
    now = float(time.max(initial=until, where=n_later > 0))
    counts = fitted * np.exp2((until - now) / lives) + later * np.exp2(-np.abs(now - time) / lives)
    trend = Trend.of(Clock(until - span, span, np.full(2, now)), tops, np.ascontiguousarray(counts))
    return replace(trend, weights=weights)


def _by_factors(svd: SVD) -> Neighbours:
    """For a dislike to lower, where a file has neither neighbours nor the feedback to find them."""
    count = svd.space.n_fitted
    vectors = svd.space.directions(np.arange(count)) * np.sqrt(svd.filter)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True) + np.float32(1e-12)
    items, weights = [], []
    for part in chunks(count, max(_CELLS_AT_ONCE // count, 1)):
        cosines = np.maximum(vectors[part] @ vectors.T, 0)
        np.fill_diagonal(cosines[:, part], 0)
        items.append(best_columns(cosines, n_neighbours(count)))
        weights.append(np.take_along_axis(cosines, items[-1], 1))
    return Neighbours(np.vstack(items).astype(np.int32), np.vstack(weights))
