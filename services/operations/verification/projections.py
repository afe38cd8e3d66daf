"""Compare the live projections, row for row, with a replay of the log up to the same point."""

import json
from collections.abc import Collection
from typing import cast

from events.errors import EnvironmentFault
from events.log import PAGE_SIZE, Cursor, EventLog, Page, reached
from events.model import Problem, error, warning
from projections import migrations
from projections.contract import Connection, Database
from projections.migrations import LIVE
from projections.projector import Projector
from services.runtime.ledger import Ledger

REPLAYED = f"{LIVE}_replayed"
NAMED_PER_TABLE = 10
REBUILD = "`kroniek rebuild` makes the table anew."
KEEP = "Do not rebuild before the log is restored: this table may hold what the log has lost."

# A row is named by its id if it has one, and else by its primary key or its first column.
_TABLES = """
    SELECT quote_ident(relname), coalesce(
        (SELECT 'id' FROM pg_attribute WHERE attrelid = class.oid AND attname = 'id'),
        (SELECT string_agg(quote_ident(attname), ', ' ORDER BY attnum) FROM pg_attribute WHERE attrelid = class.oid
         AND attnum = ANY(coalesce(
            (SELECT conkey FROM pg_constraint WHERE conrelid = class.oid AND contype = 'p'), '{1}'
         )))
    ), to_regclass($2 || '.' || quote_ident(relname)) IS NOT NULL
    FROM pg_class AS class WHERE relnamespace = to_regnamespace($1) AND relkind = 'r' AND relname <> 'log_cursor'
    ORDER BY relname
"""
_DIFFERENCES = f"""
    SELECT name, sign(sum(surplus))::integer, count(*) OVER () FROM (
        SELECT name, sum(side) AS surplus FROM (
            SELECT concat_ws(' ', {{name}}), sha256(textsend(whole::text)), 1 FROM {LIVE}.{{table}} AS whole UNION ALL
            SELECT concat_ws(' ', {{name}}), sha256(textsend(whole::text)), -1 FROM {REPLAYED}.{{table}} AS whole
        ) AS rows(name, digest, side) GROUP BY name, digest HAVING sum(side) <> 0
    ) AS unmatched GROUP BY name ORDER BY name LIMIT {NAMED_PER_TABLE}
"""
_FINDINGS = {
    0: ("projection.changed", "is not as a replay of the log gives it"),
    1: ("projection.added", "is a row that a replay of the log does not give"),
    -1: ("projection.missing", "is missing, while a replay of the log gives it"),
}


class _Prefix:
    """A log that seems to end at `bound`."""

    def __init__(self, log: EventLog) -> None:
        self._log = log
        self.identity = log.identity
        self.bound: Cursor = {}

    async def end(self) -> Cursor:
        return self.bound

    async def read(self, cursor: Cursor, *, limit: int = PAGE_SIZE, steps: Collection[str] | None = None) -> Page:
        # A partition that is done is read from its real end, so that it cannot fill the page.
        done = {
            key: end for key, end in (await self._log.end()).items() if cursor.get(key, 0) >= self.bound.get(key, 0)
        }
        page = await self._log.read({**cursor, **done}, limit=limit, steps=steps)
        records = [record for record in page.records if record.offset < self.bound.get(record.partition, 0)]
        return Page(records, {key: min(offset, self.bound.get(key, 0)) for key, offset in page.cursor.items()})

    async def follow(self, db: Database) -> bool:
        """End where the live projections stand. Says whether the log still reaches that far."""
        stored = json.loads(await db.fetchval(f"SELECT cursor FROM {LIVE}.log_cursor"))
        cursor, end = {int(key): offset for key, offset in stored.items()}, await self._log.end()
        self.bound = {key: min(offset, end.get(key, 0)) for key, offset in cursor.items()}
        return reached(end, cursor)


async def compare(ledger: Ledger, log_is_sound: bool) -> tuple[int, list[Problem]]:
    """The number of tables compared, and how they differ. Work goes on meanwhile, but for a moment at the end."""
    db = ledger.db
    async with db.acquire() as guard, guard.transaction():
        await migrations.lock(guard, "rebuild")
        current = await migrations.projections_are_current(db)
        if not current or await db.fetchval("SELECT log FROM log_cursor") != ledger.log.identity:
            message = (
                "were not compared: they are absent, of another release, or of another log. Run `kroniek rebuild`."
            )
            return 0, [warning("projection.unchecked", "the projections", message)]
        try:
            return await _replay_and_compare(ledger, REBUILD if log_is_sound else KEEP)
        except (OSError, EnvironmentFault):
            raise
        except Exception as fault:
            if log_is_sound:
                raise
            return 0, [error("projection.unchecked", "the log", f"cannot be replayed ({fault!r}). {KEEP}")]
        finally:
            await db.execute(f"DROP SCHEMA IF EXISTS {REPLAYED} CASCADE")


async def _replay_and_compare(ledger: Ledger, remedy: str) -> tuple[int, list[Problem]]:
    prefix, problems = _Prefix(ledger.log), []
    await prefix.follow(ledger.db)
    replayed = await Projector(ledger.db, cast(EventLog, prefix)).replay_into(REPLAYED)
    async with ledger.db.acquire() as db, db.transaction(isolation="repeatable_read", readonly=True):
        async with ledger.db.acquire() as pause, pause.transaction():
            await migrations.lock(pause, LIVE)
            if not await prefix.follow(pause):
                problems.append(
                    error("log.cut-short", "the log", f"ends before what the projections have read. {KEEP}")
                )
            await replayed.catch_up()
            # The first query fixes the snapshot, in which both sides stand at the same point.
            tables = await db.fetch(_TABLES, REPLAYED, LIVE)
        for table, name, exists in tables:
            if exists:
                problems += await _differences(db, table, name, remedy)
            else:
                problems.append(error("projection.missing", f"table {table}", f"is gone. {remedy}"))
    return len(tables), problems


async def _differences(db: Connection, table: str, name: str, remedy: str) -> list[Problem]:
    rows = await db.fetch(_DIFFERENCES.format(table=table, name=name))
    found = [error(_FINDINGS[row[1]][0], f"{table} {row[0]}", f"{_FINDINGS[row[1]][1]}. {remedy}") for row in rows]
    if rows and rows[0][2] > len(rows):
        found.append(error("projection.changed", f"table {table}", f"differs in {rows[0][2]:,} rows. {remedy}"))
    return found
