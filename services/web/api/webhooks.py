"""Webhooks. Only an admin sees or changes them."""

from typing import Annotated

from msgspec import Meta, Struct

from services.operations import webhooks
from services.operations.paging import USUAL_LIMIT, Page
from services.operations.webhooks import Attempt, Filter, KeyedWebhook, Webhook
from services.web.guard import Administering
from services.web.parameters import Cursor, Limit
from services.web.routing import ApiRouter
from services.web.site import TheLedger

router = ApiRouter("webhooks")
Start = Annotated[str, Meta(description="`start`, `now`, or a cursor that the feed gave.")]


class WebhookWanted(Struct, forbid_unknown_fields=True):
    """With `events` null, the hook gets only the notices and alarms that name it."""

    name: str
    url: str
    events: Filter | None = Filter()
    cursor: Start = "now"


class WebhookMove(Struct, forbid_unknown_fields=True):
    url: str


class WebhookResumption(Struct, forbid_unknown_fields=True):
    """`skip` drops the events that have been failing."""

    skip: bool = False


class WebhookRotation(Struct, forbid_unknown_fields=True):
    overlap_hours: Annotated[float, Meta(ge=0, le=webhooks.LONGEST_OVERLAP_HOURS)] = webhooks.OVERLAP_HOURS


class WebhookReplay(Struct, forbid_unknown_fields=True):
    cursor: Start


@router.get("/webhooks")
async def list_webhooks(_: Administering, ledger: TheLedger) -> list[Webhook]:
    return await webhooks.every(ledger)


@router.post("/webhooks", status_code=201)
async def add_webhook(caller: Administering, ledger: TheLedger, body: WebhookWanted) -> KeyedWebhook:
    """The secret is in this answer, and in no later one."""
    return await webhooks.add(ledger, body.name, body.url, caller.name, body.events, body.cursor)


@router.get("/webhooks/{name}")
async def get_webhook(_: Administering, ledger: TheLedger, name: str) -> Webhook:
    return await webhooks.get(ledger, name)


@router.patch("/webhooks/{name}")
async def move_webhook(_: Administering, ledger: TheLedger, name: str, body: WebhookMove) -> Webhook:
    """Give it another URL. It keeps its secret and its place."""
    return await webhooks.move(ledger, name, body.url)


@router.delete("/webhooks/{name}")
async def remove_webhook(_: Administering, ledger: TheLedger, name: str) -> Webhook:
    return await webhooks.remove(ledger, name)


@router.get("/webhooks/{name}/attempts")
async def list_webhook_attempts(
    _: Administering,
    ledger: TheLedger,
    name: str,
    failed: bool = False,
    cursor: Cursor = None,
    limit: Limit = USUAL_LIMIT,
) -> Page[Attempt]:
    """The delivery log, newest first."""
    return await webhooks.attempts(ledger, name, cursor, limit, failed=failed)


@router.post("/webhooks/{name}/pause")
async def pause_webhook(_: Administering, ledger: TheLedger, name: str) -> Webhook:
    return await webhooks.pause(ledger, name)


@router.post("/webhooks/{name}/resume")
async def resume_webhook(_: Administering, ledger: TheLedger, name: str, body: WebhookResumption) -> Webhook:
    """Go on where it was, without waiting for the next retry."""
    return await webhooks.resume(ledger, name, skip=body.skip)


@router.post("/webhooks/{name}/rotate")
async def rotate_webhook_secret(_: Administering, ledger: TheLedger, name: str, body: WebhookRotation) -> KeyedWebhook:
    """Make a new secret. During the overlap each message is signed with the old one too."""
    return await webhooks.rotate(ledger, name, body.overlap_hours)


@router.post("/webhooks/{name}/replay")
async def replay_webhook(_: Administering, ledger: TheLedger, name: str, body: WebhookReplay) -> Webhook:
    """Send its events from the cursor on, in place of those that wait."""
    return await webhooks.replay(ledger, name, body.cursor)


@router.post("/webhooks/{name}/resend/{event}")
async def resend_event(_: Administering, ledger: TheLedger, name: str, event: str) -> Webhook:
    return await webhooks.resend(ledger, name, event)


@router.post("/webhooks/{name}/ping")
async def ping_webhook(_: Administering, ledger: TheLedger, name: str) -> Attempt:
    """Send a signed test message now."""
    return await webhooks.ping(ledger, name)
