"""Change the terms of a running ledger, and hold a run against its dry run."""

import json
import re
from collections import Counter

import msgspec

from events.vocabulary import Step
from projections import aips, objects
from projections.states import AipState
from services.operations.reprocessing import plans, runs
from services.operations.reprocessing.selection import Selection
from services.operations.terms import policy
from services.workflow.outdated import ORDER
from tests.support.archive import TESTER

EVERYTHING = Selection()


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items() if item is not None) + "}"
    return f"[{', '.join(map(as_toml, value))}]" if isinstance(value, list | tuple) else json.dumps(value)


async def change_policy(ledger, **changes):
    """Put the policy in force again, with these keys replaced."""
    keys = msgspec.to_builtins(policy.meaning(await policy.version(ledger))) | changes
    text = "".join(f"{key} = {as_toml(value)}\n" for key, value in keys.items())
    await policy.set_policy(ledger, text, "the test's policy", TESTER)


async def files_by_path(ledger):
    rows = await ledger.db.fetch("SELECT state FROM objects WHERE category = 'file'")
    return {file.path: file for file in objects.decoded(rows)}


async def versions(ledger):
    return {aip.id: aip.version for aip in await objects.every(ledger.db, AipState)}


async def run_through(ledger, plan):
    run = await plans.open_run(ledger, plan, TESTER)
    report = await runs.report(ledger, await runs.wait(ledger, run.id))
    await ledger.settle()
    return report


async def reprocess_exactly(ledger, expected, reason, *, follows=(), make_plan=plans.plan):
    """The dry run lists the (path, step) pairs that are `expected`, each for this `reason`, and records nothing.

    The run then does those and what `follows`, once each, and touches no other file. Each AIP that holds one of them
    gets one version, and afterwards there is nothing to do.
    """
    await ledger.settle()
    earlier, before, old_files = await ledger.events(), await versions(ledger), await files_by_path(ledger)
    plan = await make_plan(ledger, EVERYTHING)
    actions = list(plan.actions())
    assert sorted((action["path"], action["step"]) for action in actions) == sorted(expected) != []
    assert all(re.search(reason, action["reason"]) for action in actions), actions
    assert await ledger.events() == earlier

    report = await run_through(ledger, plan)

    later = {event.id: event for event in await ledger.events()}
    assert all(later.pop(event.id) == event for event in earlier)
    old = {file.id: path for path, file in old_files.items()}
    on_old_files = [event for event in later.values() if event.objects and event.subject.id in old]
    done = Counter((old[event.subject.id], event.step) for event in on_old_files if event.step in ORDER)
    assert done == Counter(pair for pair in (*expected, *follows) if pair[1] != Step.REPLICATION)
    touched = {old_files[path].id for path, _ in done}
    assert {event.subject.id for event in on_old_files} == touched
    changed = {aip for holders in (await aips.holding(ledger.db, touched)).values() for aip in holders}
    assert await versions(ledger) == {aip: version + (aip in changed) for aip, version in before.items()}
    assert {version["aip"] for version in report.versions} == changed
    assert (await make_plan(ledger, EVERYTHING)).outdated == []
    return report
