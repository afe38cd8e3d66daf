"""Build the application from the modules in `api` and `pages`.

A module offers a `router`, an `install(app, site)` for middleware and hooks, or both.
"""

from collections.abc import Iterator
from types import ModuleType

from fastapi import FastAPI

from events.discovery import modules
from events.model import KRONIEK
from services.operations.access.downloads import Downloads
from services.operations.identity.oidc import Provider
from services.operations.identity.refusals import Refusals
from services.runtime.ledger import Ledger
from services.web import problems
from services.web.logs import RequestLog
from services.web.routing import GuardedRoute, Router
from services.web.site import HttpSettings, Site
from services.workflow.feed import Feed

PACKAGES = ("services.web.api", "services.web.pages")


def _modules() -> Iterator[ModuleType]:
    for package in PACKAGES:
        yield from modules(package)


def routers() -> list[Router]:
    found = [module.router for module in _modules() if hasattr(module, "router")]
    for route in (route for router in found for route in router.routes):
        if not isinstance(route, GuardedRoute):
            raise TypeError(f"{route} is not guarded: put it on a web.routing.Router")
    return found


def create_app(ledger: Ledger, settings: HttpSettings, url: str) -> FastAPI:
    app = FastAPI(title="Kroniek", version=KRONIEK.version, openapi_url=None, redirect_slashes=False)
    refusals, provider = Refusals(ledger, settings.refusals_per_hour), Provider.configured(ledger.settings)
    app.state.site = site = Site(ledger, settings, url, refusals, Feed(ledger), Downloads(ledger), provider)
    problems.install(app)
    app.state.routes = []
    for router in routers():
        app.include_router(router)
        app.state.routes += router.routes
    for module in _modules():
        if hasattr(module, "install"):
            module.install(app, site)
    app.add_middleware(RequestLog)
    return app
