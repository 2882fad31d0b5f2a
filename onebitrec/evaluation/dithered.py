"""Evaluating solvers on dithered bits: comparisons that are given, or a dither to draw them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from onebitrec.comparisons import Comparisons
from onebitrec.data.levels import like_level
from onebitrec.dithers import Dither
from onebitrec.errors import InputError
from onebitrec.evaluation.models.contenders import Contender
from onebitrec.evaluation.models.registry import SOLVERS, WithoutUpdate, contender, solver_contender
from onebitrec.evaluation.models.searches import SEARCHES
from onebitrec.evaluation.models.verbs import UnsuitedError
from onebitrec.evaluation.splits.catalogues import SideTables
from onebitrec.evaluation.splits.folds import THUMBS, types_differ
from onebitrec.io import RatingSchema, Scale, clean_ratings
from onebitrec.io.attached import attach_schema
from onebitrec.recommender import Recommender

_USUAL = ("offsets", "obsvt2", "obsvt1", "mle", "bayes")
_CELL = ["user", "item"]


def with_dither(
    names: list[str] | None, dither: Dither, sequences: int, **options: Any
) -> list[Any]:
    """`names`, where each plain solver learns through `dither`. `options` are `contender`'s."""
    if names is not None and not set(names) & set(SOLVERS):
        raise InputError("A dither is for onebitrec's solvers. Name one plainly, such as obsvt2.")

    def dithering(name: str) -> Contender:
        entry = solver_contender(name, solver=name, dither=dither, sequences=sequences, **options)
        return replace(entry, search=SEARCHES.get(name))

    return [dithering(name) if name in SOLVERS else name for name in names or _USUAL]


def as_tables(
    bits: Comparisons,
    models: dict[str, Any] | None,
    test: Any,
    like_at: float | None,
    catalogues: SideTables,
    **options: Any,
) -> tuple[pd.DataFrame, Any, pd.DataFrame, float | None]:
    """`compare`'s ratings, models, test and like_at, for training on `bits`.

    Thumbs and pairs become the tables that they are. For other bits, a stand-in table tells the
    evaluation which cells were seen, and the solvers fit `bits` in its place.
    """
    if not isinstance(test, pd.DataFrame):
        raise InputError(
            "Comparisons hold no ratings to test on. Give a table of them as test (--test), or "
            "evaluate the ratings and name the dither with the model, as in obsvt2:gaussian."
        )
    frame = bits.to_frame()
    if "winner" in test:
        return _as_pairs(frame), models, test, like_at
    test, schema = clean_ratings(
        test, reading=RatingSchema(scale=bits.scale) if bits.scale else None
    )
    level = _tested_level(bits, schema.scale, like_at)
    # The evaluation compares ids as text where only one side has integers. Lists must match.
    tables = frame, test, catalogues.items, catalogues.users
    is_integer = pd.api.types.is_integer_dtype
    texts = [role for role in _CELL if is_integer(frame[role]) and types_differ(tables, [role])]
    if texts:
        texts += ["versus"] * ("item" in texts and "versus" in frame)
        frame = frame.astype(dict.fromkeys(texts, "string"))
        bits = Comparisons.from_frame(frame)

    said = frame[frame["sign"] != 0]
    is_thumbs = "versus" not in frame and bool((said["threshold"] == bits.like_level).all())
    if not is_thumbs:
        models = models or {name: name for name in _USUAL}
        models = {name: _fitting(bits, name, model, options) for name, model in models.items()}
    elif models:
        models = models | {name: _skipped(name, m) for name, m in models.items() if _needs_stars(m)}
    if bits.scale and not is_thumbs:
        return _guessed_stars(frame, bits.scale), models, test, level + bits.scale.step / 2
    if schema.scale:
        test = _table(test, np.where(test["rating"] >= level, 1, -1), THUMBS)
    return _guessed_thumbs(said if is_thumbs else frame), models, test, None


def _tested_level(bits: Comparisons, scale: Scale | None, like_at: float | None) -> float:
    if bits.like_level is None or not (bits.scale or bits.like_level):
        return like_level(scale, like_at)
    if like_at is not None and like_level(scale, like_at) != bits.like_level:
        raise InputError(
            f"These comparisons were made with another like level than like_at={like_at:g} "
            "(--like-at). Leave it out, or set it where they are made."
        )
    return bits.like_level


def _as_pairs(frame: pd.DataFrame) -> pd.DataFrame:
    said = frame[frame["sign"] != 0]
    if "versus" not in said or said["versus"].isna().any() or said["threshold"].any():
        raise InputError("The test rows are pairs, so the comparisons must all be pairs too.")
    won, sides = said["sign"].to_numpy() > 0, said[["item", "versus"]].to_numpy(object).T
    pairs = {"winner": np.where(won, *sides), "loser": np.where(~won, *sides)}
    return said[["user"]].assign(**pairs).infer_objects()


def _table(cells: pd.DataFrame, ratings: Any, schema: RatingSchema) -> pd.DataFrame:
    table = cells.filter([*_CELL, "timestamp"]).assign(rating=np.asarray(ratings, dtype=float))
    attach_schema(table, schema)
    return table


def _by_cell(frame: pd.DataFrame, **summaries: tuple[str, str]) -> pd.DataFrame:
    """A pair speaks of both its items, and bounds neither."""
    if "versus" in frame:
        is_pair = frame["versus"].notna()
        frame = frame.assign(threshold=frame["threshold"].mask(is_pair))
        pairs = frame[is_pair]
        others = pairs.assign(item=pairs["versus"].astype(frame["item"].dtype), sign=-pairs["sign"])
        frame = pd.concat([frame, others], ignore_index=True)
    threshold, sign = frame["threshold"], frame["sign"]
    frame = frame.assign(above=threshold.where(sign > 0), below=threshold.where(sign < 0))
    if "time" in frame:
        summaries["timestamp"] = ("time", "max")
    return frame.groupby(_CELL, sort=False).agg(**summaries).reset_index()


def _guessed_thumbs(frame: pd.DataFrame) -> pd.DataFrame:
    cells = _by_cell(frame, balance=("sign", "sum"))
    return _table(cells, np.where(cells["balance"] > 0, 1, -1), THUMBS)


def _guessed_stars(frame: pd.DataFrame, scale: Scale) -> pd.DataFrame:
    """For each cell, the middle of what its bits leave open."""
    cells = _by_cell(frame, low=("above", "max"), high=("below", "min"))
    middle = (cells["low"].fillna(scale.low) + cells["high"].fillna(scale.high)).to_numpy() / 2
    if scale.step:
        middle = scale.low + np.rint((middle - scale.low) / scale.step) * scale.step
    middle = middle.clip(scale.low, scale.high)
    # The evaluation finds the scale from the training rows, so they must reach both its ends.
    middle[[middle.argmin(), middle.argmax()]] = scale.low, scale.high
    return _table(cells, middle, RatingSchema(scale=scale))


def _needs_stars(model: Any) -> bool:
    return isinstance(model, str) and contender(model).sees == "ratings"


def _fitting(bits: Comparisons, name: str, model: Any, options: dict[str, Any]) -> Contender:
    if isinstance(model, Recommender):
        build = solver_contender(name, **model.get_params()).build
    elif isinstance(model, str) and model in SOLVERS:
        build = contender(model, **options).build
    else:
        return _skipped(name, model)
    # No search: tuning would need true ratings among the training rows.
    return Contender(name, partial(_on_bits, build, bits), sees="ratings", input="comparisons")


def _skipped(name: str, model: Any) -> Contender:
    needs = "thumbs or stars"
    if isinstance(model, str):
        needs = "stars" if _needs_stars(model) else "thumbs"
    reason = f"it needs {needs}, which these comparisons do not hold"
    return Contender(name, partial(_refuse, reason), input="comparisons")


def _refuse(reason: str) -> None:
    raise UnsuitedError(reason)


def _on_bits(build: Callable[[], Recommender], bits: Comparisons) -> WithoutUpdate:
    """A model that fits the bits of the table's cells, and not the table."""
    model = build()

    def fit(
        table: pd.DataFrame, items: Any = None, users: Any = None, features: Any = None
    ) -> None:
        frame, cells = bits.to_frame(), pd.MultiIndex.from_frame(table[_CELL])
        kept = pd.MultiIndex.from_frame(frame[_CELL]).isin(cells)
        if "versus" in frame:
            is_known = pd.MultiIndex.from_frame(frame[["user", "versus"]]).isin(cells)
            kept &= is_known | frame["versus"].isna().to_numpy()
        given = bits if kept.all() else Comparisons.from_frame(frame[kept])
        model.fit(given, items=items, users=users, features=features)

    return WithoutUpdate(model, has_level=bits.like_level is not None, fit=fit)
