"""Sign a browser in through the OpenID Connect provider, if the archive has one."""

import base64

import msgspec
from fastapi import Request, Response
from fastapi.responses import RedirectResponse

from events.errors import NotFound, WrongUsage
from services.operations.identity.callers import NotSignedIn
from services.operations.identity.oidc import Attempt, Provider
from services.web.guard import Public
from services.web.pages.forms import own_path
from services.web.pages.sign_in import admit, refuse
from services.web.routing import Router
from services.web.site import Site, TheSite

ATTEMPT_SECONDS = 600
CALLBACK = "/sign-in/callback"
_COOKIE = "kroniek_attempt"

router = Router(include_in_schema=False)


def _provider(site: Site) -> Provider:
    if site.provider is None:
        raise NotFound("This archive has no sign-in provider. Sign in with a token.")
    return site.provider


@router.get("/sign-in/provider")
async def begin(_: Public, site: TheSite, next: str = "/") -> Response:
    attempt = await _provider(site).begin(site.url + CALLBACK)
    kept = base64.urlsafe_b64encode(msgspec.json.encode((msgspec.structs.replace(attempt, url=""), own_path(next))))
    response, secure = RedirectResponse(attempt.url, 303), site.url.startswith("https:")
    response.set_cookie(_COOKIE, kept.decode(), ATTEMPT_SECONDS, path=CALLBACK, httponly=True, secure=secure)
    return response


@router.get(CALLBACK)
async def finish(_: Public, site: TheSite, request: Request, code: str = "", state: str = "") -> Response:
    provider = _provider(site)
    try:
        kept = base64.urlsafe_b64decode(request.cookies.get(_COOKIE, ""))
        attempt, onward = msgspec.json.decode(kept, type=tuple[Attempt, str])
    except (ValueError, msgspec.DecodeError):
        raise WrongUsage("This sign-in was begun in another browser, or too long ago. Begin again.") from None
    try:
        response = await admit(site, await provider.finish(attempt, code, state), onward)
    except NotSignedIn as fault:
        response = await refuse(request, onward, "provider", str(fault))
    response.delete_cookie(_COOKIE, CALLBACK)
    return response
