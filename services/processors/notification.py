"""Tell the producer how a delivery fares, and the operator what has gone wrong."""

from collections.abc import Sequence

from events.model import Event
from services.workflow.outbox import alarms, messages, notices
from services.workflow.processor import Answers, Processor


class Notification(Processor):
    """The first attempt is made at once, so that a command needs no server. The clock makes the others."""

    reacts_to = notices.STEPS | alarms.STEPS
    tick_seconds = 1

    async def react(self, causes: Sequence[Event]) -> Answers:
        streams = {cause.stream for cause in causes if await notices.enqueue(self.context, cause)}
        if await alarms.raise_for(self.context.db, causes) and self._alarming.to:
            streams.add(alarms.STREAM)
        if streams:
            await self._send(list(streams))
        yield ()

    async def wants_tick(self) -> bool:
        db = self.context.db
        return bool(await messages.due_notices(db) or await alarms.due_kinds(db, self._alarming))

    async def tick(self) -> Answers:
        if await self.wants_tick():
            await self._send(None)
        yield ()

    @property
    def _alarming(self) -> alarms.Alarming:
        return self.context.settings.section("alarm", alarms.Alarming)

    async def _send(self, streams: list[str] | None) -> None:
        from services.workflow.outbox.courier import Courier

        try:
            await Courier(self.context).run(streams)
        except ExceptionGroup as faults:
            raise faults.exceptions[0] from None
