"""Tie the objects and events of the producer's PREMIS to the package's entities, representations and files."""

import posixpath
from contextlib import suppress

from events.details.structure import Field
from events.model import warning
from services.packages.eark.provenance import Object, Provenance
from services.packages.reading.checksums import UnreadableChecksum, read_checksum
from services.packages.reading.model import Entity, Member, Package, Representation

Target = Entity | Representation | Member

_REPRESENTS = ("represents", "is master copy of", "is mezzanine copy of", "is access copy of")
_FOR_ACCESS = ("is mezzanine copy of", "is access copy of")


def bind_objects(package: Package, provenance: Provenance) -> dict[str, Target]:
    """What each PREMIS identifier stands for. Further intellectual entities become parts of the first."""
    entities = _entities(package, [one for one in provenance.objects if one.category == "intellectualEntity"])
    targets: dict[str, Target] = dict(entities)
    representations = {one.key: one for one in package.representations}
    files: dict[tuple[str | None, str], list[str]] = {}
    for path, member in package.members.items():
        for home in {member.representation, None} if member.representation else ():
            for name in {posixpath.basename(path), path.removeprefix(f"{member.representation}/data/")}:
                files.setdefault((home, name), []).append(path)
    for one in provenance.objects:
        if one.category == "representation" and (representation := representations.get(one.home or "")):
            targets |= dict.fromkeys(one.ids, representation)
            owners = (entities[id].key for id in one.related(*_REPRESENTS) if id in entities)
            representation.entity = next(owners, representation.entity)
            representation.role = "access" if one.related(*_FOR_ACCESS) else representation.role
        elif one.category == "file" and len(paths := files.get((one.home, one.name), [])) == 1:
            targets |= dict.fromkeys(one.ids, package.members[paths[0]])
            _compare(package, paths[0], one)
    for member in package.members.values():
        if member.representation:
            member.role = representations[member.representation].role
    return targets


def bind_events(package: Package, provenance: Provenance, targets: dict[str, Target]) -> None:
    """An event goes to what came of it, or else to what it acted on, or else to where its PREMIS file lies."""
    homes: dict[str | None, Target] = {one.key: one for one in package.representations}
    for told in provenance.events():
        named = ([targets[id] for id in ids if id in targets] for ids in (told.outcomes, told.sources))
        subjects = next(filter(None, named), [homes.get(told.home, package.entities[0])])
        for subject in {id(subject): subject for subject in subjects}.values():
            subject.history.append(told.event)


def _entities(package: Package, objects: list[Object]) -> dict[str, Entity]:
    top = package.entities[0]
    known: dict[str, Entity] = {}
    ids = {id for one in objects for id in one.ids}
    wholes = {part: one.ids[0] for one in objects if one.ids for part in one.related("has part")}
    wholes |= {id: whole for one in objects for id in one.ids for whole in one.related("is part of") if whole in ids}
    parts: dict[str | None, list[Object]] = {}
    for one in objects:
        parts.setdefault(next(filter(None, map(wholes.get, one.ids)), None), []).append(one)
    pending = [(one, top) for one in parts.get(None, [])]
    for one, parent in pending:
        if not one.ids or one.ids[0] in known:
            continue
        entity = top
        if known:
            entity = Entity(f"entity:{one.ids[0]}", "part", one.name or one.ids[0], parent.key, one.ids[0])
            package.entities.append(entity)
        known |= dict.fromkeys(one.ids, entity)
        pending += [(part, entity) for id in one.ids for part in parts.get(id, [])]
    return known


def _compare(package: Package, path: str, described: Object) -> None:
    """METS has the last word on checksums. One from PREMIS counts where METS gives none of its kind."""
    member = package.members[path]
    if described.puid:
        member.declared.append(Field("puid", described.puid))
    given = {checksum.algorithm: checksum.value for checksum in member.checksums}
    for algorithm, value in described.fixities:
        with suppress(UnreadableChecksum):
            checksum = read_checksum(algorithm, value)
            if checksum.algorithm not in given:
                member.checksums.append(checksum)
                continue
            if given[checksum.algorithm] == checksum.value:
                continue
        message = (
            f"has a checksum in PREMIS ({algorithm[:20]}) that cannot be read, or is not that in METS. Correct it."
        )
        package.problems.append(warning("eark.premis-checksum", path, message))
