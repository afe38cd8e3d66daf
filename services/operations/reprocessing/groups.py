"""Gather objects under a name, so that a reprocessing run can be narrowed to them."""

import re
from collections.abc import Collection

from events.codec import in_parts, storable
from events.details.reprocessing import Grouped
from events.errors import NotFound, WrongUsage
from events.model import Agent, originate
from events.terms.toml import nearest
from events.vocabulary import Step
from projections import groups
from services.operations.finding import lookup
from services.runtime.ledger import Ledger

NAME = re.compile(r"\w[\w .-]{0,63}")


async def member_ids(ledger: Ledger, name: str) -> list[str]:
    if found := await groups.members(ledger.db, storable(name)):
        return found
    known = list(await groups.sizes(ledger.db))
    raise NotFound(f"There is no group {name}. {nearest(name, known) if known else '`kroniek group add` makes one.'}")


async def add(ledger: Ledger, name: str, objects: Collection[str], by: Agent, reason: str = "") -> int:
    """Give the number of objects that were not in the group yet."""
    if not NAME.fullmatch(name):
        raise WrongUsage(f"{name} cannot name a group. Use up to 64 letters, digits, spaces, dots and hyphens.")
    new = await _ids(ledger, objects) - set(await groups.members(ledger.db, name))
    await _record(ledger, [Grouped(name, added=part) for part in in_parts(sorted(new))], by, reason)
    return len(new)


async def remove(ledger: Ledger, name: str, objects: Collection[str], by: Agent, reason: str = "") -> int:
    leaving = set(await member_ids(ledger, name)) & await _ids(ledger, objects)
    await _record(ledger, [Grouped(name, removed=part) for part in in_parts(sorted(leaving))], by, reason)
    return len(leaving)


async def _ids(ledger: Ledger, objects: Collection[str]) -> set[str]:
    return {(await lookup.find(ledger, text)).id for text in objects}


async def _record(ledger: Ledger, changes: list[Grouped], by: Agent, reason: str) -> None:
    await ledger.record(
        [originate(Step.OBJECT_GROUPING, groups.STREAM, agents=[by], note=reason, detail=one) for one in changes]
    )
