"""Register webhooks, steer them, and read their delivery log."""

from fastapi import Request, Response

from events.errors import Refused, WrongUsage
from events.vocabulary import Outcome, Step
from services.operations import webhooks
from services.operations.finding import browsing
from services.runtime.ledger import Ledger
from services.web.guard import Administering
from services.web.pages.forms import Form, chosen
from services.web.pages.rendering import page, see
from services.web.routing import Router
from services.web.site import TheLedger

_BLANK = {"name": "", "url": "", "start": "now"}

router = Router(include_in_schema=False)


async def _list(request: Request, ledger: Ledger, form: dict[str, str], fault: str = "") -> Response:
    values = {"hooks": await webhooks.every(ledger), "steps": list(Step), "outcomes": list(Outcome)}
    return page(request, "subscriptions", values | {"form": _BLANK | form, "fault": fault}, 400 if fault else 200)


async def _one(request: Request, ledger: Ledger, hook: webhooks.Webhook, after: str | None = None) -> Response:
    attempts = await webhooks.attempts(ledger, hook.name, after, browsing.PAGE)
    return page(request, "subscription", {"hook": hook, "attempts": attempts})


@router.get("/subscriptions")
async def list_subscriptions(_: Administering, ledger: TheLedger, request: Request) -> Response:
    return await _list(request, ledger, {})


@router.post("/subscriptions")
async def subscribe(caller: Administering, ledger: TheLedger, request: Request, form: Form) -> Response:
    """The secret is on the page that answers this, and nowhere else."""
    steps = tuple(step for step in Step if form[f"step-{step}"])
    outcomes = tuple(outcome for outcome in Outcome if form[f"outcome-{outcome}"])
    try:
        start = chosen(form, "start", "now", "start", "never")
        events, start = (None, "now") if start == "never" else (webhooks.Filter(steps, outcomes), start)
        hook = await webhooks.add(ledger, form["name"], form["url"], caller.name, events, start)
    except (Refused, WrongUsage) as fault:
        return await _list(request, ledger, form, str(fault))
    return await _one(request, ledger, hook)


@router.get("/subscriptions/{name}")
async def subscription(
    _: Administering, ledger: TheLedger, request: Request, name: str, after: str | None = None
) -> Response:
    return await _one(request, ledger, await webhooks.get(ledger, name), after)


@router.post("/subscriptions/{name}")
async def steer(_: Administering, ledger: TheLedger, request: Request, name: str, form: Form) -> Response:
    order = chosen(form, "order", "ping", "pause", "resume", "replay", "rotate", "remove")
    hook = await webhooks.get(ledger, name)
    if order == "rotate":
        return await _one(request, ledger, await webhooks.rotate(ledger, hook.name))
    await getattr(webhooks, order)(ledger, hook.name)
    return see("/subscriptions", done="removed") if order == "remove" else see(f"/subscriptions/{hook.name}")
