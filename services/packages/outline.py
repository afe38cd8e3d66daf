"""The outline: a holding's entities, representations, description and rights, sent along with an export.

No export format has a place for all that every delivery format can say. Other systems read the format's own
metadata; Kroniek reads the outline as well, and so takes its exports back in as they were.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from typing import Literal

import msgspec

from events.details.structure import Checksum, Recalled
from events.model import warning
from services.packages.files import CHUNK
from services.packages.reading.checksums import algorithm_named
from services.packages.reading.model import Entity, Member, Package, PastEvent, Representation
from services.packages.reading.tree import Tree
from services.packages.writing.holding import Holding
from services.packages.writing.outgoing import Outgoing

NAME = "kroniek-outline.json"
SIZE_LIMIT = 256 * 2**20


class Outline(msgspec.Struct):
    """Keys are the ledger's ids. `basis` has the checksums of the metadata files that the outline stands in for."""

    version: Literal[1]
    entities: list[Entity]
    representations: list[Representation]
    members: dict[str, Member]
    basis: dict[str, Checksum] = {}

    def as_file(self, path: str) -> Outgoing:
        return Outgoing(path, [msgspec.json.format(msgspec.json.encode(self), indent=1), b"\n"])


def outline_of(holding: Holding, paths: Mapping[str, str], with_history: bool = True) -> Outline:
    """`paths` says where the export puts each file, by its id. A file without a path is left out."""
    history = _history(holding) if with_history else defaultdict(list)
    aips = {entity.id: entity.aip for entity in holding.entities}
    entities = [
        Entity(
            one.id,
            one.level,
            one.title,
            one.parent if one.parent in aips else None,
            one.identifier,
            aip=bool(one.aip) and aips.get(one.parent or "") != one.aip,
            fields=list(one.fields),
            rights=list(one.rights),
            history=history[one.id],
        )
        for one in holding.entities
    ] or [Entity(holding.id, "item", holding.title)]
    files = [file for file in holding.files if file.id in paths]
    filled = {file.representation for file in files}
    representations = {
        one.id: Representation(one.id, one.entity, one.role, one.label, history=history[one.id])
        for one in holding.representations
        if one.entity in aips and one.id in filled
    }
    members = {
        paths[file.id]: Member(
            file.role,
            file.entity if file.entity in aips else None,
            file.representation if file.representation in representations else None,
            declared=list(file.declared),
            history=history[file.id],
        )
        for file in files
    }
    return Outline(1, entities, list(representations.values()), members)


def _history(holding: Holding) -> defaultdict[str, list[PastEvent]]:
    history = defaultdict(list)
    for event in holding.events():
        if isinstance(told := event.detail, Recalled):
            past = PastEvent(told.kind, event.type, event.occurred or "", event.outcome, event.note, event.agents)
            history[event.subject.id].append(replace(past, source=told.source))
    return history


def restore(package: Package, tree: Tree, path: str, base: str = "") -> bool:
    """Put the outline at `path` in the place of what a reader made of the tree, if it still fits the tree.

    The outline's paths start at `base`. The checksums and problems that the reader collected stay.
    """
    if path not in tree.files:
        return False
    package.members.setdefault(path, Member()).role = "metadata"
    try:
        if tree.files[path] > SIZE_LIMIT:
            raise msgspec.DecodeError(f"it is larger than {SIZE_LIMIT // 2**20} MiB")
        outline = msgspec.json.decode(tree.read(path), type=Outline)
        members = {base + name: member for name, member in outline.members.items()}
        reason = next(_faults(outline), "") or next(_changes(outline, members, package, tree, base), "")
    except (msgspec.DecodeError, ValueError, RecursionError) as fault:
        reason = str(fault)[:200]
    if reason:
        message = f"is not used: {reason}. Remove it, or export the package again."
        package.problems.append(warning("package.outline", path, message))
        return False
    package.entities = [replace(one, claim=None, path="") for one in outline.entities]
    package.representations = [replace(one, problems=[]) for one in outline.representations]
    for name in tree.files:
        found = package.members.get(name, Member())
        package.members[name] = replace(
            members.get(name, Member("metadata")), checksums=found.checksums, size=found.size
        )
    return True


def _faults(outline: Outline) -> Iterator[str]:
    seen: set[str | None] = {None}
    for entity in outline.entities:
        if entity.key in seen or entity.parent not in seen:
            yield f"entity {entity.key[:80]} is there twice, or comes before its parent"
        seen.add(entity.key)
        for day in (day for rights in entity.rights for day in (rights.start, rights.end) if day):
            date.fromisoformat(day)
    keys = {None, *(one.key for one in outline.representations)}
    if not outline.entities or len(keys) <= len(outline.representations):
        yield "it has no entity, or one representation twice"
    if any(one.entity not in seen for one in outline.representations) or any(
        one.entity not in seen or one.representation not in keys for one in outline.members.values()
    ):
        yield "it refers to an entity or a representation that it does not have"


def _changes(outline: Outline, members: dict[str, Member], package: Package, tree: Tree, base: str) -> Iterator[str]:
    """Someone who edits an export means the edit to count."""
    for path in members.keys() - tree.files.keys():
        yield f"{path[:200]} was removed after the export"
    for path in tree.files.keys() - members.keys():
        if package.members.get(path, Member()).role != "metadata":
            yield f"{path[:200]} was added after the export"
    for name, checksum in outline.basis.items():
        if base + name not in tree.files or _digest(tree, base + name, checksum.algorithm) != checksum.value:
            yield f"{name[:200]} was changed after the export"


def _digest(tree: Tree, path: str, algorithm: str) -> str:
    digest = hashlib.new(algorithm_named(algorithm) or "sha256", usedforsecurity=False)
    with tree.open(path) as file:
        while chunk := file.read(CHUNK):
            digest.update(chunk)
    return digest.hexdigest()
