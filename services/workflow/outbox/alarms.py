"""What an operator is woken for. Alarms of one kind are gathered, so that a failing disk gives one message."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Annotated, NamedTuple

from msgspec import Meta, Struct

from events.codec import storable
from events.details.custody import CopyChecked, CopyMended, DamageFound, Repaired
from events.details.intake import Appraised
from events.errors import WrongUsage
from events.model import Event
from events.terms.recipients import FORMS, recipient
from events.vocabulary import Outcome, Step
from projections import migrations
from projections.contract import Database, Pool, columns
from services.workflow.outbox import letters

STREAM = "alarms"
STEPS = frozenset({Step.APPRAISAL, Step.PERIODIC_FIXITY_CHECK, Step.REPAIR})
MOST_LINES = 50
LONGEST_LINE = 1000
# For each kind, its subject and its remedy.
KINDS = {
    "infection": ("A delivery is infected", "It is held in the quarantine zone. `kroniek failed` shows it."),
    "damage": ("A stored copy is damaged or missing", "`kroniek status` shows whether it has been repaired since."),
    "unrepaired": ("Damage could not be repaired", "Bring back a sound copy, and run `kroniek fixity --repair`."),
    "stall": ("Work has stalled", "It goes on by itself once the cause is mended. `kroniek status` shows it."),
    "overdue": ("Fixity checks are overdue", "Run `kroniek fixity`, or raise KRONIEK_FIXITY_BUDGET."),
    "webhook": ("A webhook was disabled", "Mend the endpoint, and run `kroniek webhook resume NAME`."),
    "undelivered": ("A producer could not be told", "Tell them another way, and check `notify` in their agreement."),
}

_RAISE = """
    INSERT INTO runtime.alarms (id, kind, line, cause)
    SELECT * FROM unnest($1::text[], $2::text[], $3::text[], $4::text[]) ON CONFLICT DO NOTHING
"""
# What was raised while nobody was to be told is no longer news after a week.
_UNSENT = "sent IS NULL AND raised > now() - interval '7 days'"
_DUE_KINDS = f"""
    SELECT kind FROM (SELECT kind, min(raised) AS first FROM runtime.alarms WHERE {_UNSENT} GROUP BY kind) own
    WHERE NOT EXISTS (SELECT FROM runtime.alarms WHERE kind = own.kind AND sent > now() - $1::interval)
    ORDER BY first, kind
"""
_TAKE = f"""
    WITH taken AS (UPDATE runtime.alarms SET sent = now() WHERE kind = $1 AND {_UNSENT} RETURNING *)
    SELECT id, line, cause, count(*) OVER () AS count FROM taken ORDER BY raised, id LIMIT {MOST_LINES}
"""


class Alarming(Struct, frozen=True):
    """`KRONIEK_ALARM_*`."""

    to: tuple[str, ...] = ()
    stall_minutes: Annotated[float, Meta(ge=0, le=100_000)] = 10
    quiet_minutes: Annotated[float, Meta(ge=0, le=1440)] = 15

    @property
    def recipients(self) -> list[str]:
        found = [recipient(text) for text in self.to]
        if None in found:
            raise WrongUsage(f"Entry {found.index(None) + 1} of KRONIEK_ALARM_TO names no recipient. {FORMS}")
        return list(filter(None, found))


class Alarm(NamedTuple):
    """One with the same id is raised only once."""

    id: str
    kind: str
    line: str
    cause: str | None = None


def of_event(event: Event) -> Alarm | None:
    if event.outcome != Outcome.FAILURE:
        return None
    match event.detail:
        case Appraised(verdict="quarantined"):
            kind, line = "infection", f"Delivery {event.stream}"
        case CopyChecked(location=location) | CopyMended(location=location):
            kind = "damage" if isinstance(event.detail, CopyChecked) else "unrepaired"
            line = f"AIP {event.subject.id} on {location}: {event.note}"
        # A location's own files belong to no AIP, so no event sums them up.
        case DamageFound(location=location, path=path) | Repaired(location=location, path=path) if not event.delivery:
            kind = "damage" if isinstance(event.detail, DamageFound) else "unrepaired"
            line = f"{path} on {location}: {event.note}"
        case _:
            return None
    return Alarm(event.id, kind, line, event.id)


async def raise_(db: Database, alarms: Sequence[Alarm]) -> None:
    if alarms:
        await db.execute(_RAISE, *columns([one._replace(line=storable(one.line)[:LONGEST_LINE]) for one in alarms]))


async def raise_for(db: Database, events: Sequence[Event]) -> bool:
    """Whether any of the events is alarming."""
    if not (found := [(event, alarm) for event in events if (alarm := of_event(event))]):
        return False
    since = await db.fetchval("SELECT time FROM runtime.alarms_since")
    await raise_(db, [alarm for event, alarm in found if event.time >= since])
    return True


async def due_kinds(db: Database, alarming: Alarming) -> list[str]:
    if not alarming.recipients:
        return []
    return [row[0] for row in await db.fetch(_DUE_KINDS, timedelta(minutes=alarming.quiet_minutes))]


async def enqueue(pool: Pool, alarming: Alarming) -> None:
    """Put a message in the outbox for each kind that has new alarms, and that has been quiet for long enough."""
    if not await due_kinds(pool, alarming):
        return
    async with pool.acquire() as db, db.transaction():
        await migrations.lock(db, STREAM)
        for kind in await due_kinds(db, alarming):
            rows = await db.fetch(_TAKE, kind)
            (subject, remedy), (occasion, _, cause, count) = KINDS[kind], rows[0]
            more = [f"  and {count - len(rows):,} more"] if count > len(rows) else []
            letter = letters.Letter(
                kind=f"alarm.{kind}",
                subject=f"Kroniek alarm: {subject}" + (f" ({count:,})" if count > 1 else ""),
                lines=[f"{subject}:", "", *(f"  {row['line']}" for row in rows), *more, "", remedy],
                data={"count": count, "alarms": [{"text": row["line"], "event": row["cause"]} for row in rows]},
                time=datetime.now(UTC),
                cause=cause,
            )
            occasion = f"alarm {occasion}"
            await letters.enqueue(db, STREAM, occasion, letter, await letters.untold(db, occasion, alarming.recipients))
