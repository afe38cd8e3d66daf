"""The page that a persistent identifier leads to."""

from typing import Any

from fastapi import FastAPI, Request, Response

from projections import aips, objects
from projections.states import AipState, DeliveryState, EntityState, FileState, RepresentationState, State
from services.operations.access import downloads
from services.operations.finding import browsing, presentation, previews
from services.operations.identity import sight
from services.operations.identity.callers import Caller
from services.runtime.ledger import Ledger
from services.web.pages.deliveries import delivery_page
from services.web.pages.rendering import page
from services.web.sending import shown_inline
from services.web.site import Site, site_of
from services.workflow import arks

FILES_OF_A_REPRESENTATION = 10


async def _keeper(ledger: Ledger, state: State) -> AipState | None:
    """The AIP that holds an object. What stands above the AIPs has none, or for a file the first of several."""
    ids = [state.id if isinstance(state, AipState) else getattr(state, "aip", None) or ""]
    if isinstance(state, FileState) and not state.aip:
        ids = (await aips.holding(ledger.db, [state.id])).get(state.id, [])[:1]
    return next(iter((await objects.load_as(ledger.db, AipState, ids)).values()), None)


async def _contents(ledger: Ledger, caller: Caller, subject: State, after: str | None) -> dict[str, Any]:
    parts = await browsing.children(ledger, caller, subject.id, after)
    representations = [one for one in parts.items if isinstance(one, RepresentationState)]
    representations.sort(key=lambda one: (one.role != "original", one.role == "access"))
    below = await browsing.first_children(
        ledger, caller, [one.id for one in representations], FILES_OF_A_REPRESENTATION + 1
    )
    return {
        "parts": [one for one in parts.items if isinstance(one, EntityState)],
        "files": [one for one in parts.items if isinstance(one, FileState)],
        "representations": [
            (one, below[one.id][:FILES_OF_A_REPRESENTATION], len(below[one.id]) > FILES_OF_A_REPRESENTATION)
            for one in representations
        ],
        "onward": parts.next,
    }


async def object_page(request: Request, caller: Caller, state: State) -> Response:
    ledger = site_of(request).ledger
    if isinstance(state, DeliveryState):
        return await delivery_page(request, ledger, caller, state)
    if tombstone := await presentation.tombstone(ledger, caller, state):
        return page(request, "tombstone", {"state": state, "tombstone": tombstone, "path": []})
    # An AIP shows what its top entity does.
    subject = await objects.get(ledger.db, EntityState, state.entity) if isinstance(state, AipState) else state
    path, aip = await browsing.path_to(ledger, caller, subject.id), await _keeper(ledger, state)
    contents = await _contents(ledger, caller, subject, request.query_params.get("after"))
    stored = (aip or await objects.get(ledger.db, DeliveryState, state.delivery)).status == "stored"
    listed = [state, *contents["files"], *(file for _, files, _ in contents["representations"] for file in files)]
    files = [one for one in listed if isinstance(one, FileState)] if stored else []
    values = {
        "state": state,
        "subject": subject,
        "path": path,
        "aip": aip,
        "stored": stored,
        "ark": arks.ark_of(ledger.settings, state.id),
        "rights": [(one, rights) for one in (subject, *path[::-1]) for rights in getattr(one, "rights", ())],
        "preview": await previews.preview(ledger, caller, files, lambda file: shown_inline(previews.media_type(file))),
    }
    if not isinstance(state, FileState):
        return page(request, "object", values | contents)
    kin = await objects.load(ledger.db, [*filter(None, [state.source]), *state.derivatives])
    values["kin"] = await sight.visible(ledger, caller, sorted(kin.values(), key=lambda one: one.name))
    values["fetchable"] = stored and not await downloads.refusal(ledger, caller, state)
    return page(request, "file", values)


def install(_: FastAPI, site: Site) -> None:
    site.object_page = object_page
