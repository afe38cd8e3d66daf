"""Bring a lost ledger back from one storage location."""

import asyncio
import os
from collections.abc import AsyncIterator

from msgspec import Struct

from events.errors import EnvironmentFault, NotFound, Refused, WrongUsage
from events.ids import urn
from projections import copies, objects, trail
from projections.states import AipState, DeliveryState
from services.operations.keeping.log_transfer import transfer
from services.runtime.ledger import Ledger, open_ledger
from services.runtime.settings import Settings
from services.storage import layout, locations, log_files
from services.storage.location import Location
from services.workflow import preserved_log


class LogDamage(Struct):
    """`lost` is unset if nobody can tell how many events the file held."""

    path: str
    finding: str
    saved: int
    lost: int | None


class Recovery(Struct):
    """`unknown` are objects on the location that no recovered event speaks of; `absent` are AIPs that it lacks."""

    location: str
    address: str
    events: int
    aips: int
    damage: list[LogDamage]
    unknown: list[str]
    absent: list[str]
    unfinished: list[str]
    notes: list[str]

    @property
    def whole(self) -> bool:
        return not (self.damage or self.unknown or self.absent)


def _identify(settings: Settings, address: str) -> tuple[Location, bool]:
    """The location under the name that the events know it by, and whether this home has yet to adopt it."""
    given = locations.open_location("to recover from", address)
    if not layout.is_root(given) or not log_files.last_number(given):
        raise NotFound(
            f"{given.address} holds no preserved log. Name a storage root: the folder with 0=ocfl_1.1 in it."
        )
    for known in locations.open_locations(settings.home, settings.locations):
        if locations.same_place(known, given):
            return known, False
    name = layout.recorded_name(given)
    if not locations.NAME.fullmatch(name):
        raise Refused(f"{given.address} does not say its name. Put it in the locations setting, under its old name.")
    if any(entry.partition("=")[0].strip() == name for entry in settings.locations):
        raise WrongUsage(f"{given.address} is location {name}, which the setting puts elsewhere. Correct the setting.")
    return locations.open_location(name, address), True


async def recover(settings: Settings, address: str) -> Recovery:
    """Append the preserved events to this home's log, rebuild the projections, and go on using the location."""
    address = address if "://" in address else os.path.abspath(os.path.expanduser(address))
    location, is_new = await asyncio.to_thread(_identify, settings, address)
    first = (await asyncio.to_thread(preserved_log.progress_of, location)).first
    keys = await asyncio.to_thread(log_files.keys_from, location, first)
    damage = {name: LogDamage(name, "missing", 0, None) for name in log_files.gaps(keys, first)}

    async def saved() -> AsyncIterator[list[bytes]]:
        for key in keys:
            segment = await asyncio.to_thread(log_files.load, location, key)
            if not segment.intact:
                damage[key] = LogDamage(key, "damaged", len(segment.bodies), segment.lost)
            yield preserved_log.framed(segment)

    async with open_ledger(settings, project=False) as ledger:
        in_use = "This home's log holds events that the location lacks. Recover into an empty database and topic."
        await transfer(saved, ledger.log, in_use)
        end = await ledger.log.end()
        if is_new:
            locations.adopt(settings.home, location.name, address)
            ledger.locations[:] = locations.open_locations(settings.home, settings.locations)
        await ledger.projector.rebuild()
        notes = []
        try:
            async with preserved_log.writing(ledger) as writer:
                await writer.mark(ledger.log, end)
        except EnvironmentFault as fault:
            notes.append(str(fault))
        return await _account(ledger, location, list(damage.values()), notes)


async def _account(ledger: Ledger, location: Location, damage: list[LogDamage], notes: list[str]) -> Recovery:
    register = await copies.register(ledger.db)
    found = await asyncio.to_thread(lambda: set(layout.walk(location)))
    folders = {aip: f"{layout.object_folder(urn(aip))}/" for aip in await copies.expected_on(ledger.db, location.name)}
    held = [copy for copy in register if copy.location == location.name]
    unknown = [layout.object_id_of(key[:-1]) for key in found - set(folders.values()) if key.endswith("/")]
    # A version past the ledger's newest shows that the end of the log is gone, which no gap in the numbers would.
    busy = {aip.id for aip in await objects.every(ledger.db, AipState) if aip.due}
    for copy in held:
        later = f"v{copy.newest + 1}"
        if copy.aip not in busy and await asyncio.to_thread(
            location.exists, f"{folders[copy.aip]}{later}/inventory.json"
        ):
            unknown.append(f"{urn(copy.aip)} {later}")
    if others := {copy.location for copy in register} - {one.name for one in ledger.locations}:
        notes.append(f"The ledger also has copies on {', '.join(sorted(others))}. Put that in the locations setting.")
    primary = ledger.locations[0]
    if register and primary.name != location.name and not await asyncio.to_thread(lambda: any(layout.walk(primary))):
        notes.append(f"The primary location ({primary.address}) is empty. `kroniek fixity --repair` fills it again.")
    return Recovery(
        location.name,
        location.address,
        await trail.length(ledger.db),
        len({copy.aip for copy in register}),
        sorted(damage, key=lambda one: one.path),
        sorted(unknown),
        sorted(copy.aip for copy in held if folders[copy.aip] not in found),
        [delivery.id for delivery in await objects.every(ledger.db, DeliveryState) if not delivery.ended],
        notes,
    )
