"""Kill a real worker in the middle of its work."""

import asyncio

from tests.support.archive import PATIENCE_SECONDS


async def kill_worker_at(archive, ledger, step):
    """Start `kroniek work`, and `kill -9` it once the projections show an event of this step."""
    # So that on Kafka the next worker need not wait long for the partitions.
    archive.configure(kafka_session_seconds=3)
    worker = archive.start("work")
    del archive.environment["KRONIEK_KAFKA_SESSION_SECONDS"]
    async with asyncio.timeout(PATIENCE_SECONDS):
        while not await ledger.db.fetchval("SELECT EXISTS (SELECT FROM trail WHERE step = $1)", step):
            assert worker.poll() is None, worker.stderr.read()
            await asyncio.sleep(0.02)
    worker.kill()
    worker.wait()
    await ledger.projector.catch_up()
