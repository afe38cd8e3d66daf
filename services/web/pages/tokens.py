"""Make and revoke tokens."""

from datetime import UTC, datetime

from fastapi import Request, Response

from events.errors import WrongUsage
from services.operations.identity import tokens
from services.operations.identity.callers import Role
from services.runtime.ledger import Ledger
from services.web.guard import Administering
from services.web.pages.forms import Form, chosen, listed_in
from services.web.pages.rendering import page, see
from services.web.routing import Router
from services.web.site import TheLedger

_BLANK = {"name": "", "role": Role.CONSUMER, "producer": "", "groups": "", "days": tokens.DEFAULT_DAYS}

router = Router(include_in_schema=False)


async def _page(request: Request, ledger: Ledger, status: int = 200, **values: object) -> Response:
    usual = {"tokens": (await tokens.every(ledger.db))[::-1], "roles": list(Role), "now": datetime.now(UTC)}
    return page(request, "tokens", {**usual, "form": _BLANK, "made": None, **values}, status)


@router.get("/tokens")
async def list_tokens(_: Administering, ledger: TheLedger, request: Request) -> Response:
    return await _page(request, ledger)


@router.post("/tokens")
async def create_token(caller: Administering, ledger: TheLedger, request: Request, form: Form) -> Response:
    """The token is on the page that answers this, and nowhere else."""
    try:
        if not form["days"].isdecimal():
            raise WrongUsage("A token lasts a whole number of days. Give that number.")
        role, groups, days = Role(chosen(form, "role", *Role)), listed_in(form, "groups"), float(form["days"])
        made = await tokens.create(
            ledger.db, form["name"], role, caller.name, producer=form["producer"], groups=groups, days=days
        )
    except WrongUsage as fault:
        return await _page(request, ledger, 400, form=_BLANK | form, fault=str(fault))
    return await _page(request, ledger, made=made)


@router.post("/tokens/{id}/revoke")
async def revoke_token(_: Administering, ledger: TheLedger, id: str) -> Response:
    await tokens.revoke(ledger.db, id)
    return see("/tokens", done="revoked")
