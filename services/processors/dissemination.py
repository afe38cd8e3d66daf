"""Make the DIP for each granted order."""

import asyncio
from collections.abc import Sequence
from datetime import UTC, datetime

from events.errors import Refused
from events.model import KRONIEK, Event
from events.vocabulary import Outcome, Step
from projections import orders
from projections.orders import Order
from services.storage.dips import DipShelf
from services.storage.streams import Damaged
from services.workflow import dip_making
from services.workflow.processor import Answers, Processor
from services.workflow.rights import Ruling, day_of
from services.workflow.selection import Selection, judge


class Dissemination(Processor):
    reacts_to = {Step.RIGHTS_CHECK}

    async def react(self, causes: Sequence[Event]) -> Answers:
        shelf = DipShelf(self.context.settings.home)
        for cause in causes:
            if not (order := await orders.awaiting(self.context.db, cause, "granted")):
                continue
            try:
                events = dip_making.kept(shelf.folder(order.id)) or await self._make(shelf, order, cause)
                # A disposal or a change of rights can have come while the DIP was made.
                await self._still_granted(order)
            except Refused as refusal:
                await asyncio.to_thread(shelf.remove, order.id)
                steps = [Step.FIXITY_CHECK] * isinstance(refusal, Damaged) + [Step.DISSEMINATION]
                told = {"objects": cause.objects, "note": str(refusal), "agents": [KRONIEK, order.by]}
                events = [cause.answer(step, Outcome.FAILURE, part="failed", **told) for step in steps]  # type: ignore[arg-type]
            yield events

    async def _make(self, shelf: DipShelf, order: Order, cause: Event) -> list[Event]:
        ruling, selection = await self._still_granted(order)
        await asyncio.to_thread(shelf.remove, order.id)
        folder = await asyncio.to_thread(shelf.reserve, order.id, [aip.id for aip in selection.aips])
        events = await dip_making.DipMaking(self.context, order, cause, ruling, selection, folder).make()
        await asyncio.to_thread(dip_making.keep, folder, events)
        return events

    async def _still_granted(self, order: Order) -> tuple[Ruling, Selection]:
        await self.context.projector.catch_up()
        ruling, selection = await judge(self.context.db, order, day_of(datetime.now(UTC)))
        if ruling.verdict != "granted" or selection is None:
            raise Refused(ruling.reason)
        return ruling, selection
