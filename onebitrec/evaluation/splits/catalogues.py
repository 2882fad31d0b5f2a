"""The tables of items and of users, which go whole to every model whose `fit` takes them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from onebitrec.data.catalogue import Catalogue
from onebitrec.errors import InputError
from onebitrec.evaluation.models.verbs import takes
from onebitrec.recommender.catalogues import Catalogues, Tables

ID_COLUMNS = {"user": ["user"], "item": ["item", "winner", "loser"]}


@dataclass(frozen=True)
class SideTables:
    items: pd.DataFrame | None = None
    users: pd.DataFrame | None = None
    features: Mapping[str, str] | None = None

    def __bool__(self) -> bool:
        return self.items is not None or self.users is not None

    def taken_by(self, model: Any) -> dict[str, Any]:
        """The keyword arguments for the model's `fit`."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        return {name: value for name, value in given.items() if takes(model.fit, name)}

    def ids_known_to(self, model: Any, role: str) -> pd.Index:
        """The items or users that the model learns of from these tables."""
        table = self.taken_by(model).get(f"{role}s")
        return pd.Index([] if table is None else table[role])

    def check_ids(self, feedback: list[pd.DataFrame]) -> None:
        for role, table in ("item", self.items), ("user", self.users):
            ids = [rows[name] for rows in feedback for name in ID_COLUMNS[role] if name in rows]
            if table is not None and not any(column.isin(table[role]).any() for column in ids):
                raise InputError(
                    f"No id in {role}s is in the feedback. They start {table[role].tolist()[0]!r}, "
                    f"and the feedback's {ids[0].tolist()[0]!r}."
                )


def checked_catalogues(items: Any, users: Any, features: Any) -> SideTables:
    """Say once how the columns are read, and refuse what every model would fail on."""
    read = Catalogues.of(Tables(items, users, features))
    items, users = (
        None if catalogue is None else _with_id_column(pd.DataFrame(table), catalogue)
        for table, catalogue in ((items, read.items), (users, read.users))
    )
    return SideTables(items, users, features or None)


def _with_id_column(table: pd.DataFrame, read: Catalogue) -> pd.DataFrame:
    """With the ids under the name item or user, whichever column or index held them."""
    used = {name for column in read.columns.values() for name in column.sources} | set(read.kinds)
    rest = table.loc[:, [str(name) in used for name in table.columns]].reset_index(drop=True)
    rest.insert(0, read.role, read.ids.labels)
    return rest
