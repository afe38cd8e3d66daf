"""Plan a reprocessing run, open it, follow it and steer it; and the groups that a run can be narrowed to."""

from typing import Annotated, Any

from msgspec import Meta, Struct

from events.errors import WrongUsage
from events.terms.policy import parse_policy
from projections import objects
from projections.groups import sizes
from projections.runs import every
from services.operations.finding import search
from services.operations.paging import USUAL_LIMIT, Page, page_after
from services.operations.reprocessing import groups, plans, runs
from services.operations.reprocessing.selection import Selection
from services.runtime.ledger import Ledger
from services.web.api.terms import Toml
from services.web.guard import Operating, Overseeing
from services.web.parameters import Cursor, Limit, Name, Text, Wait, patiently
from services.web.routing import ApiRouter
from services.web.site import TheLedger

router = ApiRouter("reprocessing")


class Reprocessing(Struct, forbid_unknown_fields=True):
    """`redo` asks for steps whether or not they are out of date. `retry` asks only for those that gave no verdict."""

    selection: Selection = Selection()
    redo: Annotated[list[Name], Meta(max_length=20)] = []
    retry: bool = False


class PlanWanted(Reprocessing):
    """`policy` stands in for the one in force."""

    policy: Toml | None = None


class RunWanted(Reprocessing):
    reason: Text = ""


class Planned(Struct):
    """There is no `report` of a dry run, or if nothing is out of date."""

    actions: list[dict[str, Any]]
    totals: dict[str, Any]
    report: runs.Report | None = None


class Steering(Struct, forbid_unknown_fields=True):
    order: runs.Order
    reason: Text = ""


class Members(Struct, forbid_unknown_fields=True):
    objects: Annotated[list[Name], Meta(min_length=1, max_length=10_000)]
    reason: Text = ""


async def _plan(ledger: Ledger, wanted: Reprocessing, policy: str | None = None) -> plans.Plan:
    if not wanted.retry:
        proposed = None if policy is None else parse_policy(policy, "the policy")
        return await plans.plan(ledger, wanted.selection, policy=proposed, redo=wanted.redo)
    if wanted.redo or policy is not None:
        raise WrongUsage("A retry asks only for the steps that gave no verdict. Leave out `redo` and `policy`.")
    return await plans.plan_retry(ledger, wanted.selection)


async def _report(ledger: Ledger, id: str, wait: float) -> runs.Report:
    await patiently(wait, runs.wait(ledger, id))
    return await runs.report(ledger, await runs.find(ledger, id))


@router.post("/runs/plan")
async def plan_run(_: Overseeing, ledger: TheLedger, body: PlanWanted) -> Planned:
    """The dry run. Nothing is recorded."""
    plan = await _plan(ledger, body, body.policy)
    return Planned(list(plan.actions()), plan.totals())


@router.post("/runs", status_code=202)
async def open_run(caller: Operating, ledger: TheLedger, body: RunWanted, wait: Wait = 0) -> Planned:
    plan = await _plan(ledger, body)
    run = await plans.open_run(ledger, plan, caller.agent, body.reason)
    return Planned(list(plan.actions()), plan.totals(), await _report(ledger, run.id, wait) if run else None)


@router.get("/runs")
async def list_runs(
    _: Overseeing, ledger: TheLedger, cursor: Cursor = None, limit: Limit = USUAL_LIMIT
) -> Page[dict[str, Any]]:
    page = page_after(await every(ledger.db), cursor, limit, lambda run: f"{run.opened:%Y%m%d%H%M%S%f}.{run.id}")
    return Page([await runs.progress(ledger, run) for run in page.items], page.next)


@router.get("/runs/{id}")
async def show_run(_: Overseeing, ledger: TheLedger, id: str, wait: Wait = 0) -> runs.Report:
    return await _report(ledger, (await runs.find(ledger, id)).id, wait)


@router.post("/runs/{id}/steering")
async def steer_run(caller: Operating, ledger: TheLedger, id: str, body: Steering, wait: Wait = 0) -> runs.Report:
    run = await runs.steer(ledger, await runs.find(ledger, id), body.order, caller.agent, body.reason)
    return await _report(ledger, run.id, wait)


@router.get("/groups")
async def list_groups(_: Overseeing, ledger: TheLedger) -> list[dict[str, Any]]:
    return [{"group": name, "objects": size} for name, size in (await sizes(ledger.db)).items()]


@router.get("/groups/{name}")
async def list_members(
    _: Overseeing, ledger: TheLedger, name: str, cursor: Cursor = None, limit: Limit = USUAL_LIMIT
) -> Page[search.Hit]:
    page = page_after(await groups.member_ids(ledger, name), cursor, limit, str)
    members = await objects.load(ledger.db, page.items)
    return Page([search.hit_of(members[id]) for id in page.items], page.next)


@router.post("/groups/{name}/add")
async def add_to_group(caller: Operating, ledger: TheLedger, name: str, body: Members) -> dict[str, Any]:
    """The first member makes the group."""
    return {"group": name, "added": await groups.add(ledger, name, body.objects, caller.agent, body.reason)}


@router.post("/groups/{name}/remove")
async def remove_from_group(caller: Operating, ledger: TheLedger, name: str, body: Members) -> dict[str, Any]:
    return {"group": name, "removed": await groups.remove(ledger, name, body.objects, caller.agent, body.reason)}
