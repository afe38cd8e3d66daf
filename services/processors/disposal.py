"""Destroy an AIP whose disposal was approved: every copy, what repairs set aside, and the DIPs made from it."""

import asyncio
from collections.abc import Sequence

from events.details.custody import Disposed
from events.errors import EnvironmentFault
from events.ids import urn
from events.model import Event
from events.vocabulary import Step
from projections import objects
from projections.states import AipState, FileState
from services.storage.dips import DipShelf
from services.storage.layout import is_root, object_folder
from services.storage.location import Location
from services.storage.locations import no_root, require_root
from services.storage.repair import damaged_folder
from services.workflow.processor import Answers, Processor
from services.workflow.turns import sole_writer

_MADE = "SELECT state FROM objects WHERE aip = $1 AND category = 'file' AND state ? 'source'"


class Disposal(Processor):
    reacts_to = {Step.DISPOSAL_DECISION}

    async def react(self, causes: Sequence[Event]) -> Answers:
        for cause in causes:
            async with sole_writer(self.context, cause.subject.id) as aip:
                if aip.awaits(Step.DISPOSAL, cause):
                    made = objects.decoded(await self.context.db.fetch(_MADE, aip.id))
                    detail = await asyncio.to_thread(self._destroy, aip, made)
                    yield [cause.answer(Step.DISPOSAL, note="Every copy is destroyed.", detail=detail)]

    def _destroy(self, aip: AipState, made: Sequence[FileState]) -> Disposed:
        locations, zone = self.context.locations, self.context.quarantine
        if unknown := aip.copies.keys() - {location.name for location in locations}:
            raise EnvironmentFault(
                f"AIP {aip.id} has a copy on {min(unknown)}, which the locations setting lacks. Put it back there."
            )
        # Also those with no registered copy: one may have been on its way.
        for location in locations:
            self._clear(location, aip)
        shelf = DipShelf(self.context.settings.home)
        dips = shelf.made_from(aip.id)
        for dip in dips:
            shelf.remove(dip)
        documents = (zone.documents(aip.delivery, aip.id, number + 1) for number in range(len(aip.versions) + 1))
        zone.clear(aip.delivery, [*documents, *map(zone.path, made)])
        return Disposed(tuple(sorted(aip.copies)), tuple(dips))

    def _clear(self, location: Location, aip: AipState) -> None:
        # An unmounted disk would pass for an emptied one.
        if location.name in aip.copies and not is_root(location):
            raise EnvironmentFault(no_root(location))
        require_root(self.context.settings.home, location)
        folder = object_folder(urn(aip.id))
        for doomed in folder, damaged_folder(folder):
            location.delete_folder(doomed)
            if left := next(location.files(doomed), None):
                raise EnvironmentFault(f"Location {location.name} still lists {left[0]}. Check its permissions.")
