"""The routes that ask the model. Each is one of its verbs."""

import copy
import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal
from urllib.parse import quote

import pandas as pd
from fastapi import APIRouter, Header, Query
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse

from onebitrec.data.ids import as_index
from onebitrec.errors import InputError
from onebitrec.io.values.event_types import Meaning
from onebitrec.recommender import Recommender, arrivals, held, rows
from onebitrec.server import describing, filtering, messages
from onebitrec.server.data_routes import NO_OPTIONS, Batch, entries_of
from onebitrec.server.entries import COLUMNS, LogEntries
from onebitrec.server.listing import Lister, by_item
from onebitrec.server.messages import Detailed, PathId, Scored
from onebitrec.server.quick_route import UserListRoute
from onebitrec.server.service import Service
from onebitrec.server.serving import Serving
from onebitrec.server.store import Row

Options = Annotated[messages.ListOptions, Query()]
UserOptions = Annotated[messages.UserListOptions, Query()]
Filters = Annotated[messages.RowOptions, Query()]
Version = Annotated[Literal["1", "2"], Header(alias="X-API-Version")]
RowMaker = Callable[[Serving, Recommender, Row], pd.DataFrame | None]

_VISITOR = "\0"  # No stored user can have this id.
_MOST_CATEGORIES = 200
# Longer lists, and reasons, take too long for all other requests to wait.
_MOST_PLACES_IN_THE_LOOP = 200


def router(service: Service, types: Mapping[str, Meaning]) -> APIRouter:
    routes, quick = APIRouter(), APIRouter(route_class=UserListRoute)
    scored: Row = {"response_model": list[Scored] | list[Detailed]}
    either: Row = {"response_model": list[str] | list[Scored] | list[Detailed]}

    def list_for(user: str, options: messages.UserListOptions, version: str) -> JSONResponse:
        serving, headers = service.serving, {}
        marks = {} if (experiment := service.experiment) is None else experiment.marks(user)
        arm = None if experiment is None else experiment.arms[marks["arm"]]
        if marks:
            headers["X-Arm"] = quote(marks["arm"], safe="")
        lister = Lister(serving, serving.model, user, options, arm)
        if options.write_back_type and not options.record:
            raise InputError("A write-back needs the list recorded. Leave out record=false.")
        if options.record:
            delay = (
                messages.duration_of(options.write_back_delay) if options.write_back_type else None
            )
            page, headers["X-List-Id"] = lister.recorded_page(service.recorder, delay, marks)
        else:
            page = lister.page()
        is_plain = version == "1" and not options.details
        body = list(page) if is_plain else _answer(serving, serving.model, page, options.details)
        return JSONResponse(body, headers=headers)

    @quick.get("/recommend/{user}", **either)
    async def recommend(user: PathId, options: UserOptions, version: Version = "1") -> JSONResponse:
        """The header X-List-Id names a recorded list; X-Arm, percent-encoded, the user's arm."""
        await service.looked()
        # Threads that pass the interpreter back and forth make far fewer lists than one does.
        if not options.details and options.offset + options.n <= _MOST_PLACES_IN_THE_LOOP:
            return list_for(user, options, version)
        return await run_in_threadpool(list_for, user, options, version)

    @quick.get("/recommend/{user}/{name}", **either)
    async def recommend_in_category(
        user: PathId, name: PathId, options: UserOptions, version: Version = "1"
    ) -> JSONResponse:
        return await recommend(user, _in_category(options, name), version)

    routes.include_router(quick)

    @routes.post("/session/recommend", **scored)
    def recommend_for_session(
        feedback: Annotated[list[messages.SessionFeedback], Batch], options: Options
    ) -> JSONResponse:
        serving, given = service.current(), entries_of(feedback, types, service.stars)
        if (model := copy.copy(serving.model)) is not None:
            visitors = (row | {"position": 0, "user_id": _VISITOR} for row in given)
            entries = LogEntries.of([[row[name] for name in COLUMNS] for row in visitors])
            model.update(entries.events(service.stars))
        # Nothing is learned from a visitor's list, so by default it takes no chances.
        options = options.model_copy(update={"explore": options.explore or 0})
        page = Lister(serving, model, _VISITOR, options).page()
        return JSONResponse(_answer(serving, model, page, options.details))

    @routes.post("/session/recommend/{name}", **scored)
    def recommend_for_session_in_category(
        name: PathId, feedback: Annotated[list[messages.SessionFeedback], Batch], options: Options
    ) -> JSONResponse:
        return recommend_for_session(feedback, _in_category(options, name))

    def row_of(options: messages.RowOptions, table_of: RowMaker) -> JSONResponse:
        if (model := (serving := service.current()).model) is None:
            return JSONResponse([])
        is_known = options.user is not None and model.fitted_.has_user(options.user)
        arguments: Row = {"allow": filtering.allowed(serving, [options])}
        arguments |= {"n": options.offset + options.n, "user": options.user if is_known else None}
        table = table_of(serving, model, arguments)
        page = {} if table is None else by_item(table[options.offset :])
        return JSONResponse(_answer(serving, model, page, options.details))

    @routes.get("/non-personalized/{kind}", **scored)
    def non_personalized(
        kind: Literal["trending", "popular", "latest"], options: Filters
    ) -> JSONResponse:
        if kind == "latest":
            return row_of(options, _latest)
        return row_of(options, lambda _, model, arguments: getattr(model, kind)(**arguments))

    @routes.get("/latest", **scored)
    def latest(options: Filters) -> JSONResponse:
        return non_personalized("latest", options)

    @routes.get("/latest/{name}", **scored)
    def latest_in_category(name: PathId, options: Filters) -> JSONResponse:
        return latest(_in_category(options, name))

    @routes.get("/popular", **scored)
    def popular(options: Filters) -> JSONResponse:
        return non_personalized("popular", options)

    @routes.get("/popular/{name}", **scored)
    def popular_in_category(name: PathId, options: Filters) -> JSONResponse:
        return popular(_in_category(options, name))

    @routes.get("/item/{item}/neighbors", **scored)
    def similar_items(item: PathId, options: Filters) -> JSONResponse:
        def table_of(_: Serving, model: Recommender, arguments: Row) -> pd.DataFrame | None:
            if not model.fitted_.has_item(item):
                return None
            return model.similar_items(item, **arguments).rename(columns={"similarity": "score"})

        return row_of(options, table_of)

    @routes.get("/item/{item}/neighbors/{name}", **scored)
    def similar_items_in_category(item: PathId, name: PathId, options: Filters) -> JSONResponse:
        return similar_items(item, _in_category(options, name))

    @routes.get("/user/{user}/neighbors", response_model=list[Scored])
    def similar_users(user: PathId, options: Annotated[messages.Stretch, Query()]) -> Any:
        if (model := service.current().model) is None or not model.fitted_.has_user(user):
            return []
        table = model.similar_users(user, options.offset + options.n)[options.offset :]
        return list(map(_scored, table["user"], table["similarity"]))

    @routes.get("/user/{user}/history", dependencies=NO_OPTIONS)
    def history(user: PathId) -> list[messages.Verdict]:
        """What the model holds of a user, latest first, also from a given model."""
        if (model := service.current().model) is None or not model.fitted_.has_user(user):
            return []
        items, signs = held.verdicts(model.fitted_, user)
        said = zip(items, model.fitted_.titles_of(items), signs.tolist(), strict=True)
        return [messages.Verdict(Id=item, Title=title, Sign=sign) for item, title, sign in said]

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
        table = model.ask(user, allow=filtering.allowed(serving, []), **options.model_dump())
        return [
            messages.NextQuestion(
                ItemId=item,
                Title=model.fitted_.titles_of([item])[0],
                VersusId=None if pd.isna(versus) else versus,
                VersusTitle=None if pd.isna(versus) else model.fitted_.titles_of([versus])[0],
                Threshold=threshold if options.kind == "threshold" else None,
            )
            for item, versus, threshold in table[["item", "versus", "threshold"]].to_numpy(object)
        ]

    @routes.get("/categories", dependencies=NO_OPTIONS)
    def categories() -> list[str]:
        """The commonest ones, in the order of the alphabet."""
        name = (serving := service.current()).applied.items.category_name
        table = filtering.holder_of(serving, name)
        return sorted(describing.commonest_categories(table, name, _MOST_CATEGORIES))

    return routes


def _latest(serving: Serving, model: Recommender, arguments: Row) -> pd.DataFrame | None:
    """By the posted times, which no fit may have seen yet; or else by a label that is a date."""
    name: str | None = serving.applied.items.date_name
    if (table := filtering.holder_of(serving, str(name))) is None:
        name = arrivals.date_column(table := model.fitted_.catalogue)
    return (
        None
        if name is None
        else rows.row(model.fitted_, arrivals.dates(model.fitted_, table, name), **arguments)
    )


def _answer(
    serving: Serving, model: Recommender | None, page: dict[str, Row], details: bool
) -> list[Row]:
    scored = [_scored(item, row["score"]) for item, row in page.items()]
    if model is None or not details:
        return scored
    ids, name = list(page), serving.applied.items.category_name
    categories = describing.categories_of(filtering.holder_of(serving, name), name, as_index(ids))
    parts = zip(scored, model.fitted_.titles_of(ids), categories, page.values(), strict=True)
    return [
        row
        | {"Title": title, "Categories": names}
        | (_details(model, listed) if "reason" in listed else {})
        for row, title, names, listed in parts
    ]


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


def _scored(id_: str, score: float) -> Row:
    return {"Id": id_, "Score": score if math.isfinite(score) else 0.0}
