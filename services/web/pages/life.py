"""An object's life: its events, how it stood at each, what was made from it, and the evidence."""

from pathlib import Path
from typing import Annotated

from fastapi import Query, Request, Response

from events.errors import NotFound
from services.operations import audit
from services.operations.finding import browsing, lookup
from services.operations.identity import sight
from services.operations.lifecycle import life
from services.web.guard import Overseeing, Reading
from services.web.pages.rendering import page
from services.web.routing import Router
from services.web.sending import send_written
from services.web.site import TheLedger

EVENTS_SHOWN = 40

router = Router(include_in_schema=False)


@router.get("/life/{id}")
async def life_page(
    caller: Reading,
    ledger: TheLedger,
    request: Request,
    id: str,
    at: Annotated[int | None, Query(ge=1)] = None,
    on: str = "",
) -> Response:
    """`at` counts the events of the story from 1. `on` is a date or a time instead."""
    state = await sight.find(ledger, caller, id)
    watched = await life.companions(ledger, state)
    story = await life.story(ledger, caller, watched)
    if on.strip():
        moment = await lookup.moment(ledger, on)
        if not (at := sum(map(moment.includes, story))):
            raise NotFound(f"{state.name} did not exist yet. Its first event is of {state.created:%Y-%m-%d}.")
    at = min(at or len(story), len(story))
    first = max(min(at - EVENTS_SHOWN // 2, len(story) - EVENTS_SHOWN), 0)
    shown = story[first : first + EVENTS_SHOWN]
    values = {
        "state": state,
        "path": await browsing.path_to(ledger, caller, state.id),
        "at": at,
        "length": len(story),
        "event": story[at - 1].event,
        "events": [(number, entry.event) for number, entry in enumerate(shown, first + 1)],
        "standings": life.standing(watched, story[:at]),
        "families": await life.families(ledger, caller, state),
        "proof": await life.proof(ledger, shown),
    }
    return page(request, "life", values)


@router.post("/life/{id}/bundle")
async def download_bundle(caller: Overseeing, ledger: TheLedger, id: str) -> Response:
    """A POST, since it seals the log first."""
    state = await sight.find(ledger, caller, id)

    async def write(folder: Path) -> Path:
        await audit.write_bundle(ledger, state, folder / "bundle.zip")
        return folder / "bundle.zip"

    return await send_written(ledger, write, "application/zip", f"audit-{state.id}.zip")
