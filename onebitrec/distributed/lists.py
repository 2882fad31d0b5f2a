"""Lists for all users, written by the workers."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrow import takes_any_table
from onebitrec._support.atomic import atomic_folder, atomic_path
from onebitrec._support.checks import check_count
from onebitrec.data.rows import Kind
from onebitrec.distributed.connection import connected, release, surviving
from onebitrec.distributed.limits import LIMITS
from onebitrec.distributed.pieces import pieces_by_kind, pieces_of
from onebitrec.distributed.sources import SpreadTable, source_of
from onebitrec.distributed.splitting import Routing, deduplicated_rows, joined_shards, shards_of
from onebitrec.errors import InputError
from onebitrec.io.columns.names import kind_of
from onebitrec.io.conversion.door import names_impressions
from onebitrec.io.readers.views import are_views
from onebitrec.model.users import UserStates, check_supplied, warn_of_missing

_OUR_FILE = re.compile(r"recommendations-\d+\.parquet")


@takes_any_table
def write_recommendations(
    model: Any,
    folder: str | os.PathLike[str],
    *,
    history: Any = None,
    n: int = 10,
    where: Mapping[str, Any] | None = None,
    include_seen: bool = False,
    include_viewed: bool = False,
    variety: float = 0.0,
    client: Any = None,
) -> None:
    """Have the workers of a Dask cluster write every user's list to a folder of Parquet files.

    In the order of their names, the files hold the table that `model.recommend` returns. It needs
    the `dask` extra. The other arguments are those of
    [`Recommender.recommend`][onebitrec.Recommender.recommend].

    Parameters
    ----------
    model
        Any fitted `Recommender`.
    folder
        Where to write. Every machine must see it at the same path. Earlier lists in it are replaced
        once the new ones are whole, and a folder that holds anything else is refused.
    history
        The users' feedback, for a model that does not hold it, such as one fitted on a cluster. It
        is a Dask DataFrame or a folder of Parquet files. With views or impressions, give a list
        such as `["ratings/", "views/", {"shown": "shown/"}]`.
    n
        The length of each list.
    client
        A Dask client, or a scheduler's address. By default it is Dask's current client.

    Examples
    --------
    >>> from dask.distributed import Client
    >>> thumbs = pd.DataFrame({"user": [1, 1, 2], "item": [7, 8, 7], "rating": [1, -1, 1]})
    >>> model = obr.Recommender().fit(thumbs)
    >>> with Client(processes=False, n_workers=1, dashboard_address=None) as client:
    ...     obr.distributed.write_recommendations(model, "lists", client=client)
    >>> pd.read_parquet("lists")[["user", "rank", "item"]]
       user  rank  item
    0     2     1     8
    """
    if not hasattr(model, "__sklearn_is_fitted__"):
        raise InputError(f"model must be a fitted Recommender, not {type(model).__name__}.")
    check_count("n", n)
    fitted = model.fitted_
    everyone, labels = fitted.model.users.everyone(), fitted.users.labels
    without_users = model.with_fitted(fitted.with_users(labels[:0], everyone.take(np.arange(0))))
    options = {
        "n": n,
        "where": where,
        "include_seen": include_seen,
        "include_viewed": include_viewed,
        "variety": variety,
    }
    # Lists for nobody check the options, before the cluster does any work.
    without_users.recommend(**options)
    tables, shown = None, []
    if include_seen and history is None:
        if model.fitted_.by_interest(model.exposure):
            warn_of_missing(everyone)
    elif everyone.missing.any():
        if history is None:
            raise InputError(
                "This model does not hold its users' feedback. Pass it as history=, or, for lists "
                "that may have rated items in them, include_seen=True."
            )
        parts = history if isinstance(history, list | tuple) else [history]
        shown = [part["shown"] for part in parts if names_impressions(part)]
        tables = [_source(part) for part in parts if not names_impressions(part)]
    target, write = _checked_folder(folder), partial(_write, options)

    def attempt(workers: list[str]) -> None:
        n_rows = len(labels) * min(n, len(fitted.items))
        n_files = max(len(workers), n_rows // LIMITS.rows_per_file + 1)
        edges = np.linspace(0, len(labels), max(min(n_files, len(labels)), 1) + 1).astype(int)
        pieces = [p for table in tables or () for p in pieces_of(running, table, fitted.encoding)]
        pieces += [p for table in shown for p in pieces_by_kind(running, table, "shown")]
        shards = shards_of(running, pieces, Routing(fitted.users, fitted.items, edges))[0]
        del pieces
        (shared,) = running.scatter([without_users], hash=False)
        with atomic_folder(target) as scratch:
            paths = [scratch / f"recommendations-{at:05}.parquet" for at in range(len(shards))]
            tasks = []
            try:
                for path, span, rows in zip(paths, pairwise(edges), shards, strict=True):
                    run = labels[slice(*span)], everyone.take(np.arange(*span))
                    (users,) = running.scatter([run], hash=False)
                    tasks.append(running.submit(write, shared, users, path, rows, pure=False))
                n_left = sum(running.gather(tasks))
            finally:
                release(running, tasks)
            if tables is not None:
                check_supplied(int(everyone.missing.sum()), n_left)
            # A worker that died while writing may have left a scratch file.
            for stray in set(scratch.iterdir()) - set(paths):
                stray.unlink(missing_ok=True)
            # Something may have been put there meanwhile.
            _checked_folder(target)

    with connected(client) as running:
        surviving(running, attempt)


def _source(history: Any) -> SpreadTable | pd.DataFrame:
    if isinstance(history, pd.DataFrame) and are_views(list(history.columns)):
        return history
    return source_of(history, lambda names: "views" if are_views(names) else kind_of(names))


def _write(
    options: dict[str, Any],
    model: Any,
    users: tuple[pd.Index, UserStates],
    path: Path,
    shards: list[Any],
) -> int:
    """Returns how many of the users' feedback is still missing."""
    if not path.parent.is_dir():
        raise InputError(
            f"A worker cannot see {path.parent.parent}. All machines need it at the same path."
        )
    (labels, states), (rows, when) = users, joined_shards(shards)
    is_shown = rows.kind == Kind.SHOWN
    feedback = deduplicated_rows(rows.take(~is_shown), when[~is_shown])
    states = states.supplied(feedback, rows.take(is_shown))
    held = replace(states, missing=np.zeros(len(states), bool))
    table = model.with_fitted(model.fitted_.with_users(labels, held)).recommend(**options)
    # Said outright, so that a file without rows has the same types as the others.
    text = [name for name in table if table[name].dtype == object]
    with atomic_path(path) as scratch:
        table.astype(dict.fromkeys(text, "string")).to_parquet(scratch, index=False)
    return int(states.missing.sum())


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
