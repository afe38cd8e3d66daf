"""The policy and the submission agreements."""

import asyncio
from datetime import datetime
from typing import Annotated, Any

import msgspec
from fastapi import Query
from msgspec import Meta, Struct

from events.errors import NotFound
from events.terms.policy import default_policy_text, parse_policy
from events.terms.toml import SIZE_LIMIT
from projections import terms
from services.operations.identity.callers import May
from services.operations.intake import uploads
from services.operations.terms import agreements, policy
from services.web.guard import Operating, Overseeing, Reading
from services.web.parameters import Text, Version
from services.web.routing import ApiRouter
from services.web.site import TheLedger

router = ApiRouter("terms")
Toml = Annotated[str, Meta(max_length=SIZE_LIMIT, description="TOML")]
_POLICY = "the policy"


class Proposal(Struct, forbid_unknown_fields=True):
    text: Toml


class NewTerms(Proposal):
    reason: Text = ""


class PolicyVersion(Struct):
    """Version 0 is the default, in an archive that has recorded nothing yet."""

    version: int = 0
    id: str | None = None
    time: datetime | None = None
    by: str = ""
    reason: str = ""


class PolicyText(PolicyVersion, kw_only=True):
    text: str
    policy: dict[str, Any]


class PolicySet(PolicyVersion, kw_only=True):
    changes: list[policy.Difference]


class PolicyChanges(Struct):
    changes: list[policy.Difference]


@router.get("/policy")
async def show_policy(_: Overseeing, ledger: TheLedger, version: Version = None) -> PolicyText:
    found = await policy.version(ledger, version)
    text = found.text if found else default_policy_text()
    return PolicyText(**policy.summary(found), text=text, policy=msgspec.to_builtins(policy.meaning(found)))


@router.put("/policy")
async def set_policy(caller: Operating, ledger: TheLedger, body: NewTerms) -> PolicySet:
    """For deliveries from now on. It reprocesses nothing."""
    before, after = await policy.set_policy(ledger, body.text, _POLICY, caller.agent, body.reason)
    return PolicySet(**policy.summary(after), changes=policy.differences(before.policy(), after.policy()))


@router.get("/policy/history")
async def list_policies(_: Overseeing, ledger: TheLedger) -> list[PolicyVersion]:
    return [PolicyVersion(**policy.summary(one)) for one in await terms.history(ledger.db, "policy")]


@router.get("/policy/diff")
async def compare_policies(
    _: Overseeing,
    ledger: TheLedger,
    start: Annotated[int | None, Query(alias="from", ge=1, description="By default, the version before `to`.")] = None,
    end: Annotated[int | None, Query(alias="to", ge=1, description="By default, the version in force.")] = None,
) -> PolicyChanges:
    after = await policy.version(ledger, end)
    before = await policy.version(ledger, start or (max(after.version - 1, 1) if after else None))
    return PolicyChanges(policy.differences(policy.meaning(before), policy.meaning(after)))


@router.post("/policy/diff")
async def compare_proposed_policy(_: Overseeing, ledger: TheLedger, body: Proposal) -> PolicyChanges:
    """From the policy in force to this one. Nothing is recorded."""
    in_force = policy.meaning(await policy.version(ledger))
    return PolicyChanges(policy.differences(in_force, parse_policy(body.text, _POLICY)))


@router.get("/agreements")
async def list_agreements(caller: Reading, ledger: TheLedger) -> list[agreements.Shown]:
    """The versions in force. A producer gets those that it may deliver under."""
    return await uploads.usable_agreements(ledger, caller)


@router.get("/agreements/{name}")
async def show_agreement(caller: Reading, ledger: TheLedger, name: str, version: Version = None) -> agreements.Shown:
    if caller.may(May.OVERSEE):
        return await agreements.shown(ledger, name, version)
    if name in {one.name for one in await uploads.usable_agreements(ledger, caller)}:
        found = await agreements.shown(ledger, name, version)
        # The name can have been another producer's before.
        if found.agreement.producer in ("", caller.confined_to):
            return found
    raise NotFound(f"You have no agreement {name}. /api/agreements lists yours.")


@router.post("/agreements", status_code=201)
async def add_agreement(caller: Operating, ledger: TheLedger, body: NewTerms) -> agreements.Shown:
    """The newest version of its name. An XSD goes in the text, under `xsd_files`: no file on the server is read."""
    agreement = await asyncio.to_thread(agreements.parsed, body.text)
    return (await agreements.add(ledger, body.text, agreement, caller.agent, body.reason))[0]
