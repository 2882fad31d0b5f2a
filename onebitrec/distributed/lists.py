"""Work on a Dask cluster. To fit on one, pass `client` to `Recommender.fit`."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.atomic import atomic_path
from onebitrec._support.checks import check_count, check_switch
from onebitrec.distributed.connection import connected, surviving
from onebitrec.distributed.pieces import Columns, pieces_of
from onebitrec.distributed.sources import source_of
from onebitrec.distributed.splitting import Routing, shards_of
from onebitrec.errors import InputError
from onebitrec.feedback.ids import Ids
from onebitrec.feedback.rows import Rows
from onebitrec.model.history import History
from onebitrec.model.ranking import Filters, Ranker
from onebitrec.model.residuals import CellResiduals
from onebitrec.recommender import lists
from onebitrec.recommender.fitted import Fitted

__all__ = ["write_recommendations"]

_ROWS_PER_FILE = 2_000_000
_OUR_FILE = re.compile(r"recommendations-\d+\.parquet")


def write_recommendations(
    model: Any,
    folder: str | os.PathLike[str],
    *,
    history: Any = None,
    n: int = 10,
    include_seen: bool = False,
    client: Any = None,
) -> None:
    """Have the workers write every user's best `n` items to a folder of Parquet files.

    In the order of their names, the files hold the table that `model.recommend` gives.

    Parameters
    ----------
    folder : path
        Every machine must see it at the same path. Earlier lists in it are replaced once the new
        ones are whole. A folder that holds anything else is refused.
    history : Dask DataFrame, or folder of Parquet files
        The users' feedback, so that items they have seen are left out. Only needed for a model
        that does not hold it, such as one fitted on a cluster.
    include_seen : bool
        Keep the items that a user has rated or passed. No history is needed then.
    client : Dask client, or a scheduler's address
        By default, Dask's current client.

    Examples
    --------
    >>> model = Recommender().fit("ratings/", client=client)  # doctest: +SKIP
    >>> write_recommendations(model, "lists/", history="ratings/", client=client)  # doctest: +SKIP
    """
    if not hasattr(model, "__sklearn_is_fitted__"):
        raise InputError(f"model must be a fitted Recommender, not {type(model).__name__}.")
    check_count("n", n)
    check_switch("include_seen", include_seen)
    fitted = model._fitted
    source = None
    if not include_seen and fitted.model.history.missing.any():
        if history is None:
            raise InputError(
                "This model does not hold its users' feedback. Pass it as history=, or, for lists "
                "that may have rated items in them, include_seen=True."
            )
        source = source_of(history)
    target = _checked_folder(folder)
    ranker = model._ranker(fitted.model)
    job = _Job(_without_users(fitted), ranker.caution, ranker.by_exposure, n, include_seen)

    def attempt(workers: list[str]) -> None:
        n_users = len(fitted.users)
        n_files = max(len(workers), n_users * min(n, len(fitted.items)) // _ROWS_PER_FILE + 1)
        edges = np.linspace(0, n_users, max(min(n_files, n_users), 1) + 1).astype(int)
        seen: list[list[Any]] = [[] for _ in edges[1:]]
        if source is not None:
            plan = Routing(fitted.users, fitted.items, edges, cells_only=True)
            seen = shards_of(running, pieces_of(source), plan)
        (shared,) = running.scatter([job], hash=False)
        with _replacing(target) as scratch:
            paths = [scratch / f"recommendations-{at:05}.parquet" for at in range(len(seen))]
            tasks = []
            try:
                for path, users, cells in zip(paths, _runs(fitted, edges), seen, strict=True):
                    (sent,) = running.scatter([users], hash=False)
                    tasks.append(running.submit(_write, shared, sent, path, *cells, pure=False))
                running.gather(tasks)
            finally:
                running.cancel(tasks)
            # A worker that died while writing may have left a scratch file.
            for stray in set(scratch.iterdir()) - set(paths):
                stray.unlink(missing_ok=True)

    with connected(client) as running:
        surviving(running, attempt)


class _Job(NamedTuple):
    """What all files share."""

    fitted: Fitted
    caution: float
    by_exposure: bool
    n: int
    include_seen: bool


class _Users(NamedTuple):
    """A model's share for a run of its users."""

    labels: pd.Index
    vectors: Array
    variance: Array | None
    residuals: CellResiduals | None
    exposure: Array
    history: History


def _runs(fitted: Fitted, edges: Array) -> Iterator[_Users]:
    model = fitted.model
    rows, variance = model.history.all_rows(), model.completion.user_variance
    quirks = model.completion.residuals
    starts = np.searchsorted(rows.user, edges)
    for (first, stop), span in zip(pairwise(edges.tolist()), pairwise(starts), strict=True):
        own, held = slice(first, stop), rows.take(slice(*span))
        yield _Users(
            fitted.users.labels[own],
            model.completion.users[own],
            None if variance is None else np.append(variance[own], variance[-1]),
            None
            if quirks is None
            else CellResiduals.in_cells(*quirks.of_users(np.arange(first, stop))),
            model.exposure.users[own],
            History.holding(replace(held, user=held.user - first), model.history.missing[own]),
        )


def _with_users(fitted: Fitted, users: _Users) -> Fitted:
    model = fitted.model
    model = replace(
        model,
        completion=replace(
            model.completion,
            users=users.vectors,
            user_variance=users.variance,
            residuals=users.residuals,
        ),
        exposure=replace(model.exposure, users=users.exposure),
        history=users.history,
    )
    return replace(fitted, model=model, users=Ids(users.labels))


def _without_users(fitted: Fitted) -> Fitted:
    return _with_users(fitted, next(_runs(fitted, np.array([0, 0]))))


def _write(job: _Job, users: _Users, path: Path, *cells: Columns | None) -> None:
    if not path.parent.is_dir():
        raise InputError(
            f"A worker cannot see {path.parent.parent}. All machines need it at the same path."
        )
    everyone, history = np.arange(len(users.labels)), users.history
    if shards := [shard for shard in cells if shard is not None]:
        user, item = (
            np.concatenate([shard[name] for shard in shards]) for name in ("user", "item")
        )
        passes = Rows(user, item, np.zeros(len(user), np.int8), np.zeros(len(user)))
        history = history.supplied(everyone, passes)
    fitted = _with_users(job.fitted, users._replace(history=history))
    ranker = Ranker(fitted.model, job.caution, job.by_exposure)
    filters = Filters(include_seen=job.include_seen)
    table = lists.recommendations(fitted, ranker, users.labels, everyone, job.n, filters)
    # Said outright, so that a file without rows has the same types as the others.
    text = [name for name in table if table[name].dtype == object]
    with atomic_path(path) as scratch:
        table.astype(dict.fromkeys(text, "string")).to_parquet(scratch, index=False)


def _checked_folder(folder: Any) -> Path:
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"folder must be a path, not {type(folder).__name__}.")
    target = Path(folder).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {folder}: {target.parent} does not exist.")
    if target.exists() and not target.is_dir():
        raise InputError(f"Cannot write {folder}: it is a file. Give a folder.")
    for entry in sorted(target.iterdir()) if target.exists() else ():
        if not (entry.is_file() and _OUR_FILE.fullmatch(entry.name)):
            raise InputError(
                f"{folder} holds {entry.name!r}, which would be lost. "
                "Give a new folder, or one with earlier lists only."
            )
    return target


@contextmanager
def _replacing(target: Path) -> Iterator[Path]:
    """Yield a scratch folder beside `target`, and move it into place if the block succeeds."""
    scratch, earlier = (
        target.with_name(f".{secrets.token_hex(4)}.{target.name[-50:]}") for _ in range(2)
    )
    scratch.mkdir()
    try:
        if target.exists():
            shutil.copymode(target, scratch)
        yield scratch
        # Something may have been put there meanwhile.
        if _checked_folder(target).exists():
            target.rename(earlier)
        scratch.rename(target)
    finally:
        if earlier.exists() and not target.exists():
            earlier.rename(target)
        for leftover in (scratch, earlier):
            shutil.rmtree(leftover, ignore_errors=True)
