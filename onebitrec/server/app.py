"""The application: its routes, its page and its errors, and the server that runs it."""

import asyncio
import socket
from collections.abc import AsyncIterator, Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import uvicorn
from fastapi import APIRouter, Depends, FastAPI, Request, Response, Security
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse
from fastapi.security import APIKeyHeader
from fastapi.staticfiles import StaticFiles
from starlette.routing import compile_path
from starlette.types import ASGIApp

from onebitrec.errors import InputError
from onebitrec.io.values.event_types import Meaning
from onebitrec.server import data_routes, list_routes, messages, outcome_routes
from onebitrec.server.data_routes import NO_OPTIONS
from onebitrec.server.database import DatabaseError
from onebitrec.server.guard import Guard, is_loopback, refusal
from onebitrec.server.logs import logger
from onebitrec.server.metrics import Metrics
from onebitrec.server.service import Service

_PAGE = Path(__file__).with_name("page")
_LEFT_OUT = {
    "intermediate": "/api/recommend with record=false",
    "collaborative-filtering": "/api/recommend with record=false",
    "item-to-item": "/api/item/{id}/neighbors",
    "user-to-user": "/api/user/{id}/neighbors",
    "measurements": "/api/outcomes",
    "dashboard": "/api/status and /api/outcomes",
}
_SECONDS_TO_FINISH = 10
# Of the 40 threads and 20 connections. The rest stay free for lists, health and the follower.
_MOST_IN_THE_DATABASE = 16


def application(service: Service, types: Mapping[str, Meaning], key: str | None) -> ASGIApp:
    # FastAPI's own pages load their scripts from other hosts.
    app = FastAPI(
        title="onebitrec",
        version=version("onebitrec"),
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    # This only puts the key into the OpenAPI schema. The guard checks it.
    keyed = [] if key is None else [Security(APIKeyHeader(name="X-API-Key", auto_error=False))]
    places = asyncio.Semaphore(_MOST_IN_THE_DATABASE)

    async def place() -> AsyncIterator[None]:
        async with places:
            yield

    refused = [400, 404, 405, 413, 415, 422]
    guarded = [*refused, 403 if key is None else 401]
    for routes, dependencies, statuses in (
        (list_routes.router(service, types), keyed, guarded),
        (data_routes.router(service, types), [*keyed, Depends(place)], [*guarded, 503]),
        (outcome_routes.router(service), [*keyed, Depends(place)], [*guarded, 503]),
        (_upkeep(service), keyed, guarded),
        (_health(service), [], guarded if key is None else refused),
    ):
        responses = messages.refusals(*statuses)
        app.include_router(routes, prefix="/api", dependencies=dependencies, responses=responses)
    app.add_api_route("/", lambda: FileResponse(_PAGE / "index.html"), include_in_schema=False)
    for name, instead in _LEFT_OUT.items():
        answer = f"This route of Gorse is left out of onebitrec. Use {instead} instead."
        app.add_route(
            f"/api/{name}/{{rest:path}}",
            _always(501, answer),
            ["GET", "POST", "DELETE"],
            include_in_schema=False,
        )
    metrics = Metrics(service)
    app.add_api_route("/metrics", metrics.page, include_in_schema=False)
    app.mount("/page", StaticFiles(directory=_PAGE))
    app.add_exception_handler(RequestValidationError, _first_fault)
    app.add_exception_handler(InputError, lambda _, error: refusal(400, str(error)))
    app.add_exception_handler(DatabaseError, _unavailable)
    app.add_exception_handler(405, _wrong_method)
    return Guard(app, key, metrics.observe)


def listener(host: str, port: int, key: str | None) -> socket.socket:
    if key is None and not is_loopback(host):
        raise InputError(
            f"Serving on {host or 'every address'} lets other machines in, so it needs a key. "
            "Set ONEBITREC_API_KEY, or give --api-key."
        )
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        made = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0]
        raise InputError(f"Cannot listen on {host}, port {port}: {cause}.") from None
    # Without this, each answer on a kept connection would wait for an acknowledgement.
    made.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return made


def run(app: ASGIApp, on: socket.socket) -> None:
    # The other parser sets no limit to the size of headers.
    config = uvicorn.Config(
        app, access_log=False, log_config=None, lifespan="off", ws="none", http="h11"
    )
    config.timeout_graceful_shutdown = _SECONDS_TO_FINISH
    uvicorn.Server(config).run([on])


def _health_of(service: Service) -> messages.Health:
    is_up, is_read_only = service.database.failure is None, service.database.is_read_only
    return messages.Health(
        Ready=is_up and not is_read_only and service.is_in_step,
        DataStoreConnected=is_up,
        DataStoreReadOnly=is_read_only,
        LastRefitFailed=service.refit_error is not None,
    )


def _health(service: Service) -> APIRouter:
    routes = APIRouter(dependencies=NO_OPTIONS)

    @routes.get("/health/live")
    def live() -> messages.Health:
        return _health_of(service)

    @routes.get("/health/ready", responses={503: {"model": messages.Health}})
    def ready(response: Response) -> messages.Health:
        """503 unless `Ready`."""
        service.current()
        response.status_code = 200 if (health := live()).Ready else 503
        return health

    return routes


def _upkeep(service: Service) -> APIRouter:
    routes = APIRouter(dependencies=NO_OPTIONS)

    @routes.get("/status")
    def status() -> messages.Status:
        serving = service.current()
        model, facts, fitted_at = serving.model, serving.facts, serving.facts.fitted_at
        return messages.Status(
            **_health_of(service).model_dump(),
            Users=0 if model is None else len(model.fitted_.users),
            Items=0 if model is None else len(model.fitted_.items),
            Rows=facts.given_rows + serving.position,
            Position=serving.position,
            FittedPosition=facts.position,
            FittedAt=None if fitted_at is None else messages.time_text(round(fitted_at)),
            RefitSeconds=facts.seconds,
            Refitting=service.refit_position(serving) is not None and service.refit_error is None,
            CanRefit=facts.can_refit,
            Caution=None if model is None else model.caution,
            RefitError=service.refit_error,
            DataStoreError=service.database.failure,
        )

    @routes.post("/refit", responses=messages.refusals(503))
    def refit() -> messages.Affected:
        """Start a refit on all that is stored. /status says when it has ended."""
        service.store.ask_for_refit()
        service.caught_up()
        return messages.Affected(RowAffected=1)

    return routes


def _always(status: int, detail: str) -> Callable[[Request], Response]:
    return lambda _: refusal(status, detail)


def _first_fault(_: Request, error: Any) -> Response:
    fault = error.errors()[0]
    cause = "it is not supported" if fault["type"] == "extra_forbidden" else fault["msg"]
    place = " ".join(str(part)[: messages.MOST_ID] for part in fault["loc"])
    return refusal(422, f"{place}: {cause.removeprefix('Value error, ')}.")


def _wrong_method(request: Request, _: Exception) -> Response:
    """Starlette would name the methods of only the first route that has the path."""
    paths = request.app.openapi()["paths"]
    fitting = (path for path in paths if compile_path(path)[0].match(request.scope["path"]))
    allowed = ", ".join(sorted({method.upper() for path in fitting for method in paths[path]}))
    response = refusal(405, f"This path takes {allowed or 'GET'}.")
    response.headers["Allow"] = allowed or "GET"
    return response


def _unavailable(_: Request, error: Exception) -> Response:
    logger.warning("A request failed in the database: %s", error)
    advice = "A write may not be stored: send it again."
    return refusal(503, f"The database is unavailable or refused this. {advice}")
