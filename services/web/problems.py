"""Every failure becomes problem+json (RFC 9457), or a page for a browser. Refused access is recorded."""

import logging
from contextlib import suppress
from http import HTTPStatus

import asyncpg
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from events.codec import storable
from events.errors import EnvironmentFault, KroniekError, NotFound, Refused, WrongUsage
from services.operations.identity.callers import Forbidden, NotSignedIn
from services.operations.identity.sight import Gone, Hidden
from services.operations.intake.uploads import TooLarge
from services.runtime.database import DATABASE_FAULTS
from services.web.guard import caller_of
from services.web.negotiation import wants_html
from services.web.routing import json_response
from services.web.site import HttpProblem, site_of

MEDIA_TYPE = "application/problem+json"
# The first that fits counts.
STATUSES: dict[type[Exception], int] = {
    NotSignedIn: 401,
    Forbidden: 403,
    NotFound: 404,
    Gone: 410,
    TooLarge: 413,
    Refused: 409,
    WrongUsage: 400,
    EnvironmentFault: 503,
}
_HEADERS = {401: {"WWW-Authenticate": 'Bearer realm="kroniek"'}, 503: {"Retry-After": "5"}}
_OUTAGES = (OSError, asyncpg.PostgresConnectionError, asyncpg.OperatorInterventionError, asyncpg.InterfaceError)

logger = logging.getLogger("kroniek")


def _explain(fault: Exception) -> tuple[int, str]:
    if isinstance(fault, HTTPException):
        return fault.status_code, fault.detail
    if isinstance(fault, RequestValidationError):
        return 400, " ".join(f"{'.'.join(map(str, one['loc']))}: {one['msg']}." for one in fault.errors())
    if isinstance(fault, ClientDisconnect):
        return 400, "The request broke off. Send it again."
    for kind, status in STATUSES.items():
        if isinstance(fault, kind):
            return status, str(fault)
    logger.error("A request failed: %s", fault, exc_info=fault)
    if isinstance(fault, _OUTAGES):
        return 503, "The archive's database or disk does not answer. Try again later."
    return 500, "The request failed unexpectedly. The server's log tells the operator where."


async def _answer(request: Request, fault: Exception) -> Response:
    site, caller = site_of(request), caller_of(request)
    status, detail = _explain(fault)
    as_page = site.problem_page if wants_html(request) and not request.url.path.startswith("/api/") else None
    # A browser that has yet to sign in is being welcomed, not refused.
    if isinstance(fault, NotSignedIn | Forbidden | Hidden) and not (as_page and not caller and request.method == "GET"):
        with suppress(*DATABASE_FAULTS, EnvironmentFault):
            client = request.client.host if request.client else ""
            await site.refusals.record(caller, request.method, request.url.path, client, detail)
    problem = HttpProblem("about:blank", HTTPStatus(status).phrase, status, storable(detail))
    response = await as_page(request, problem) if as_page else json_response(problem, status, MEDIA_TYPE)
    response.headers.update(_HEADERS.get(response.status_code, {}) | dict(getattr(fault, "headers", None) or {}))
    return response


def install(app: FastAPI) -> None:
    for kind in (KroniekError, HTTPException, RequestValidationError, ClientDisconnect, *_OUTAGES, Exception):
        app.add_exception_handler(kind, _answer)
