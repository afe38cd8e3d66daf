"""Send events to the webhooks that have subscribed to them."""

import math
import time
from functools import cached_property
from typing import TYPE_CHECKING

from services.workflow.processor import Answers, Processor

if TYPE_CHECKING:
    from services.workflow.outbox.relay import Relay

PRUNE_SECONDS = 3600


class Webhooks(Processor):
    """Each hook has a cursor of its own, so this works by the clock, and reads nothing while there is no hook."""

    tick_seconds = 1
    _pruned = -math.inf

    @cached_property
    def _relay(self) -> "Relay":
        from services.workflow.outbox.relay import Relay

        return Relay(self.context)

    async def wants_tick(self) -> bool:
        return time.monotonic() - self._pruned > PRUNE_SECONDS or bool(await self._relay.waiting())

    async def tick(self) -> Answers:
        from services.workflow.outbox import messages

        if time.monotonic() - self._pruned > PRUNE_SECONDS:
            await messages.prune(self.context.db, self.context.settings.section("outbox", messages.Patience))
            self._pruned = time.monotonic()
        await self._relay.run()
        yield ()
