"""What every request passes first: the key or its origin, and the size and type of its body."""

import hmac
import ipaddress
import json
import re
import time
from collections.abc import Callable
from urllib.parse import unquote

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_BODY_BYTES = 8 * 2**20
_KEPT_ESCAPES = re.compile("(%2F|%25)", re.IGNORECASE)
_HEADERS = [
    (b"content-security-policy", b"default-src 'self'; frame-ancestors 'none'; base-uri 'none'"),
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-store"),
]


class _Refusal(Exception):
    """A status and a message."""


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Guard:
    def __init__(
        self, app: ASGIApp, key: str | None, observe: Callable[[Scope, int, float], None]
    ) -> None:
        """`observe` is told each answer's request, status and seconds."""
        self.app, self.key, self.observe = app, key, observe

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
                self.observe(scope, message["status"], time.perf_counter() - started)
            await send(message)

        headers, path = Headers(scope=scope), _path(scope["raw_path"])
        # Gorse's clients send a slash for a blank category, and blanks for unset parameters.
        path = path.removesuffix("/") if path.startswith("/api/") and path != "/api/" else path
        scope = {**scope, "path": path, "query_string": _tidied(scope["query_string"])}
        started = time.perf_counter()
        try:
            self._check_caller(headers, path)
            waiting = [await _whole_body(headers, receive)]
        except _Refusal as error:
            await refusal(*error.args)(scope, receive, send_with_headers)
            return

        async def replay() -> Message:
            return waiting.pop() if waiting else await receive()

        await self.app(scope, replay, send_with_headers)

    def _check_caller(self, headers: Headers, path: str) -> None:
        is_api = path.startswith("/api/") or path == "/metrics"
        if self.key is not None:
            bearer = headers.get("authorization", "").removeprefix("Bearer ")
            given = headers.get("x-api-key", bearer).encode("latin-1")
            is_open = not is_api or path.startswith("/api/health/")
            if not is_open and not hmac.compare_digest(given, self.key.encode()):
                raise _Refusal(401, "The header X-API-Key is missing or wrong.")
            return
        # Another site can point its own name at this machine, but not send our name as the host.
        host = headers.get("host", "")
        if not is_loopback(re.sub(r":\d+$", "", host)):
            raise _Refusal(403, "Without --api-key, the host must be localhost or 127.0.0.1.")
        is_foreign = headers.get("origin", f"http://{host}") != f"http://{host}"
        if is_api and (is_foreign or headers.get("sec-fetch-site") in ("cross-site", "same-site")):
            raise _Refusal(403, "Without --api-key, requests from other sites are refused.")


def _path(raw: bytes) -> str:
    """Decoded but for slashes and percent signs, so that an id may hold them."""
    parts = _KEPT_ESCAPES.split(raw.decode("latin-1"))
    return "".join(
        part if at % 2 else unquote(part).replace("%", "%25") for at, part in enumerate(parts)
    )


def _tidied(query: bytes) -> bytes:
    """With names in lower case, and no blank value but that of allow, which then allows nothing."""
    pairs = (part.partition(b"=") for part in query.split(b"&"))
    return b"&".join(
        name.lower() + b"=" + value for name, _, value in pairs if value or name == b"allow"
    )


async def _whole_body(headers: Headers, receive: Receive) -> Message:
    too_large = _Refusal(413, f"A body may have at most {MOST_BODY_BYTES:,} bytes.")
    if int(headers.get("content-length", 0)) > MOST_BODY_BYTES:
        raise too_large
    body = bytearray()
    while True:
        message = await receive()
        if message["type"] != "http.request":
            raise _Refusal(400, "The request was cut off.")
        body += message.get("body", b"")
        if len(body) > MOST_BODY_BYTES:
            raise too_large
        if not message.get("more_body"):
            break
    kind = headers.get("content-type", "").partition(";")[0].strip().lower()
    if body and kind != "application/json":
        raise _Refusal(415, "A body must have the Content-Type application/json.")
    return {"type": "http.request", "body": bytes(body)}


def refusal(status: int, detail: str) -> Response:
    # In ASCII, as the detail may quote a lone surrogate, which UTF-8 cannot hold.
    return Response(json.dumps({"detail": detail}), status, media_type="application/json")
