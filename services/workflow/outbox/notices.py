"""What a producer is told: that a delivery was received, refused or stored."""

from typing import Any

import msgspec

from events.details.intake import Appraised
from events.model import Event, Problem
from events.terms.recipients import recipient
from events.vocabulary import Outcome, Step
from projections import objects, trail
from projections.states import DeliveryState
from services.workflow.arks import ark_of
from services.workflow.context import Context
from services.workflow.outbox import letters

STEPS = frozenset({Step.RECEIPT, Step.APPRAISAL, Step.ACCESSION, Step.COMPLETION})
# Mail servers and endpoints refuse large messages. The counts are always whole.
MOST_PROBLEMS = 1000
MOST_AIPS = 10_000
_AIPS = """
    SELECT id, state ->> 'identifier', name, count(*) OVER () AS count FROM objects
    WHERE delivery = $1 AND category = 'aip' ORDER BY name, id LIMIT $2
"""
_OPENINGS = {
    "received": "The archive has received this delivery, and is examining it. It is not stored yet: keep your copy.",
    "refused": "The archive has refused this delivery. Mend what is listed below, and hand it in again.",
    "stored": "The archive has stored this delivery.",
}


def kind_of(event: Event) -> str | None:
    failed = event.outcome == Outcome.FAILURE
    if event.step in (Step.APPRAISAL, Step.ACCESSION):
        return "refused" if failed else None
    return None if failed else {Step.RECEIPT: "received", Step.COMPLETION: "stored"}.get(event.step)


async def enqueue(context: Context, cause: Event) -> bool:
    """Address a notice to each recipient in the delivery's agreement who has not had it. False if there is none."""
    if not (kind := kind_of(cause)) or not cause.agreement:
        return False
    named = list(filter(None, map(recipient, (await context.agreement(cause)).notify)))
    if not named or not (recipients := await letters.untold(context.db, cause.id, named)):
        return False
    await letters.enqueue(context.db, cause.stream, cause.id, await _compose(context, kind, cause), recipients)
    return True


async def _problems_until(context: Context, cause: Event) -> list[Problem]:
    """As they stood then, however late the notice is written."""
    entry = await trail.find(context.db, cause.id)
    return await trail.problems(context.db, cause.stream, lambda one: entry is None or one.number <= entry.number)


async def _compose(context: Context, kind: str, cause: Event) -> letters.Letter:
    delivery = await objects.get(context.db, DeliveryState, cause.stream)
    problems = [] if kind == "received" else await _problems_until(context, cause)
    rows = await context.db.fetch(_AIPS, delivery.id, MOST_AIPS) if kind == "stored" else []
    aips = [
        {"id": id, "identifier": identifier, "ark": ark_of(context.settings, id), "title": title}
        for id, identifier, title, _ in rows
    ]
    refusal = cause.detail.verdict if isinstance(cause.detail, Appraised) else "rejected"
    data: dict[str, Any] = {
        "delivery": delivery.id,
        "name": delivery.title,
        "producer": delivery.producer,
        "status": refusal if kind == "refused" else kind,
        "files": delivery.files,
        "bytes": delivery.bytes,
        "aips": aips,
        "aip_count": rows[0]["count"] if rows else 0,
        "problems": msgspec.to_builtins(problems[:MOST_PROBLEMS]),
        "problem_count": len(problems),
    }
    lines = [_OPENINGS[kind], "", f"Name:      {delivery.title}", f"Delivery:  {delivery.id}"]
    lines += [f"Files:     {delivery.files:,}", f"Bytes:     {delivery.bytes:,}"]
    named = ["  ".join(filter(None, (aip["identifier"], aip["ark"], aip["title"]))) for aip in aips]
    lines += _section("Identifiers", named, data["aip_count"])
    listed = [f"{one.severity}: {one.path} {one.message} [{one.rule}]" for one in problems[:MOST_PROBLEMS]]
    lines += _section("Report", listed, len(problems))
    return letters.Letter(
        kind=f"notice.{kind}",
        subject=f"{kind.capitalize()}: {delivery.title}",
        lines=lines,
        data=data,
        time=cause.time,
        cause=cause.id,
        delivery=delivery.id,
        agreement=cause.agreement,
    )


def _section(heading: str, listed: list[str], count: int) -> list[str]:
    more = [f"and {count - len(listed):,} more, which the archive's API lists"] if count > len(listed) else []
    return ["", f"{heading}:", *(f"  {line}" for line in listed + more)] if listed else []
