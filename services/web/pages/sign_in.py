"""Sign a browser in and out, keep other sites from acting in its name, and show it what went wrong."""

import getpass
from contextlib import suppress
from urllib.parse import urlsplit

from fastapi import FastAPI, Request, Response

from services.operations.identity import browser_sessions, tokens
from services.operations.identity.callers import Caller, Forbidden, NotSignedIn, is_reserved
from services.web.guard import Anyone, Public
from services.web.pages import language
from services.web.pages.forms import Form, own_path
from services.web.pages.rendering import page, see
from services.web.routing import Router
from services.web.site import HttpProblem, Site, TheSite, site_of

YEAR_SECONDS = 365 * 86400
_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")

router = Router(include_in_schema=False)


def _cookie(site: Site) -> str:
    # Cookies ignore the port, so two archives on one machine need a name each.
    return f"kroniek_session_{urlsplit(site.url).port or 0}"


def _from_own_page(request: Request) -> bool | None:
    """By the headers that a browser sets and that no page can change. None if the request has neither."""
    if fetched_from := request.headers.get("sec-fetch-site"):
        return fetched_from == "same-origin"
    if origin := request.headers.get("origin"):
        return origin.partition("://")[2] in (request.headers.get("host"), urlsplit(site_of(request).url).netloc)
    return None


async def _identify(request: Request) -> Caller | None:
    """Every route that a cookie counts on passes here, those of the API too."""
    site = site_of(request)
    secret, own = request.cookies.get(_cookie(site)), _from_own_page(request)
    if request.method not in _SAFE_METHODS and (own is False or (secret and not own)):
        raise Forbidden("The request did not come from a page of this archive. Open the page here, and send it again.")
    return await browser_sessions.caller_of(site.ledger.db, secret) if secret else None


async def admit(site: Site, caller: Caller, onward: str) -> Response:
    response = see(own_path(onward))
    secret, secure = await browser_sessions.begin(site.ledger.db, caller), site.url.startswith("https:")
    response.set_cookie(_cookie(site), secret, httponly=True, samesite="lax", secure=secure)
    return response


def _form(request: Request, onward: str, status: int = 200, failed: str = "") -> Response:
    values = {"onward": own_path(onward), "failed": failed, "provider": site_of(request).provider is not None}
    return page(request, "sign_in", values, status)


@router.get("/sign-in")
async def sign_in_page(_: Public, site: TheSite, request: Request, code: str = "", next: str = "/") -> Response:
    if not code:
        return _form(request, next)
    if caller := await browser_sessions.redeem(site.ledger.db, code):
        return await admit(site, caller, next)
    return await refuse(request, next, "link")


@router.post("/sign-in")
async def sign_in(_: Anyone, site: TheSite, request: Request, form: Form) -> Response:
    if not form["token"].strip():
        return _form(request, form["next"], 400, "token")
    if token := await tokens.bearing(site.ledger.db, form["token"].strip()):
        return await admit(site, token.caller, form["next"])
    return await refuse(request, form["next"], "token")


async def refuse(request: Request, onward: str, what: str, reason: str = "") -> Response:
    client = request.client.host if request.client else ""
    reason = reason or f"The {what} is unknown, used up or expired."
    await site_of(request).refusals.record(None, request.method, request.url.path, client, reason)
    return _form(request, onward, 401, what)


@router.post("/sign-out")
async def sign_out(_: Anyone, site: TheSite, request: Request) -> Response:
    await browser_sessions.end(site.ledger.db, request.cookies.get(_cookie(site), ""))
    response = see("/sign-in", done="signed-out")
    response.delete_cookie(_cookie(site))
    return response


@router.get("/language/{code}")
async def choose_language(_: Public, code: str, next: str = "/") -> Response:
    response = see(own_path(next))
    if code in language.NAMES:
        response.set_cookie(language.COOKIE, code, max_age=YEAR_SECONDS, httponly=True, samesite="lax")
    return response


async def _problem_page(request: Request, problem: HttpProblem) -> Response:
    if problem.status == 401:
        here = f"{request.url.path}?{request.url.query}".rstrip("?")
        return _form(request, here if request.method == "GET" else "/", 401)
    # An address without a route has passed no guard, and its page still has the caller's menu.
    if problem.status in (404, 405) and not hasattr(request.state, "caller"):
        with suppress(Forbidden, NotSignedIn):
            request.state.caller = await _identify(request)
    return page(request, "problem", {"problem": problem}, problem.status)


def install(_: FastAPI, site: Site) -> None:
    async def greet() -> str | None:
        try:
            name = getpass.getuser()
        except (KeyError, OSError):
            name = "admin"
        code = await browser_sessions.first_link(site.ledger.db, "admin" if is_reserved(name) else name)
        return code and f"Sign in as admin, once and within an hour: {site.url}/sign-in?code={code}"

    site.identifiers.append(_identify)
    site.greetings.append(greet)
    site.problem_page = _problem_page
