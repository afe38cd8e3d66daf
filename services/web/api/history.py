"""An object's events, its story, and how it differs between two moments."""

from typing import Annotated, Any

from fastapi import Query

from events.vocabulary import Outcome, Step
from services.operations.finding import lookup
from services.operations.identity import sight
from services.operations.lifecycle import replay, stories, trail
from services.operations.paging import USUAL_LIMIT, Page
from services.web.guard import Reading
from services.web.parameters import Cursor, Limit, Since, Until
from services.web.routing import ApiRouter
from services.web.site import TheLedger

router = ApiRouter("history")
Several = Query(max_length=100)


@router.get("/objects/{id}/events")
async def list_events_of_object(
    caller: Reading,
    ledger: TheLedger,
    id: str,
    step: Annotated[tuple[Step, ...], Several] = (),
    outcome: Annotated[tuple[Outcome, ...], Several] = (),
    agent: Annotated[tuple[str, ...], Several] = (),
    since: Since = None,
    until: Until = None,
    cursor: Cursor = None,
    limit: Limit = USUAL_LIMIT,
) -> Page[dict[str, Any]]:
    """The audit trail of an object and its parts, as `kroniek events ID --json` prints it."""
    wanted = trail.Filter(step, outcome, agent, lookup.period(since, until))
    return await stories.events(ledger, await sight.find(ledger, caller, id), wanted, cursor, limit)


@router.get("/objects/{id}/replay")
async def replay_object(
    caller: Reading, ledger: TheLedger, id: str, cursor: Cursor = None, limit: Limit = USUAL_LIMIT
) -> Page[dict[str, Any]]:
    """Each event with its cause, its terms and what it changed."""
    return await stories.story(ledger, await sight.find(ledger, caller, id), cursor, limit)


@router.get("/objects/{id}/lineage")
async def trace_lineage(caller: Reading, ledger: TheLedger, id: str) -> list[replay.Origin]:
    """The files that a file was made from, the delivered one last."""
    return await replay.lineage(ledger, await sight.find(ledger, caller, id))


@router.get("/objects/{id}/diff")
async def compare_moments(
    caller: Reading,
    ledger: TheLedger,
    id: str,
    start: Annotated[str, Query(alias="from", description="A time or an event's id.")],
    end: Annotated[str, Query(alias="to", description="A time, an event's id or `now`.")] = "now",
) -> dict[str, Any]:
    state = await sight.find(ledger, caller, id)
    until = None if end.lower() == "now" else await lookup.moment(ledger, end)
    differences = await replay.diff(ledger, state, await lookup.moment(ledger, start), until)
    return {"id": state.id, "from": start, "to": end, "objects": differences}
