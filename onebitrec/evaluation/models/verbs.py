"""Calling a model's verbs, and checking what comes back."""

import inspect
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.notices import no_notices
from onebitrec.errors import InputError, MissingExtraError


class UnsuitedError(InputError):
    """The model does not apply to this data, so it is skipped and has not failed."""


@contextmanager
def quietly() -> Iterator[None]:
    """Drop what every fit would repeat. The protocol counts unknown users and items instead."""
    with no_notices(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(unknown|never seen|not seen)")
        warnings.filterwarnings("ignore", module="implicit")
        yield


def cause_of(error: Exception) -> str:
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return " ".join(cause.split())


def status_of(error: Exception) -> str:
    if isinstance(error, MissingExtraError):
        return f"not installed: {error}"
    return f"{'skipped' if isinstance(error, UnsuitedError) else 'failed'}: {cause_of(error)}"


def takes(verb: Callable[..., Any], parameter: str) -> bool:
    try:
        return parameter in inspect.signature(verb).parameters
    except (TypeError, ValueError):  # Compiled code may have no signature.
        return False


def ask(model: Any, verb: str, question: Sequence[np.ndarray]) -> np.ndarray:
    """One finite number for each row of `question`."""
    values = np.asarray(getattr(model, verb)(*(ids.copy() for ids in question)), dtype=np.float64)
    if values.shape != (len(question[0]),):
        raise InputError(f"{verb} gave the shape {values.shape} for {len(question[0]):,} rows.")
    if bad := int((~np.isfinite(values)).sum()):
        raise InputError(f"{verb} gave {bad:,} values that are not finite.")
    if verb != "predict" and (values.min() < 0 or values.max() > 1):
        raise InputError(f"{verb} gave values outside 0 to 1.")
    return values


def recommended(
    model: Any, users: np.ndarray, n: int, allow: pd.Index | None = None, others: int = 0
) -> pd.DataFrame:
    """Lists with `n` items of `allow` in each, from a model that knows `others` besides."""
    if allow is not None and takes(model.recommend, "allow"):
        lists = model.recommend(users.copy(), n, allow=allow.to_numpy(copy=True))
    else:
        lists = model.recommend(users.copy(), n + others)
    if not isinstance(lists, pd.DataFrame) or "user" not in lists or "item" not in lists:
        raise InputError("recommend must return a DataFrame with the columns user and item.")
    return lists


def catalogue_scores(model: Any, users: np.ndarray, items: np.ndarray) -> np.ndarray:
    """Users × items, for ranking by a model that has no `recommend`."""
    score = model.predict if hasattr(model, "predict") else model.predict_proba
    scores = score(np.repeat(users, len(items)), np.tile(items, len(users)))
    return np.reshape(np.asarray(scores, dtype=np.float64), (len(users), len(items)))
