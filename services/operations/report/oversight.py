"""Report sections on who changed the rules, and who was turned away."""

import json
from itertools import pairwise

from events.details.service import AccessRefused
from events.vocabulary import Outcome, Step
from projections import seals, terms
from services.evidence.documents import Cell, Section
from services.operations.lifecycle import changes
from services.operations.report.reading import Reading


async def policy_changes(reading: Reading) -> Section:
    """Versions of the policy, of the agreements and of the signing key."""
    rows: list[list[Cell]] = []
    versions = [version for kind in terms.STEPS for version in await terms.history(reading.db, kind)]
    for before, version in pairwise([None, *versions]):
        if version and reading.period.holds(version.time):
            changed = ["first version"]
            if before and version.version > 1:
                old, new = (dict(changes.flattened(json.loads(one.resolved))) for one in (before, version))
                changed = [str(change) for change in changes.between(version.id, old, new)]
            rows.append(
                [version.time, version.kind, version.name, version.version, version.author, version.reason, changed]
            )
    for key in await seals.keys(reading.db):
        if reading.period.holds(key.time):
            rows.append([key.time, "key", "signing key", key.number, key.author, key.reason, [key.key]])
    rows.sort(key=lambda row: str(row[0]))
    summary = f"New versions of the policy, the agreements and the signing key: {len(rows):,}."
    columns = ("time", "kind", "name", "version", "by", "reason", "changes")
    return Section("policy_changes", "Policy changes", summary, columns, rows)


async def refused_access(reading: Reading) -> Section:
    rows: list[list[Cell]] = []
    total = 0
    async for event in reading.events([Step.ACCESS_REFUSAL, Step.RIGHTS_CHECK], [Outcome.FAILURE]):
        who = [agent.name for agent in event.agents if agent.type != "software"] or ["(unknown)"]
        request, count = [f"{link.category} {link.id}" for link in event.objects], 1
        if isinstance(refused := event.detail, AccessRefused):
            request, count = [f"{refused.method} {refused.path} from {refused.client}"], 1 + refused.unrecorded
        total += count
        rows.append([event.time, who, request, event.note, count, event.id])
    summary = f"Requests refused: {total:,}." if rows else "None."
    return Section(
        "refused_access", "Refused access", summary, ("time", "by", "request", "reason", "count", "event"), rows
    )
