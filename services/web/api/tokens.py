"""Who the caller is, and the tokens."""

from typing import Annotated

from msgspec import Meta, Struct

from services.operations.identity import tokens
from services.operations.identity.callers import Caller, Role
from services.web.guard import Administering, SignedIn
from services.web.routing import ApiRouter
from services.web.site import TheLedger

router = ApiRouter("sign-in")


class TokenWanted(Struct, forbid_unknown_fields=True):
    name: Annotated[str, Meta(min_length=1, max_length=tokens.LONGEST_NAME)]
    role: Role
    producer: str = ""
    groups: list[str] = []
    days: Annotated[float, Meta(gt=0, le=tokens.LONGEST_DAYS)] = tokens.DEFAULT_DAYS


@router.get("/me")
async def who_am_i(caller: SignedIn) -> Caller:
    return caller


@router.get("/tokens")
async def list_tokens(_: Administering, ledger: TheLedger) -> list[tokens.Token]:
    return await tokens.every(ledger.db)


@router.post("/tokens", status_code=201)
async def create_token(caller: Administering, ledger: TheLedger, body: TokenWanted) -> tokens.NewToken:
    """The token is in this answer, and nowhere else."""
    return await tokens.create(
        ledger.db, body.name, body.role, caller.name, producer=body.producer, groups=body.groups, days=body.days
    )


@router.delete("/tokens/{id}")
async def revoke_token(_: Administering, ledger: TheLedger, id: str) -> tokens.Token:
    return await tokens.revoke(ledger.db, id)
