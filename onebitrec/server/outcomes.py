"""What came of the recorded lists. The database does the counting."""

import time
from datetime import datetime, timezone
from typing import Any

import sqlalchemy as sa

from onebitrec.server import tables
from onebitrec.server.database import Database
from onebitrec.server.recorded import DAY, Row
from onebitrec.server.tables import items, lists, log

_DAY = sa.func.floor(lists.c.time / sa.literal_column(str(DAY), sa.Double))


def _cells() -> tuple[Any, Any]:
    """The lists joined to their items, and those items' ids and facts."""
    cell = sa.func.json_each(lists.c["items"]).table_valued("key", sa.column("value", sa.JSON))
    return lists.join(cell, sa.true()), cell


def _answers(database: Database, *tests: Any) -> Any:
    """The likes and dislikes that stand, each with the last list before it that had its item.

    A thumb comes after a list by its time or by its arrival, so a slow clock loses none. One that
    is dated over a day before is history, however late it arrives.
    """
    (joined, cell), later = _cells(), log.alias()
    is_replaced = sa.exists().where(
        later.c.user_id == log.c.user_id,
        later.c.item_id == log.c.item_id,
        later.c.kind.in_(tables.VERDICTS),
        sa.tuple_(later.c.time, later.c.position) > sa.tuple_(log.c.time, log.c.position),
    )
    is_high = (log.c.kind == "rating") & (log.c.value >= database.stars().like_level)
    newest_first = lists.c.time.desc(), lists.c.position.desc()
    matches = (
        sa.select(
            lists.c.user_id,
            lists.c.arm,
            _DAY.label("day"),
            sa.case(((log.c.kind == "like") | is_high, 1), else_=0).label("is_like"),
            cell.c.value[1].as_float().label("chance"),
            sa.func.row_number()
            .over(partition_by=log.c.position, order_by=newest_first)
            .label("recency"),
        )
        .select_from(joined)
        .join(log, (log.c.user_id == lists.c.user_id) & (log.c.item_id == cell.c.key))
        .where(log.c.kind.in_(["like", "dislike", "rating"]), ~is_replaced, *tests)
        .where((log.c.time >= lists.c.time) | (log.c.position > lists.c.log_position))
        .where(log.c.time > lists.c.time - DAY)
        .subquery()
    )
    return sa.select(matches).where(matches.c.recency == 1).subquery().c


def by_day(database: Database, n_days: int) -> list[Row]:
    """The last days in UTC, up to today."""
    today, count, total = int(time.time() // DAY), sa.func.count, sa.func.sum
    days = range(today - n_days + 1, today + 1)
    in_days = lists.c.time >= days.start * DAY, lists.c.time < days.stop * DAY
    (joined, cell), answer = _cells(), _answers(database, in_days[0])
    served = sa.select(_DAY, count(), count(lists.c.user_id.distinct())).where(*in_days)
    shown = sa.select(_DAY, count(cell.c.key.distinct())).select_from(joined).where(*in_days)
    predicted = sa.case((answer.chance.is_not(None), answer.is_like), else_=0)
    sums = total(answer.is_like), count(answer.chance), total(answer.chance), total(predicted)
    answered = sa.select(answer.day, count(), *sums).group_by(answer.day)
    with database.reading() as connection:
        n_items = connection.scalar(sa.select(count()).where(~items.c.hidden)) or 1
        found = [
            {int(day): rest for day, *rest in connection.execute(query)}
            for query in (served.group_by(_DAY), shown.group_by(_DAY), answered)
        ]

    def outcome(day: int) -> Row:
        (n_lists, n_users), (n_shown,) = found[0].get(day, (0, 0)), found[1].get(day, (0,))
        n_answers, n_likes, n_predicted, chances, n_liked = found[2].get(day, (0,) * 5)
        return {
            "Day": datetime.fromtimestamp(day * DAY, timezone.utc).date().isoformat(),
            "Lists": n_lists,
            "Users": n_users,
            "Likes": n_likes,
            "Dislikes": n_answers - n_likes,
            "Coverage": min(n_shown / n_items, 1),
            "PLike": chances / n_predicted if n_predicted else None,
            "ShareLiked": n_liked / n_predicted if n_predicted else None,
        }

    return list(map(outcome, days))


def by_arm(database: Database, experiment: int) -> dict[str, list[int]]:
    """For each arm that has any: users, lists, dislikes, likes, and the users' likes squared."""
    count, total, is_ours = sa.func.count, sa.func.sum, lists.c.experiment == experiment
    served = sa.select(lists.c.arm, count(lists.c.user_id.distinct()), count()).where(is_ours)
    answer = _answers(database, is_ours)
    counts = count().label("answers"), total(answer.is_like).label("likes")
    user = sa.select(answer.arm, *counts).group_by(answer.arm, answer.user_id).subquery().c
    sums = total(user.answers - user.likes), total(user.likes), total(user.likes * user.likes)
    with database.reading() as connection:
        # The answers come first, so that all their users are among those counted.
        answered, counted = (
            {arm: list(map(int, rest)) for arm, *rest in connection.execute(query)}
            for query in (
                sa.select(user.arm, *sums).group_by(user.arm),
                served.group_by(lists.c.arm),
            )
        )
    return {arm: counts + answered.get(arm, [0, 0, 0]) for arm, counts in counted.items()}
