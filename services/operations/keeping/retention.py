"""Retention periods, legal holds, and disposal by two people."""

import calendar
from datetime import UTC, date, datetime

from msgspec import Struct, structs

from events.details.custody import DisposalAsked, DisposalDecided, HoldChanged
from events.errors import Refused, WrongUsage
from events.model import Agent
from events.terms.agreement import Agreement
from events.vocabulary import Outcome, Step
from projections import objects, terms
from projections.states import AipState, DeliveryState, State
from projections.states.aip import Disposal, Hold, same_person
from services.operations.keeping.custody import deliberate, link, settled, stored_aips_of
from services.runtime.ledger import Ledger

DEFAULT_CASE = "hold"


class Retention(Struct):
    """An AIP is kept through `retain_until`, and for good if that is unset."""

    aip: str
    title: str
    status: str
    retain_until: date | None
    due: bool
    holds: dict[str, Hold]
    disposal: Disposal | None


def last_day(agreement: Agreement, stored: date) -> date | None:
    """The later of the agreement's two ways to set a period."""
    days = [agreement.retain_until] if agreement.retain_until else []
    if agreement.retention_years is not None:
        year = stored.year + agreement.retention_years
        anniversary = date(year, stored.month, min(stored.day, calendar.monthrange(year, stored.month)[1]))
        days.append(date.fromordinal(anniversary.toordinal() - 1))
    return max(days, default=None)


async def retention_of(ledger: Ledger, aips: list[AipState]) -> list[Retention]:
    """By the version of the agreement that each AIP came in under."""
    deliveries = await objects.load_as(ledger.db, DeliveryState, {aip.delivery for aip in aips})
    versions = {delivery.agreement for delivery in deliveries.values()}
    agreements = {id: (await terms.version(ledger.db, id)).agreement() for id in versions}
    today = datetime.now(UTC).date()
    found = []
    for aip in aips:
        until = last_day(agreements[deliveries[aip.delivery].agreement], aip.created.date())
        due = until is not None and until < today and not aip.gone
        found.append(Retention(aip.id, aip.title, aip.status, until, due, aip.holds, aip.disposal))
    return found


async def overview(ledger: Ledger, on: date | None = None) -> list[Retention]:
    """What is past its period (today, or `on` a day), under a hold, or asked to be disposed of."""
    stored = [aip for aip in await objects.every(ledger.db, AipState) if aip.status in ("stored", "disposing")]
    found = await retention_of(ledger, stored)
    if on:
        found = [structs.replace(one, due=bool(one.retain_until and one.retain_until < on)) for one in found]
    listed = (one for one in found if one.due or one.holds or one.disposal)
    return sorted(listed, key=lambda one: (one.retain_until or date.max, one.aip))


async def _now(ledger: Ledger, aips: list[AipState]) -> list[AipState]:
    found = await objects.load_as(ledger.db, AipState, [aip.id for aip in aips])
    return [found[aip.id] for aip in aips]


async def hold(
    ledger: Ledger, state: State, by: Agent, reason: str, *, case: str = DEFAULT_CASE, held: bool = True
) -> list[Retention]:
    """Place or lift a legal hold on every AIP that the object concerns."""
    chosen = await stored_aips_of(ledger, state)
    if not held and not (chosen := [aip for aip in chosen if case in aip.holds]):
        raise Refused(f"{state.name} is under no hold named {case}. `kroniek disposal list` shows the holds.")
    detail = HoldChanged(case, held)
    await ledger.record(
        [await deliberate(ledger, Step.LEGAL_HOLD, aip.delivery, [link(aip)], by, reason, detail) for aip in chosen]
    )
    chosen = await _now(ledger, chosen)
    if held and (late := [aip for aip in chosen if case not in aip.holds]):
        raise Refused(f"The disposal of AIP {late[0].id} was approved just before this hold, and cannot be stopped.")
    return await retention_of(ledger, chosen)


async def _whole_aips(ledger: Ledger, state: State) -> list[AipState]:
    """Naming a part must not destroy the whole."""
    chosen = await stored_aips_of(ledger, state)
    inside = getattr(state, "aip", None) and state.id != chosen[0].entity
    if inside or state.category not in ("aip", "delivery", "entity"):
        raise WrongUsage(
            f"Only a whole AIP can be disposed of, and {state.name} is part of AIP {chosen[0].id}. Name that."
        )
    return chosen


def _require_no_hold(aip: AipState) -> None:
    for case, held in aip.holds.items():
        raise Refused(
            f"AIP {aip.id} is under the legal hold {case}, placed by {held.by}: {held.reason}. Lift it first."
        )


async def request(ledger: Ledger, state: State, by: Agent, reason: str, *, early: bool = False) -> list[Retention]:
    """Ask for disposal. Within a retention period, or where the agreement sets none, that takes `early`."""
    chosen = await _whole_aips(ledger, state)
    events = []
    for aip, retention in zip(chosen, await retention_of(ledger, chosen), strict=True):
        _require_no_hold(aip)
        if aip.disposal:
            raise Refused(
                f"{aip.disposal.asked_by} has asked to dispose of AIP {aip.id} already. Approve or refuse that."
            )
        if not retention.due and not early:
            period = f"through {retention.retain_until}" if retention.retain_until else "for good"
            raise Refused(f"AIP {aip.id} is to be kept {period}. To go against its agreement, ask with --early.")
        detail = DisposalAsked(str(retention.retain_until) if retention.retain_until else None, not retention.due)
        events.append(await deliberate(ledger, Step.DISPOSAL_REQUEST, aip.delivery, [link(aip)], by, reason, detail))
    await ledger.record(events)
    return await retention_of(ledger, await _now(ledger, chosen))


async def decide(ledger: Ledger, state: State, by: Agent, reason: str, *, approved: bool) -> list[Retention]:
    """Answer the open requests. An approval returns when every copy is gone."""
    chosen = [aip for aip in await _whole_aips(ledger, state) if aip.disposal]
    if not chosen:
        raise Refused(f"Nobody has asked to dispose of {state.name}. `kroniek disposal request` does that.")
    events = []
    for aip in chosen:
        assert aip.disposal
        if approved:
            _require_approvable(aip, aip.disposal, by)
        event = await deliberate(
            ledger, Step.DISPOSAL_DECISION, aip.delivery, [link(aip)], by, reason, DisposalDecided(approved)
        )
        outcome = Outcome.SUCCESS if approved else Outcome.FAILURE
        events.append(structs.replace(event, cause=aip.disposal.request, outcome=outcome))
    await ledger.record(events)
    chosen = await _now(ledger, chosen)
    if overtaken := [aip for aip in chosen if aip.gone != approved]:
        raise Refused(f"Another decision or a hold on AIP {overtaken[0].id} came just before this one, and stands.")
    return await retention_of(ledger, await settled(ledger, [aip.id for aip in chosen]) if approved else chosen)


def _require_approvable(aip: AipState, asked: Disposal, by: Agent) -> None:
    _require_no_hold(aip)
    if same_person(asked.asked_by, by.name):
        raise Refused(f"{by.name} asked for this disposal, and cannot approve it too. Ask a second person.")
    if aip.due:
        raise Refused(f"AIP {aip.id} still waits for {aip.due[0].step}. Approve when `kroniek status` shows that done.")
