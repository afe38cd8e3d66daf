"""API tokens: shown once, kept as a hash, ended by their date or by revocation."""

import hashlib
import secrets
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from msgspec import Struct

from events.codec import storable
from events.errors import NotFound, WrongUsage
from projections.contract import Database
from services.operations.identity.callers import Caller, Role, is_reserved

PREFIX = "krk_"
DEFAULT_DAYS = 90
LONGEST_DAYS = 3660
LONGEST_NAME = 200
_FIELDS = "id, name, role, producer, groups, created, created_by, expires, revoked"
_VALID = f"SELECT {_FIELDS} FROM runtime.tokens WHERE revoked IS NULL AND expires > now()"


class Token(Struct):
    id: str
    name: str
    role: Role
    producer: str
    groups: list[str]
    created: datetime
    created_by: str
    expires: datetime
    revoked: datetime | None

    @property
    def caller(self) -> Caller:
        return Caller(self.name, Role(self.role), f"token:{self.id}", self.producer, tuple(self.groups))


class NewToken(Token):
    token: str


def _hash(token: str) -> bytes:
    # A token is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(token.encode(errors="replace")).digest()


async def create(
    db: Database,
    name: str,
    role: Role,
    by: str,
    *,
    producer: str = "",
    groups: Sequence[str] = (),
    days: float = DEFAULT_DAYS,
) -> NewToken:
    name, producer = name.strip(), producer.strip()
    if not name or not all(len(text) <= LONGEST_NAME and text.isprintable() for text in (name, producer, *groups)):
        raise WrongUsage(f"A name has 1 to {LONGEST_NAME} printable characters. Name who will use the token.")
    if is_reserved(name):
        raise WrongUsage(f"Events by {name} would pass for the archive's own. Choose another name.")
    if not 0 < days <= LONGEST_DAYS:
        raise WrongUsage(f"A token cannot last {days:g} days. Give more than 0 and at most {LONGEST_DAYS}.")
    if producer and role != Role.PRODUCER:
        raise WrongUsage(f"The role {role} is not confined to a producer. Leave the producer out.")
    id = secrets.token_hex(6)
    token = f"{PREFIX}{id}_{secrets.token_hex(32)}"
    rows = await db.fetch(
        "INSERT INTO runtime.tokens (id, name, role, producer, groups, created_by, expires, hash) "
        f"VALUES ($1, $2, $3, $4, $5, $6, $7, $8) RETURNING {_FIELDS}",
        *(id, name, role, (producer or name) if role == Role.PRODUCER else "", list(groups), storable(by)),
        *(datetime.now(UTC) + timedelta(days=days), _hash(token)),
    )
    return NewToken(**dict(rows[0].items()), token=token)


async def every(db: Database) -> list[Token]:
    return [Token(*row) for row in await db.fetch(f"SELECT {_FIELDS} FROM runtime.tokens ORDER BY created")]


async def revoke(db: Database, id: str) -> Token:
    query = f"UPDATE runtime.tokens SET revoked = coalesce(revoked, now()) WHERE id = $1 RETURNING {_FIELDS}"
    row = await db.fetchrow(query, storable(id))
    if row is None:
        raise NotFound(f"There is no token {id}. `kroniek token list` shows their ids.")
    return Token(*row)


async def bearing(db: Database, token: str) -> Token | None:
    """The token that a caller presents, if it is still good."""
    row = await db.fetchrow(f"{_VALID} AND hash = $1", _hash(token))
    return Token(*row) if row else None


async def valid(db: Database, id: str) -> Token | None:
    """A token by its id, if it is still good: a session that began with a token ends with it."""
    row = await db.fetchrow(f"{_VALID} AND id = $1", id)
    return Token(*row) if row else None
