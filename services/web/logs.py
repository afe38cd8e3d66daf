"""The server's log: a line of JSON for each request and each warning, on standard error."""

import json
import logging
import time
from datetime import UTC, datetime

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from events.errors import KroniekError
from events.ids import new_id

logger = logging.getLogger("kroniek.http")
# For an answer that sets none of its own. Whatever an archived file holds, a browser runs nothing of it.
_SAFE_HEADERS = {
    b"content-security-policy": b"default-src 'none'; frame-ancestors 'none'; sandbox",
    b"x-content-type-options": b"nosniff",
    b"cache-control": b"no-store",
}


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info and record.levelno >= logging.ERROR and not isinstance(record.exc_info[1], KroniekError):
            line["trace"] = self.formatException(record.exc_info)
        return json.dumps(line)


def to_standard_error() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    for name, level in (("kroniek", logging.INFO), ("uvicorn", logging.WARNING)):
        named = logging.getLogger(name)
        named.handlers, named.propagate = [handler], False
        named.setLevel(level)


class RequestLog:
    """Logs the route rather than the address, which can hold a sign-in code. Also sets the headers all answers get."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        id, started, status = new_id(), time.monotonic(), 500

        async def sending(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, headers = message["status"], list(message.get("headers", ()))
                present = {name for name, _ in headers}
                added = [header for header in _SAFE_HEADERS.items() if header[0] not in present]
                message["headers"] = [*headers, *added, (b"x-request-id", id.encode())]
            await send(message)

        try:
            await self._app(scope, receive, sending)
        finally:
            caller = scope.get("state", {}).get("caller")
            fields = {
                "request": id,
                "method": scope.get("method"),
                "route": getattr(scope.get("route"), "path", None),
                "id": scope.get("path_params", {}).get("id"),
                "status": status,
                "seconds": round(time.monotonic() - started, 4),
                "caller": caller and caller.name,
                "client": (scope.get("client") or [None])[0],
            }
            logger.info("request", extra={"fields": fields})
