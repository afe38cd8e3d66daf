"""The copy register: how it stands, making the copies that are lacking, and giving up a location."""

from collections import Counter, defaultdict
from datetime import UTC, datetime

from msgspec import Struct

from events.details.custody import CopyRetired, LevelSet
from events.details.files import Requested
from events.errors import Refused, WrongUsage
from events.model import Agent
from events.terms.policy import Policy
from events.terms.toml import nearest
from events.vocabulary import Step
from projections import copies, objects, terms
from projections.copies import Registered
from projections.states import AipState, State
from services.operations.keeping.custody import deliberate, link, settled, stored_aips_of
from services.operations.terms.policy import meaning
from services.runtime.ledger import Ledger
from services.storage import locations
from services.workflow.fixity_pass import age_in_intervals
from services.workflow.placement import lacking, level_of


class Place(Struct):
    """`medium` and `address` are empty for a location that has copies but is not in the setting."""

    name: str
    medium: str
    address: str
    copies: int


class Shortfall(Struct):
    aip: str
    level: str
    copies: int
    wanted: int


class Standing(Struct):
    """`too_few` could have more sound copies today. `beyond_locations` counts the AIPs whose level asks for more
    copies than there are locations, which is one fact about the archive and not one about each of them.
    """

    locations: list[Place]
    too_few: list[Shortfall]
    beyond_locations: int
    most_wanted: int
    overdue: list[dict[str, str]]
    faulty: list[dict[str, str]]


async def _policy(ledger: Ledger) -> Policy:
    """Without registering the default, since looking records nothing."""
    return meaning(await terms.policy_in_force(ledger.db))


async def standing(ledger: Ledger) -> Standing:
    register, policy, now = await copies.register(ledger.db), await _policy(ledger), datetime.now(UTC)
    held = Counter(copy.location for copy in register)
    places = [Place(one.name, one.medium, one.address, held.pop(one.name, 0)) for one in ledger.locations]
    names = {place.name for place in places}
    by_aip: dict[tuple[str, str], list[Registered]] = defaultdict(list)
    for copy in register:
        by_aip[copy.aip, copy.level].append(copy)
    shortfalls = [
        Shortfall(
            aip,
            level,
            sum(one.location in names and one.version == one.newest and one.sound for one in own),
            level_of(level, policy).copies,
        )
        for (aip, level), own in by_aip.items()
    ]
    return Standing(
        places + [Place(name, "", "", count) for name, count in held.items()],
        [one for one in shortfalls if one.copies < min(one.wanted, len(names))],
        sum(one.wanted > len(names) for one in shortfalls),
        max((one.wanted for one in shortfalls), default=0),
        [
            {"aip": copy.aip, "location": copy.location, "checked": copy.checked.isoformat()}
            for copy in register
            if age_in_intervals(copy, policy, now) > 1
        ],
        [
            {"aip": one.aip, "location": one.location, "result": one.result}
            for one in register
            if one.result != "intact"
        ],
    )


async def require_location(ledger: Ledger, name: str) -> None:
    names = [one.name for one in ledger.locations]
    if name not in names and not await ledger.db.fetchval(
        "SELECT EXISTS (SELECT FROM copies WHERE location = $1)", name
    ):
        raise WrongUsage(f"There is no location {name}. {nearest(name, names)}")


async def make(ledger: Ledger, state: State | None, by: Agent) -> list[AipState]:
    """Make the copies that levels ask for and the locations allow. Gives the AIPs that got one."""
    chosen = await stored_aips_of(ledger, state) if state else await objects.every(ledger.db, AipState)
    policy = await _policy(ledger)
    short = [aip for aip in chosen if lacking(aip, policy, ledger.locations)]
    reason, detail = "It has fewer copies than its level asks.", Requested((Step.REPLICATION,))
    await ledger.record(
        [
            await deliberate(ledger, Step.REPROCESSING_REQUEST, aip.delivery, [link(aip)], by, reason, detail)
            for aip in short
        ]
    )
    return await settled(ledger, [aip.id for aip in short])


async def set_level(ledger: Ledger, state: State, level: str, by: Agent, reason: str) -> list[AipState]:
    """A higher level gets its copies at once. A lower one removes none."""
    levels = sorted((await _policy(ledger)).levels)
    if level not in levels:
        raise WrongUsage(f"There is no preservation level {level}. {nearest(level, list(levels))}")
    chosen = await stored_aips_of(ledger, state)
    await ledger.record(
        [
            await deliberate(ledger, Step.LEVEL_CHANGE, aip.delivery, [link(aip)], by, reason, LevelSet(level))
            for aip in chosen
            if aip.level != level
        ]
    )
    return await settled(ledger, [aip.id for aip in chosen])


async def retire(ledger: Ledger, name: str, by: Agent, reason: str) -> list[AipState]:
    """Stop counting on a location that was taken out of the setting. Nothing on it is deleted."""
    await require_location(ledger, name)
    if name == locations.PRIMARY or any(entry.partition("=")[0].strip() == name for entry in ledger.settings.locations):
        raise Refused(f"Location {name} is in use. Take it out of the locations setting first; primary always stays.")
    holders = [aip for aip in await objects.every(ledger.db, AipState) if name in aip.copies and not aip.gone]
    for aip in holders:
        if not any(other != name and one.sound and one.version == aip.version for other, one in aip.copies.items()):
            raise Refused(
                f"AIP {aip.id} has no other sound copy. Keep {name}, and run `kroniek fixity --repair` first."
            )
    await ledger.record(
        [
            await deliberate(ledger, Step.COPY_RETIREMENT, aip.delivery, [link(aip)], by, reason, CopyRetired(name))
            for aip in holders
        ]
    )
    locations.release(ledger.settings.home, name)
    ledger.locations[:] = [one for one in ledger.locations if one.name != name]
    return holders
