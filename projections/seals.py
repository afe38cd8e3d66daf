"""What has been sealed: the keys, the checkpoints, and the events that still wait for a leaf."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

from events.codec import named_objects
from events.details.seals import STREAM, CheckpointSigned, KeyAdopted, LeafRun, LeavesOrdered, TimeStamped
from events.leaves import Leaf, message_digest
from events.model import Event
from events.notes import BadNote, Checkpoint, PublicKey
from events.vocabulary import Step
from projections import tree
from projections.contract import Connection, Database, Entry, Pool, Projection, columns

# The sealer's own events join the next seal, but call for none. Else an idle ledger would grow for ever.
OWN_STEPS = frozenset({Step.SEALING, Step.TIME_STAMPING})
PART_LEAVES = 5000
PART_BYTES = 600_000

_DUE = """
    INSERT INTO sealed_streams (stream, due) SELECT * FROM unnest($1::text[], $2::bigint[])
    ON CONFLICT (stream) DO UPDATE SET due = excluded.due
"""
_WAITING = f"""
    SELECT stream, sealed, (SELECT length FROM streams WHERE stream = waiting.stream) FROM (
        (SELECT stream, sealed FROM sealed_streams WHERE due > sealed ORDER BY stream LIMIT {PART_LEAVES + 1})
        UNION SELECT stream, sealed FROM sealed_streams WHERE stream = $1
    ) AS waiting ORDER BY stream
"""
_MESSAGES = """
    SELECT s, number, id, message FROM unnest($1::text[], $2::bigint[], $3::bigint[]) AS wanted(s, after, count),
    LATERAL (SELECT * FROM trail WHERE stream = s AND number > after ORDER BY number LIMIT count) AS found
"""
_SEALED_MENTIONS = """
    SELECT wanted, (
        SELECT count(*) FROM mentions WHERE object = wanted
        AND number <= (SELECT sealed FROM sealed_streams WHERE stream = mentions.stream)
    ) FROM unnest($1::text[]) AS wanted
"""


class Adoption(NamedTuple):
    number: int
    key: str
    handover: str
    time: datetime
    author: str
    reason: str


class Signed(NamedTuple):
    """A checkpoint. `time` is the ledger's own word; `stamp` is an authority's response, in base64."""

    size: int
    note: str
    time: datetime
    stamp: str | None


async def _apply(db: Connection, entries: Sequence[Entry]) -> None:
    due = {}
    for event, number, _ in entries:
        if event.stream == STREAM:
            with suppress(BadNote):
                await _record(db, event)
        if event.stream != STREAM or event.step not in OWN_STEPS:
            due[event.stream] = number
    if due:
        await db.execute(_DUE, list(due), list(due.values()))


PROJECTION = Projection(_apply)


async def _record(db: Connection, event: Event) -> None:
    origin = (await tree.head(db)).origin
    match event.detail:
        case KeyAdopted(key=key, handover=handover):
            if (name := PublicKey.parse(key).name) != origin:
                await tree.start_anew(db, name)
                await db.execute("DELETE FROM checkpoints")
            query = "INSERT INTO seal_keys SELECT count(*) + 1, $1, $2, $3, $4, $5 FROM seal_keys"
            await db.execute(query, key, handover, event.time, event.agents[0].name if event.agents else "", event.note)
        case LeavesOrdered() as ordered:
            await tree.extend(db, ordered)
        case CheckpointSigned(checkpoint=note) if (checkpoint := Checkpoint.of(note)).origin == origin:
            query = "INSERT INTO checkpoints VALUES ($1, $2, $3) ON CONFLICT DO NOTHING"
            await db.execute(query, checkpoint.size, note, event.time)
        case TimeStamped() as stamped if stamped.origin == origin:
            await db.execute("UPDATE checkpoints SET stamp = $2 WHERE size = $1", stamped.size, stamped.response)


async def keys(db: Database) -> list[Adoption]:
    return [Adoption(*row) for row in await db.fetch("SELECT * FROM seal_keys ORDER BY number")]


async def newest(db: Database, count: int = 1) -> list[Signed]:
    return [Signed(*row) for row in await db.fetch("SELECT * FROM checkpoints ORDER BY size DESC LIMIT $1", count)]


async def larger_than(db: Database, size: int, limit: int | None = None) -> list[Signed]:
    """The checkpoints that cover the leaf with this index, oldest first."""
    query = "SELECT * FROM checkpoints WHERE size > $1 ORDER BY size LIMIT $2"
    return [Signed(*row) for row in await db.fetch(query, size, limit)]


async def pending(db: Database) -> bool:
    return bool(await db.fetchval("SELECT EXISTS (SELECT FROM sealed_streams WHERE due > sealed)"))


async def waiting(db: Database) -> int:
    """How many events call for a leaf."""
    return int(await db.fetchval("SELECT coalesce(sum(due - sealed), 0) FROM sealed_streams WHERE due > sealed"))


async def next_leaves(pool: Pool, log: str) -> LeavesOrdered | None:
    """As many of the waiting events as fit in one message, as the leaves that would come next."""
    async with pool.acquire() as db, db.transaction(isolation="repeatable_read", readonly=True):
        if not await pending(db):
            return None
        origin, size = await tree.head(db)
        ranges, total = [], 0
        for stream, sealed, length in await db.fetch(_WAITING, STREAM):
            count = max((length or 0) - sealed, 0)
            ranges.append((stream, sealed, min(count, max(PART_LEAVES - total, 0))))
            total += count
        events = [
            (stream, number, id, message_digest(message), named_objects(message))
            async for stream, number, id, message in db.cursor(_MESSAGES, *columns(ranges), prefetch=1000)
        ]
        named = list({object for event in events for object in event[-1]})
        counts = Counter({row[0]: row[1] for row in await db.fetch(_SEALED_MENTIONS, named)})
    leaves, room = [], PART_BYTES
    for stream, number, id, digest, objects in sorted(events):
        counts.update(objects)
        leaves.append((stream, str(Leaf(digest, number, tuple([counts[object] for object in objects]), id))))
        room -= len(leaves[-1][1])
        if room < 0:
            break
    runs = tuple(LeafRun(stream, tuple(leaf for _, leaf in run)) for stream, run in groupby(leaves, lambda x: x[0]))
    return LeavesOrdered(origin, size, runs, log if len(leaves) == total else "")
