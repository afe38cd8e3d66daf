"""Which locations are to hold an AIP, and what each version of it holds according to the ledger."""

import asyncio
from collections.abc import Sequence
from typing import cast

from events.ids import urn
from events.model import KRONIEK
from events.terms.policy import Level, LevelName, Policy
from projections import aips
from projections.states import AipState
from projections.states.aip import Version
from services.packages.aip_layout import logical_path
from services.storage.copies import Copies
from services.storage.inventory import Entry, Inventory, User, following
from services.storage.location import Location
from services.workflow.context import Context


def level_of(name: str, policy: Policy) -> Level:
    return policy.levels[cast(LevelName, name)]


def lacking(aip: AipState, policy: Policy, locations: Sequence[Location]) -> list[str]:
    """The locations that are still to get the newest version.

    A copy that exists is kept current, whatever the level. Further ones follow the order of the setting.
    """
    if aip.status != "stored":
        return []
    holding = [location.name for location in locations if location.name in aip.copies]
    free = [location.name for location in locations if location.name not in aip.copies]
    wanted = max(0, level_of(aip.level, policy).copies - len(holding))
    return [name for name in holding if aip.copies[name].version < aip.version] + free[:wanted]


def copies_of(aip: AipState, locations: Sequence[Location]) -> Copies:
    digests = [version.inventory for version in aip.versions[: aip.version]]
    return Copies(urn(aip.id), digests, [location for location in locations if location.name in aip.copies])


def author(version: Version) -> User:
    return User(KRONIEK.name, urn(version.event))


async def entries(context: Context, aip: AipState, version: Version) -> list[Entry]:
    """The whole state of a version, with the places where its files wait in the quarantine zone."""
    zone = context.quarantine
    files = await aips.files(context.db, aip, version.number)
    return [
        *(Entry(logical_path(file), file.digests["sha512"], file.size, zone.path(file)) for file in files),
        *(
            Entry(one.path, one.sha512, one.size, zone.document(aip.delivery, aip.id, version.number, one.sha512))
            for one in version.documents
        ),
    ]


async def inventory_from_ledger(context: Context, aip: AipState, copies: Copies) -> Inventory:
    """Work the inventories out anew, for when no location has them as recorded. `copies` can then mend with them."""
    inventory = None
    for version in aip.versions[: aip.version]:
        about = (await entries(context, aip, version), version.time, version.reason, author(version))
        inventory = await asyncio.to_thread(following, inventory, urn(aip.id), *about)
        copies.offer(inventory.encode())
    assert inventory is not None
    return inventory
