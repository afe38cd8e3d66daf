"""Edit the policy, see what a change would touch, and watch the run that carries it out."""

import difflib
from itertools import islice
from typing import Any

from fastapi import Request, Response

from events.errors import Refused, WrongUsage
from events.terms.policy import default_policy_text, parse_policy
from projections import runs as recorded_runs
from projections import terms
from services.operations.finding import browsing
from services.operations.reprocessing import plans, runs
from services.operations.reprocessing.selection import Selection
from services.operations.terms import policy
from services.runtime.ledger import Ledger
from services.web.guard import Operating, Overseeing
from services.web.pages.forms import Form, chosen, reason_in
from services.web.pages.rendering import page, see
from services.web.routing import Router
from services.web.site import TheLedger

NAME = "The policy"
LATEST = 10

router = Router(include_in_schema=False)


async def _standing(ledger: Ledger) -> dict[str, Any]:
    current = await terms.policy_in_force(ledger.db)
    return {
        "current": current,
        "text": current.text if current else default_policy_text(),
        # The default is registered by the first delivery, which changes nothing for one who is editing it.
        "based_on": current.id if current and not current.built_in else "",
        "versions": (await terms.history(ledger.db, "policy"))[::-1][:LATEST],
        "runs": (await recorded_runs.every(ledger.db))[::-1][:LATEST],
    }


async def _editor(request: Request, ledger: Ledger, text: str, fault: Exception) -> Response:
    """What was typed comes back with the fault."""
    return page(request, "policy", await _standing(ledger) | {"text": text, "fault": str(fault)}, 400)


@router.get("/policy")
async def policy_page(_: Overseeing, ledger: TheLedger, request: Request) -> Response:
    return page(request, "policy", await _standing(ledger))


@router.post("/policy/preview")
async def preview(_: Operating, ledger: TheLedger, request: Request, form: Form) -> Response:
    standing, text = await _standing(ledger), form["text"]
    try:
        proposed = parse_policy(text, NAME)
    except (Refused, WrongUsage) as fault:
        return await _editor(request, ledger, text, fault)
    plan = await plans.plan(ledger, Selection(), policy=proposed)
    lines = difflib.unified_diff(standing["text"].splitlines(), text.splitlines(), n=2, lineterm="")
    values = {
        "text": text,
        "overtaken": form["based_on"] != standing["based_on"],
        "differences": policy.differences(policy.meaning(standing["current"]), proposed),
        "lines": list(lines)[2:],
        "totals": plan.totals(),
        "actions": list(islice(plan.actions(), browsing.PAGE)),
    }
    return page(request, "policy_preview", standing | values)


@router.post("/policy")
async def adopt(caller: Operating, ledger: TheLedger, request: Request, form: Form) -> Response:
    try:
        then, reason = chosen(form, "then", "run", "rest"), reason_in(form)
        if form["based_on"] != (await _standing(ledger))["based_on"]:
            raise Refused("Someone changed the policy after your preview. Preview yours again, against theirs.")
        await policy.set_policy(ledger, form["text"], NAME, caller.agent, reason)
    except (Refused, WrongUsage) as fault:
        return await _editor(request, ledger, form["text"], fault)
    run = None
    if then == "run":
        run = await plans.open_run(ledger, await plans.plan(ledger, Selection()), caller.agent, reason)
    return see(f"/runs/{run.id}") if run else see("/policy", done="policy")


@router.get("/runs/{id}")
async def run_page(_: Overseeing, ledger: TheLedger, request: Request, id: str) -> Response:
    run = await runs.find(ledger, id)
    report = await runs.report(ledger, run) if run.ended else None
    return page(request, "run", {"run": await runs.progress(ledger, run), "report": report, "most": browsing.PAGE})


@router.post("/runs/{id}")
async def steer(caller: Operating, ledger: TheLedger, id: str, form: Form) -> Response:
    order: runs.Order = chosen(form, "order", "pause", "resume", "cancel")
    run = await runs.steer(ledger, await runs.find(ledger, id), order, caller.agent)
    return see(f"/runs/{run.id}")
