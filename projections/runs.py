"""Reprocessing runs: how each stands, and which events belong to it."""

from collections.abc import AsyncIterator, Collection, Sequence
from datetime import datetime
from typing import Literal

import msgspec

from events.codec import decode
from events.details.reprocessing import RunAdvanced, RunEnded, RunOpened, RunPlanned, RunSteered, Yardstick
from events.errors import NotFound
from events.ids import derived_id
from events.model import Event
from events.vocabulary import Step
from projections import trail
from projections.contract import Connection, Database, Entry, Pool, Projection

# One stream for all runs, so that they have an order, and so that a pause comes either before a part or after it.
STREAM = "reprocessing"

Status = Literal["running", "paused", "cancelling", "cancelled", "finished"]
STEERING: dict[tuple[str, str], Status] = {
    ("running", "pause"): "paused",
    ("paused", "resume"): "running",
    ("running", "cancel"): "cancelling",
    ("paused", "cancel"): "cancelling",
}
_SAVE = """
    INSERT INTO runs VALUES ($1, $2, $3, $4)
    ON CONFLICT (id) DO UPDATE SET ended = excluded.ended, state = excluded.state
"""
_TOUCHED = """
    SELECT DISTINCT aip FROM aip_files JOIN run_events ON object = file
    WHERE run = $1 AND step = $2 AND ($3::text[] IS NULL OR aip = ANY($3)) ORDER BY aip
"""
_STORING = """
    SELECT EXISTS (
        SELECT FROM objects WHERE busy AND category = 'aip' AND status = 'stored'
        AND EXISTS (SELECT FROM run_events WHERE run = $1 AND object = id)
    )
"""
# A digest calculation and a fixity check are two names of one step.
_BEFORE_AND_AFTER = """
    SELECT objects.name, after.message, (
        SELECT message FROM mentions JOIN trail before USING (stream, number)
        WHERE mentions.object = own.object AND stream = own.stream AND number < own.number
        AND (before.step = own.step OR ARRAY[before.step, own.step] <@ $3::text[]) ORDER BY number DESC LIMIT 1
    )
    FROM run_events own JOIN trail after USING (stream, number) JOIN objects ON objects.id = own.object
    WHERE run = $1 AND own.step = ANY($2) ORDER BY own.stream, objects.name, own.number
"""


class Run(msgspec.Struct, kw_only=True):
    """A run's id is that of the event that opened it. `stage` tells how far part number `part` has come.

    `orders` counts the times that it was paused, resumed or cancelled.
    """

    id: str
    by: str
    note: str
    selection: str
    yardstick: Yardstick
    opened: datetime
    advanced: datetime
    ended: datetime | None = None
    status: Status = "running"
    parts: int
    objects: int
    bytes: int
    part: int = 0
    stage: str = "answered"
    objects_done: int = 0
    bytes_done: int = 0
    orders: int = 0

    @property
    def is_between_parts(self) -> bool:
        return self.stage == "answered"

    @property
    def wants_a_part(self) -> bool:
        return self.status == "running" and self.part < self.parts

    def apply(self, event: Event) -> None:
        match event.detail, self.stage:
            case RunSteered(order=order), _:
                self.status = STEERING.get((self.status, order), self.status)
                self.orders += 1
            case RunAdvanced(part=part, stage="released"), "answered" if self.wants_a_part and part == self.part + 1:
                self.part, self.stage, self.advanced = part, "released", event.time
            case RunAdvanced(part=self.part, stage="asked"), "released":
                self.stage = "asked"
            case RunAdvanced(part=self.part, stage="answered") as done, "asked":
                self.stage, self.advanced = "answered", event.time
                self.objects_done += done.objects
                self.bytes_done += done.bytes
            case RunEnded(cancelled=cancelled), _:
                self.status, self.ended = "cancelled" if cancelled else "finished", event.time


async def _apply(db: Connection, entries: Sequence[Entry]) -> None:
    rows = []
    for event, number, _ in entries:
        if event.run and event.objects:
            rows.append((event.run, event.subject.id, event.step, event.stream, number))
        elif event.run and event.stream == STREAM and (run := await _changed_by(db, event)):
            await db.execute(_SAVE, run.id, number, run.ended is not None, msgspec.json.encode(run).decode())
    if rows:
        await db.copy_records_to_table("run_events", records=rows)


async def _changed_by(db: Connection, event: Event) -> Run | None:
    if isinstance(opened := event.detail, RunOpened):
        fields = msgspec.structs.asdict(opened)
        return Run(
            id=event.id, by=event.agents[0].name, note=event.note, opened=event.time, advanced=event.time, **fields
        )
    found = await _select(db, "id = $1", event.run)
    for run in found:
        run.apply(event)
    return next(iter(found), None)


PROJECTION = Projection(_apply)


async def _select(db: Database, where: str, *arguments: object) -> list[Run]:
    rows = await db.fetch(f"SELECT state FROM runs WHERE {where} ORDER BY number", *arguments)
    return [msgspec.json.decode(row[0], type=Run) for row in rows]


async def every(db: Database) -> list[Run]:
    return await _select(db, "true")


async def unfinished(db: Database) -> list[Run]:
    return await _select(db, "NOT ended")


async def get(db: Database, id: str) -> Run:
    for run in await _select(db, "id = $1", id):
        return run
    raise NotFound(f"There is no run {id}. `kroniek runs` lists them.")


def part_id(run: str, part: int) -> str:
    return derived_id(Step.REPROCESSING_RUN, run, "plan", str(part))


async def event(db: Database, id: str) -> Event:
    entry = await trail.find(db, id)
    if entry is None:
        raise NotFound(f"The log lacks event {id} of a reprocessing run. Run `kroniek verify`.")
    return entry.event


async def current_part(db: Database, run: Run) -> RunPlanned:
    return (await event(db, part_id(run.id, run.part))).detail_as(RunPlanned)


async def touched_aips(db: Database, run: str, among: Collection[str] | None = None) -> list[str]:
    """The AIPs that hold a file for which the run has asked something."""
    rows = await db.fetch(_TOUCHED, run, Step.REPROCESSING_REQUEST, None if among is None else list(among))
    return [row[0] for row in rows]


async def is_storing(db: Database, run: str) -> bool:
    """Whether a version or a copy that the run asked for is still to be made."""
    return bool(await db.fetchval(_STORING, run))


async def answers(pool: Pool, run: str, steps: Collection[str]) -> AsyncIterator[tuple[str, Event, Event | None]]:
    """The name of each object, with an answer that it got in the run and its last answer from that step before."""
    alike = [Step.FIXITY_CHECK, Step.MESSAGE_DIGEST_CALCULATION]
    async with pool.acquire() as db, db.transaction():
        async for name, after, before in db.cursor(_BEFORE_AND_AFTER, run, list(steps), alike, prefetch=1000):
            yield name, decode(after), before and decode(before)
