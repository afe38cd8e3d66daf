"""Signed-in browsers, and the one-time link that lets the first admin in."""

import hashlib
import secrets
from datetime import timedelta
from typing import Literal

import msgspec

from projections.contract import Database
from services.operations.identity import tokens
from services.operations.identity.callers import Caller, Role

Kind = Literal["session", "link"]
LIFETIMES: dict[Kind, timedelta] = {"session": timedelta(hours=12), "link": timedelta(hours=1)}
_AN_ADMIN_CAN_ENTER = """
    SELECT EXISTS (SELECT FROM runtime.tokens WHERE role = 'admin' AND revoked IS NULL AND expires > now())
        OR EXISTS (
            SELECT FROM runtime.sessions WHERE kind = 'session' AND expires > now()
            AND caller ->> 'role' = 'admin' AND caller ->> 'identifier' NOT LIKE 'token:%'
        )
"""


def _hash(secret: str) -> bytes:
    return hashlib.sha256(secret.encode(errors="replace")).digest()


async def _issue(db: Database, kind: Kind, caller: Caller) -> str:
    secret, who = secrets.token_urlsafe(32), msgspec.json.encode(caller).decode()
    await db.execute("DELETE FROM runtime.sessions WHERE expires <= now()")
    query = "INSERT INTO runtime.sessions VALUES ($1, $2, $3, now() + $4::interval)"
    await db.execute(query, _hash(secret), kind, who, LIFETIMES[kind])
    return secret


async def begin(db: Database, caller: Caller) -> str:
    """The secret for the browser's cookie."""
    return await _issue(db, "session", caller)


async def caller_of(db: Database, secret: str) -> Caller | None:
    """A session that began with a token ends with it."""
    query = "SELECT caller FROM runtime.sessions WHERE hash = $1 AND kind = 'session' AND expires > now()"
    if (found := await db.fetchval(query, _hash(secret))) is None:
        return None
    caller = msgspec.json.decode(found, type=Caller)
    kind, _, id = caller.identifier.partition(":")
    return caller if kind != "token" or await tokens.valid(db, id) else None


async def end(db: Database, secret: str) -> None:
    await db.execute("DELETE FROM runtime.sessions WHERE hash = $1", _hash(secret))


async def first_link(db: Database, name: str) -> str | None:
    """The code of a link that signs in an admin of that name, if no admin has another way in. Earlier links end."""
    await db.execute("DELETE FROM runtime.sessions WHERE kind = 'link'")
    if await db.fetchval(_AN_ADMIN_CAN_ENTER):
        return None
    return await _issue(db, "link", Caller(name, Role.ADMIN, "sign-in link"))


async def redeem(db: Database, code: str) -> Caller | None:
    query = "DELETE FROM runtime.sessions WHERE hash = $1 AND kind = 'link' AND expires > now() RETURNING caller"
    found = await db.fetchval(query, _hash(code))
    return None if found is None else msgspec.json.decode(found, type=Caller)
