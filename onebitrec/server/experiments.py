"""Experiments: who is in which arm, and what is stored of them."""

import hashlib
import time
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from onebitrec.server import messages, outcomes, recorded, verdict
from onebitrec.server.database import Database
from onebitrec.server.recorded import Row
from onebitrec.server.tables import experiments, recording


@dataclass(frozen=True, eq=False)
class Experiment:
    id: int
    name: str
    arms: Row
    """The options of each, in order."""

    def arm_of(self, user: str) -> str:
        """
        >>> [Experiment(1, "evens", {"a": {}, "b": {}}).arm_of(user) for user in "1234"]
        ['a', 'b', 'b', 'a']
        """
        digest = hashlib.sha256(f"{self.name}\0{user}".encode()).digest()
        return list(self.arms)[int.from_bytes(digest[:8], "big") % len(self.arms)]

    def marks(self, user: str) -> Row:
        """For a row of the table of lists."""
        return {"experiment": self.id, "arm": self.arm_of(user)}


def running(database: Database) -> Experiment | None:
    return read(database, database.head().experiment)


def read(database: Database, id_: int | None) -> Experiment | None:
    if id_ is None:
        return None
    query = sa.select(*experiments.c["id", "name", "arms"]).where(experiments.c.id == id_)
    with database.reading() as connection:
        return Experiment(*connection.execute(query).one())


def start(database: Database, name: str, arms: Row) -> None:
    """It ends any other. If this very one runs, it goes on."""
    while True:
        if (other := running(database)) is not None:
            if (other.name, list(other.arms.items())) == (name, list(arms.items())):
                return
            end(database, other)
        with database.writing(of_lists=True) as connection:
            if recorded.lock(connection).experiment is None:
                id_ = 1 + (connection.scalar(sa.select(sa.func.max(experiments.c.id))) or 0)
                row = {"id": id_, "name": name, "arms": arms, "started": time.time()}
                connection.execute(experiments.insert(), row)
                connection.execute(recording.update().values(experiment=id_))
                return


def end(database: Database, experiment: Experiment) -> int:
    """Keep its result. Returns 0 if another server was first."""
    last = {"ended": time.time(), "result": _result(database, experiment.id, experiment.arms)}
    with database.writing(of_lists=True) as connection:
        if recorded.lock(connection).experiment != experiment.id:
            return 0
        connection.execute(
            experiments.update().where(experiments.c.id == experiment.id).values(last)
        )
        connection.execute(recording.update().values(experiment=None))
    return 1


def reports(database: Database, n: int) -> list[Row]:
    """Of the latest `n`, newest first."""
    with database.reading() as connection:
        query = experiments.select().order_by(experiments.c.id.desc()).limit(n)
        rows = connection.execute(query).all()
    return [
        {
            "Name": row.name,
            "Started": messages.time_text(round(row.started)),
            "Ended": row.ended and messages.time_text(round(row.ended)),
            **(row.result or _result(database, row.id, row.arms)),
        }
        for row in rows
    ]


def _result(database: Database, id_: int, arms: Row) -> Row:
    counted, totals = outcomes.by_arm(database, id_), {}
    report: dict[str, Any] = {}
    for name, options in arms.items():
        n_users, n_lists, n_dislikes, n_likes, squares = counted.get(name, [0] * 5)
        totals[name] = verdict.Totals(n_users, n_likes, squares)
        arm, first = totals[name], next(iter(totals.values()))
        is_compared = arm is not first and arm.users and first.users
        report[name] = {
            "Options": options,
            "Users": n_users,
            "Lists": n_lists,
            "Likes": n_likes,
            "Dislikes": n_dislikes,
            "LikesPerUser": arm.mean,
            "DislikesPerUser": n_dislikes / max(n_users, 1),
            "Difference": arm.mean - first.mean if is_compared else None,
            "Interval": verdict.interval(arm, first, len(arms)) if is_compared else None,
        }
    return {"Arms": report, "Winner": verdict.winner(totals)}
