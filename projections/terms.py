"""The versions of the agreements and of the policy."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal

import msgspec

from events.details.terms import TermsRegistered
from events.errors import NotFound
from events.terms.agreement import Agreement
from events.terms.policy import Policy
from events.vocabulary import Step
from projections.contract import Connection, Database, Entry, Projection

Kind = Literal["agreement", "policy"]
STEPS: dict[Kind, Step] = {"agreement": Step.AGREEMENT_REGISTRATION, "policy": Step.POLICY_REGISTRATION}
# One stream for all terms, so that their versions have an order.
STREAM = "terms"
POLICY_NAME = "policy"


class Version(msgspec.Struct, frozen=True):
    id: str
    kind: Kind
    name: str
    version: int
    built_in: bool
    time: datetime
    author: str
    reason: str
    text: str
    resolved: str

    def agreement(self) -> Agreement:
        return msgspec.json.decode(self.resolved, type=Agreement)

    def policy(self) -> Policy:
        return msgspec.json.decode(self.resolved, type=Policy)


async def _apply(db: Connection, entries: Sequence[Entry]) -> None:
    for event, _, _ in entries:
        terms = event.detail_as(TermsRegistered)
        await db.execute(
            "INSERT INTO terms SELECT $1, $2, $3, count(*) + 1, $4, $5, $6, $7, $8, $9 "
            "FROM terms WHERE kind = $2 AND name = $3",
            event.id,
            "policy" if event.step == Step.POLICY_REGISTRATION else "agreement",
            terms.name,
            terms.built_in,
            event.time,
            event.agents[0].name,
            event.note,
            terms.text,
            terms.resolved,
        )


PROJECTION = Projection(_apply, set(STEPS.values()))


async def history(db: Database, kind: Kind, name: str | None = None) -> list[Version]:
    query = "SELECT * FROM terms WHERE kind = $1 AND ($2::text IS NULL OR name = $2) ORDER BY name, version"
    return [Version(*row) for row in await db.fetch(query, kind, name)]


async def version(db: Database, id: str | None) -> Version:
    row = await db.fetchrow("SELECT * FROM terms WHERE id = $1", id)
    if row is None:
        raise NotFound(f"The log has no agreement or policy {id}. Run `kroniek verify`.")
    return Version(*row)


async def policy_in_force(db: Database, at: datetime | None = None) -> Version | None:
    """The archive's newest policy, or else the default as it was first registered."""
    versions = [version for version in await history(db, "policy") if at is None or version.time <= at]
    own = [version for version in versions if not version.built_in] or versions[:1]
    return own[-1] if own else None
