"""Orders: each request for access, from its rights check to the expiry of its DIP."""

from collections.abc import Collection, Iterable, Sequence
from datetime import datetime
from typing import Any, Literal

import msgspec

from events.details.access import AccessRequested, Disseminated, Licensed, RightsChecked
from events.details.custody import Disposed
from events.model import Agent, Event
from events.vocabulary import Category, Outcome, Step
from projections.contract import Connection, Database, Entry, Projection, columns

Status = Literal["requested", "waiting", "granted", "ready", "refused", "failed", "expired", "disposed"]
_SAVE = """
    INSERT INTO orders
    SELECT * FROM unnest($1::text[], $2::text[], $3::text[], $4::timestamptz[], $5::timestamptz[], $6::jsonb[])
    ON CONFLICT (id) DO UPDATE SET status = excluded.status, expires = excluded.expires, state = excluded.state
"""


class Licence(msgspec.Struct, frozen=True):
    by: str
    time: datetime
    terms: str


class Order(msgspec.Struct, kw_only=True):
    """`latest` is the event that the next step answers. `reason` explains the status."""

    id: str
    delivery: str
    created: datetime
    by: Agent
    purpose: str
    request: AccessRequested
    latest: str
    status: Status = "requested"
    reason: str = ""
    licensors: tuple[str, ...] = ()
    licence: Licence | None = None
    size: int | None = None
    sha512: str = ""
    expires: datetime | None = None

    def apply(self, event: Event) -> None:
        if event.cause != self.latest:
            return
        match self.status, event.detail:
            case "requested", RightsChecked() as checked:
                self.status, self.licensors = checked.verdict, checked.licensors
            case "waiting", Licensed(granted=True):
                self.status, self.licence = "requested", Licence(event.agents[0].name, event.time, event.note)
            case "waiting", Licensed():
                self.status = "refused"
            case "granted", Disseminated() as made:
                self.status, self.size, self.sha512 = "ready", made.size, made.sha512
                self.expires = datetime.fromisoformat(made.expires)
            case "granted", _ if event.step == Step.DISSEMINATION and event.outcome == Outcome.FAILURE:
                self.status = "failed"
            case "ready", _ if event.step == Step.DIP_EXPIRY:
                self.status = "expired"
            case _:
                return
        self.latest, self.reason = event.id, event.note


def account_of(agent: Agent) -> str:
    """Whose order it is. A person keeps their orders when their token is replaced; two OIDC accounts never share."""
    return agent.identifier if agent.identifier.startswith("oidc:") else f"name:{agent.name}"


def _dips(event: Event) -> Sequence[str]:
    if isinstance(event.detail, Disposed):
        return event.detail.dips
    return [link.id for link in event.objects if link.category == Category.DIP]


async def _apply(db: Connection, entries: Sequence[Entry]) -> None:
    changes = [(id, entry.event) for entry in entries for id in _dips(entry.event)]
    orders = await load(db, {id for id, _ in changes})
    for id, event in changes:
        if id not in orders:
            if isinstance(request := event.detail, AccessRequested):
                asked = {"by": event.agents[0], "purpose": event.note, "request": request, "latest": event.id}
                orders[id] = Order(id=id, delivery=event.stream, created=event.time, **asked)  # type: ignore[arg-type]
        elif event.step != Step.DISPOSAL:
            orders[id].apply(event)
        elif orders[id].status == "ready":
            orders[id].status, orders[id].reason = "disposed", "What it was made from has been disposed of."
    if rows := [
        (one.id, account_of(one.by), one.status, one.created, one.expires, msgspec.json.encode(one).decode())
        for one in orders.values()
    ]:
        await db.execute(_SAVE, *columns(rows))


PROJECTION = Projection(
    _apply,
    {Step.ACCESS_REQUEST, Step.RIGHTS_CHECK, Step.LICENCE, Step.DISSEMINATION, Step.DIP_EXPIRY, Step.DISPOSAL},
)


def _decoded(rows: Iterable[Any]) -> list[Order]:
    return [msgspec.json.decode(row[0], type=Order) for row in rows]


async def load(db: Database, ids: Collection[str]) -> dict[str, Order]:
    return {one.id: one for one in _decoded(await db.fetch("SELECT state FROM orders WHERE id = ANY($1)", list(ids)))}


async def awaiting(db: Database, cause: Event, status: Status) -> Order | None:
    """The order that the event is about, if it has this status and nothing has answered the event yet."""
    order = (await load(db, [cause.subject.id])).get(cause.subject.id)
    return order if order and (order.status, order.latest) == (status, cause.id) else None


async def newest(
    db: Database, account: str | None, status: str | None, before: str | None, limit: int | None
) -> list[Order]:
    query = """
        SELECT state FROM orders WHERE ($1::text IS NULL OR account = $1)
        AND ($2::text IS NULL OR $2 = CASE WHEN status = 'ready' AND expires <= now() THEN 'expired' ELSE status END)
        AND ($3::text IS NULL OR (created, id) < (SELECT created, id FROM orders WHERE id = $3))
        ORDER BY created DESC, id DESC LIMIT $4
    """
    return _decoded(await db.fetch(query, account, status, before, limit))


async def overdue(db: Database, now: datetime) -> list[Order]:
    return _decoded(await db.fetch("SELECT state FROM orders WHERE status = 'ready' AND expires <= $1", now))
