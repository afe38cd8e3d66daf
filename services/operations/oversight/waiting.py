"""What is waiting, and why."""

from msgspec import Struct

from events.vocabulary import Step
from projections import containment, runs
from services.operations.reprocessing.runs import progress
from services.runtime import runners, stalls
from services.runtime.ledger import Ledger

# A step is answered by the processor of its name, but for these.
ANSWERED_BY: dict[str, str] = {Step.RECEIPT: "transfer", Step.REPROCESSING_REQUEST: "reprocessing"}
# These are due from the start, and are answered once the delivery's files or AIPs are through.
COMES_LAST: dict[str, str] = {
    Step.COMPLETENESS_VALIDATION: "the virus check",
    Step.APPRAISAL: "the steps of its files",
    Step.COMPLETION: "its AIPs",
}
_DUE = """
    SELECT due ->> 0, count(*), array_agg(DISTINCT delivery)
    FROM objects, jsonb_array_elements(state -> 'due') due WHERE busy GROUP BY 1 ORDER BY 1
"""
# As a scalar subquery, since with IN the planner walks every held file.
_HELD = "(SELECT true FROM held_files held WHERE held.id = own.id)"
_UNANSWERED = f"""
    SELECT step, count(*) FROM objects own, jsonb_array_elements_text(state -> 'unanswered') step
    WHERE state ? 'unanswered' AND {_HELD} GROUP BY 1 ORDER BY 1
"""
_WITHHELD = f"SELECT count(*) FROM objects own WHERE state ? 'withheld' AND {_HELD}"


class Wait(Struct):
    what: str
    objects: int
    why: str


async def waiting(ledger: Ledger) -> list[Wait]:
    """Steps that are due, runs that have not ended, and stored files that wait for a person."""
    found = await _steps(ledger)
    for run in await runs.unfinished(ledger.db):
        why = (await progress(ledger, run))["doing"] or "paused; `kroniek runs resume` goes on"
        found.append(Wait(f"run {run.id[:8]}", run.objects - run.objects_done, why))
    for step, count in await ledger.db.fetch(_UNANSWERED):
        found.append(Wait(step, count, "the tool failed, or had no sound copy to read; `kroniek retry` asks again"))
    if withheld := await ledger.db.fetchval(_WITHHELD):
        found.append(Wait("withheld", withheld, "failed after storage; `kroniek find withheld=true` lists them"))
    if unapplied := await containment.count(ledger.db):
        found.append(Wait("unapplied", unapplied, "events that a projection cannot take; `kroniek verify` names them"))
    return found


async def _steps(ledger: Ledger) -> list[Wait]:
    due = await ledger.db.fetch(_DUE)
    if not due:
        return []
    stalled, absent = await stalls.current(ledger.db), await runners.absent(ledger)
    found = []
    for step, count, deliveries in due:
        processor = ANSWERED_BY.get(step, step)
        if stall := next((one for one in stalled if one.processor == processor and one.stream in deliveries), None):
            why = f"stalled: {stall.reason}"
        elif processor in absent:
            why = f"no worker runs {processor}; start `kroniek work`"
        else:
            why = f"comes after {COMES_LAST[step]}" if step in COMES_LAST else "under way"
        found.append(Wait(step, count, why))
    return found
