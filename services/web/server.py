"""Listen for HTTP, with the processors at work beside it."""

import asyncio
import os
import socket
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack, contextmanager, suppress

import uvicorn

from events.errors import EnvironmentFault
from services.operations import session
from services.runtime import runners
from services.runtime.settings import Settings
from services.web.app import create_app
from services.web.site import HttpSettings, Site

CLOSING_SECONDS = 5


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The command line turns a signal into the cancellation of `serve`."""
        yield


def _listen(http: HttpSettings) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in http.host else socket.AF_INET
        listener = socket.create_server((http.host, http.port), family=family, backlog=1024)
    except (OSError, UnicodeError, TypeError) as fault:
        number = getattr(fault, "errno", None) or 0
        reason = os.strerror(number) if number > 0 else "no such address"
        raise EnvironmentFault(
            f"Cannot listen on {http.host}:{http.port}: {reason}. Give another --host or --port."
        ) from fault
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


async def serve(settings: Settings, http: HttpSettings, say: Callable[[str], None], *, working: bool = True) -> None:
    """Until cancelled."""
    async with AsyncExitStack() as stack:
        listener = stack.enter_context(_listen(http))
        local = f"http://{f'[{http.host}]' if ':' in http.host else http.host}:{listener.getsockname()[1]}"
        ledger = await stack.enter_async_context(session.changing(settings, attended=False))
        # Only a command that ends needs to know which streams it has changed.
        ledger.changed_streams = None
        app = create_app(ledger, http, http.url.rstrip("/") or local)
        site: Site = app.state.site
        if working:
            await stack.enter_async_context(runners.running(ledger, ticking=True))
        options = {"lifespan": "off", "ws": "none", "log_config": None, "access_log": False, "server_header": False}
        server = _Server(uvicorn.Config(app, timeout_graceful_shutdown=CLOSING_SECONDS, **options))  # type: ignore[arg-type]
        greetings = [await greeting() for greeting in site.greetings]
        serving = asyncio.create_task(server.serve([listener]))
        for line in filter(None, [f"Kroniek is at {local}", *greetings]):
            say(line)
        with suppress(asyncio.CancelledError):
            await asyncio.shield(serving)
        site.closing.set()
        server.should_exit = True
        await serving
