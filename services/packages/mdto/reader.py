"""Read an MDTO sidecar delivery into the one model of entities and files."""

import re
from functools import partial

from events.details.structure import Claim, Field
from events.model import Problem, error, warning
from events.terms.agreement import Agreement
from services.packages.mdto import meaning, rules
from services.packages.mdto.elements import LATEST, VERSIONS
from services.packages.reading import sidecars, xml
from services.packages.reading.checksums import UnreadableChecksum, read_checksum
from services.packages.reading.grammar import Record, value_at
from services.packages.reading.model import Entity, Member, Package
from services.packages.reading.sidecars import FILE_KIND, Naming, Node
from services.packages.reading.tree import Tree
from services.packages.reading.xsd import agreed_faults
from services.packages.writing.markup import XSI

# The specification itself spells the endings in several ways.
NAMING = Naming("mdto", "MDTO", re.compile(r"(\.bestand)?\.mdto\.xml\Z", re.I), ".MDTO.xml", ".bestand.MDTO.xml", False)
SHARED_LEVELS = ("archive", "series")

_VERSION = re.compile(r"MDTO-?XML-?([\d.]+)\.xsd", re.I)
_PACKING_SLIP = re.compile(r"[^/]*pakbon[^/]*", re.I)
_PUID = re.compile(r"(x-)?fmt/\d+")


def read(tree: Tree, agreement: Agreement) -> Package:
    package = Package("mdto")
    read_sidecar = partial(_read_sidecar, tree, agreement, package.problems)
    if tree.container == "file":
        return _alone(package, tree.name, read_sidecar(tree.name))
    layout = sidecars.lay_out(tree, NAMING, read_sidecar)
    described = {node.path for node in layout.nodes if node.sidecar}
    slips = {path for path in tree.files if _PACKING_SLIP.fullmatch(path)} - described - set(layout.sidecars)
    nodes = [node for node in layout.nodes if node.path not in slips]
    package.problems += [problem for problem in layout.problems if problem.path not in slips]
    for path in layout.strays:
        if path not in slips:
            message = "lies outside every information object. Put it in one, with a sidecar, or remove it."
            package.problems.append(error("mdto.stray-file", path, message))
    register = rules.Register(nodes)
    package.problems += rules.check_names(nodes)
    package.problems += rules.check_references(nodes, register)
    _assemble(package, nodes, register, agreement)
    for path in (*layout.sidecars, *slips):
        package.members.setdefault(path, Member("metadata"))
    return package


def _alone(package: Package, path: str, record: Record | None) -> Package:
    """A sidecar by itself, as a producer tries one out: only what is in it can be checked."""
    package.entities.append(_entity(Node("", path, None, sidecar=path, record=record), "delivery", None))
    package.entities[0].claim = None
    message = "is one sidecar, without the delivery that it belongs to. Hand in the whole folder."
    package.problems.append(warning("mdto.no-payload", path, message))
    return package


def _read_sidecar(tree: Tree, agreement: Agreement, problems: list[Problem], path: str) -> Record | None:
    try:
        root = xml.parse(tree, path)
    except xml.UnreadableXml as fault:
        problems.append(error("mdto.broken", path, str(fault)))
        return None
    problems += [error("mdto.xsd", path, message) for message in agreed_faults(agreement, root)]
    named = _VERSION.search(root.get(f"{{{XSI}}}schemaLocation", ""))
    version = named[1] if named else ""
    record = VERSIONS.get(version, VERSIONS[LATEST]).read(root)
    if record.kind and version not in VERSIONS:
        message = f"names no known version, and was read as {LATEST}. Name MDTO-XML{LATEST}.xsd in xsi:schemaLocation."
        problems.append(warning("mdto.version", path, message))
    problems += [error(f"mdto.{rule}", path, message) for rule, message in record.faults]
    return record if record.kind else None


def _assemble(package: Package, nodes: list[Node], register: rules.Register, agreement: Agreement) -> None:
    entities: dict[int, Entity] = {}
    in_aip: set[str] = set()
    for number, node in enumerate(nodes):
        if node.is_file:
            continue
        entity = entities[id(node)] = _entity(node, f"{number}:{node.path}", entities.get(id(node.parent)))
        entity.aip = entity.level not in SHARED_LEVELS and entity.parent not in in_aip
        if entity.aip or entity.parent in in_aip:
            in_aip.add(entity.key)
        package.entities.append(entity)
        if node.sidecar:
            package.members[node.sidecar] = Member("metadata", entity.key)
    for node in nodes:
        if node.is_file and node.present:
            owner = entities[id(_represented(node, register))].key
            package.members[node.path] = _member(node, owner, agreement, package.problems)
            if node.sidecar:
                package.members[node.sidecar] = Member("metadata", owner)


def _represented(node: Node, register: rules.Register) -> Node | None:
    """The object that the file says it represents: of several with that name, the one in its own folder."""
    for reference in meaning.references(node.record, "isRepresentatieVan") if node.record else ():
        if node.parent and node.parent.record and rules.names(reference, node.parent.record):
            break
        if found := register.find(reference):
            return next((one for one in found if one.parent is node.parent), found[0])
    return node.parent


def _entity(node: Node, key: str, parent: Entity | None) -> Entity:
    entity = Entity(key, "folder", node.name, parent.key if parent else None, path=node.path if node.present else "")
    if record := node.record:
        entity.level, entity.title = meaning.level_of(record), record.first("naam") or node.name
        entity.fields, entity.rights = record.fields, meaning.rights(record)
        entity.history = meaning.history(record, node.sidecar)
        for identity in meaning.identities(record)[:1]:
            entity.identifier = identity.value
            entity.claim = Claim(f"mdto/{identity.source}", shared=entity.level in SHARED_LEVELS)
    return entity


def _member(node: Node, owner: str, agreement: Agreement, problems: list[Problem]) -> Member:
    record = node.record
    if record is None or record.kind != FILE_KIND:
        return Member(entity=owner)
    member = Member(entity=owner, declared=list(record.fields))
    size = record.first("omvang").removeprefix("+")
    member.size = int(size) if size.isdecimal() and len(size) < 19 else None
    if _PUID.fullmatch(puid := record.first("bestandsformaat/begripCode")):
        member.declared.append(Field("puid", puid))
    for group in record.each("checksum"):
        name = value_at(group, "checksum/checksumAlgoritme/begripLabel")
        value = value_at(group, "checksum/checksumWaarde")
        try:
            member.checksums.append(read_checksum(name, value, node.sidecar, agreement.checksum_algorithm))
        except UnreadableChecksum as fault:
            problems.append(error("mdto.unreadable-checksum", node.sidecar, str(fault)))
    return member
