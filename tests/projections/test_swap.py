"""A projection can be added or rebuilt beside the live ones."""

import asyncio

from projections import migrations, objects, projector
from projections.contract import Projection
from projections.states import AipState


async def test_a_new_projection_is_filled_from_the_log_while_reads_and_ingests_go_on(
    either_archive, make_folder, monkeypatch
):
    replaying, go_on = asyncio.Event(), asyncio.Event()

    async def note_stored(db, entries):
        # Until the swap the live tables are those of the old release, which has no such projection.
        if await db.fetchval("SELECT to_regclass('stored_log')"):
            replaying.set()
            await go_on.wait()
            await db.executemany("INSERT INTO stored_log VALUES ($1)", [(entry.event.subject.id,) for entry in entries])

    async with either_archive.running() as ledger:
        first = await ledger.ingest(make_folder({"a.txt": b"a\n"}, "first"))
        scripts = migrations.scripts("projections") | {"9999-stored-log": "CREATE TABLE stored_log (aip text);"}
        every = [*projector.all_projections(), Projection(note_stored, {"ingestion"})]
        monkeypatch.setattr(migrations, "scripts", lambda _kind: scripts)
        monkeypatch.setattr(projector, "all_projections", lambda: every)

        upgrade = asyncio.create_task(projector.Projector(ledger.db, ledger.log).prepare())
        await replaying.wait()
        second = await ledger.ingest(make_folder({"b.txt": b"b\n"}, "second"))
        go_on.set()
        while not upgrade.done():
            assert len(await objects.every(ledger.db, AipState)) == 2
        await upgrade
        third = await ledger.ingest(make_folder({"c.txt": b"c\n"}, "third"))

        listed = [row[0] for row in await ledger.db.fetch("SELECT aip FROM stored_log")]
    assert sorted(listed) == sorted(first.aips + second.aips + third.aips)


async def test_a_rebuild_leaves_every_index_that_the_sql_files_make(archive):
    indexes = "SELECT replace(indexdef, schemaname || '.', '') FROM pg_indexes WHERE schemaname = $1 ORDER BY 1"
    async with archive.running() as ledger:
        await ledger.projector.rebuild()
        async with ledger.db.acquire() as db, db.transaction():
            await migrations.create_projections(db, "as_written")
            assert await db.fetch(indexes, migrations.LIVE) == await db.fetch(indexes, "as_written") != []
