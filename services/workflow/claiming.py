"""Compare a delivery's identifiers with those that earlier deliveries hold (ToPX §8 and §15)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from msgspec import structs

from events.details.claims import EntityJoined
from events.model import Problem, error, warning
from events.terms.agreement import Agreement
from events.vocabulary import Step
from projections import claims, objects, trail
from projections.claims import Holder
from projections.contract import Database
from projections.states import DeliveryState, EntityState, FileState, RepresentationState

FIELDS_NAMED = 5


async def claimants(db: Database, delivery: str) -> list[EntityState]:
    query = "SELECT state FROM objects WHERE delivery = $1 AND category = 'entity' AND state ? 'claim' ORDER BY id"
    return objects.decoded(await db.fetch(query, delivery))


async def repeats_refuse(db: Database, delivery: DeliveryState, agreement: Agreement) -> bool:
    """Not where the agreement allows repeats, nor where a person has released the delivery knowing of them."""
    probe = _repeat(delivery, "", "")
    if any(problem.rule == probe.rule for problem in await _forgiven(db, delivery)):
        return False
    return any(problem.severity == "error" for problem in agreement.judge([probe]))


async def _forgiven(db: Database, delivery: DeliveryState) -> set[Problem]:
    """What had been reported when the delivery was last released."""
    releases = await trail.naming(db, delivery.id, [Step.RELEASE]) if delivery.released_by else []
    if not releases or not (last := await trail.find(db, releases[-1].id)):
        return set()
    return set(await trail.problems(db, delivery.id, lambda entry: entry.number < last.number))


def _repeat(delivery: DeliveryState, path: str, message: str) -> Problem:
    return error(f"{delivery.format}.repeated-identifier", path, message)


def _key(entity: EntityState) -> str:
    return claims.key_of(entity.claim.scope if entity.claim else "", entity.identifier)


@dataclass
class Standing:
    """`same` gives, for each archive or series that is here already, the entity that it repeats."""

    problems: list[Problem]
    same: dict[str, EntityState]


async def standing(db: Database, delivery: DeliveryState, agreement: Agreement, before: int | None = None) -> Standing:
    """What is new to report on the delivery's identifiers: now, or just before a place in the stream of claims."""
    entities = await claimants(db, delivery.id)
    held = await claims.holders(db, [_key(entity) for entity in entities], before)
    met = [(entity, one) for entity in entities if (one := held.get(_key(entity))) and one.delivery != delivery.id]
    shared = [(entity, holder) for entity, holder in met if _is_shared(entity, holder)]
    earlier = await objects.load_as(db, EntityState, [holder.entity for _, holder in shared])
    same = {entity.id: earlier[holder.entity] for entity, holder in shared}
    parents = [one.parent for one in (*earlier.values(), *(entity for entity, _ in shared)) if one.parent]
    above = await objects.load_as(db, EntityState, parents)
    problems = [problem for entity, _ in shared for problem in _changes(delivery, entity, same[entity.id], above)]
    for entity, holder in met:
        if not _is_shared(entity, holder):
            found = f'repeats the {entity.level} "{entity.identifier}", which came with delivery {holder.delivery}'
            problems.append(_repeat(delivery, entity.path, f"{found}. It can be delivered only once: leave it out."))
    # An entity that is an AIP by itself stays where it is, since an AIP is of one delivery.
    joining = {entity.id: same[entity.id] for entity, _ in shared if entity.aip is None}
    forgiven = await _forgiven(db, delivery) if problems else set()
    return Standing([problem for problem in agreement.judge(problems) if problem not in forgiven], joining)


def _is_shared(entity: EntityState, holder: Holder) -> bool:
    return holder.shared and entity.claim is not None and entity.claim.shared


def _changes(
    delivery: DeliveryState, entity: EntityState, first: EntityState, above: dict[str, EntityState]
) -> Iterator[Problem]:
    changed = sorted({field.name.partition("/")[0] for field in {*entity.fields} ^ {*first.fields}})
    # An MDTO series lists its parts, and each supplement has other ones.
    changed = [name for name in changed if name != "bevatOnderdeel"][:FIELDS_NAMED]
    # By identifier, since the first one's delivery may be joining the archive at this very moment.
    if entity.parent and first.parent and _key(above[entity.parent]) != _key(above[first.parent]):
        changed.append("its place")
    if changed:
        found = f'gives the {entity.level} "{entity.identifier}" other metadata than before ({", ".join(changed)})'
        message = f"{found}, which is ignored. Ask the archive if the description should change."
        yield warning(f"{delivery.format}.changed-metadata", entity.path, message)


def joins(
    entities: Sequence[EntityState], same: dict[str, EntityState], agreement: Agreement
) -> Iterator[tuple[EntityState, EntityJoined]]:
    """Move what is new under the archive and series that are there, and the repeats of those with it."""
    # The agreement's rights stood on the delivery's top, which no longer stands above anything.
    present = {statement for first in same.values() for statement in first.rights}
    agreed = tuple(statement for statement in agreement.rights if statement not in present)
    for entity in entities:
        if entity.id in same:
            yield entity, EntityJoined(same[entity.id].id, True, agreed)
        elif entity.parent in same:
            yield entity, EntityJoined(same[entity.parent].id, False, agreed)


async def with_joined(db: Database, delivery: str) -> list[EntityState]:
    """A delivery's entities, and those of earlier deliveries that they stand under, which are only context here."""
    own = await objects.of_delivery(db, EntityState, delivery)
    above = await objects.ancestors(db, [entity.id for entity in own if entity.joined])
    earlier = await objects.load_as(db, EntityState, above)
    return [*own, *(structs.replace(entity, aip=None) for entity in earlier.values())]


def without_repeats(
    entities: Sequence[EntityState], representations: Sequence[RepresentationState], files: Sequence[FileState]
) -> tuple[list[EntityState], list[RepresentationState], list[FileState]]:
    """The archive and each series once, with what supplements brought for them. Of two sidecars the first counts."""
    first = {entity.id: entity.parent for entity in entities if entity.joined}
    if not first:
        return list(entities), list(representations), list(files)
    earliest: dict[str, str] = {}
    for file in sorted(files, key=lambda one: (one.entity in first, one.created)):
        earliest.setdefault(file.path, file.id)
    files = [one for one in files if one.entity not in first or one.role != "metadata" or earliest[one.path] == one.id]
    return (
        [entity for entity in entities if not entity.joined],
        [structs.replace(one, entity=first[one.entity]) if one.entity in first else one for one in representations],
        [structs.replace(one, entity=first[one.entity]) if one.entity in first else one for one in files],
    )
