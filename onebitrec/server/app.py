"""The application: its routes, its page and its errors, and the server that runs it."""

import socket
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import uvicorn
from fastapi import APIRouter, FastAPI, Request, Response, Security
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse
from fastapi.security import APIKeyHeader
from fastapi.staticfiles import StaticFiles
from starlette.types import ASGIApp

from onebitrec.errors import InputError
from onebitrec.io.values.event_types import Meaning
from onebitrec.server import data_routes, list_routes, messages
from onebitrec.server.applying import logger
from onebitrec.server.data_routes import NO_OPTIONS
from onebitrec.server.database import DatabaseError
from onebitrec.server.guard import Guard, is_loopback, refusal
from onebitrec.server.service import Service

_PAGE = Path(__file__).with_name("page")
_SECONDS_TO_FINISH = 10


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
    for routes in (
        list_routes.router(service, types),
        data_routes.router(service, types),
        _upkeep(service),
    ):
        app.include_router(routes, prefix="/api", dependencies=keyed)
    app.add_api_route("/", lambda: FileResponse(_PAGE / "index.html"), include_in_schema=False)
    app.mount("/page", StaticFiles(directory=_PAGE))
    app.add_exception_handler(RequestValidationError, _first_fault)
    app.add_exception_handler(InputError, lambda _, error: refusal(400, str(error)))
    app.add_exception_handler(DatabaseError, _unavailable)
    return Guard(app, key)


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
    config = uvicorn.Config(app, access_log=False, log_config=None, lifespan="off", ws="none")
    config.timeout_graceful_shutdown = _SECONDS_TO_FINISH
    uvicorn.Server(config).run([on])


def _upkeep(service: Service) -> APIRouter:
    routes = APIRouter(dependencies=NO_OPTIONS)

    @routes.get("/health/live")
    def live() -> messages.Health:
        is_up = service.database_error is None
        failed = service.refit_error is not None
        return messages.Health(Ready=is_up, DataStoreConnected=is_up, LastRefitFailed=failed)

    @routes.get("/health/ready")
    def ready(response: Response) -> messages.Health:
        """503 without the database."""
        service.current()
        response.status_code = 200 if (health := live()).Ready else 503
        return health

    @routes.get("/status")
    def status() -> messages.Status:
        serving = service.current()
        model, facts, fitted_at = serving.model, serving.facts, serving.facts.fitted_at
        return messages.Status(
            **live().model_dump(),
            Users=0 if model is None else len(model.fitted_.users),
            Items=0 if model is None else len(model.fitted_.items),
            Rows=facts.given_rows + serving.position,
            Position=serving.position,
            FittedPosition=facts.position,
            FittedAt=None if fitted_at is None else messages.time_text(round(fitted_at)),
            RefitSeconds=facts.seconds,
            Refitting=service.refit_position(serving) is not None and service.refit_error is None,
            CanRefit=facts.can_refit,
            RefitError=service.refit_error,
            DataStoreError=service.database_error,
        )

    @routes.post("/refit")
    def refit() -> messages.Affected:
        """Start a refit on all that is stored. /status says when it has ended."""
        service.store.ask_for_refit()
        service.note_write()
        return messages.Affected(RowAffected=1)

    return routes


def _first_fault(_: Request, error: Any) -> Response:
    fault = error.errors()[0]
    cause = "it is not supported" if fault["type"] == "extra_forbidden" else fault["msg"]
    place = " ".join(str(part)[: messages.MOST_ID] for part in fault["loc"])
    return refusal(422, f"{place}: {cause.removeprefix('Value error, ')}.")


def _unavailable(_: Request, error: Exception) -> Response:
    logger.warning("A request failed in the database: %s", error)
    advice = "A write may not be stored: send it again."
    return refusal(503, f"The database is unavailable or refused this. {advice}")
