"""The routes that ask the model. Each is one of its verbs."""

import copy
import threading
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from fastapi import APIRouter, Header, Query
from fastapi.responses import JSONResponse

from onebitrec.data.ids import as_index
from onebitrec.errors import InputError
from onebitrec.io.values.event_types import Meaning
from onebitrec.recommender import Recommender, held
from onebitrec.server import describing, filtering, messages
from onebitrec.server.data_routes import NO_OPTIONS, Batch, entries_of
from onebitrec.server.entries import COLUMNS, LogEntries
from onebitrec.server.messages import MOST_EXPLAINED, Detailed, PathId, Scored
from onebitrec.server.service import Service
from onebitrec.server.serving import Serving
from onebitrec.server.store import Row

Options = Annotated[messages.ListOptions, Query()]
Filters = Annotated[messages.Filtered, Query()]
Version = Annotated[Literal["1", "2"], Header(alias="X-API-Version")]

_RANKING = set(messages.ListOptions.model_fields) - set(messages.Filtered.model_fields)
_VISITOR = "\0"  # No stored user can have this id.
_MOST_CATEGORIES = 200
# Threads that pass the interpreter back and forth make half as many lists as those that queue.
_one_list_at_a_time = threading.Lock()


def router(service: Service, types: Mapping[str, Meaning]) -> APIRouter:
    routes = APIRouter()
    scored: Row = {"response_model": list[Scored] | list[Detailed]}
    either: Row = {"response_model": list[str] | list[Scored] | list[Detailed]}

    @routes.get("/recommend/{user}", **either)
    @routes.get("/recommend/{user}/", include_in_schema=False)
    def recommend(user: PathId, options: Options, version: Version = "1") -> JSONResponse:
        serving = service.current()
        rows = _list(serving, serving.model, user, options)
        return JSONResponse(rows if version == "2" or options.details else [r["Id"] for r in rows])

    @routes.get("/recommend/{user}/{name}", **either)
    def recommend_in_category(
        user: PathId, name: PathId, options: Options, version: Version = "1"
    ) -> JSONResponse:
        return recommend(user, _in_category(options, name), version)

    @routes.post("/session/recommend", **scored)
    def recommend_for_session(
        rows: Annotated[list[messages.SessionFeedback], Batch], options: Options
    ) -> JSONResponse:
        serving, given = service.current(), entries_of(rows, types, service.stars)
        if (model := copy.copy(serving.model)) is not None:
            visitors = (row | {"position": 0, "user_id": _VISITOR} for row in given)
            entries = LogEntries.of([[row[name] for name in COLUMNS] for row in visitors])
            model.update(entries.events(service.stars))
        return JSONResponse(_list(serving, model, _VISITOR, options))

    @routes.get("/item/{item}/neighbors", **scored)
    def similar_items(item: PathId, options: Filters) -> JSONResponse:
        model = (serving := service.current()).model
        if model is None or not model.fitted_.has_item(item):
            return JSONResponse([])
        table = model.similar_items(item, **_filters(serving, options))[options.offset :]
        rows = _scored(table["item"], table["similarity"])
        return JSONResponse(_with_titles(serving, model, rows) if options.details else rows)

    @routes.get("/item/{item}/neighbors/{name}", **scored)
    def similar_items_in_category(item: PathId, name: PathId, options: Filters) -> JSONResponse:
        return similar_items(item, _in_category(options, name))

    @routes.get("/user/{user}/neighbors", response_model=list[Scored])
    def similar_users(user: PathId, options: Annotated[messages.Stretch, Query()]) -> Any:
        if (model := service.current().model) is None or not model.fitted_.has_user(user):
            return []
        table = model.similar_users(user, options.offset + options.n)[options.offset :]
        return _scored(table["user"], table["similarity"])

    @routes.get("/user/{user}/history", dependencies=NO_OPTIONS)
    def history(user: PathId) -> list[messages.Verdict]:
        """What the model holds of a user, latest first, also from a given model."""
        if (model := service.current().model) is None or not model.fitted_.has_user(user):
            return []
        items, signs = held.verdicts(model.fitted_, user)
        rows = zip(items, model.fitted_.titles_of(items), signs.tolist(), strict=True)
        return [messages.Verdict(Id=item, Title=title, Sign=sign) for item, title, sign in rows]

    @routes.get("/predict/{user}/{item}", dependencies=NO_OPTIONS)
    def predict(user: PathId, item: PathId) -> messages.Prediction:
        model = service.current().model
        if model is None or not model.fitted_.has_preferences:
            return messages.Prediction(PLike=None, Prediction=None)
        chance = None if model.like_level_ is None else model.predict_proba(user, item).item()
        return messages.Prediction(PLike=chance, Prediction=model.predict(user, item).item())

    @routes.get("/question/{user}")
    def ask(
        user: PathId, options: Annotated[messages.QuestionOptions, Query()]
    ) -> list[messages.NextQuestion]:
        if (model := (serving := service.current()).model) is None:
            return []
        barred = serving.barred.index
        allow = None if barred is None else model.items_[~model.items_.isin(barred)]
        table = model.ask(user, allow=allow, **options.model_dump())
        return [
            messages.NextQuestion(
                ItemId=item,
                Title=model.fitted_.titles_of([item])[0],
                VersusId=None if pd.isna(versus) else versus,
                VersusTitle=None if pd.isna(versus) else model.fitted_.titles_of([versus])[0],
            )
            for item, versus in zip(table["item"], table["versus"], strict=True)
        ]

    @routes.get("/categories", dependencies=NO_OPTIONS)
    def categories() -> list[str]:
        """The commonest ones, in the order of the alphabet."""
        name = (serving := service.current()).applied.items.category_name
        table = filtering.holder_of(serving, name)
        return sorted(describing.commonest_categories(table, name, _MOST_CATEGORIES))

    return routes


def _list(
    serving: Serving, model: Recommender | None, user: str, options: messages.ListOptions
) -> list[Row]:
    if options.details and options.n > MOST_EXPLAINED:
        raise InputError(f"With details, n may be at most {MOST_EXPLAINED}.")
    if model is None:
        return []
    ranking = {name: getattr(options, name) for name in _RANKING}
    filters = _filters(serving, options)
    # Reasons take many lists' time, which plain lists should not queue behind.
    with nullcontext() if options.details else _one_list_at_a_time:
        table = model.recommend(
            user, unknown="popular", reasons=options.details, **filters, **ranking
        )
    rows = _scored(table["item"], table["score"])[options.offset :]
    if not options.details:
        return rows
    listed = table[options.offset :].to_dict("records")
    return [
        row | _details(model, record)
        for row, record in zip(_with_titles(serving, model, rows), listed, strict=True)
    ]


def _filters(serving: Serving, options: messages.Filtered) -> Row:
    filters = filtering.filters(serving, options.category, options.where)
    return filters | {"n": options.offset + options.n}


def _in_category(options: Any, name: str) -> Any:
    return options.model_copy(update={"category": [name, *options.category]})


def _details(model: Recommender, listed: Row) -> Row:
    """From a row of a list with its reasons."""
    listed = {name: None if pd.isna(value) else value for name, value in listed.items()}
    score, signs = abs(listed["score"] or 0) or 1, (int(listed["basis"] == "liked"), -1)
    because = [
        {
            "Id": listed[name],
            "Title": model.fitted_.titles_of([listed[name]])[0],
            "Sign": sign,
            "Effect": listed[f"{name}_effect"] / score,
            "Shared": listed["shared"] if sign >= 0 else None,
        }
        for name, sign in zip(("because", "despite"), signs, strict=True)
        if listed[name] is not None
    ]
    trend = listed.get("trending")
    return {
        "PLike": listed["p_like"],
        "Why": listed["reason"],
        "Basis": listed["basis"],
        "Because": because,
        "Trending": None if trend is None else trend / score,
    }


def _scored(ids: pd.Series, scores: pd.Series) -> list[Row]:
    rows = zip(ids.tolist(), np.nan_to_num(scores.to_numpy()).tolist(), strict=True)
    return [{"Id": id_, "Score": score} for id_, score in rows]


def _with_titles(serving: Serving, model: Recommender, rows: list[Row]) -> list[Row]:
    ids, name = [row["Id"] for row in rows], serving.applied.items.category_name
    more = (
        model.fitted_.titles_of(ids),
        describing.categories_of(filtering.holder_of(serving, name), name, as_index(ids)),
    )
    return [row | {"Title": t, "Categories": c} for row, t, c in zip(rows, *more, strict=True)]
