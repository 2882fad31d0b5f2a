"""Giving a model the log's entries, through its own verbs."""

import copy
import logging
import warnings
from typing import Any

import sqlalchemy as sa

from onebitrec.errors import InputError
from onebitrec.recommender import Recommender
from onebitrec.server import describing, tables
from onebitrec.server.database import Stars
from onebitrec.server.entries import LogEntries
from onebitrec.server.store import Row, Store

logger = logging.getLogger("onebitrec.server")


def applied(
    model: Recommender, entries: LogEntries, store: Store, stars: Stars
) -> tuple[Recommender, int]:
    """A copy of `model`, with the `entries` applied; and the last that calls for a refit, or 0."""
    model = copy.copy(model)
    # Only a refit takes a deleted user out of the stored models, and out of what they learned.
    refit_at = int(entries.of_kind(tables.NO_USER, tables.REFIT_ASKED).position.max(initial=0))
    for run in entries.runs():
        if run.kind[0] in tables.REMOVALS:
            remove(model, run)
            continue
        changed = run.of_kind(tables.ITEM_CHANGED).item, run.of_kind(tables.USER_CHANGED).user
        for table, ids in zip((tables.items, tables.users), changed, strict=True):
            describe(model, table, list(store.by_id(table, ids).values()))
        if len(feedback := run.of_kind(*tables.FEEDBACK)):
            try:
                model.update(feedback.events(stars))
            except Exception as error:
                # Such as a thumb for a model of pairs alone. No row may hold up those after it.
                logger.warning("Some feedback has to wait for the refit that starts now: %s", error)
                refit_at = max(refit_at, int(feedback.position[-1]))
    return model, refit_at


def remove(model: Recommender, removals: LogEntries) -> None:
    """Deleted items are left to the next refit. Until then they are barred from lists."""
    if gone := set(removals.of_kind(tables.NO_USER).user):
        for user in [user for user in model.users_ if tables.digest(user) in gone]:
            model.forget(user)
    undone, fitted = removals.of_kind(tables.NO_FEEDBACK), model.fitted_
    for user, item in zip(undone.user, undone.item, strict=True):
        if fitted.has_user(user) and fitted.has_item(item):
            model.forget(user, item)


def describe(model: Recommender, table: sa.Table, rows: list[Row]) -> None:
    """A row whose labels do not suit their columns, such as a word among prices, goes without."""
    role, fitted = "item" if table is tables.items else "user", model.fitted_
    known = fitted.catalogue if role == "item" else fitted.profiles

    def refusal(with_labels: bool) -> InputError | None:
        given: Any = {f"{role}s": describing.records(rows, role, known, with_labels=with_labels)}
        try:
            model.update(**given)
        except InputError as error:
            return error
        return None

    if not rows or (error := refusal(with_labels=True)) is None:
        return
    if len(rows) > 1:
        describe(model, table, rows[: len(rows) // 2])
        describe(model, table, rows[len(rows) // 2 :])
    else:
        logger.warning("The labels of the %s %r are left out: %s", role, rows[0]["id"], error)
        refusal(with_labels=False)


def set_up_logging() -> None:
    """The service's own lines only: notices would come with each request, and name its ids."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("onebitrec").setLevel(logging.WARNING)
    logger.setLevel(logging.INFO)
    warnings.simplefilter("ignore", UserWarning)
