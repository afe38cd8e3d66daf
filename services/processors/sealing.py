"""Seal whatever the log has gained, by the clock."""

from typing import ClassVar

from events.errors import EnvironmentFault
from services.workflow.processor import Answers, Processor
from services.workflow.sealing import Sealer


class Sealing(Processor):
    """It answers no single event, since a seal for each would double the log."""

    tick_seconds: ClassVar = 30

    async def tick(self) -> Answers:
        sealer = Sealer(self.context)
        await sealer.seal()
        if faults := await sealer.witness():
            raise EnvironmentFault(" ".join(faults))
        # The sealer appends by itself, as it must read each event back before it goes on.
        yield ()
