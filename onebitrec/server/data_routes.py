"""The routes that store, list and delete feedback, items and users."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Body, Depends, HTTPException, Query

from onebitrec._support.messages import listed, shown
from onebitrec.errors import InputError
from onebitrec.io.values.event_types import IGNORE, SHOWN, Meaning, stored_value
from onebitrec.io.values.scales import off_scale
from onebitrec.recommender import held
from onebitrec.server import experiments, messages, recorded, tables
from onebitrec.server.database import Stars
from onebitrec.server.messages import (
    MOST_NAMES,
    MOST_ROWS,
    Affected,
    PathId,
    Stored,
    seconds_of,
    time_text,
)
from onebitrec.server.searching import TitleSearch
from onebitrec.server.service import Service
from onebitrec.server.store import Row

_STORED_AS = {
    "IsHidden": "hidden",
    "Categories": "categories",
    "Labels": "labels",
    "Timestamp": "time",
    "Comment": "comment",
}
_MOMENT = 0.001
_THUMBS = {1: "like", -1: "dislike"}
Batch = Body(max_length=MOST_ROWS)
Paging = Annotated[messages.Paging, Query()]


def _no_options(_: Annotated[messages.NoOptions, Query()]) -> None:
    pass


NO_OPTIONS = [Depends(_no_options)]


def entries_of(
    given: Sequence[messages.SessionFeedback],
    types: Mapping[str, Meaning],
    stars: Stars,
) -> list[Row]:
    entries = []
    for row in given:
        if row.FeedbackType not in types:
            raise InputError(
                f"The feedback type {shown(row.FeedbackType)} is not mapped. Use one of "
                f"{listed(types, at_most=50)}, or serve with --feedback-type NAME=MEANING."
            )
        if (kind := types[row.FeedbackType].kind) == IGNORE:
            continue
        if (kind in ("prefer", "tie")) != (row.VersusId is not None) or row.VersusId == row.ItemId:
            raise InputError("VersusId goes with the types prefer and tie, and names another item.")
        if kind == "rating" and (row.Value is None or off_scale(np.array(row.Value), stars.scale)):
            raise InputError(f"A rating needs a Value from {stars.scale}. --scale sets that.")
        if kind in tables.ANSWERS and (
            row.Value is None or not stars.scale.low <= row.Value <= stars.scale.high
        ):
            raise InputError(f"An answer needs its Threshold as the Value, from {stars.scale}.")
        if kind == "read" and (row.Value or 0) < 0:
            raise InputError("The Value of a view is its weight, and cannot be negative.")
        if kind == SHOWN and not ((rank := row.Value or 0) == int(rank) and 0 <= rank < 2**31):
            raise InputError("The Value of an impression is its rank: a whole number from 1 on.")
        seconds, value = seconds_of(row.Timestamp), stored_value(types, row.FeedbackType, row.Value)
        ids = {"user_id": row.UserId, "item_id": row.ItemId, "versus_id": row.VersusId}
        said = {"kind": kind, "type": row.FeedbackType, "value": value, "comment": row.Comment}
        entries.append(
            ids | said | {"time": seconds, "labels": row.Labels, "updated": seconds_of(row.Updated)}
        )
    return entries


def _date(entries: list[Row], service: Service) -> None:
    """A row without a time happens now, and after all verdicts on its cell, however dated.

    So a fast clock moves the time of that user's word on that item, and of nothing else.
    """
    now, replacing = time.time(), tables.VERDICTS + tables.ANSWERS
    verdicts = [entry for entry in entries if entry["kind"] in replacing]
    users = list({entry["user_id"] for entry in verdicts if entry["time"] is None})
    model = service.caught_up().model if users else None
    latest = {} if model is None else held.verdict_times(model.fitted_, users, now)
    for entry in verdicts:
        before = latest.get(cell := (entry["user_id"], entry["item_id"]), -math.inf)
        if entry["time"] is None:
            entry["time"] = max(now, before + _MOMENT)
        latest[cell] = max(before, entry["time"])
    for at, entry in enumerate(entry for entry in entries if entry["versus_id"] is not None):
        # Equal battles at one time would be taken for one that was sent again.
        entry["time"] = now + at * 1e-6 if entry["time"] is None else entry["time"]
    for entry in entries:
        entry["time"] = now if entry["time"] is None else entry["time"]


def router(service: Service, types: Mapping[str, Meaning]) -> APIRouter:
    routes, store, search = APIRouter(), service.store, TitleSearch()

    def affected(count: int) -> Affected:
        service.caught_up()
        return Affected(RowAffected=count)

    def stored(role: str, rows: list[Row]) -> Stored:
        applied = service.caught_up().applied
        faults = (applied.items if role == "item" else applied.users).left_out(rows)
        left_out = [messages.LeftOut(Id=i, Label=name, Reason=why) for i, name, why in faults]
        return Stored(RowAffected=len(rows), LabelsLeftOut=left_out or None)

    def patched(
        role: str, id_: str, changes: Callable[[Row], Row], named: str | None = None
    ) -> Stored:
        if named and named != id_:
            raise InputError(f"The body names another {role} than the path. An id cannot change.")
        if (row := store.patch(tables.BY_ROLE[role], id_, changes)) is None:
            raise HTTPException(404, f"There is no {role} {shown(id_)}.")
        return stored(role, [row])

    storing: Row = {"dependencies": NO_OPTIONS, "response_model_exclude_none": True}

    def one(table: Any, id_: str, noun: str) -> Row:
        if (row := store.by_id(table, [id_]).get(id_)) is None:
            raise HTTPException(404, f"There is no {noun} {shown(id_)}.")
        return row

    @routes.post("/feedback", dependencies=NO_OPTIONS)
    @routes.put("/feedback", dependencies=NO_OPTIONS)
    def add_feedback(rows: Annotated[list[messages.FeedbackRow], Batch]) -> Affected:
        _date(entries := entries_of(rows, types, service.stars), service)
        ended = time.time() - service.recorder.visits.seconds
        lists = recorded.posted([entry for entry in entries if entry["kind"] == SHOWN])
        lists = [row | {"released": row["time"] <= ended} for row in lists]
        if lists and (experiment := experiments.running(store.database)):
            lists = [row | experiment.marks(row["user_id"]) for row in lists]
        store.add_feedback([entry for entry in entries if entry["kind"] != SHOWN], lists)
        return affected(len(entries))

    paged: Row = {"response_model": messages.FeedbackPage, "response_model_exclude_none": True}
    listing: Row = paged | {
        "response_model": list[messages.FeedbackRow],
        "dependencies": NO_OPTIONS,
    }

    def feedback_page(paging: messages.Paging, type_: str | None) -> Row:
        rows = store.feedback(_number_of(paging.cursor), paging.n + 1, type_)
        return _page("Feedback", rows, paging.n, "position", _feedback)

    def feedback_of(type_: str | None = None, **ids: str) -> list[messages.FeedbackRow]:
        return list(map(_feedback, store.feedback_of(type_, **ids)))

    @routes.get("/feedback", **paged)
    def list_feedback(paging: Paging) -> Any:
        return feedback_page(paging, None)

    @routes.get("/feedback/{feedback_type}", **paged)
    def list_feedback_of_type(feedback_type: PathId, paging: Paging) -> Any:
        return feedback_page(paging, feedback_type)

    @routes.get("/user/{user}/feedback", **listing)
    def feedback_of_user(user: PathId) -> Any:
        return feedback_of(user_id=user)

    @routes.get("/user/{user}/feedback/{feedback_type}", **listing)
    def feedback_of_type(user: PathId, feedback_type: PathId) -> Any:
        return feedback_of(feedback_type, user_id=user)

    @routes.get("/item/{item}/feedback", **listing)
    def feedback_on_item(item: PathId) -> Any:
        return feedback_of(item_id=item)

    @routes.get("/item/{item}/feedback/{feedback_type}", **listing)
    def feedback_of_type_on_item(item: PathId, feedback_type: PathId) -> Any:
        return feedback_of(feedback_type, item_id=item)

    @routes.get("/feedback/{user}/{item}", **listing)
    def feedback_of_cell(user: PathId, item: PathId) -> Any:
        return feedback_of(user_id=user, item_id=item)

    @routes.get("/feedback/{feedback_type}/{user}/{item}", response_model_exclude_none=True)
    def last_feedback(
        feedback_type: PathId, user: PathId, item: PathId, _: Paging
    ) -> messages.FeedbackRow:
        if not (rows := feedback_of(feedback_type, user_id=user, item_id=item)):
            raise HTTPException(404, "There is no such feedback.")
        return rows[-1]

    @routes.get("/user/{user}/history/{item}", **listing)
    def opinion_of_item(user: PathId, item: PathId) -> Any:
        """The verdict and answers, also from a given model, as rows that can be posted again."""
        kinds, model = tables.VERDICTS + tables.ANSWERS, service.caught_up().model
        rows = [
            row for row in store.feedback_of(user_id=user, item_id=item) if row["kind"] in kinds
        ]
        logged, scale = {row["time"] for row in rows}, service.stars.scale
        given = [
            messages.FeedbackRow.model_construct(
                FeedbackType=kind,
                UserId=user,
                ItemId=item,
                Value=value,
                Timestamp=time_text(seconds and min(seconds, time.time())),
            )
            for kind, value, seconds in (held.events(model.fitted_, user, item) if model else [])
            if kind in kinds and seconds not in logged
            # A dither may draw a threshold beyond the scale, which no answer can have.
            if kind not in tables.ANSWERS or scale.low <= (value or 0) <= scale.high
        ]
        return given + list(map(_feedback, rows))

    @routes.delete("/feedback/{feedback_type}/{user}/{item}", dependencies=NO_OPTIONS)
    def delete_feedback_of_type(feedback_type: PathId, user: PathId, item: PathId) -> Affected:
        logged = {row["kind"] for row in store.feedback_of(user_id=user, item_id=item)}
        # What the model has and the log has not is the given model's.
        given: set[str | None] = set()
        if (model := service.caught_up().model) and held.holds(model.fitted_, user, item):
            given |= {kind for kind, _, _ in held.events(model.fitted_, user, item)} - logged
            if logged.isdisjoint(tables.OPINIONS):
                signs = dict(zip(*held.verdicts(model.fitted_, user), strict=True))
                given.add(_THUMBS.get(signs.get(item, 0)))
            elif not logged.isdisjoint(tables.VERDICTS):
                given -= set(tables.VERDICTS)
        kind = types[feedback_type].kind if feedback_type in types else None
        count = store.delete_type(feedback_type, user, item, kind if kind in given else None)
        return affected(count)

    @routes.delete("/feedback/{user}/{item}", dependencies=NO_OPTIONS)
    def delete_feedback(user: PathId, item: PathId) -> Affected:
        # The given model's feedback has no row in the log.
        model = service.caught_up().model
        is_held = model is not None and held.holds(model.fitted_, user, item)
        return affected(max(store.delete_feedback(user, item), int(is_held)))

    @routes.post("/items", **storing)
    def put_items(items: Annotated[list[messages.Item], Batch]) -> Stored:
        rows = [{"id": i.ItemId} | _stored(i) | {"hidden": bool(i.IsHidden)} for i in items]
        store.put(tables.items, rows)
        return stored("item", rows)

    @routes.post("/item", **storing)
    def put_item(item: messages.Item) -> Stored:
        return put_items([item])

    @routes.get("/items", response_model=messages.ItemPage)
    def list_items(paging: Annotated[messages.ItemPaging, Query()]) -> Any:
        if not (text := paging.q.strip()):
            rows = store.page(tables.items, paging.cursor, paging.n + 1)
            return _page("Items", rows, paging.n, "id", _item)
        start, model = _number_of(paging.cursor), service.current().model
        found = [] if model is None else search.items(model.fitted_, text)
        # The model has a deleted item until the next refit.
        kept = store.by_id(tables.items, ids := found[start : start + paging.n])
        return {
            "Cursor": str(start + paging.n) if start + paging.n < len(found) else "",
            "Items": [_item(kept[item]) for item in ids if item in kept],
        }

    @routes.get("/item/{item}", dependencies=NO_OPTIONS, response_model=messages.Item)
    def get_item(item: PathId) -> Any:
        return _item(one(tables.items, item, "item"))

    @routes.patch("/item/{item}", **storing)
    def patch_item(item: PathId, changes: messages.ItemPatch) -> Stored:
        return patched("item", item, lambda _: _stored(changes, given_only=True), changes.ItemId)

    @routes.put("/item/{item}/category/{name}", **storing)
    def add_category(item: PathId, name: PathId) -> Stored:
        def added(row: Row) -> Row:
            if len(names := list(dict.fromkeys([*(row["categories"] or []), name]))) > MOST_NAMES:
                raise InputError(f"An item may have at most {MOST_NAMES} categories.")
            return {"categories": names}

        return patched("item", item, added)

    @routes.delete("/item/{item}/category/{name}", **storing)
    def delete_category(item: PathId, name: PathId) -> Stored:
        return patched(
            "item",
            item,
            lambda row: {"categories": [c for c in row["categories"] or [] if c != name]},
        )

    @routes.delete("/item/{item}", dependencies=NO_OPTIONS)
    def delete_item(item: PathId) -> Affected:
        return affected(store.delete_item(item))

    @routes.post("/users", **storing)
    def put_users(users: Annotated[list[messages.User], Batch]) -> Stored:
        store.put(tables.users, rows := [{"id": user.UserId} | _stored(user) for user in users])
        return stored("user", rows)

    @routes.post("/user", **storing)
    def put_user(user: messages.User) -> Stored:
        return put_users([user])

    @routes.get("/users", response_model=messages.UserPage)
    def list_users(paging: Paging) -> Any:
        rows = store.page(tables.users, paging.cursor, paging.n + 1)
        return _page("Users", rows, paging.n, "id", _user)

    @routes.get("/user/{user}", dependencies=NO_OPTIONS, response_model=messages.User)
    def get_user(user: PathId) -> Any:
        return _user(one(tables.users, user, "user"))

    @routes.patch("/user/{user}", **storing)
    def patch_user(user: PathId, changes: messages.UserPatch) -> Stored:
        return patched("user", user, lambda _: _stored(changes, given_only=True), changes.UserId)

    @routes.delete("/user/{user}", dependencies=NO_OPTIONS)
    def delete_user(user: PathId) -> Affected:
        service.recorder.flush()
        # Until a refit, the model has those too whose lists have expired.
        model = service.caught_up().model
        is_in_model = model is not None and model.fitted_.has_user(user)
        return affected(store.delete_user(user, is_in_model=is_in_model))

    return routes


def _stored(given: messages.Described, *, given_only: bool = False) -> Row:
    fields = ((_STORED_AS.get(name), value) for name, value in given)
    return {
        name: seconds_of(value) if name == "time" else value
        for name, value in fields
        if name and not (given_only and value is None)
    }


def _number_of(cursor: str) -> int:
    if cursor and not (cursor.isdecimal() and len(cursor) < 19):
        raise InputError("cursor must be one that this route has given.")
    return int(cursor or 0)


def _page(name: str, rows: list[Row], n: int, key: str, shape: Any) -> Row:
    """`rows` has one more than `n` if there is a further page."""
    return {
        "Cursor": str(rows[n - 1][key]) if len(rows) > n else "",
        name: list(map(shape, rows[:n])),
    }


def _feedback(row: Row) -> messages.FeedbackRow:
    return messages.FeedbackRow.model_construct(
        FeedbackType=row["type"],
        UserId=row["user_id"],
        ItemId=row["item_id"],
        Timestamp=time_text(row["time"]),
        Value=row["value"] or 0.0,
        Comment=row["comment"],
        VersusId=row["versus_id"],
        Labels=row["labels"],
        Updated=row["updated"] and time_text(row["updated"]),
    )


def _user(row: Row) -> messages.User:
    return messages.User.model_construct(
        UserId=row["id"], Labels=row["labels"], Comment=row["comment"] or ""
    )


def _item(row: Row) -> messages.Item:
    return messages.Item.model_construct(
        ItemId=row["id"],
        IsHidden=row["hidden"],
        Categories=row["categories"] or [],
        Timestamp=time_text(row["time"]),
        Labels=row["labels"],
        Comment=row["comment"] or "",
    )
