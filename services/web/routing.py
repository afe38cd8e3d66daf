"""Routes that deny by default, and that take and give msgspec records."""

import inspect
from collections.abc import Callable, Coroutine
from functools import wraps
from typing import Any, get_args

import msgspec
from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.routing import APIRoute

from events.errors import WrongUsage
from services.web.guard import Guard
from services.web.site import site_of

BODY_LIMIT = 500_000
# As `max_body_size`, for a route that streams its body to disk and sets its own limit.
ANY_SIZE = 2**62


def guard_of(endpoint: Callable[..., Any]) -> Guard:
    for parameter in inspect.signature(endpoint).parameters.values():
        for mark in get_args(parameter.annotation)[1:]:
            if isinstance(guard := getattr(mark, "dependency", None), Guard):
                return guard
    raise TypeError(f"{endpoint.__qualname__} does not say who may call it: give it a parameter from web.guard")


class GuardedRoute(APIRoute):
    """The caller is admitted before anything else of the request is read."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        guard, handler = guard_of(self.endpoint), super().get_route_handler()

        async def guarded(request: Request) -> Response:
            await guard.admit(request)
            # PostgreSQL holds no NUL, so nothing can be found by a text that has one.
            if b"%00" in request.scope["query_string"] or "\0" in request.scope["path"]:
                raise WrongUsage("The address holds a NUL character. Leave it out.")
            if guard.what:
                await site_of(request).ledger.projector.catch_up()
            return await handler(request)

        return guarded


class Router(APIRouter):
    def __init__(self, **options: Any) -> None:
        options.setdefault("max_body_size", BODY_LIMIT)
        super().__init__(route_class=GuardedRoute, **options)


class ApiRouter(Router):
    """A parameter named `body` is read from JSON, and what is returned is written as JSON unless it is a Response."""

    def __init__(self, tag: str, prefix: str = "/api") -> None:
        super().__init__(prefix=prefix, tags=[tag])

    def add_api_route(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        signature = inspect.signature(endpoint)
        parameters = [
            one.replace(annotation=Any, default=Depends(_reader(one.annotation))) if one.name == "body" else one
            for one in (one.replace(kind=one.KEYWORD_ONLY) for one in signature.parameters.values())
        ]
        status = options.get("status_code") or 200

        @wraps(endpoint)
        async def rendered(**arguments: Any) -> Response:
            result = await endpoint(**arguments)
            return result if isinstance(result, Response) else json_response(result, status)

        rendered.__signature__ = inspect.Signature(parameters, return_annotation=Response)  # type: ignore[attr-defined]
        if "body" in signature.parameters:
            options["max_body_size"] = ANY_SIZE  # The reader holds the limit, and explains it.
        options["response_model"] = None
        super().add_api_route(path, rendered, **options)


def json_response(value: object, status: int = 200, media_type: str = "application/json") -> Response:
    return Response(msgspec.json.encode(value), status, media_type=media_type)


def _reader(kind: type[object]) -> Callable[[Request], Coroutine[Any, Any, object]]:
    async def read(request: Request) -> object:
        data = b""
        async for chunk in request.stream():
            if len(data := data + chunk) > BODY_LIMIT:
                raise HTTPException(413, f"A request's JSON is limited to {BODY_LIMIT:,} bytes. Send less at once.")
        if b"\\u0000" in data.replace(b"\\\\", b""):
            raise WrongUsage("The request holds a NUL character. Leave it out.")
        try:
            return msgspec.json.decode(data.removeprefix(b"\xef\xbb\xbf") or b"{}", type=kind)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as fault:
            raise WrongUsage(f"The request's JSON is wrong: {fault}. /api/openapi.json describes it.") from fault

    return read
