"""Compare each message in the log with its leaf, and name the events that were changed, removed, inserted or moved.

Both sides go into temporary tables, so that a sound log of any length costs no memory.
"""

from bisect import bisect_right
from collections.abc import Sequence
from typing import Any

from events.codec import UnreadableMessage, decode
from events.details.seals import STREAM
from events.leaves import event_objects, message_digest
from events.log import EventLog, Record, pages
from events.model import Problem, error, warning
from projections.contract import Connection
from projections.seals import OWN_STEPS
from services.operations.verification.seals import RESTORE, SealCheck

NAMED_PER_RULE = 50
LAST = 2**62

_TABLES = """
    CREATE TEMP TABLE messages (
        partition integer, place bigint, stream text COLLATE "C", id text COLLATE "C", step text, digest text,
        objects text[], mislabelled boolean
    );
    CREATE TEMP TABLE leaves (
        tree integer, position bigint, round bigint, stream text COLLATE "C", digest text, number bigint,
        ordinals bigint[], id text COLLATE "C"
    )
"""
_PAIR = """
    CREATE TEMP TABLE pairs AS SELECT
        stream, id, partition, place, step, mislabelled, objects, position, round, number, ordinals,
        message.digest <> leaf.digest AS changed
    FROM (SELECT DISTINCT ON (stream, id) * FROM messages ORDER BY stream, id, place) AS message
    FULL JOIN (SELECT DISTINCT ON (stream, id) * FROM leaves WHERE tree = {tree} ORDER BY stream, id, position) AS leaf
    USING (stream, id);
    ANALYZE pairs
"""
_CHANGED = "SELECT * FROM pairs WHERE changed OR mislabelled ORDER BY position"
_REMOVED = "SELECT * FROM pairs WHERE place IS NULL ORDER BY position"
_UNSEALED = """
    SELECT * FROM pairs WHERE position IS NULL AND NOT (stream = $1 AND step = ANY($2)) ORDER BY partition, place
"""
# The embedded log takes each id once, and keeps it in a column beside the message.
_NOT_AS_APPENDED = """
    SELECT messages.* FROM messages JOIN log.events ON position = place WHERE events.id <> messages.id ORDER BY place
"""
_OUT_OF_ORDER = """
    SELECT array_agg(coalesce({rank}, $1) ORDER BY place), array_agg(id ORDER BY place) FROM pairs
    WHERE place IS NOT NULL AND {group} IN (
        SELECT {group} FROM (
            SELECT {group}, coalesce({rank}, $1) < lag(coalesce({rank}, $1)) OVER (PARTITION BY {group} ORDER BY place)
            FROM pairs WHERE place IS NOT NULL
        ) AS steps({group}, falls) WHERE falls
    ) GROUP BY {group}
"""
_MISNUMBERED = """
    SELECT id, stream, step FROM (
        SELECT id, stream, step, ordinal, row_number() OVER (PARTITION BY object ORDER BY position) AS due
        FROM pairs, unnest(objects, ordinals) AS named(object, ordinal) WHERE position IS NOT NULL
    ) AS numbered WHERE ordinal IS DISTINCT FROM due
"""


def out_of_place(ranks: Sequence[int]) -> list[int]:
    """The fewest positions without which the ranks never fall."""
    ends: list[int] = []
    before = []
    for position, rank in enumerate(ranks):
        length = bisect_right(ends, rank, key=ranks.__getitem__)
        before.append(ends[length - 1] if length else -1)
        ends[length : length + 1] = [position]
    strays, kept = set(range(len(ranks))), ends[-1] if ends else -1
    while kept >= 0:
        strays.remove(kept)
        kept = before[kept]
    return sorted(strays)


class LogCheck:
    def __init__(self, db: Connection, log: EventLog, seals: SealCheck) -> None:
        self._db, self._log, self._seals = db, log, seals
        self._embedded = log.identity.startswith("postgres:")
        self._seal_ids: set[str] = set()
        self._unreadable: list[Problem] = []
        self.events = self.unsealed = 0

    async def read(self) -> None:
        await self._db.execute(_TABLES)
        async for page in pages(self._log, {}):
            messages: list[tuple[object, ...]] = []
            leaves: list[tuple[object, ...]] = []
            for record in page.records:
                self._sort(record, messages, leaves)
            await self._db.copy_records_to_table("messages", records=messages)
            await self._db.copy_records_to_table("leaves", records=leaves)
        if self._embedded:
            # Positions start at 1, and a reader at 0.
            for row in await self._db.fetch("SELECT id FROM log.events WHERE position < 0 LIMIT $1", NAMED_PER_RULE):
                hidden = f"stands before the start of the log, where Kroniek writes nothing. {RESTORE}"
                self._unreadable.append(error("event.inserted", f"event {row[0]}", hidden))
        await self._db.execute(_PAIR.format(tree=self._seals.tree))
        self.events = await self._db.fetchval("SELECT count(place) FROM pairs")

    def _sort(self, record: Record, messages: list[tuple[object, ...]], leaves: list[tuple[object, ...]]) -> None:
        try:
            event = decode(record.value)
        except UnreadableMessage as fault:
            if len(self._unreadable) < NAMED_PER_RULE:
                where = f"offset {record.offset} of partition {record.partition}"
                # Others can write to a topic, but only a superuser to the table.
                kind = error if self._embedded else warning
                found = f"holds a message that cannot be read ({fault.__cause__ or 'no known schema'})"
                self._unreadable.append(kind("log.unreadable", where, f"{found}. Find out who wrote it."))
            return
        mislabelled = (record.stream, record.step) != (event.stream, event.step)
        named = [event.stream, event.id, event.step.value, message_digest(record.value), event_objects(event)]
        messages.append((record.partition, record.offset, *named, mislabelled))
        if event.stream == STREAM and event.id not in self._seal_ids:
            self._seal_ids.add(event.id)
            leaves += [(*place, *leaf) for *place, leaf in self._seals.take(event)]

    async def problems(self, strict: bool) -> list[Problem]:
        found = [
            *await self._named("event.changed", _CHANGED, "is not the event that was recorded and sealed"),
            *await self._named("event.removed", _REMOVED, "was sealed, and is no longer in the log"),
            *self._unreadable,
        ]
        if self._embedded:
            found += await self._named("event.inserted", _NOT_AS_APPENDED, "stands in a row that Kroniek did not write")
        if not self._seals.whole:
            return found
        # Within a stream, events keep their numbers. Between streams, none stands before one of an earlier round.
        strays = await self._strays("partition", "round", self._seals.round) | await self._strays("stream", "number")
        found += await self._misplaced(strays)
        if not found:
            found += await self._named("seal.misnumbered", _MISNUMBERED, "has the wrong number among its object's")
        return found + await self._unsealed(strict)

    async def _rows(self, query: str, *arguments: object) -> tuple[list[Any], int]:
        counted = f"SELECT *, count(*) OVER () AS total FROM ({query}) AS found LIMIT {NAMED_PER_RULE}"
        rows = await self._db.fetch(counted, *arguments)
        return rows, rows[0]["total"] if rows else 0

    async def _named(self, rule: str, query: str, finding: str) -> list[Problem]:
        rows, total = await self._rows(query)
        found = [error(rule, f"event {row['id']}", f"({_about(row)}) {finding}. {RESTORE}") for row in rows]
        if total > len(rows):
            found.append(error(rule, f"{total - len(rows):,} more events", f"fail alike. {RESTORE}"))
        return found

    async def _strays(self, group: str, rank: str, unsealed_rank: int = LAST) -> dict[str, str]:
        """The events that break an order, each with where it stands now."""
        strays = {}
        for ranks, ids in await self._db.fetch(_OUT_OF_ORDER.format(group=group, rank=rank), unsealed_rank):
            for at in out_of_place(ranks)[:NAMED_PER_RULE]:
                sides = {"after": at - 1, "before": at + 1}
                strays[ids[at]] = " and ".join(f"{side} {ids[n]}" for side, n in sides.items() if 0 <= n < len(ids))
        return strays

    async def _misplaced(self, strays: dict[str, str]) -> list[Problem]:
        found = []
        for row in await self._db.fetch("DELETE FROM pairs WHERE id = ANY($1) RETURNING *", list(strays)):
            rule, finding = ("event.moved", "was moved") if row["number"] else ("event.inserted", "was never sealed")
            message = f"({_about(row)}) {finding}, and stands {strays[row['id']]}. {RESTORE}"
            found.append(error(rule, f"event {row['id']}", message))
        return found

    async def _unsealed(self, strict: bool) -> list[Problem]:
        rows, self.unsealed = await self._rows(_UNSEALED, STREAM, list(OWN_STEPS))
        kind = error if strict else warning
        finding = "is under no checkpoint, so nothing shows it is genuine. If it is, `kroniek checkpoint` seals it."
        return [kind("event.unsealed", f"event {row['id']}", f"({_about(row)}) {finding}") for row in rows]


def _about(row: Any) -> str:
    place = f"number {row['number']} in" if row.get("number") else "in"
    return ", ".join(filter(None, (row["step"], f"{place} stream {row['stream']}")))
