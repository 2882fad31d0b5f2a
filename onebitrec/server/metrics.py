"""This process's figures for Prometheus. No label holds anything that a client wrote."""

import time
from collections.abc import Callable

from fastapi import Response
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)
from starlette.types import Scope

from onebitrec.server.service import Service

_METHODS = {"GET", "POST", "PUT", "PATCH", "DELETE"}
_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)


class Metrics:
    def __init__(self, service: Service) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        names = "method", "route"
        self.requests = Counter(
            "onebitrec_requests", "Requests answered.", (*names, "status"), registry=self.registry
        )
        self.seconds = Histogram(
            "onebitrec_request_seconds", "Latency.", names, buckets=_SECONDS, registry=self.registry
        )
        database, refits = service.database, service.refits
        self.registry.register(refits)
        gauges: dict[str, tuple[str, Callable[[], float]]] = {
            "model_lag_rows": (
                "Entries of the log that lists do not reflect yet.",
                lambda: max(database.last_position - service.serving.position, 0),
            ),
            "rows_since_fit": (
                "Entries of the log that no fit has seen.",
                lambda: service.serving.position - service.serving.facts.position,
            ),
            "model_age_seconds": (
                "Since the served model was fitted.",
                lambda: time.time() - (service.serving.facts.fitted_at or time.time()),
            ),
            "refit_seconds": ("How long that took.", lambda: service.serving.facts.seconds or 0),
            "lists_waiting": ("Served, and not yet stored.", lambda: len(service.recorder.waiting)),
            "database_up": ("1 if the database answers.", lambda: database.failure is None),
        }
        for name, (meaning, value) in gauges.items():
            Gauge(f"onebitrec_{name}", meaning, registry=self.registry).set_function(value)

    def observe(self, scope: Scope, status: int, seconds: float) -> None:
        method = scope["method"] if scope["method"] in _METHODS else "other"
        route = getattr(scope.get("route"), "path", "other").removeprefix("/api")
        self.requests.labels(method, route, status).inc()
        self.seconds.labels(method, route).observe(seconds)

    def page(self) -> Response:
        return Response(generate_latest(self.registry), media_type=CONTENT_TYPE_LATEST)
