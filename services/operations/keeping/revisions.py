"""Change a stored object's description or rights. Each change gives every AIP that it touches a new version.

A change says only what it alters, so two at once lose neither. It returns when the versions are on all their locations.
"""

from collections.abc import Sequence
from datetime import date

from msgspec import structs

from events.details.custody import Redescribed, RightsChanged
from events.details.structure import Field, Rights
from events.errors import Refused, WrongUsage
from events.model import Agent, Detail, Link
from events.vocabulary import Category, Step
from projections import objects
from projections.states import AipState, DeliveryState, EntityState, State
from services.operations.keeping.custody import deliberate, link, settled, stored_aips_of
from services.runtime.ledger import Ledger


async def entity_of(ledger: Ledger, state: State) -> EntityState:
    """Description and rights stand on an entity. An AIP, or a delivery of one, stands for the entity at its top."""
    if isinstance(state, DeliveryState) and len(held := await stored_aips_of(ledger, state)) == 1:
        state = held[0]
    if isinstance(state, AipState):
        return await objects.get(ledger.db, EntityState, state.entity)
    if not isinstance(state, EntityState):
        raise WrongUsage(
            f"Description and rights stand on an entity or an AIP, and {state.name} is a {state.category}. "
            f"`kroniek show {state.id}` names those that it belongs to."
        )
    return state


async def _change(
    ledger: Ledger, entity: EntityState, step: Step, detail: Detail, by: Agent, why: str
) -> list[AipState]:
    touched = await stored_aips_of(ledger, entity)
    links = [Link(entity.id, Category.ENTITY), *(link(aip) for aip in touched if aip.delivery == entity.delivery)]
    change = await deliberate(ledger, step, entity.delivery, links, by, why, detail)
    await ledger.record([change])
    # Later deliveries can join a series. Their AIPs hear of the change in their own streams.
    joined = [aip for aip in touched if aip.delivery != entity.delivery]
    revisions = [await deliberate(ledger, Step.REVISION, aip.delivery, [link(aip)], by, why) for aip in joined]
    await ledger.record([structs.replace(revision, cause=change.id) for revision in revisions])
    return await settled(ledger, [aip.id for aip in touched])


async def describe(
    ledger: Ledger,
    state: State,
    by: Agent,
    reason: str,
    *,
    title: str | None = None,
    fields: Sequence[Field] = (),
    removed: Sequence[str] = (),
) -> list[AipState]:
    """`fields` replace all values of their names."""
    entity = await entity_of(ledger, state)
    if title is None and not fields and not removed:
        raise WrongUsage("There is nothing to change. Give a title, a field to set or a field to remove.")
    if (title is not None and not title.strip()) or any(not field.name.strip() for field in fields):
        raise WrongUsage("A title and the name of a field cannot be empty. Give some text.")
    if absent := set(removed) - {field.name for field in entity.fields}:
        raise Refused(f"{entity.title} has no field {min(absent)}. `kroniek show {entity.id}` lists its fields.")
    detail = Redescribed(title, tuple(fields), tuple(removed))
    return await _change(ledger, entity, Step.DESCRIPTION_CHANGE, detail, by, reason)


async def change_rights(
    ledger: Ledger, state: State, by: Agent, reason: str, *, added: Sequence[Rights] = (), removed: Sequence[int] = ()
) -> list[AipState]:
    """`removed` numbers the entity's own statements from 1."""
    entity = await entity_of(ledger, state)
    if not added and not removed:
        raise WrongUsage("There is nothing to change. Give a statement to add or to remove.")
    if absent := [number for number in removed if not 1 <= number <= len(entity.rights)]:
        raise Refused(f"{entity.title} has no statement {absent[0]}. `kroniek rights show {entity.id}` numbers them.")
    for rights in added:
        _require_period(rights)
    detail = RightsChanged(tuple(added), tuple(entity.rights[number - 1] for number in removed))
    return await _change(ledger, entity, Step.RIGHTS_CHANGE, detail, by, reason)


def _require_period(rights: Rights) -> None:
    for day in filter(None, (rights.start, rights.end)):
        try:
            if date.fromisoformat(day).isoformat() != day:
                raise ValueError(day)
        except ValueError:
            raise WrongUsage(f"{day} is not a date. Write 2026-03-01.") from None
    if rights.start and rights.end and rights.end < rights.start:
        raise WrongUsage(f"The period ends on {rights.end}, before it starts. Swap the dates.")


async def revise(ledger: Ledger, state: State, by: Agent, reason: str) -> list[AipState]:
    """Make a version that holds the events since the last, such as fixity checks and repairs."""
    touched = await stored_aips_of(ledger, state)
    await ledger.record(
        [await deliberate(ledger, Step.REVISION, aip.delivery, [link(aip)], by, reason) for aip in touched]
    )
    return await settled(ledger, [aip.id for aip in touched])
