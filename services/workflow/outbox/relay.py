"""Carry the feed to the webhooks: in order within each stream, several streams at once, each hook on its own.

A hook reads on in the log only while it has a lane free, so a dead endpoint's backlog stays in the log.
"""

import asyncio
import time
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

import msgspec

from events.codec import decode
from events.log import reached
from projections.contract import Entry, columns
from services.workflow.context import Context
from services.workflow.feed import Feed, Interest
from services.workflow.outbox import hooks, messages
from services.workflow.outbox.addresses import Reach
from services.workflow.outbox.hooks import Hook
from services.workflow.outbox.messages import Message, Patience

if TYPE_CHECKING:
    from services.workflow.outbox.post import Poster

LANES = 4
# A lane makes way after this many, so that four large deliveries do not keep a fifth waiting.
MESSAGES_A_TURN = 200
LOOK_SECONDS = 0.25
# No event takes longer than this from its time to its place in the log.
SETTLING = timedelta(days=1)

_ADVANCE = """
    UPDATE runtime.webhooks SET cursor = $3, rereading = rereading AND $4::timestamptz IS NULL,
        settled = greatest(settled, $4)
    WHERE name = $1 AND round = $2 AND cursor = $5 RETURNING 1
"""
_ADD = """
    INSERT INTO runtime.outbox (recipient, stream, id, type)
    SELECT $1, stream, id, 'kroniek.' || step
    FROM unnest($2::text[], $3::text[], $4::text[]) WITH ORDINALITY AS m(stream, id, step, n) ORDER BY n
    ON CONFLICT DO NOTHING
"""
_REREAD = "UPDATE runtime.webhooks SET cursor = $3, rereading = true WHERE name = $1 AND round = $2"


class Relay:
    """One process at a time may run it."""

    def __init__(self, context: Context) -> None:
        self._context, self._db = context, context.db
        self._feed = Feed(context)
        self._reach = context.settings.section("webhook", Reach)
        self._patience = context.settings.section("outbox", Patience)

    async def waiting(self) -> list[Hook]:
        """The hooks that have something to read or to send."""
        following = await hooks.following(self._db)
        end = await self._context.log.end() if following else {}
        return [
            hook
            for hook in following
            if not self._feed.gave(hook.cursor)
            or not reached(self._feed.position(hook.cursor), end)
            or await messages.due_events(self._db, hook.recipient)
        ]

    async def run(self) -> None:
        """Until no hook has anything that can be sent now."""
        serving: dict[str, asyncio.Task[None]] = {}
        try:
            while True:
                for hook in await self.waiting():
                    if hook.name not in serving:
                        serving[hook.name] = asyncio.create_task(self._serve(hook))
                if not serving:
                    return
                await asyncio.sleep(LOOK_SECONDS)
                _reap(serving)
        finally:
            await _stop(serving)

    async def _serve(self, first: Hook) -> None:
        from services.workflow.outbox.post import Poster

        poster = Poster(first.url, self._reach, self._patience.timeout_seconds)
        lanes: dict[str, asyncio.Task[None]] = {}
        turns: dict[str, float] = {}
        try:
            while (hook := await hooks.named(self._db, first.name)) and hook.ready and hook.url == poster.url:
                # When each stream that can go on last got a lane, or 0 if it has had none.
                due = await messages.due_events(self._db, hook.recipient)
                turns = {head.stream: turns.get(head.stream, 0) for head in due}
                has_room = len(lanes) + list(turns.values()).count(0) < LANES
                for stream in sorted(turns, key=turns.__getitem__):
                    if len(lanes) < LANES and stream not in lanes:
                        lanes[stream] = asyncio.create_task(self._carry(poster, hook, stream))
                        turns[stream] = time.monotonic()
                if not has_room or not await self._read_on(hook):
                    if not lanes:
                        return
                    await asyncio.wait(lanes.values(), timeout=LOOK_SECONDS, return_when=asyncio.FIRST_COMPLETED)
                _reap(lanes)
            await asyncio.gather(*lanes.values())
        finally:
            await _stop(lanes)
            await poster.aclose()

    async def _read_on(self, hook: Hook) -> bool:
        """Move the next events from the log to the outbox, and say whether to look again at once."""
        if hook.interest is None:
            return False
        if not self._feed.gave(hook.cursor):
            await self._db.execute(_REREAD, hook.name, hook.round, await self._feed.resolve("start"))
            return True
        batch = await self._feed.read(hook.cursor)
        if batch.cursor == hook.cursor:
            return False
        items = batch.matching(msgspec.json.decode(hook.interest, type=Interest))
        if hook.rereading and hook.settled:
            items = [item for item in items if item.event.time >= hook.settled]
        at_end = reached(self._feed.position(batch.cursor), await self._context.log.end())
        settled = datetime.now(UTC) - SETTLING if at_end else None
        async with self._db.acquire() as db, db.transaction():
            if await db.fetchval(_ADVANCE, hook.name, hook.round, batch.cursor, settled, hook.cursor) and items:
                rows = [(item.event.stream, item.event.id, item.event.step) for item in items]
                await db.execute(_ADD, hook.recipient, *columns(rows))
        return not batch.is_latest

    async def _carry(self, poster: "Poster", first: Hook, stream: str) -> None:
        from services.workflow.outbox.post import event_body

        for _ in range(MESSAGES_A_TURN):
            # Both are read anew each time, so that a pause, a new secret or a replay counts from the next message.
            hook = await hooks.named(self._db, first.name)
            message = await messages.next_event(self._db, first.recipient, stream)
            if not (hook and hook.ready and hook.url == poster.url and message):
                return
            if not (entry := await self._entry(message)):
                await messages.finish(self._db, message)
                continue
            result = await poster.post(hook, message.id, event_body(entry))
            await messages.note(self._db, message, result, self._patience, finished=not result.error)
            await hooks.heed(self._db, hook, result, self._patience)
            if result.error:
                if self._patience.is_spent(message):
                    reason = f"Event {message.id} failed for {self._patience.give_up_hours:g} hours. {result.error}"
                    await hooks.disable(self._db, hook, reason)
                return

    async def _entry(self, message: Message) -> Entry | None:
        """Nothing if the event was lost with the log that it was in."""
        query = "SELECT number, message FROM trail WHERE id = $1 AND stream = $2"
        row = await self._db.fetchrow(query, message.id, message.stream)
        return Entry(decode(row[1]), row[0], row[1]) if row else None


def _reap(tasks: "dict[str, asyncio.Task[None]]") -> None:
    for key in [key for key, task in tasks.items() if task.done()]:
        tasks.pop(key).result()


async def _stop(tasks: "dict[str, asyncio.Task[None]]") -> None:
    for task in tasks.values():
        task.cancel()
    await asyncio.gather(*tasks.values(), return_exceptions=True)
