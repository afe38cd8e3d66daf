"""Send alarms from a command that runs no processors."""

import asyncio
from contextlib import suppress

from events.errors import EnvironmentFault
from services.runtime import runners
from services.runtime.ledger import Ledger
from services.workflow.preserved_log import preserve

PATIENCE_SECONDS = 60


async def sound(ledger: Ledger) -> None:
    """For an archive that has only cron. On Kafka the workers do this, and what is not done now, `work` does later."""
    if ledger.settings.kafka or "alarm_to" not in ledger.settings.values:
        return
    with suppress(TimeoutError, EnvironmentFault):
        async with asyncio.timeout(PATIENCE_SECONDS), runners.running(ledger, ["notification"]) as runner:
            await runner.idle()
        await preserve(ledger)
