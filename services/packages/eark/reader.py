"""Read an E-ARK package: the top METS, those of its representations, the description and the PREMIS events."""

import posixpath
import re
from collections.abc import Iterator

from lxml import etree

from events.details.structure import Field, Role
from events.model import error, warning
from events.terms.agreement import Agreement
from events.text import marked_encoding
from services.packages import outline
from services.packages.eark import description, requirements
from services.packages.eark.binding import Target, bind_events, bind_objects
from services.packages.eark.document import METS, Document, attribute
from services.packages.eark.provenance import Provenance, is_premis
from services.packages.eark.requirements import select
from services.packages.reading import xml
from services.packages.reading.accompanying import is_litter
from services.packages.reading.lookup import Names
from services.packages.reading.model import Entity, Member, Package, Representation
from services.packages.reading.tree import Tree
from services.packages.reading.xml import text_of
from services.packages.reading.xsd import agreed_faults

OUTLINE = f"metadata/other/{outline.NAME}"
HEAD_SIZE = 65_536

_MARK = re.compile(r"dilcis\.eu|eark-project\.com", re.IGNORECASE)
_MEEMOO = re.compile(r"data\.hetarchief\.be/id/sip/")
_IN_REPRESENTATION = re.compile(r"(representations/[^/]+)/(?:(metadata|schemas|documentation)/|mets\.xml$)?", re.I)
_ABOUT_PACKAGE = re.compile(r"(metadata|schemas|documentation)/|mets\.xml$", re.IGNORECASE)
_ROLES: dict[str, Role] = {"access": "access", "preservation": "preservation"}

Metadata = tuple[etree._Element, str]


def recognises(tree: Tree) -> bool:
    """METS alone does not make a package E-ARK: newspapers and other archives' AIPs have it too."""
    path = _top_mets(tree)
    if path is None:
        return False
    base = path[: -len("mets.xml")]
    if any(re.fullmatch("representations/[^/]+/data", one.removeprefix(base), re.I) for one in tree.folders):
        return True
    head = tree.head(path, HEAD_SIZE)
    return tree.container != "file" and bool(_MARK.search(head.decode(marked_encoding(head) or "utf-8", "replace")))


def _top_mets(tree: Tree) -> str | None:
    """The METS at the top, or in the one folder that holds everything."""
    base = posixpath.commonprefix([path for path in tree.files if not is_litter(path)])
    base = base[: base.rfind("/") + 1]
    found = [path for path in tree.files if len(path) == len(base) + 8 and path.lower() == f"{base.lower()}mets.xml"]
    return min(found, default=None)


def read(tree: Tree, agreement: Agreement) -> Package:
    package = Package("eark", [Entity("package", "item", tree.root or tree.name)])
    path = _top_mets(tree)
    if path is None:
        package.problems.append(error("eark.csipstr4", "", "has no METS.xml at its top. Add it."))
        return package
    reading = _Reading(tree, package, path[: -len("mets.xml")])
    if top := reading.document(path, is_top=True):
        package.problems += [error("eark.xsd", path, fault) for fault in agreed_faults(agreement, top.root)]
        reading.read(top)
    return package


class _Reading:
    def __init__(self, tree: Tree, package: Package, base: str) -> None:
        self.tree, self.package, self.base = tree, package, base
        self.names = Names(tree.files)
        self.listed: set[str] = set()
        self.provenance = Provenance()
        self.descriptions: list[list[Field]] = []
        self.representations: dict[str, Representation] = {}
        self.file_ids: dict[str, str] = {}
        self._parsed: set[str] = set()
        package.members = {path: self._place(path) for path in sorted(tree.files)}
        package.representations = list(self.representations.values())

    def _place(self, path: str) -> Member:
        below = path.removeprefix(self.base)
        inside = _IN_REPRESENTATION.match(below)
        if _ABOUT_PACKAGE.match(below) or is_litter(path) or (inside and inside[0] != f"{inside[1]}/"):
            return Member("metadata")
        if inside is None:
            return Member()
        key, label = self.base + inside[1], posixpath.basename(inside[1])
        role = _ROLES.get(re.split(r"[\W_\d]", label.lower())[0], "original")
        self.representations.setdefault(key, Representation(key, "package", role, label))
        return Member(representation=key)

    def _home(self, path: str) -> str | None:
        inside = _IN_REPRESENTATION.match(path.removeprefix(self.base))
        return self.base + inside[1] if inside else None

    def document(self, path: str, is_top: bool = False) -> Document | None:
        self.listed.add(path)
        self.package.members[path].role, self.package.members[path].representation = "metadata", None
        try:
            root = xml.parse(self.tree, path)
            if root.tag != f"{{{METS}}}mets":
                raise xml.UnreadableXml(f"is not METS. Its root must be <mets> in the namespace {METS}.")
        except xml.UnreadableXml as fault:
            self.package.problems.append(error("eark.broken", path, str(fault)))
            return None
        return Document(path, root, self.package, self.names, is_top)

    def read(self, top: Document) -> None:
        self._identify(top)
        pending, seen = [top], {top.path}
        for document in pending:
            requirements.check(document)
            for path in self._read_files(document):
                if path not in seen and (below := self.document(path)):
                    pending.append(below)
                seen.add(path)
            self._read_metadata(document)
        for path in self.tree.files.keys() - self.listed:
            message = "is not named in any METS file, so damage on the way would not show. List it, or remove it."
            self.package.problems.append(warning("eark.unlisted-file", path, message))
        self.package.problems.sort(key=lambda problem: problem.path)
        restored = outline.restore(self.package, self.tree, self.base + OUTLINE, self.base)
        bind_events(self.package, self.provenance, self._exported() if restored else self._described())

    def _identify(self, top: Document) -> None:
        entity = self.package.entities[0]
        entity.identifier = attribute(top.root, "OBJID") or ""
        entity.title = attribute(top.root, "LABEL") or entity.identifier or entity.title
        kinds = [attribute(top.root, f"csip:{name}CONTENTINFORMATIONTYPE") or "" for name in ("", "OTHER")]
        if _MEEMOO.search(" ".join(kinds)):
            self.package.format = "meemoo-sip"
        # meemoo's SIPs before version 2 are bags, in which the name is in lower case.
        allowed = ("METS.xml", "mets.xml") if self.package.format == "meemoo-sip" else ("METS.xml",)
        if posixpath.basename(top.path) not in allowed:
            top.report("csipstr4", "must be named METS.xml, in just that letter case. Rename it.")
        stated = {"OBJID": entity.identifier, "TYPE": attribute(top.root, "TYPE"), "profile": kinds[1] or kinds[0]}
        entity.fields = [Field(f"mets/{name}", value) for name, value in stated.items() if value]
        for element in select(top.root, "m:metsHdr/m:altRecordID | m:metsHdr/m:agent[@TYPE!='OTHER']"):
            name = element.get("ROLE") or element.get("TYPE") or "altRecordID"
            if value := text_of(next(iter(element), element)):
                entity.fields.append(Field(f"mets/{name}", value))

    def _read_files(self, document: Document) -> Iterator[str]:
        """Collect sizes and checksums, and give the METS files of the representations."""
        for location in select(document.root, "m:fileSec//m:file/m:FLocat"):
            if (path := document.follow(location)) and (file := location.getparent()) is not None:
                self.listed.add(path)
                self.file_ids[file.get("ID", "").removeprefix("file-")] = path
                document.take_fixity(file, path)
                if self.package.members[path].role != "metadata" and (mime := attribute(file, "MIMETYPE")):
                    self.package.members[path].declared.append(Field("mime", mime))
                if path.lower() == f"{self._home(path)}/mets.xml".lower():
                    yield path
        yield from filter(None, map(document.follow, select(document.root, "m:structMap//m:mptr")))

    def _read_metadata(self, document: Document) -> None:
        for section in select(document.root, "m:dmdSec | m:amdSec/*"):
            found = [(root, document.path) for root in select(section, "m:mdWrap/m:xmlData/*")]
            for reference in select(section, "m:mdRef"):
                if path := document.follow(reference):
                    self.listed.add(path)
                    document.take_fixity(reference, path)
                    self.package.members[path].role, self.package.members[path].representation = "metadata", None
                    found += self._parse(path)
            for root, path in found:
                if is_premis(root):
                    self.provenance.add(root, path, self._home(path))
                elif xml.local_name(section) == "dmdSec" and section.get("STATUS") != "SUPERSEDED":
                    self.descriptions += [] if self._home(path) else [description.fields_of(root)]

    def _parse(self, path: str) -> list[Metadata]:
        if path in self._parsed or not path.lower().endswith(".xml"):
            return []
        self._parsed.add(path)
        try:
            return [(xml.parse(self.tree, path), path)]
        except xml.UnreadableXml as fault:
            self.package.problems.append(error("eark.unreadable-metadata", path, str(fault)))
            return []

    def _described(self) -> dict[str, Target]:
        """A description is of the entity whose identifier it gives, or else of the whole."""
        targets = bind_objects(self.package, self.provenance)
        for fields in self.descriptions:
            named = (targets.get(identifier) for identifier in description.identifiers(fields))
            next((one for one in named if isinstance(one, Entity)), self.package.entities[0]).fields += fields
        for entity in self.package.entities:
            description.conclude(entity)
        filled = {member.representation for member in self.package.members.values()}
        self.package.representations = [one for one in self.package.representations if one.key in filled]
        return targets

    def _exported(self) -> dict[str, Target]:
        """Kroniek's PREMIS, its outline and the IDs in its METS all use the ids of the ledger they came from."""
        parts: list[Entity | Representation] = [*self.package.entities, *self.package.representations]
        targets: dict[str, Target] = {one.key: one for one in parts}
        return targets | {id: self.package.members[path] for id, path in self.file_ids.items()}
