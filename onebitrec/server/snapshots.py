"""Models in the database, so that a restart, a second server and a backup all have them."""

import io
from typing import NamedTuple

import sqlalchemy as sa

from onebitrec._support.arrays import chunks
from onebitrec.data.catalogue import Catalogue
from onebitrec.recommender import Recommender
from onebitrec.recommender.estimator import load_from
from onebitrec.server.database import Database
from onebitrec.server.tables import models, state

GIVEN, CURRENT = "given", "current"
"""The model from the command line, which each refit starts from; and the one to serve."""

_PART_BYTES = 8 * 2**20


class Facts(NamedTuple):
    position: int = 0
    """The model has the log up to here. The given one has only the removals."""
    fitted_at: float | None = None
    seconds: float | None = None
    """How long the refit took."""
    given: str | None = None
    """The digest of the given model's file."""
    given_rows: int = 0
    can_refit: bool = True
    """False where the given model came without its feedback."""
    released: int = 0
    """The model has the recorded lists up to this release."""

    @property
    def origin(self) -> tuple[str | None, bool]:
        return self.given, self.can_refit


def read(database: Database, name: str) -> tuple[Recommender | None, Facts]:
    query = sa.select(models.c.facts, models.c.data).where(models.c.name == name)
    with database.reading() as connection:
        parts = connection.execute(query.order_by(models.c.part)).all()
    data = b"".join(part.data for part in parts)
    model = load_from(io.BytesIO(data), f"The {name} model in {database.name}") if data else None
    return model, Facts(**parts[0].facts) if parts else Facts()


def catalogues(model: Recommender | None) -> dict[str, Catalogue | None]:
    if model is None:
        return {"item": None, "user": None}
    return {"item": model.fitted_.catalogue, "user": model.fitted_.profiles}


def facts_of(connection: sa.Connection, name: str) -> Facts | None:
    query = sa.select(models.c.facts).where(models.c.name == name, models.c.part == 0)
    return None if (facts := connection.scalar(query)) is None else Facts(**facts)


def packed(model: Recommender | None) -> bytes:
    file = io.BytesIO()
    if model is not None:
        model.save_to(file)
    return file.getvalue()


def write(connection: sa.Connection, name: str, data: bytes, facts: Facts) -> None:
    connection.execute(models.delete().where(models.c.name == name))
    for at, part in enumerate(chunks(max(len(data), 1), _PART_BYTES)):
        row = {"name": name, "part": at, "facts": facts._asdict(), "data": data[part]}
        connection.execute(models.insert(), row)


def announce(connection: sa.Connection) -> None:
    """Tell the servers. Last in its transaction, since writers of feedback wait from here on."""
    connection.execute(state.update().values(generation=state.c.generation + 1))
