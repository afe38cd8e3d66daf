"""Register agreements and the policy, and find the versions that are in force."""

import msgspec

from events.details.terms import TermsRegistered
from events.errors import WrongUsage
from events.ids import derived_id
from events.model import KRONIEK, Agent, originate
from events.terms.agreement import Agreement, built_in_agreements, parse_agreement
from events.terms.policy import Policy, default_policy_text, parse_policy
from events.terms.toml import nearest
from projections import terms
from projections.terms import POLICY_NAME, Kind, Version
from services.runtime.ledger import Ledger


async def register(ledger: Ledger, text: str, parsed: Agreement | Policy, by: Agent, reason: str = "") -> Version:
    kind: Kind = "agreement" if isinstance(parsed, Agreement) else "policy"
    name = parsed.name if isinstance(parsed, Agreement) else POLICY_NAME
    detail = TermsRegistered(name, text, msgspec.json.encode(parsed).decode(), built_in=by == KRONIEK)
    # Two commands that register the same built-in text at once make one version.
    id = derived_id(kind, detail.text, detail.resolved) if detail.built_in else None
    event = originate(terms.STEPS[kind], terms.STREAM, id=id, agents=[by], note=reason, detail=detail)
    await ledger.record([event])
    return await terms.version(ledger.db, event.id)


async def current_agreement(ledger: Ledger, name: str) -> Version:
    """The archive's newest version of that name, or else the built-in one, which is registered on first use."""
    versions = await terms.history(ledger.db, "agreement", name)
    if own := [version for version in versions if not version.built_in]:
        return own[-1]
    text = built_in_agreements().get(name)
    if text is None:
        names = sorted({*built_in_agreements(), *(one.name for one in await terms.history(ledger.db, "agreement"))})
        raise WrongUsage(f"There is no agreement {name}. {nearest(name, names)} `kroniek agreement add` registers one.")
    parsed = parse_agreement(text, name)
    same = (version for version in versions if version.text == text and version.agreement() == parsed)
    return next(same, None) or await register(ledger, text, parsed, KRONIEK)


async def current_policy(ledger: Ledger) -> Version:
    """The archive's newest policy. The default is registered on first use, and a later release never replaces it."""
    if in_force := await terms.policy_in_force(ledger.db):
        return in_force
    return await register(ledger, default_policy_text(), parse_policy(default_policy_text()), KRONIEK)
