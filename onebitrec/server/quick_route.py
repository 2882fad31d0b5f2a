"""A route that reads each query once. FastAPI would take as long for that as a list does."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, get_origin

from fastapi import Request
from fastapi.routing import APIRoute
from pydantic import TypeAdapter, ValidationError
from starlette.datastructures import QueryParams

from onebitrec.server.messages import PathId, UserListOptions

_PATH = TypeAdapter(dict[str, PathId])
_REPEATABLE = {
    name
    for name, field in UserListOptions.model_fields.items()
    if get_origin(field.annotation) is list
}


class UserListRoute(APIRoute):
    """For async endpoints that take ids from the path, `UserListOptions` and a version."""

    def get_route_handler(self) -> Callable[[Request], Any]:
        usual = super().get_route_handler()

        async def handler(request: Request) -> Any:
            # Whatever is wrong, FastAPI says it as on any other route.
            if (version := request.headers.get("x-api-version", "1")) not in ("1", "2"):
                return await usual(request)
            try:
                ids = _PATH.validate_python(request.path_params)
                options = _options(request.scope["query_string"])
            except ValidationError:
                return await usual(request)
            return await self.endpoint(options=options, version=version, **ids)

        return handler


@lru_cache(maxsize=64)
def _options(query: bytes) -> UserListOptions:
    given = QueryParams(query)
    values = {name: given.getlist(name) if name in _REPEATABLE else given[name] for name in given}
    return UserListOptions.model_validate(values)
