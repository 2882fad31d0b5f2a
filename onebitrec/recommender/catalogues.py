"""The tables of items and of users, in `fit` and `update`."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec._support.messages import counted, listed, shown, terminal_safe
from onebitrec._support.notices import notice
from onebitrec._support.paged import PagedArray
from onebitrec.data.catalogue import Catalogue
from onebitrec.data.ids import UNKNOWN, Ids
from onebitrec.errors import InputError
from onebitrec.io.conversion.catalogues import to_catalogue, with_rows
from onebitrec.linalg.regression import Features
from onebitrec.model import features, updating
from onebitrec.model.state import Model
from onebitrec.recommender.changes import with_history
from onebitrec.recommender.embedding import with_changed_texts
from onebitrec.recommender.fitted import Fitted
from onebitrec.signals.base import Described

# A column that explains less of the held-out variance than this is not worth naming.
_LEAST_SHARE = 0.002


class Tables(NamedTuple):
    """As the caller gave them."""

    items: Any = None
    users: Any = None
    features: Any = None


class Catalogues(NamedTuple):
    users: Catalogue | None
    items: Catalogue | None

    @classmethod
    def of(cls, tables: Tables) -> "Catalogues":
        kinds = tables.features
        users, items = (
            None if table is None else to_catalogue(table, role, kinds)
            for table, role in ((tables.users, "user"), (tables.items, "item"))
        )
        columns = [entry for table in (items, users) if table for entry in table.columns.items()]
        known = list(
            dict.fromkeys(one for name, column in columns for one in (name, *column.sources))
        )
        if unknown := [name for name in kinds or () if str(name) not in known]:
            advice = f"They have {listed(known, at_most=50)}." if known else "Give such a table."
            raise InputError(
                terminal_safe(
                    f"features (--feature) names {shown(unknown[0])}, which is no column of "
                    f"items= or users=. {advice}"
                )
            )
        return cls(users, items)

    def features(self, users: Ids, items: Ids) -> tuple[Features | None, Features | None]:
        """For those who have feedback."""
        return _features(self.users, users), _features(self.items, items)


def _features(catalogue: Catalogue | None, ids: Ids) -> Features | None:
    if catalogue is None or not len(ids):
        return None
    rows, role = catalogue.ids.find(ids.labels), catalogue.role
    if (lacking := rows == UNKNOWN).all():
        raise InputError(
            terminal_safe(
                f"No {role} in {role}s= (--{role}s) has any feedback. Its ids start "
                f"{listed(catalogue.ids.labels[:3])}, and those of the feedback "
                f"{listed(ids.labels[:3])}. Check that both use the same ids."
            )
        )
    if lacking.any():
        notice(
            terminal_safe(
                f"The table of {role}s lacks {counted(int(lacking.sum()), role)} of the feedback, "
                f"such as {shown(ids.labels[lacking.argmax()])}."
            )
        )
    columns = catalogue.feature_columns
    return (
        Features(catalogue.encoded(rows), columns, catalogue.feature_worth)
        if len(columns)
        else None
    )


def described(fitted: Fitted, catalogues: Catalogues) -> Fitted:
    """A new fit, with those whom only the tables have, and with where their features put them."""
    model = fitted.model
    if (profiles := catalogues.users) is not None:
        users = Ids(fitted.users.joined(profiles.ids.labels))
        rows = profiles.ids.find(users.labels)
        priors = features.user_profiles(model, _described(np.arange(len(users)), profiles, rows))
        model = features.with_all_users(model, len(users), priors)
        fitted = replace(fitted, users=users, profiles=profiles)
        _tell_what_helps(profiles, model)
    if (catalogue := catalogues.items) is not None:
        items = Ids(fitted.items.joined(catalogue.ids.labels))
        unsolved = np.arange(model.parameters.n_items, len(items))
        rows = catalogue.ids.find(items.labels[unsolved])
        model = features.with_items(model, len(items), _described(unsolved, catalogue, rows))
        fitted = replace(fitted, items=items).with_catalogue(catalogue)
        _tell_what_helps(catalogue, model)
    return replace(fitted, model=model)


def updated(fitted: Fitted, tables: Tables, history: Any, progress: bool) -> Fitted:
    if tables.items is not None and not _is_empty(tables.items):
        fitted = _with_items(fitted, tables.items, progress)
    if tables.users is not None and not _is_empty(tables.users):
        fitted = _with_users(fitted, tables.users, history)
    return fitted


def _with_items(fitted: Fitted, table: Any, progress: bool) -> Fitted:
    catalogue, rows = _with_rows(fitted.catalogue, table, "item")
    if fitted.catalogue is not None:
        catalogue = with_changed_texts(catalogue, fitted.catalogue, rows, progress)
    found, items = fitted.items.extended(catalogue.ids.take(rows))
    model = features.with_items(fitted.model, len(items), _described(found, catalogue, rows))
    indices = (fitted.catalogue_items or PagedArray(found[:0])).with_rows(rows, found)
    return replace(fitted, model=model, items=items, catalogue=catalogue, catalogue_items=indices)


def _with_users(fitted: Fitted, table: Any, history: Any) -> Fitted:
    profiles, rows = _with_rows(fitted.profiles, table, "user")
    found, users = fitted.users.extended(profiles.ids.take(rows))
    model = fitted.model
    priors = features.user_profiles(model, _described(found, profiles, rows))
    if priors is not None:
        model = with_history(fitted, np.sort(found), history)
    model = updating.with_profiles(model, found, priors)
    return replace(fitted, model=model, users=users, profiles=profiles)


def _is_empty(table: Any) -> bool:
    return not isinstance(table, str) and hasattr(table, "__len__") and not len(table)


def _with_rows(catalogue: Catalogue | None, table: Any, role: str) -> tuple[Catalogue, Array]:
    if catalogue is not None:
        return with_rows(catalogue, table)
    catalogue = to_catalogue(table, role)
    notice(f"This model was fitted without {role}s= (--{role}s): only a new fit learns from them.")
    return catalogue, np.arange(len(catalogue.ids))


def _described(indices: Array, catalogue: Catalogue, rows: Array) -> Described:
    return Described(indices, lambda places: catalogue.encoded(rows[places]))


def _tell_what_helps(catalogue: Catalogue, model: Model) -> None:
    if found := features.regressions(model, catalogue.role):
        names, shares = list(catalogue.kinds), np.stack([each.shares for each in found]).max(axis=0)
        helping = [names[at] for at in np.argsort(-shares) if shares[at] > _LEAST_SHARE]
        verdict = f"these help, most first: {listed(helping)}" if helping else "no column helps"
        notice(terminal_safe(f"On held-out {catalogue.role}s, {verdict}."))
