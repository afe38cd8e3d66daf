"""Numbered SQL migrations: those of the ledger's own tables, and those that make the projections."""

import hashlib
from functools import cache

import schemas
from events.errors import EnvironmentFault
from projections.contract import Connection, Pool

LIVE = "projections"


@cache
def scripts(kind: str) -> dict[str, str]:
    return {
        path.stem: path.read_text(encoding="utf-8") for path in sorted((schemas.FOLDER / "sql" / kind).glob("*.sql"))
    }


def projections_version() -> str:
    """Changes with any projection migration. Projections are never altered in place: they are rebuilt."""
    return hashlib.sha256("".join(scripts("projections").values()).encode()).hexdigest()[:16]


async def lock(db: Connection, name: str) -> None:
    """Take turns with every other process on this database, until the transaction ends."""
    await db.execute("SELECT pg_advisory_xact_lock(hashtextextended($1, 0))", f"kroniek.{name}")


async def migrate_ledger(pool: Pool) -> None:
    async with pool.acquire() as db, db.transaction():
        await lock(db, "migrations")
        if not await db.fetchval("SELECT to_regclass('runtime.migrations')"):
            await db.execute("CREATE SCHEMA runtime; CREATE TABLE runtime.migrations (name text PRIMARY KEY)")
        applied = {row[0] for row in await db.fetch("SELECT name FROM runtime.migrations")}
        if unknown := applied - scripts("ledger").keys():
            raise EnvironmentFault(f"The database has migration {min(unknown)}, of a later release. Upgrade Kroniek.")
        for name, script in scripts("ledger").items():
            if name not in applied:
                await db.execute(script)
                await db.execute("INSERT INTO runtime.migrations VALUES ($1)", name)


async def create_projections(db: Connection, schema: str) -> None:
    """Make an empty set of projections, inside the caller's transaction."""
    await db.execute(
        f"DROP SCHEMA IF EXISTS {schema} CASCADE; CREATE SCHEMA {schema}; SET LOCAL search_path = {schema}"
    )
    await db.execute("\n".join(scripts("projections").values()))
    await db.execute(f"COMMENT ON SCHEMA {schema} IS '{projections_version()}'")


async def projections_are_current(pool: Pool) -> bool:
    found = await pool.fetchval("SELECT obj_description(to_regnamespace($1), 'pg_namespace')", LIVE)
    return bool(found == projections_version())


async def drop_finding_indexes(db: Connection, schema: str) -> str:
    """Drop the large indexes that only readers use, and give the SQL that makes them again.

    Sorting a whole table once costs less than keeping its index up through a replay.
    """
    query = """
        SELECT indexrelid::regclass::text, pg_get_indexdef(indexrelid) FROM pg_index JOIN pg_class ON oid = indrelid
        WHERE relnamespace = to_regnamespace($1) AND relname = ANY($2) AND NOT indisunique ORDER BY 1
    """
    found = await db.fetch(query, schema, ["mentions", "object_names", "objects", "search_words"])
    await db.execute(f"DROP INDEX {', '.join(row[0] for row in found)}")
    return ";".join(row[1] for row in found)
