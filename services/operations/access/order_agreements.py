"""Register order agreements, and find the one that a consumer falls under."""

from collections.abc import Sequence

import msgspec

from events.details.terms import TermsRegistered
from events.ids import derived_id
from events.model import KRONIEK, Agent, originate
from events.terms.order_agreement import DEFAULT, DEFAULT_TEXT, OrderAgreement, parse_order_agreement
from events.vocabulary import Step
from projections import order_agreements
from projections.order_agreements import OrderTerms
from services.runtime.ledger import Ledger


async def add(ledger: Ledger, text: str, by: Agent, name: str = "the order agreement") -> OrderTerms:
    """Adding the text that is in force changes nothing."""
    agreement = parse_order_agreement(text, name)
    current = (await order_agreements.in_force(ledger.db)).get(agreement.name)
    if current and current.text == text:
        return current
    detail = TermsRegistered(agreement.name, text, msgspec.json.encode(agreement).decode(), built_in=by == KRONIEK)
    step = Step.ORDER_AGREEMENT_REGISTRATION
    id = derived_id(step, text) if detail.built_in else None
    event = originate(step, order_agreements.STREAM, id=id, agents=[by], detail=detail)
    await ledger.record([event])
    return await order_agreements.version(ledger.db, event.id)


async def listed(ledger: Ledger) -> list[OrderTerms]:
    return list((await order_agreements.in_force(ledger.db)).values())


async def _applying(ledger: Ledger, groups: Sequence[str]) -> OrderTerms | None:
    in_force = {terms.name.casefold(): terms for terms in await listed(ledger)}
    return next((in_force[name] for name in map(str.casefold, (*groups, DEFAULT)) if name in in_force), None)


async def agreement_for(ledger: Ledger, groups: Sequence[str]) -> OrderAgreement:
    """That of the first group that has one, or else the default."""
    terms = await _applying(ledger, groups)
    return terms.agreement if terms else OrderAgreement(name=DEFAULT)


async def version_for(ledger: Ledger, groups: Sequence[str]) -> OrderTerms:
    """As `agreement_for`, for an event to name. The built-in default is registered on first use."""
    return await _applying(ledger, groups) or await add(ledger, DEFAULT_TEXT, KRONIEK)
