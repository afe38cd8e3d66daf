"""Move a ledger from the embedded log to Kafka."""

from msgspec import Struct

from events.errors import Refused, WrongUsage
from projections import trail
from services.operations.keeping.log_transfer import batches_of, transfer
from services.runtime import runners
from services.runtime.ledger import open_ledger
from services.runtime.settings import Settings
from services.workflow import preserved_log

_STOP_PROCESSORS = """
    SELECT bool_and(pg_try_advisory_lock(hashtextextended('kroniek.run.' || name, 0))) FROM unnest($1::text[]) name
"""
_STOP_APPENDS = "SELECT pg_advisory_lock(hashtextextended('kroniek.log', 0))"


class Move(Struct):
    events: int
    copied: int
    switched: bool


async def move_to_kafka(settings: Settings) -> Move:
    """Copy the embedded log to the topic. If nothing else is at work, the projections follow the topic from then on."""
    if not settings.kafka:
        raise WrongUsage("There is no Kafka to copy to. Give --to HOST:PORT, or set KRONIEK_KAFKA.")
    embedded = Settings(
        settings.home, {key: one for key, one in settings.values.items() if not key.startswith("kafka")}
    )
    async with open_ledger(embedded, project=False) as old, open_ledger(settings, project=False) as new:
        if not any((await old.log.end()).values()):
            raise Refused(f"The embedded log of {settings.home} is empty. Check KRONIEK_HOME, or just start on Kafka.")
        moved = False
        if await old.db.fetchval("SELECT to_regclass('log_cursor')"):
            moved = await old.db.fetchval("SELECT log FROM log_cursor") == new.log.identity
        taken = (
            f"The topic {settings.kafka.topic} holds events of another ledger. Set KRONIEK_KAFKA_TOPIC to a new one."
        )
        copied = await transfer(batches_of(old.log), new.log, None if moved else taken)
        guard = await old.server.connect()
        try:
            if not await guard.fetchval(_STOP_PROCESSORS, [kind.name() for kind in runners.processor_kinds()]):
                return Move(await trail.length(old.db), copied, switched=False)
            await guard.execute(_STOP_APPENDS)
            copied += await transfer(batches_of(old.log), new.log, None)
            end = await new.log.end()
            await new.projector.rebuild()
            if not moved:
                async with preserved_log.writing(new) as writer:
                    await writer.write_on(old.log, await writer.position(old.log))
                    await writer.mark(new.log, end)
        finally:
            guard.terminate()
        return Move(await trail.length(new.db), copied, switched=True)
