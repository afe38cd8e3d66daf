"""What all routes of one server share, and the places where a module's `install(app, site)` adds to it."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends, Request, Response
from msgspec import Meta, Struct

from projections.states import State
from services.operations.access.downloads import Downloads
from services.operations.identity.callers import Caller
from services.operations.identity.oidc import Provider
from services.operations.identity.refusals import Refusals
from services.runtime.ledger import Ledger
from services.workflow.feed import Feed


class HttpSettings(Struct, frozen=True):
    """`KRONIEK_HTTP_*`. `url` is where others reach the server, if not at `host` and `port`."""

    host: str = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65535)] = 8000
    url: str = ""
    refusals_per_hour: Annotated[int, Meta(ge=1)] = 60


class HttpProblem(Struct):
    """RFC 9457."""

    type: str
    title: str
    status: int
    detail: str


@dataclass
class Site:
    """
    `identifiers` are asked who is calling when a request has no Authorization header.
    `object_page` and `problem_page` answer a client that prefers HTML.
    `greetings` each give a line, or nothing, for `serve` to print when it starts.
    `closing` is set when the server is told to stop, and ends the responses that would go on for ever.
    """

    ledger: Ledger
    settings: HttpSettings
    url: str
    refusals: Refusals
    feed: Feed
    downloads: Downloads
    provider: Provider | None
    identifiers: list[Callable[[Request], Awaitable[Caller | None]]] = field(default_factory=list)
    object_page: Callable[[Request, Caller, State], Awaitable[Response]] | None = None
    problem_page: Callable[[Request, HttpProblem], Awaitable[Response]] | None = None
    greetings: list[Callable[[], Awaitable[str | None]]] = field(default_factory=list)
    closing: asyncio.Event = field(default_factory=asyncio.Event)


def site_of(request: Request) -> Site:
    site: Site = request.app.state.site
    return site


async def _site(request: Request) -> Site:
    return site_of(request)


async def _ledger(request: Request) -> Ledger:
    return site_of(request).ledger


TheSite = Annotated[Site, Depends(_site)]
TheLedger = Annotated[Ledger, Depends(_ledger)]
