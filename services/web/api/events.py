"""The feed of events, as pages of JSON or as Server-Sent Events, and the events of outside systems."""

import time
from collections.abc import AsyncIterator
from typing import Annotated, Any

import msgspec
from fastapi import Header, Query, Request, Response
from fastapi.responses import StreamingResponse

from events.codec import to_json
from events.errors import KroniekError, NotFound
from events.vocabulary import Outcome, Step
from projections import trail
from projections.states import DeliveryState
from services.operations.finding import lookup
from services.operations.identity import sight
from services.operations.identity.callers import Caller, May
from services.operations.keeping import outside_events
from services.operations.paging import USUAL_LIMIT
from services.runtime.database import DATABASE_FAULTS
from services.web.guard import Reading, Recording, identify
from services.web.negotiation import JSON, preferred
from services.web.openapi import answering
from services.web.parameters import IdempotencyKey, Limit, Since, Until
from services.web.routing import ApiRouter, json_response
from services.web.site import Site, TheLedger, TheSite
from services.workflow.feed import Interest

STREAM = "text/event-stream"
HEARTBEAT_SECONDS = 10
# A filter that fits little must not keep one request busy with the whole log.
BATCHES_A_PAGE = 40

router = ApiRouter("events")
Several = Query(max_length=100)


@router.get("/events", **answering(JSON, STREAM))
async def read_events(
    caller: Reading,
    site: TheSite,
    request: Request,
    step: Annotated[tuple[Step, ...], Several] = (),
    outcome: Annotated[tuple[Outcome, ...], Several] = (),
    object: Annotated[tuple[str, ...], Several] = (),
    delivery: Annotated[tuple[str, ...], Several] = (),
    agent: Annotated[tuple[str, ...], Several] = (),
    since: Since = None,
    until: Until = None,
    cursor: Annotated[str, Query(description="`start`, `now`, or a cursor that the feed gave.")] = "start",
    limit: Limit = USUAL_LIMIT,
    last: Annotated[str | None, Header(alias="Last-Event-ID")] = None,
) -> Response:
    """Every event once, in order per delivery. `Accept: text/event-stream` follows the log without end.

    A page is `{"items", "next", "more"}`. Ask again with `next`: at once while `more` is true, and later for news.
    """
    objects = [(await sight.find(site.ledger, caller, text)).id for text in object]
    deliveries = [(await sight.find_as(site.ledger, caller, DeliveryState, text)).id for text in delivery]
    period = lookup.period(since, until)
    interest = Interest(
        *(tuple(step), tuple(outcome), tuple(objects), tuple(deliveries), caller.confined_to, tuple(agent)),
        *period,
    )
    start = await site.feed.resolve(last or cursor)
    if preferred(request, [JSON, STREAM]) == STREAM:
        frames = _follow(site, request, caller, interest, start)
        return StreamingResponse(frames, media_type=STREAM, headers={"X-Accel-Buffering": "no"})
    return json_response(await _page(site, interest, start, limit))


async def _page(site: Site, interest: Interest, cursor: str, limit: int) -> dict[str, Any]:
    events: list[msgspec.Raw] = []
    for _ in range(BATCHES_A_PAGE):
        batch = await site.feed.read(cursor)
        if batch.cursor == cursor:
            return {"items": events, "next": cursor, "more": False}
        for item in batch.matching(interest):
            events.append(msgspec.Raw(item.json))
            if len(events) == limit:
                return {"items": events, "next": item.cursor, "more": True}
        cursor = batch.cursor
    return {"items": events, "next": cursor, "more": True}


async def _follow(
    site: Site, request: Request, caller: Caller, interest: Interest, cursor: str
) -> AsyncIterator[bytes]:
    """Each yield waits until the client has taken what went before. After a fault the client comes back by itself."""
    yield b"retry: 1000\nid: %s\n\n" % cursor.encode()
    beat = time.monotonic()
    try:
        async for frames, after in site.feed.follow(cursor, interest):
            if site.closing.is_set():
                return
            if beating := time.monotonic() - beat > HEARTBEAT_SECONDS:
                if await identify(request) != caller:
                    return
                beat = time.monotonic()
            if frames:
                yield frames
            if beating:
                # An id without data moves the client's cursor past what its filter left out.
                yield b"id: %s\n\n" % after.encode()
    except (KroniekError, *DATABASE_FAULTS):
        return


@router.get("/events/{id}")
async def get_event(caller: Reading, ledger: TheLedger, id: str) -> dict[str, Any]:
    entry, absent = await trail.find(ledger.db, id.lower()), f"There is no event {id} that you can see. Check the id."
    if entry is None:
        raise NotFound(absent)
    if not caller.may(May.OVERSEE) and not await sight.sees_stream(ledger, caller, entry.event.stream):
        raise sight.Hidden(absent)
    return to_json(entry.event)


@router.post("/events", status_code=201)
async def record_outside_event(
    caller: Recording, ledger: TheLedger, body: outside_events.OutsideEvent, key: IdempotencyKey = None
) -> dict[str, Any]:
    """Record what another system did. The event's step is `external`, and its agent is the caller."""
    return to_json(await outside_events.record(ledger, caller, body, key))
