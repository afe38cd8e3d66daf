"""Write an eDAVID container: the description, the original with any signature, and each migrated representation."""

import base64
import hashlib
import posixpath
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

from events.details.structure import Field, FileMade, Recalled, Rights
from events.errors import Refused
from events.ids import urn
from events.model import Event
from events.names import extension, for_xml
from events.vocabulary import Outcome
from projections.states import EntityState, FileState
from services.packages.edavid.reader import SIGNATURE
from services.packages.edavid.schema import ESSENTIAL, ISAD, NAMESPACES
from services.packages.writing.holding import Holding
from services.packages.writing.markup import Node, optional
from services.packages.writing.outgoing import Places, own_paths, stored

BYTES_PER_LINE = 57  # 76 characters, as in RFC 2045
SIGNATURES = frozenset({"p7s", "sig", "asc", "xades", "cades", "tsr"})


def write(holding: Holding, target: Path) -> None:
    if all(file.role == "metadata" for file in holding.files):
        raise Refused(f"{holding.id} has no content file, and a container needs one. Export it as bagit.")
    identifier = (holding.aip.identifier if holding.aip else "") or urn(holding.id)
    declarations = "".join(f' xmlns:{prefix}="{namespace}"' for prefix, namespace in NAMESPACES.items())
    digest = hashlib.sha256()
    with target.open("xb") as file:
        file.write(f'<?xml version="1.0" encoding="UTF-8"?>\n<aip:AIP{declarations}>\n  '.encode())
        file.writelines(_serialised(("aip:identifier", identifier), 1))
        file.write(b"\n  ")
        for chunk in _serialised(_Record(holding).node(), 1):
            digest.update(chunk)
            file.write(chunk)
        file.write(f'\n  <aip:checksum algorithm="SHA-256">{digest.hexdigest()}</aip:checksum>\n</aip:AIP>\n'.encode())


def _serialised(node: Node, depth: int) -> Iterator[bytes]:
    """The checksum is over these very bytes, so no library may lay them out. A part may also be a stream of bytes."""
    tag, *parts = node
    given = [item for part in parts if isinstance(part, dict) for item in part.items() if item[1]]
    yield f"<{tag}{''.join(f' {name}={quoteattr(for_xml(value))}' for name, value in given)}>".encode()
    for part in parts:
        if isinstance(part, tuple):
            yield b"\n" + b"  " * (depth + 1)
            yield from _serialised(part, depth + 1)
        elif isinstance(part, str):
            yield escape(for_xml(part), {"\r": "&#13;"}).encode()
        elif isinstance(part, Iterator):
            yield from part
    indent = "\n" + "  " * depth if any(isinstance(part, tuple) for part in parts) else ""
    yield f"{indent}</{tag}>".encode()


def _base64(chunks: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    yield b"\n"
    for chunk in chunks:
        rest += chunk
        whole = len(rest) - len(rest) % BYTES_PER_LINE
        yield base64.encodebytes(rest[:whole])
        rest = rest[whole:]
    yield base64.encodebytes(rest)


class _Record:
    def __init__(self, holding: Holding) -> None:
        self.holding = holding
        self.aips = {entity.id: entity.aip for entity in holding.entities}
        self.names, self.places = own_paths(holding), Places()
        self.history: defaultdict[str, list[Event]] = defaultdict(list)
        for event in holding.events():
            if isinstance(event.detail, Recalled):
                self.history[event.subject.id].append(event)
            elif isinstance(event.detail, FileMade) and event.detail.file and event.outcome != Outcome.FAILURE:
                self.history[event.detail.file.representation].append(event)
        self.as_isad = len(holding.entities) == 1 and self._fits_isad(holding.entities[0])

    def node(self) -> Node:
        groups: defaultdict[str, list[FileState]] = defaultdict(list)
        sources = {file.source for file in self.holding.files}
        attached = []
        for file in sorted(self.holding.files, key=lambda file: file.role != "original"):
            if file.role != "metadata":
                groups[file.representation or file.id].append(file)
            elif file.id not in sources:  # a container that was unpacked would only hold everything a second time
                attached.append(file)
        labels = {one.id: one.label for one in self.holding.representations}
        return (
            "aip:record",
            ("aip:preservationDescriptionInformation", *self._description()),
            ("aip:representations", *(self._representation(id, labels.get(id, ""), of) for id, of in groups.items())),
            ("aip:attachments", *((*self._file(file), self._unit(file)) for file in attached)) if attached else None,
        )

    def _fits_isad(self, entity: EntityState) -> bool:
        """ISAD(G) is used where it loses nothing, which is where the description came in it."""
        stated = {Field("title", entity.title), Field("referenceCode", entity.identifier)} <= set(entity.fields)
        levels = [field.value for field in entity.fields if field.name == "levelOfDescription"] or ["record"]
        more = entity.rights or self.history[entity.id] or any(field.name not in ISAD for field in entity.fields)
        return stated and levels[0] == entity.level and not more

    def _description(self) -> list[Node]:
        if not self.as_isad:
            units = [self._described(entity) for entity in self.holding.entities]
            return [("rkms:metadata", *(units or [("rkms:unit", ("rkms:title", self.holding.title))]))]
        fields = self.holding.entities[0].fields
        elements = [(f"isad:{field.name}", {"isad": ISAD[field.name]}, field.value) for field in fields]
        return [("isad:description", *elements)] if set(ESSENTIAL) <= {field.name for field in fields} else elements

    def _described(self, entity: EntityState) -> Node:
        starts_aip = entity.aip and self.aips.get(entity.parent or "") != entity.aip
        return (
            "rkms:unit",
            {"id": entity.id, "parent": entity.parent in self.aips and entity.parent, "aip": starts_aip and "true"},
            ("rkms:identifier", {"isad": ISAD["referenceCode"]}, entity.identifier),
            ("rkms:title", {"isad": ISAD["title"]}, entity.title),
            ("rkms:level", {"isad": ISAD["levelOfDescription"]}, entity.level),
            *(("rkms:field", {"name": field.name}, field.value) for field in entity.fields),
            *map(_rights, entity.rights),
            *map(_event, self.history[entity.id]),
        )

    def _unit(self, file: FileState) -> dict[str, str | None]:
        return {"unit": file.entity if file.entity in self.aips and not self.as_isad else None}

    def _representation(self, id: str, label: str, files: list[FileState]) -> Node:
        role, attributes = files[0].role, {"label": label, **self._unit(files[0])}
        if role != "original":
            events = (_event(one, "aip:migration" if _is_migration(one) else "rkms:event") for one in self.history[id])
            return ("aip:migrated", attributes | {"use": role}, *events, *map(self._file, files))
        signed = {name for file in files if not _may_sign(file) for name in (file.path, _stem(file.path))}
        signs = {one.id for one in files if SIGNATURE in one.declared or (_may_sign(one) and _stem(one.path) in signed)}
        signatures = [file for file in files if file.id in signs] if len(signs) < len(files) else []
        return (
            "aip:original",
            attributes,
            *map(_event, self.history[id]),
            *(self._file(file) for file in files if not signatures or file.id not in signs),
            ("aip:signature", *map(self._file, signatures)) if signatures else None,
        )

    def _file(self, file: FileState) -> Node:
        format = file.format
        own = (field for field in file.declared if field.name not in ("puid", "mime", SIGNATURE.name))
        technical = (
            "aip:representationMetadata",
            *(
                optional(f"aip:{tag}", format and getattr(format, name))
                for tag, name in (("format", "name"), ("version", "version"), ("puid", "puid"), ("mime", "mime"))
            ),
            ("aip:size", str(file.size)),
            ("aip:checksum", {"algorithm": "SHA-512"}, file.digests["sha512"]),
            *(("aip:property", {"name": field.name}, field.value) for field in own),
        )
        name = self.places.take(self.names[file.id])
        content = ("aip:bitstream", _base64(stored(self.holding, file, name).chunks))
        return ("aip:file", {"name": name}, technical, *map(_event, self.history[file.id]), content)


def _may_sign(file: FileState) -> bool:
    return extension(file.path) in SIGNATURES


def _stem(path: str) -> str:
    return posixpath.splitext(path)[0]


def _is_migration(event: Event) -> bool:
    return isinstance(event.detail, FileMade) or event.type in ("migration", "normalization", "creation")


def _event(event: Event, tag: str = "rkms:event") -> Node:
    kind = event.detail.kind if isinstance(event.detail, Recalled) else event.step
    return (
        tag,
        {"kind": kind, "type": event.type},
        ("rkms:date", event.occurred or event.time.isoformat()),
        ("rkms:outcome", event.outcome),
        optional("rkms:note", event.note),
        *(
            ("rkms:agent", {name: getattr(one, name) for name in ("type", "role", "version", "identifier")}, one.name)
            for one in event.agents
        ),
    )


def _rights(rights: Rights) -> Node:
    return (
        "rkms:rights",
        {"basis": rights.basis, "grant": rights.grant, "start": rights.start, "end": rights.end},
        *(("rkms:act", act) for act in rights.acts),
        *(("rkms:audience", group) for group in rights.audience),
        *(("rkms:holder", holder) for holder in rights.holders),
        optional("rkms:citation", rights.citation),
        optional("rkms:note", rights.note),
    )
