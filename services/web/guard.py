"""Tell who is calling. A route says who may call it by the type of its `caller` parameter."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from services.operations.identity import tokens
from services.operations.identity.callers import Caller, May, NotSignedIn, require
from services.web.site import site_of


async def identify(request: Request) -> Caller | None:
    site = site_of(request)
    scheme, _, credential = request.headers.get("authorization", "").partition(" ")
    if site.provider and scheme.lower() == "bearer" and not credential.strip().startswith(tokens.PREFIX):
        return await site.provider.bearer(credential.strip())
    if scheme:
        token = await tokens.bearing(site.ledger.db, credential.strip()) if scheme.lower() == "bearer" else None
        if token is None:
            raise NotSignedIn("The token is unknown, expired or revoked. Ask an admin for a new one.")
        return token.caller
    for identifier in site.identifiers:
        if caller := await identifier(request):
            return caller
    return None


def caller_of(request: Request) -> Caller | None:
    """Who was found to be calling, if the request has come that far."""
    return getattr(request.state, "caller", None)


@dataclass(frozen=True)
class Guard:
    """With `what` unset, anyone may call."""

    what: May | None
    identifying: bool = True

    async def admit(self, request: Request) -> None:
        request.state.caller = await identify(request) if self.identifying else None
        if self.what:
            require(caller_of(request), self.what)

    async def __call__(self, request: Request) -> Caller | None:
        return caller_of(request)


# `Public` routes do not ask who is calling, so they also answer when the database is away.
Public = Annotated[None, Depends(Guard(None, identifying=False))]
Anyone = Annotated[Caller | None, Depends(Guard(None))]
SignedIn = Annotated[Caller, Depends(Guard(May.ENTER))]
Browsing = Annotated[Caller, Depends(Guard(May.BROWSE))]
Reading = Annotated[Caller, Depends(Guard(May.READ))]
Overseeing = Annotated[Caller, Depends(Guard(May.OVERSEE))]
Delivering = Annotated[Caller, Depends(Guard(May.DELIVER))]
Ordering = Annotated[Caller, Depends(Guard(May.ORDER))]
FollowingOrders = Annotated[Caller, Depends(Guard(May.FOLLOW_ORDERS))]
Recording = Annotated[Caller, Depends(Guard(May.RECORD))]
Operating = Annotated[Caller, Depends(Guard(May.OPERATE))]
Administering = Annotated[Caller, Depends(Guard(May.ADMINISTER))]
