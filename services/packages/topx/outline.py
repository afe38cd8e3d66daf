"""Fit any holding into the five levels of ToPX, under names that an export may have."""

import posixpath
import re
from dataclasses import dataclass, field

from events.ids import derived_id
from events.names import to_bytes, to_text
from projections.states import EntityState, FileState
from services.packages.reading.sidecars import FORBIDDEN, name_of
from services.packages.topx.elements import NAME_LIMIT, SUFFIX
from services.packages.topx.rules import BELOW, GROUPS, RESERVED
from services.packages.writing.holding import Holding

_UNFIT = re.compile(f"[{re.escape(FORBIDDEN)}\x00-\x1f\ufffe\uffff]")
# A file system takes 255 bytes, and the sidecar's ending and a number must fit too.
_NAME_BYTES = 255 - len(SUFFIX)
_ROOM_FOR_NUMBER = 8


@dataclass
class Item:
    """A folder or a file of the export. Without an entity it was made up to fill a level, or is a plain file."""

    level: str
    name: str
    identifier: str
    title: str
    entity: EntityState | None = None
    file: FileState | None = None
    children: list["Item"] = field(default_factory=list)
    taken: set[str] = field(default_factory=set)


class Outline:
    def __init__(self, holding: Holding) -> None:
        self._holding = holding
        self._identifiers: set[tuple[str, str]] = set()
        self._made: dict[tuple[str, str], Item] = {}
        self._entities = {entity.id: entity for entity in holding.entities}
        self._files: dict[str | None, list[FileState]] = {}
        for file in holding.files:
            if file.role == "original":
                self._files.setdefault(file.entity if file.entity in self._entities else None, []).append(file)
        self.archive = self._archive()
        self._fill()

    def _archive(self) -> Item:
        delivery = self._holding.delivery
        top = next((entity for entity in self._holding.entities if entity.parent not in self._entities), None)
        if top is None or top.level != "archive":
            return self._item(None, "Archief", delivery.id, delivery.id, delivery.producer or delivery.title)
        # The top folder of a delivery has no path. Its sidecar has its name.
        own = (name_of(file.path) for file in self._holding.files if file.entity == top.id and file.role == "metadata")
        named = next((name.removesuffix(SUFFIX) for name in own if name.endswith(SUFFIX)), "")
        name = name_of(top.path) or named or (delivery.title if delivery.container == "folder" else top.identifier)
        return self._item(None, "Archief", name or top.id, top.identifier, top.title, top)

    def _fill(self) -> None:
        items = {self.archive.entity.id: self.archive} if self.archive.entity else {}
        for entity in self._holding.entities:
            if entity.id in items:
                continue
            parent = items.get(entity.parent or "", self.archive)
            if entity.level == "file" and len(files := self._files.get(entity.id, [])) == 1:
                self._add_file(parent, files[0], entity)
                del self._files[entity.id]
            else:
                level = _level(entity.level, parent.level)
                name = name_of(entity.path) or entity.identifier or entity.title
                parent = self._fitting(parent, level)
                items[entity.id] = self._item(parent, level, name, entity.identifier, entity.title, entity)
        for owner, files in self._files.items():
            item = items.get(owner or "", self.archive)
            start = self._start(item.entity, files)
            for file in files:
                parent = item
                for folder in file.path.removeprefix(start).split("/")[:-1]:
                    parent = self._filler(self._fitting(parent, "Record"), "Record", folder)
                self._add_file(parent, file, None)

    def _start(self, entity: EntityState | None, files: list[FileState]) -> str:
        """The part of the files' paths that their entity stands for. Folders below that become records."""
        delivery = self._holding.delivery
        if entity and entity.path:
            return f"{entity.path}/"
        if entity and entity.parent is None and (delivery.format, delivery.container) == ("folder", "folder"):
            return ""
        return f"{posixpath.commonpath([posixpath.dirname(file.path) for file in files])}/"

    def _add_file(self, parent: Item, file: FileState, entity: EntityState | None) -> None:
        declared = {one.name: one.value for one in reversed(entity.fields if entity else file.declared)}
        name = name_of(file.path)
        identifier = declared.get("identificatiekenmerk", file.id)
        title = entity.title if entity else declared.get("naam", name)
        item = self._item(
            self._fitting(parent, "Bestand"), "Bestand", name if file.size else f"{name}.txt", identifier, title, entity
        )
        item.file = file

    def _fitting(self, parent: Item, level: str) -> Item:
        """The parent, or a dossier below it where this level may not stand directly under it."""
        return parent if level in BELOW[parent.level] else self._filler(parent, "Dossier", self._holding.title)

    def _filler(self, parent: Item, level: str, name: str) -> Item:
        key = (f"{parent.level} {parent.identifier}", name)
        if key not in self._made:
            self._made[key] = self._item(parent, level, name, derived_id(self._holding.id, *key), name)
        return self._made[key]

    def _item(
        self, parent: Item | None, level: str, name: str, identifier: str, title: str, entity: EntityState | None = None
    ) -> Item:
        repeated = (GROUPS.get(level), identifier) in self._identifiers
        if entity and (repeated or not identifier.strip() or len(identifier) > NAME_LIMIT):
            identifier = entity.id
        if level in GROUPS:
            self._identifiers.add((GROUPS[level], identifier))
        name = _free_name(name, parent.taken if parent else set())
        item = Item(level, name, identifier[:NAME_LIMIT], title.strip() or name, entity, taken={name + SUFFIX})
        if parent:
            parent.children.append(item)
        return item


def _level(level: str, above: str) -> str:
    if above in ("Archief", "Serie"):
        return {"archive": "Serie", "series": "Serie", "record": "Record", "file": "Record"}.get(level, "Dossier")
    return "Dossier" if (level, above) == ("dossier", "Dossier") else "Record"


def _free_name(wanted: str, taken: set[str]) -> str:
    """The name as it is, if §11 allows it and neither it nor its sidecar meets another."""
    name = _UNFIT.sub("_", wanted)
    if name.upper() in RESERVED or not name.strip(". "):
        name += "_"
    stem, extension = posixpath.splitext(name) if len(posixpath.splitext(name)[1]) <= 12 else (name, "")
    number = 1
    while len(to_bytes(name)) > _NAME_BYTES or name in taken or name + SUFFIX in taken:
        number += 1
        room = _NAME_BYTES - _ROOM_FOR_NUMBER - len(to_bytes(extension))
        short = to_text(to_bytes(stem)[:room].decode("utf-8", "ignore").encode())
        name = f"{short}_{number}{extension}"
    taken.update((name, name + SUFFIX))
    return name
