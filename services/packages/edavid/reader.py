"""Read a delivery of eDAVID containers. Each gives a record, whose files are unpacked beside the container."""

import posixpath
import re
from functools import partial

from lxml import etree

from events.details.structure import Checksum, Field, Role
from events.model import Problem, Severity, error
from events.names import extension, to_bytes, to_text
from events.terms.agreement import Agreement
from events.text import marked_encoding
from services.packages.edavid import description
from services.packages.edavid.description import text
from services.packages.edavid.scanning import Container, scan
from services.packages.edavid.schema import container_schema
from services.packages.reading import xml
from services.packages.reading.accompanying import content_of, drop_needless_warnings, likely_content, open_package
from services.packages.reading.checksums import UnreadableChecksum, read_checksum
from services.packages.reading.model import Embedded, Entity, Member, Package, Representation
from services.packages.reading.tree import Tree
from services.packages.reading.xsd import agreed_faults, violations
from services.packages.source.listing import DEPTH_LIMIT, FILE_LIMIT, PATH_LIMIT
from services.packages.writing.outgoing import Places

SIGNATURE = Field("signature", "true")
_PARTS = re.compile(r"<(\w+:)?identifier\b.*<(\w+:)?record\b", re.DOTALL)


def recognises(tree: Tree) -> bool:
    """Only a delivery of nothing but containers. In a folder of other files, a container is one of them."""
    content = likely_content(tree)
    return bool(content) and all(_is_container(tree, path) for path in content)


def _is_container(tree: Tree, path: str) -> bool:
    if tree.container != "file" and extension(path) not in ("xml", "aip", ""):
        return False
    namespace, _, name = xml.root_tag(tree, path).lower().rpartition("}")
    if name != "aip":
        return False
    head = tree.head(path, xml.HEAD_SIZE)
    return "david" in namespace or bool(_PARTS.search(head.decode(marked_encoding(head) or "utf-8", "replace")))


def read(tree: Tree, agreement: Agreement) -> Package:
    package = open_package("edavid", tree, agreement)
    places = Places([*tree.files, *tree.folders])
    identified: dict[str, str] = {}
    for path in content_of(package):
        entity = Entity(path, "record", posixpath.basename(path))
        package.members[path].entity = path
        try:
            if extension(path) != "xml" and not _is_container(tree, path):
                message = "is not an eDAVID container, whose root is <aip:AIP>. Pack it in one, or remove it."
                package.problems.append(error("edavid.not-a-container", path, message))
                package.entities.append(entity)
                continue
            reading = _Reading(package, scan(tree, path), agreement)
        except xml.UnreadableXml as fault:
            package.problems.append(error("edavid.broken", path, str(fault)))
            package.entities.append(entity)
            continue
        reading.read(entity, places.take(posixpath.splitext(path)[0]))
        if (identifier := text(reading.root, "identifier")) and identified.setdefault(identifier, path) != path:
            message = f'has the identifier "{identifier[:80]}", as {identified[identifier]} has. Give each its own.'
            reading.report("duplicate-identifier", message)
    drop_needless_warnings(package)
    return package


class _Reading:
    def __init__(self, package: Package, container: Container, agreement: Agreement) -> None:
        self.package, self.container, self.agreement = package, container, agreement
        self.path, self.root = container.path, container.root
        self.places = Places()

    def report(self, rule: str, message: str, severity: Severity = "error") -> None:
        self.package.problems.append(Problem(severity, f"edavid.{rule}", self.path, message))

    def read(self, top: Entity, folder: str) -> None:
        """The files go in `folder`."""
        record = self.root.find("{*}record")
        if xml.local_name(self.root).lower() != "aip":
            self.report("not-a-container", "does not have <aip:AIP> as its root. Pack it in a container, or remove it.")
        elif record is None:
            self.report("broken", "has no <aip:record>, and so holds nothing. Make the container again.")
        else:
            self._read_record(record, top, folder)
            return
        self.package.entities.append(top)

    def _read_record(self, record: etree._Element, top: Entity, folder: str) -> None:
        self._check_schemas()
        self._check_checksum(record)
        top.identifier = text(self.root, "identifier")
        if not top.identifier:
            self.report("no-identifier", "has no identifier. Give it one in <aip:identifier>, before the record.")
        member = self.package.members[self.path]
        member.declared = [Field("identifier", top.identifier)]
        entities = description.entities(record.find("{*}preservationDescriptionInformation"), top, self.report)
        self.package.entities += entities
        keys = {entity.key for entity in entities}
        before = len(self.package.embedded)
        for number, element in enumerate(record.iterfind("{*}representations/*")):
            owner = self._owner(element, keys, entities[0].key)
            self._read_representation(element, Representation(f"{self.path}\n{number}", owner), folder)
        if len(self.package.embedded) == before:
            self.report("no-representation", "holds no file that can be unpacked. Add an original or a migrated one.")
        else:
            member.role = "metadata"
        member.entity = entities[0].key
        for file in record.iterfind("{*}attachments/{*}file"):
            self._read_file(file, Member("metadata", self._owner(file, keys, entities[0].key)), folder)

    def _owner(self, element: etree._Element, keys: set[str], default: str) -> str:
        unit = element.get("unit")
        if unit is None or f"{self.path}\n{unit}" in keys:
            return default if unit is None else f"{self.path}\n{unit}"
        self.report("reference", f'refers to unit "{unit[:80]}", which it does not describe. Correct that.')
        return default

    def _check_schemas(self) -> None:
        for line, reason in violations(container_schema(), self.root):
            self.report("schema", f"breaks the container's schema on line {line}: {reason}. Correct it.")
        for message in agreed_faults(self.agreement, self.root):
            self.report("xsd", message)

    def _checksums(self, parent: etree._Element) -> list[Checksum]:
        found = []
        for element in parent.iterfind("{*}checksum"):
            name, value = element.get("algorithm", ""), (element.text or "").strip()
            try:
                found.append(read_checksum(name, value, self.path, self.agreement.checksum_algorithm))
            except UnreadableChecksum as fault:
                self.report("unreadable-checksum", str(fault))
        return found

    def _check_checksum(self, record: etree._Element) -> None:
        if self.root.find("{*}checksum") is None:
            self.report("no-checksum", "has no checksum. Add <aip:checksum> over the record's bytes, after the record.")
        for checksum in self._checksums(self.root):
            if (actual := self.container.digest(record, checksum.algorithm)) != checksum.value:
                message = (
                    f"has a record with {checksum.algorithm} {actual}, but its checksum is {checksum.value}. Another "
                    "line ending or encoding changes it too. Send the container again, as it was made."
                )
                self.package.problems.append(error("fixity.mismatch", self.path, message))

    def _read_representation(self, element: etree._Element, representation: Representation, folder: str) -> None:
        role: Role = "original"
        if xml.local_name(element) == "migrated":
            role = "access" if element.get("use") == "access" else "preservation"
            if element.find("{*}migration") is None:
                message = f"does not tell how its {role} representation was made. Add <aip:migration> to it."
                self.report("no-migration", message, "warning")
        representation.role, representation.label = role, element.get("label", "")
        representation.history = description.history(element, self.path)
        self.package.representations.append(representation)
        for path, declared in (("{*}file", []), ("{*}signature/{*}file", [SIGNATURE])):
            for file in element.iterfind(path):
                self._read_file(file, Member(role, representation=representation.key, declared=[*declared]), folder)

    def _read_file(self, file: etree._Element, member: Member, folder: str) -> None:
        name = self._name(file.get("name", ""))
        content = next(file.iterchildren("{*}bitstream", "{*}xml"), None)
        if content is None:
            self.report("missing-file", f'names "{name}" but does not hold it. Add its <aip:bitstream>.')
            return
        if fault := self.container.spans[content].fault:
            self.report("broken", f'holds "{name}" in a form that cannot be unpacked: {fault}. Pack it again.')
            return
        if len(self.package.embedded) >= FILE_LIMIT:
            self.report("broken", f"brings the delivery past {FILE_LIMIT:,} files. Split it.")
            return
        for technical in file.iterfind("{*}representationMetadata"):
            member.checksums += self._checksums(technical)
            member.size = int(size) if re.fullmatch("[0-9]{1,18}", size := text(technical, "size")) else None
            member.declared += [Field(one, value) for one in ("puid", "mime") if (value := text(technical, one))]
            member.declared += description.fields(technical, "property")
        member.history = description.history(file, self.path)
        stream = self.container.bitstream if xml.local_name(content) == "bitstream" else self.container.document
        path = f"{folder}/{self.places.take(name)}"
        self.package.embedded.append(Embedded(path, self.path, partial(stream, content), member))

    def _name(self, written: str) -> str:
        name = to_text(to_bytes(written))
        parts = [part for part in name.replace("\0", "").split("/") if part not in ("", ".", "..")]
        safe = "/".join(parts[-DEPTH_LIMIT:])[:PATH_LIMIT].rstrip("/") or "file"
        if safe != name:
            self.report("file-name", f'names a file "{name[:200]}". Give it a relative path that stays inside.')
        return safe
