"""What waits for a person, and their decisions on it."""

from fastapi import Request, Response

from events.details.quality import Reviewed
from projections import objects, reviews
from projections.states import DeliveryState
from services.operations.access import orders
from services.operations.finding import browsing
from services.operations.identity import sight
from services.operations.intake import failed
from services.operations.keeping import custody, quality_control, retention
from services.web.guard import Operating, Overseeing
from services.web.pages.forms import Form, chosen, own_path, reason_in
from services.web.pages.rendering import page, see
from services.web.routing import Router
from services.web.site import TheLedger

# An approval returns when every copy is gone. The AIP's page tells how it stands if that takes longer.
DISPOSAL_SECONDS = 20

router = Router(include_in_schema=False)


@router.get("/waiting")
async def waiting(caller: Overseeing, ledger: TheLedger, request: Request) -> Response:
    disposals = [
        one for one in await retention.overview(ledger) if one.status == "stored" and (one.due or one.disposal)
    ]
    licences = (await orders.listed(ledger, caller, "waiting", limit=browsing.PAGE + 1)).items
    values = {
        "failed": await failed.listed(ledger),
        "licences": licences,
        "wanted": await objects.load(ledger.db, {id for order in licences for id in order.request.selection}),
        "disposals": sorted(disposals, key=lambda one: not one.disposal),
        "reviews": await reviews.waiting(ledger.db, browsing.PAGE + 1),
        "most": browsing.PAGE,
    }
    return page(request, "waiting", values)


@router.post("/waiting/deliveries/{id}")
async def decide_on_delivery(caller: Operating, ledger: TheLedger, id: str, form: Form) -> Response:
    decision = chosen(form, "decision", "release", "discard")
    delivery = await sight.find_as(ledger, caller, DeliveryState, id)
    decide = failed.release if decision == "release" else failed.discard
    await decide(ledger, delivery.id, caller.agent, reason_in(form))
    return see(f"/id/{delivery.id}")


@router.post("/waiting/licences/{id}")
async def decide_on_licence(caller: Operating, ledger: TheLedger, id: str, form: Form) -> Response:
    granted = chosen(form, "decision", "grant", "deny") == "grant"
    order = await orders.decide(ledger, caller, id, granted, reason_in(form))
    return see(f"/orders/{order.id}")


@router.post("/waiting/disposals/{id}")
async def decide_on_disposal(caller: Operating, ledger: TheLedger, id: str, form: Form) -> Response:
    decision, reason = chosen(form, "decision", "request", "approve", "refuse"), reason_in(form)
    state = await sight.find(ledger, caller, id)
    if decision == "request":
        await retention.request(ledger, state, caller.agent, reason)
        return see("/waiting", done="recorded")
    with custody.waiting_at_most(DISPOSAL_SECONDS):
        await retention.decide(ledger, state, caller.agent, reason, approved=decision == "approve")
    return see(f"/id/{state.id}")


@router.post("/waiting/reviews/{id}")
async def judge_quality(caller: Operating, ledger: TheLedger, id: str, form: Form) -> Response:
    verdict = Reviewed(chosen(form, "decision", "ok", "not-ok") == "ok", comment=form["reason"].strip())
    await quality_control.record_verdict(ledger, await sight.find(ledger, caller, id), verdict, caller.agent)
    return see(own_path(form["next"] or "/waiting"), done="recorded")
