"""Register webhooks, steer them, and read their delivery log. A secret is shown when it is made, and never again."""

import base64
import secrets
from collections.abc import Sequence
from contextlib import aclosing
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct, structs

from events.codec import storable
from events.errors import NotFound, Refused, WrongUsage
from events.ids import new_id
from events.terms.recipients import HOOK_NAME, WEBHOOK
from events.vocabulary import Category, Outcome, Step
from projections import trail
from services.operations.finding import lookup
from services.operations.paging import USUAL_LIMIT, Page, page_of
from services.runtime.ledger import Ledger
from services.workflow.feed import Feed, Interest
from services.workflow.outbox import addresses, hooks, messages

SECRET_BYTES = 32
OVERLAP_HOURS = 24
LONGEST_OVERLAP_HOURS = 720
PING = "kroniek.ping"
Several = Meta(max_length=100)

_SHOWN = """
    SELECT name, url, interest, state, reason, created, created_by, cursor, failures,
        (SELECT count(*) FROM runtime.outbox WHERE recipient = 'webhook:' || name AND finished IS NULL) AS waiting
    FROM runtime.webhooks WHERE $1::text IS NULL OR name = $1 ORDER BY name
"""
_ATTEMPTS = """
    SELECT number, time, id, type, attempt, delivered, status, error, seconds FROM runtime.attempts
    WHERE recipient = $1 AND ($2::bigint IS NULL OR number < $2) AND NOT ($3 AND delivered)
    ORDER BY number DESC LIMIT $4
"""
_ADD = """
    INSERT INTO runtime.webhooks (name, url, interest, created_by, secret, cursor, settled)
    VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT DO NOTHING RETURNING 1
"""
_SEEK = """
    UPDATE runtime.webhooks SET cursor = $2, settled = $3, rereading = false, round = round + 1 WHERE name = $1
"""
_SKIP = """
    WITH skipped AS (
        UPDATE runtime.outbox SET finished = now()
        WHERE recipient = $1 AND finished IS NULL AND notice IS NULL AND attempts > 0 RETURNING *
    )
    INSERT INTO runtime.attempts (recipient, id, type, attempt, delivered, error, seconds)
    SELECT recipient, id, type, attempts, false, 'Skipped by an admin.', 0 FROM skipped
"""
_RETRY_NOW = """
    UPDATE runtime.outbox SET due = now(), failing_since = NULL
    WHERE recipient = $1 AND finished IS NULL AND attempts > 0
"""


class Filter(Struct, frozen=True, forbid_unknown_fields=True):
    """An event must fit each part that is not empty."""

    steps: Annotated[tuple[Step, ...], Several] = ()
    outcomes: Annotated[tuple[Outcome, ...], Several] = ()
    objects: Annotated[tuple[str, ...], Several] = ()
    deliveries: Annotated[tuple[str, ...], Several] = ()
    producer: str | None = None


class Attempt(Struct):
    """A line of the delivery log. `id` is the message's `webhook-id`, and `status` the endpoint's answer, if any."""

    number: int
    time: datetime
    id: str
    type: str
    attempt: int
    delivered: bool
    status: int | None
    error: str
    seconds: float


class Webhook(Struct):
    """Without `events` it gets only the notices and alarms that name it.

    `waiting` counts its messages in the outbox; more may follow `cursor` in the log. `failures` are those in a row.
    """

    name: str
    url: str
    events: Filter | None
    state: Literal["active", "paused", "disabled"]
    reason: str
    created: datetime
    created_by: str
    cursor: str
    failures: int
    waiting: int
    last: Attempt | None


class KeyedWebhook(Webhook):
    secret: str


def _new_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(SECRET_BYTES)).decode()


def _checked_url(ledger: Ledger, url: str) -> str:
    """A host name is judged when it is looked up, before each connection: what it gives today says nothing."""
    addresses.permitted(url.strip(), ledger.settings.section("webhook", addresses.Reach))
    return url.strip()


async def _interest(ledger: Ledger, wanted: Filter | None) -> str | None:
    async def ids(texts: Sequence[str], category: Category | None = None) -> tuple[str, ...]:
        found = [await lookup.find(ledger, text) for text in texts]
        if wrong := next((state for state in found if category and state.category != category), None):
            raise NotFound(f"{wrong.id} is no {category} but a {wrong.category}. Check the identifier.")
        return tuple(state.id for state in found)

    if wanted is None:
        return None
    objects, deliveries = await ids(wanted.objects), await ids(wanted.deliveries, Category.DELIVERY)
    producer = storable(wanted.producer or "").strip() or None
    return msgspec.json.encode(Interest(wanted.steps, wanted.outcomes, objects, deliveries, producer)).decode()


async def _place(ledger: Ledger, start: str) -> tuple[str, datetime | None]:
    return await Feed(ledger).resolve(start), datetime.now(UTC) if start == "now" else None


async def _hook(ledger: Ledger, name: str) -> hooks.Hook:
    if not (hook := await hooks.named(ledger.db, storable(name).strip().lower())):
        raise NotFound(f"There is no webhook {name}. `kroniek webhook list` shows their names.")
    return hook


async def _shown(ledger: Ledger, name: str | None) -> list[Webhook]:
    found = []
    for row in await ledger.db.fetch(_SHOWN, name):
        fields = dict(row.items())
        interest = fields.pop("interest")
        last = await ledger.db.fetchrow(_ATTEMPTS, WEBHOOK + row["name"], None, False, 1)
        events = msgspec.json.decode(interest, type=Filter) if interest else None
        found.append(Webhook(**fields, events=events, last=Attempt(*last) if last else None))
    return found


async def every(ledger: Ledger) -> list[Webhook]:
    return await _shown(ledger, None)


async def get(ledger: Ledger, name: str) -> Webhook:
    for hook in await _shown(ledger, (await _hook(ledger, name)).name):
        return hook
    raise NotFound(f"The webhook {name} has just been removed.")


async def add(ledger: Ledger, name: str, url: str, by: str, events: Filter | None, start: str = "now") -> KeyedWebhook:
    """`start` is `now`, `start` or a cursor of the feed."""
    name, secret = name.strip().lower(), _new_secret()
    if not HOOK_NAME.fullmatch(name):
        raise WrongUsage("A webhook's name has 1 to 64 letters, digits, dots and hyphens. Write one such as catalogue.")
    values = (name, _checked_url(ledger, url), await _interest(ledger, events), storable(by), secret)
    if not await ledger.db.fetchval(_ADD, *values, *await _place(ledger, start)):
        raise Refused(f"There is a webhook {name} already. Choose another name, or remove that one.")
    return KeyedWebhook(**structs.asdict(await get(ledger, name)), secret=secret)


async def move(ledger: Ledger, name: str, url: str) -> Webhook:
    """Give a hook another URL. It keeps its secret and its place."""
    hook = await _hook(ledger, name)
    query = "UPDATE runtime.webhooks SET url = $2, failures = 0, resting_until = now() WHERE name = $1"
    await ledger.db.execute(query, hook.name, _checked_url(ledger, url))
    await ledger.db.execute(_RETRY_NOW, hook.recipient)
    return await get(ledger, name)


async def remove(ledger: Ledger, name: str) -> Webhook:
    """Its waiting events and its delivery log go with it. A notice to it is tried until it is given up."""
    hook = await get(ledger, name)
    async with ledger.db.acquire() as db, db.transaction():
        await db.execute("DELETE FROM runtime.webhooks WHERE name = $1", hook.name)
        await db.execute("DELETE FROM runtime.outbox WHERE recipient = $1 AND notice IS NULL", WEBHOOK + hook.name)
        await db.execute("DELETE FROM runtime.attempts WHERE recipient = $1", WEBHOOK + hook.name)
    return hook


async def pause(ledger: Ledger, name: str) -> Webhook:
    query = "UPDATE runtime.webhooks SET state = 'paused' WHERE name = $1 AND state = 'active'"
    await ledger.db.execute(query, (await _hook(ledger, name)).name)
    return await get(ledger, name)


async def resume(ledger: Ledger, name: str, *, skip: bool = False) -> Webhook:
    """Go on where the hook was, without waiting for the next retry. `skip` drops the events that have been failing."""
    hook = await _hook(ledger, name)
    async with ledger.db.acquire() as db, db.transaction():
        await db.execute(
            "UPDATE runtime.webhooks SET state = 'active', reason = '', failures = 0, resting_until = now() "
            "WHERE name = $1",
            hook.name,
        )
        if skip:
            await db.execute(_SKIP, hook.recipient)
        await db.execute(_RETRY_NOW, hook.recipient)
    return await get(ledger, name)


async def rotate(ledger: Ledger, name: str, overlap_hours: float = OVERLAP_HOURS) -> KeyedWebhook:
    """Make a new secret. During the overlap each message is signed with the old one too."""
    if not 0 <= overlap_hours <= LONGEST_OVERLAP_HOURS:
        raise WrongUsage(f"The old secret cannot last {overlap_hours:g} hours. Give 0 to {LONGEST_OVERLAP_HOURS}.")
    hook, secret = await _hook(ledger, name), _new_secret()
    query = (
        "UPDATE runtime.webhooks SET old_secret = secret, old_secret_until = now() + $3, secret = $2 WHERE name = $1"
    )
    await ledger.db.execute(query, hook.name, secret, timedelta(hours=overlap_hours))
    return KeyedWebhook(**structs.asdict(await get(ledger, name)), secret=secret)


async def _follower(ledger: Ledger, name: str) -> hooks.Hook:
    if (hook := await _hook(ledger, name)).interest is None:
        raise Refused(f"The webhook {hook.name} takes only notices and alarms. Register another for events.")
    return hook


async def replay(ledger: Ledger, name: str, start: str = "start") -> Webhook:
    """Send the hook's events from `start`, `now` or a cursor on, in place of those that wait."""
    hook, place = await _follower(ledger, name), await _place(ledger, start)
    async with ledger.db.acquire() as db, db.transaction():
        await db.execute(_SEEK, hook.name, *place)
        await db.execute("DELETE FROM runtime.outbox WHERE recipient = $1 AND notice IS NULL", hook.recipient)
    return await get(ledger, name)


async def resend(ledger: Ledger, name: str, event: str) -> Webhook:
    """Send one event again, after those of its delivery that wait."""
    hook, id = await _follower(ledger, name), storable(event).strip().lower()
    query = "SELECT EXISTS (SELECT FROM runtime.outbox WHERE recipient = $1 AND id = $2 AND notice IS NULL)"
    entry = await trail.find(ledger.db, id)
    if not entry or not await ledger.db.fetchval(query, hook.recipient, id):
        raise NotFound(f"Event {event} is not in the delivery log of {hook.name}. Check the id, or replay the hook.")
    query = """
        UPDATE runtime.outbox SET number = DEFAULT, finished = NULL, attempts = 0, failing_since = NULL, due = now()
        WHERE recipient = $1 AND id = $2 AND finished IS NOT NULL
    """
    await ledger.db.execute(query, hook.recipient, id)
    return await get(ledger, name)


async def ping(ledger: Ledger, name: str) -> Attempt:
    """Send a signed test message now, whatever the hook's state. It is not tried again."""
    from services.workflow.outbox.post import Poster, cloud_event

    hook, id, settings = await _hook(ledger, name), new_id(), ledger.settings
    timeout = settings.section("outbox", messages.Patience).timeout_seconds
    async with aclosing(Poster(hook.url, settings.section("webhook", addresses.Reach), timeout)) as poster:
        result = await poster.post(hook, id, cloud_event(id, PING, datetime.now(UTC), {"webhook": hook.name}))
    return Attempt(*await messages.log_only(ledger.db, hook.recipient, id, PING, result))


async def attempts(
    ledger: Ledger, name: str, cursor: str | None = None, limit: int = USUAL_LIMIT, *, failed: bool = False
) -> Page[Attempt]:
    """The delivery log, newest first."""
    hook = await _hook(ledger, name)
    if cursor and not (cursor.isascii() and cursor.isdecimal() and len(cursor) < 19):
        raise WrongUsage(f"{cursor[:100]} is no cursor. Give `next` of the page before.")
    rows = await ledger.db.fetch(_ATTEMPTS, hook.recipient, int(cursor) if cursor else None, failed, limit + 1)
    return page_of([Attempt(*row) for row in rows], limit, lambda attempt: str(attempt.number))
