"""The audit trail: every event once, numbered within its stream, and found by the objects that it names."""

from collections.abc import AsyncIterator, Callable, Collection, Iterable, Sequence

from events.codec import UnknownSchema, UnreadableMessage, decode, decode_recent
from events.log import Record
from events.model import Event, Problem
from projections.contract import Connection, Database, Entry, Pool, columns

_COLUMNS = ("stream", "number", "id", "step", "outcome", "time", "agents", "problems", "message")
_LENGTHS = """
    INSERT INTO streams SELECT * FROM unnest($1::text[], $2::bigint[])
    ON CONFLICT (stream) DO UPDATE SET length = excluded.length
"""
# One look in the index for each id. Left to itself, the planner reads a whole trail that it has no statistics of yet.
_KNOWN = """
    SELECT id, stream FROM unnest($1::text[]) wanted, LATERAL (SELECT * FROM trail WHERE id = wanted OFFSET 0) found
"""
_FIND = "SELECT number, message FROM (SELECT * FROM trail WHERE id = $1 OFFSET 0) found ORDER BY stream LIMIT 1"
# Within a stream by number, and between streams by time.
IN_ORDER = "ORDER BY max(time) OVER (PARTITION BY stream ORDER BY number), stream, number"


# A record with its event, or with nothing if it holds none.
Decoded = tuple[Record, Event | None]


def decoded(records: Iterable[Record], read: Callable[[bytes], Event] = decode_recent) -> list[Decoded]:
    found: list[Decoded] = []
    for record in records:
        try:
            found.append((record, read(record.value)))
        except UnknownSchema:
            raise
        except UnreadableMessage:
            found.append((record, None))
    return found


async def admit(db: Connection, records: Sequence[Decoded]) -> list[Entry]:
    """Add the records that count. Of a stream's messages with one id, that is the first."""
    readable = [(record, event) for record, event in records if event]
    passed_over = [(record.partition, record.offset, "unreadable") for record, event in records if not event]
    ids = [event.id for _, event in readable]
    seen = {tuple(row) for row in await db.fetch(_KNOWN, ids)}
    streams = list({event.stream for _, event in readable})
    lengths = {row[0]: row[1] for row in await db.fetch("SELECT * FROM streams WHERE stream = ANY($1)", streams)}
    entries = []
    for record, event in readable:
        if (event.id, event.stream) in seen:
            passed_over.append((record.partition, record.offset, "repeat"))
            continue
        seen.add((event.id, event.stream))
        lengths[event.stream] = lengths.get(event.stream, 0) + 1
        entries.append(Entry(event, lengths[event.stream], record.value))
    if passed_over:
        await db.copy_records_to_table("passed_over", records=passed_over)
    if entries:
        await db.execute(_LENGTHS, *columns(list(lengths.items())))
        await db.copy_records_to_table("trail", records=map(_row, entries), columns=_COLUMNS)
        mentions = [(id, event.stream, n) for event, n, _ in entries for id in {link.id for link in event.objects}]
        await db.copy_records_to_table("mentions", records=mentions)
    return entries


def _row(entry: Entry) -> tuple[object, ...]:
    event, number, value = entry
    agents = [agent.name for agent in event.agents]
    return event.stream, number, event.id, event.step, event.outcome, event.time, agents, len(event.problems), value


async def counting(db: Database, records: Sequence[Record]) -> list[Record]:
    """The records without repeats and foreign messages. The projections must have passed them."""
    if not records:
        return []
    rows = await db.fetch(
        'SELECT partition, "offset" FROM passed_over WHERE (partition, "offset") IN '
        "(SELECT * FROM unnest($1::integer[], $2::bigint[]))",
        *columns([record[:2] for record in records]),
    )
    passed_over = {tuple(row) for row in rows}
    return [record for record in records if record[:2] not in passed_over]


async def unreadable_count(db: Database) -> int:
    count: int = await db.fetchval("SELECT count(*) FROM passed_over WHERE reason = 'unreadable'")
    return count


async def length(db: Database) -> int:
    count: int = await db.fetchval("SELECT coalesce(sum(length), 0)::bigint FROM streams")
    return count


async def recorded(db: Database, ids: Collection[str]) -> set[str]:
    """Those of the event ids that are in the log."""
    return {row[0] for row in await db.fetch(_KNOWN, list(ids))}


async def find(db: Database, id: str) -> Entry | None:
    row = await db.fetchrow(_FIND, id)
    return None if row is None else Entry(decode(row["message"]), row["number"], row["message"])


async def first(db: Database, stream: str, step: str, outcome: str) -> Event | None:
    query = "SELECT message FROM trail WHERE stream = $1 AND step = $2 AND outcome = $3 ORDER BY number LIMIT 1"
    message = await db.fetchval(query, stream, step, outcome)
    return None if message is None else decode(message)


async def naming(db: Database, object: str, steps: Collection[str]) -> list[Event]:
    """The events of these steps that name the object."""
    rows = await db.fetch(
        "SELECT message FROM mentions JOIN trail USING (stream, number) "
        f"WHERE object = $1 AND step = ANY($2) {IN_ORDER}",
        object,
        list(steps),
    )
    return [decode(row[0]) for row in rows]


async def problems(db: Database, stream: str, only: Callable[[Entry], bool] | None = None) -> list[Problem]:
    """What was found wrong in a stream, errors first and each once."""
    query = "SELECT number, message FROM trail WHERE stream = $1 AND problems > 0"
    entries = (Entry(decode(message), number, message) for number, message in await db.fetch(query, stream))
    found = {problem for entry in filter(only, entries) for problem in entry.event.problems}
    return sorted(found, key=lambda problem: (problem.severity, problem.path, problem.rule, problem.message))


async def rows(pool: Pool, query: str, *arguments: object) -> AsyncIterator[tuple[int, bytes]]:
    """Stream a query for (number, message), however many there are."""
    async with pool.acquire() as db, db.transaction():
        async for row in db.cursor(query, *arguments, prefetch=2000):
            yield row[0], row[1]
