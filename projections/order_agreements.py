"""The versions of the order agreements."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import msgspec

from events.details.terms import TermsRegistered
from events.terms.order_agreement import OrderAgreement
from events.vocabulary import Step
from projections.contract import Connection, Database, Entry, Projection

STREAM = "order-agreements"
_FIELDS = "id, name, version, time, author, text, resolved"


class OrderTerms(msgspec.Struct, frozen=True):
    id: str
    name: str
    version: int
    time: datetime
    author: str
    text: str
    agreement: OrderAgreement


async def _apply(db: Connection, entries: Sequence[Entry]) -> None:
    for event, _, _ in entries:
        terms = event.detail_as(TermsRegistered)
        await db.execute(
            "INSERT INTO order_agreements SELECT $1, $2, count(*) + 1, $3, $4, $5, $6, $7 "
            "FROM order_agreements WHERE name = $2",
            *(event.id, terms.name, terms.built_in, event.time, event.agents[0].name, terms.text, terms.resolved),
        )


PROJECTION = Projection(_apply, {Step.ORDER_AGREEMENT_REGISTRATION})


def _terms(row: Any) -> OrderTerms:
    id, name, version, time, author, text, resolved = row
    return OrderTerms(id, name, version, time, author, text, msgspec.json.decode(resolved, type=OrderAgreement))


async def in_force(db: Database) -> dict[str, OrderTerms]:
    query = f"SELECT DISTINCT ON (name) {_FIELDS} FROM order_agreements ORDER BY name, built_in, version DESC"
    return {row["name"]: _terms(row) for row in await db.fetch(query)}


async def version(db: Database, id: str) -> OrderTerms:
    (row,) = await db.fetch(f"SELECT {_FIELDS} FROM order_agreements WHERE id = $1", id)
    return _terms(row)
