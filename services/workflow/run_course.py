"""What comes next in the reprocessing runs, worked out from the projections alone.

A run goes a part at a time: the part is released, its requests are recorded, the ordinary processors answer them, and
the AIPs that it closes are revised. Every id is derived from the run's, so whoever does a thing again changes nothing.
"""

from collections.abc import Collection, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from msgspec import structs

from events.details.files import Requested
from events.details.reprocessing import RunAdvanced, RunEnded, RunPlanned
from events.model import Event, Link
from events.vocabulary import Step
from projections import aips, objects, runs, trail
from projections.contract import Database
from projections.runs import Run
from projections.states import AipState, DeliveryState, FileState, State
from projections.states.delivery import ENDS
from projections.states.file import CONVERSIONS
from services.workflow.context import Context
from services.workflow.outdated import Judge

# New deliveries go first. So that an archive which is never idle still gets through a run, a part goes this often.
LONGEST_WAIT = timedelta(minutes=10)

_FILES_ARE_BUSY = "SELECT EXISTS (SELECT FROM objects WHERE delivery = ANY($1) AND busy AND category = 'file')"
_DELIVERIES_UNDER_WAY = """
    SELECT count(*) FROM objects WHERE busy AND category = 'delivery' AND status <> ALL($1)
    AND id NOT IN (SELECT stream FROM runtime.stalls)
"""
Batches = list[list[Event]]


async def next_events(context: Context) -> Batches:
    """Batches to record in this order, or none if every run has to wait."""
    await context.projector.catch_up()
    unfinished = await runs.unfinished(context.db)
    if unfinished:
        # What a run's last mark vouches for is in other streams, which the projections may not have reached yet.
        await context.projector.catch_up()
    for run in unfinished:
        if batches := await _advance(context, run, unfinished):
            return batches
    return []


async def why_waiting(db: Database, run: Run, unfinished: Sequence[Run]) -> str | None:
    """Why a run that wants its next part does not get it. Runs take turns, so that none repeats another's work."""
    earlier = True
    for other in unfinished:
        earlier = earlier and other.id != run.id
        if other.id != run.id and (not other.is_between_parts or (earlier and other.wants_a_part)):
            return f"run {other.id[:8]} goes first"
    if datetime.now(UTC) - run.advanced < LONGEST_WAIT and await db.fetchval(_DELIVERIES_UNDER_WAY, list(ENDS)):
        return "new deliveries go first"
    return None


async def _advance(context: Context, run: Run, unfinished: Sequence[Run]) -> Batches:
    db = context.db
    if run.is_between_parts:
        if run.wants_a_part:
            return [] if await why_waiting(db, run, unfinished) else [[await _release(db, run)]]
        return [] if run.status == "paused" and run.part < run.parts else await _end(db, run)
    part = await runs.current_part(db, run)
    if await db.fetchval(_FILES_ARE_BUSY, part.deliveries):
        return []
    opening = await runs.event(db, run.id)
    if run.stage == "released":
        return [await _requests(context, run, opening, part), [_mark(opening, RunAdvanced(run.part, "asked"))]]
    answered = RunAdvanced(run.part, "answered", len(part.errands), part.bytes)
    return [await _revisions(db, run, opening, part.closes), [_mark(opening, answered)]]


def _mark(opening: Event, progress: RunAdvanced, attempt: int = 0) -> Event:
    part = f"{progress.part} {progress.stage} {attempt}"
    return opening.answer(
        Step.REPROCESSING_RUN, part=part, note=f"Part {progress.part} is {progress.stage}.", detail=progress
    )


async def _release(db: Database, run: Run) -> Event:
    """A release that a pause overtook does not count, so the one after the pause needs an id of its own."""
    return _mark(await runs.event(db, run.id), RunAdvanced(run.part + 1, "released"), run.orders)


async def _end(db: Database, run: Run) -> Batches:
    opening, cancelled = await runs.event(db, run.id), run.part < run.parts
    if cancelled and (revisions := await _revisions(db, run, opening, None)):
        return [revisions]
    if await runs.is_storing(db, run.id):
        return []
    note = f"The run {'was cancelled' if cancelled else 'finished'} after {run.objects_done} of {run.objects} objects."
    return [[opening.answer(Step.REPROCESSING_RUN, part="end", note=note, detail=RunEnded(cancelled))]]


async def _requests(context: Context, run: Run, opening: Event, part: RunPlanned) -> list[Event]:
    """Of what was planned, what is still out of date under the terms now in force.

    So a run neither repeats what another did in the meantime, nor puts an older policy's results over a newer one's.
    """
    db = context.db
    judge = await Judge.of(db, run.yardstick)
    states = await objects.load(db, [errand.object for errand in part.errands])
    deliveries = await objects.load_as(db, DeliveryState, part.deliveries)
    held = await aips.holding(db, states)
    stored = await _stored(db, {aip for holders in held.values() for aip in holders})
    requests = []
    for errand in part.errands:
        state, needs = states[errand.object], []
        delivery = deliveries[state.delivery]
        if isinstance(state, AipState):
            needs = judge.aip_needs(state, context.locations)
        elif isinstance(state, FileState) and not stored.keys().isdisjoint(held[state.id]):
            needs = judge.file_needs(state, delivery.agreement)
        needs = [need for need in needs if need.step in errand.steps and need.step not in CONVERSIONS]
        if needs:
            detail = Requested(tuple(need.step for need in needs), tuple(need.reason for need in needs))
            note = "; ".join(f"{need.step}: {need.reason}" for need in needs)
            requests.append(
                _about(opening, Step.REPROCESSING_REQUEST, state, delivery, judge, note=note, detail=detail)
            )
    return await _unrecorded(db, requests)


async def _revisions(db: Database, run: Run, opening: Event, among: Collection[str] | None) -> list[Event]:
    touched = await _stored(db, await runs.touched_aips(db, run.id, among))
    deliveries = await objects.load_as(db, DeliveryState, {aip.delivery for aip in touched.values()})
    judge, note = await Judge.of(db, run.yardstick), f"reprocessing run {run.id}"
    revisions = [
        _about(opening, Step.REVISION, aip, deliveries[aip.delivery], judge, note=note) for aip in touched.values()
    ]
    return await _unrecorded(db, revisions)


def _about(opening: Event, step: Step, state: State, delivery: DeliveryState, judge: Judge, **said: Any) -> Event:
    """An event of the run in the object's own stream, under the terms now in force."""
    event = opening.answer(step, objects=[Link(state.id, state.category)], stream=delivery.id, **said)
    agreement = judge.agreement_id(delivery.agreement)
    return structs.replace(event, delivery=delivery.id, agreement=agreement, policy=judge.policy_id)


async def _stored(db: Database, ids: Collection[str]) -> dict[str, AipState]:
    return {id: aip for id, aip in (await objects.load_as(db, AipState, ids)).items() if aip.status == "stored"}


async def _unrecorded(db: Database, events: Sequence[Event]) -> list[Event]:
    recorded = await trail.recorded(db, [event.id for event in events])
    return [event for event in events if event.id not in recorded]
