"""Turn ToPX records, from sidecars or from a RIP file, into the one model of entities and files."""

import re
import unicodedata
from collections.abc import Sequence

from lxml import etree

from events.details.structure import Claim, Field
from events.model import Problem, error, warning
from events.terms.agreement import Agreement
from services.packages.reading.checksums import UnreadableChecksum, algorithm_label, read_checksum
from services.packages.reading.grammar import Record, value_at
from services.packages.reading.model import Entity, Member, Package
from services.packages.reading.sidecars import FILE_KIND, Node
from services.packages.reading.xsd import agreed_faults
from services.packages.topx import meaning
from services.packages.topx.elements import LEVELS, TOPX
from services.packages.topx.rules import GROUPS, identifier_of, level_of

ALGORITHMS = ("md5", "sha1", "sha256", "sha512")  # §10
_PUID = re.compile(r"(x-)?fmt/\d+")


def read_record(root: etree._Element, path: str, agreement: Agreement, problems: list[Problem]) -> Record | None:
    problems += [error("topx.xsd", path, message) for message in agreed_faults(agreement, root)]
    record = TOPX.read(root)
    problems += [error(f"topx.{rule}", path, message) for rule, message in record.faults]
    return record if record.kind else None


def file_names(formaat: Sequence[Field]) -> list[str]:
    """The names that a <formaat> may mean: <naam> is written with the extension, or without."""
    name = value_at(formaat, "formaat/bestandsnaam/naam")
    extension = value_at(formaat, "formaat/bestandsnaam/extensie").removeprefix(".")
    if not extension:
        return [name]
    return (
        [name, f"{name}.{extension}"]
        if name.lower().endswith(f".{extension}".lower())
        else [f"{name}.{extension}", name]
    )


def assemble(package: Package, nodes: Sequence[Node], agreement: Agreement, claims: bool = True) -> None:
    """Add the nodes, parents first. Without `claims` the identifiers stay free for a later export."""
    entities: dict[int, Entity] = {}
    archives: dict[str, str] = {}
    in_aip: set[str] = set()
    for number, node in enumerate(nodes):
        parent = entities.get(id(node.parent))
        entity = _entity(node, f"{number}:{node.path}", parent)
        # A file's description lies with the file. It becomes an entity only to carry rights of its own.
        if parent and node.is_file and node.present and (not entity.rights or entity.rights == parent.rights):
            _add_file(package, node, parent, entity, agreement)
            continue
        level = level_of(node)
        archives[entity.key] = entity.identifier if level == "Archief" else archives.get(entity.parent or "", "")
        if claims and entity.identifier and archives[entity.key] and level in GROUPS:
            scope = "topx/archives" if level == "Archief" else f"topx/{GROUPS[level]}/{archives[entity.key]}"
            entity.claim = Claim(scope, shared=GROUPS[level] == "series")
        entity.aip = level == "Dossier" and entity.parent not in in_aip
        if entity.aip or entity.parent in in_aip:
            in_aip.add(entity.key)
        entities[id(node)] = entity
        package.entities.append(entity)
        if node.is_file and node.present:
            _add_file(package, node, entity, entity, agreement)
            entity.history = []
        elif node.sidecar:
            package.members.setdefault(node.sidecar, Member("metadata", entity.key))


def _entity(node: Node, key: str, parent: Entity | None) -> Entity:
    path = node.path if node.present and not node.is_file else ""
    entity = Entity(key, LEVELS.get(level_of(node), "folder"), node.name, parent.key if parent else None, path=path)
    if record := node.record:
        entity.title = record.first("naam") or node.name
        entity.identifier, entity.fields = identifier_of(node), record.fields
        entity.rights, entity.history = meaning.rights(record), meaning.history(record, node.sidecar)
    return entity


def _add_file(package: Package, node: Node, owner: Entity, described: Entity, agreement: Agreement) -> None:
    member = Member(entity=owner.key, declared=list(described.fields), history=described.history)
    package.members[node.path] = member
    if node.sidecar:
        package.members.setdefault(node.sidecar, Member("metadata", owner.key))
    if node.record and node.record.kind == FILE_KIND and node.record.each("formaat"):
        formaat = _own_formaat(node, node.record, package.problems)
        size = value_at(formaat, "formaat/omvang").removeprefix("+")
        member.size = int(size) if size.isdecimal() and len(size) < 19 else None
        if _PUID.fullmatch(puid := value_at(formaat, "formaat/bestandsformaat")):
            member.declared.append(Field("puid", puid))
        _take_checksum(node, formaat, member, agreement, package.problems)


def _own_formaat(node: Node, record: Record, problems: list[Problem]) -> list[Field]:
    """The <formaat> that is about this file. The others tell of its earlier or other forms."""
    formats = record.each("formaat")
    name = unicodedata.normalize("NFC", node.name)
    own = (name, name.rpartition(".")[0])
    for formaat in formats:
        written = [unicodedata.normalize("NFC", one) for one in file_names(formaat)]
        if name in written or (len(written) == 1 and written[0] in own):
            return formaat
    for formaat in formats:
        if (written_name := file_names(formaat)[0]).casefold() in (one.casefold() for one in own):
            message = f'calls the file "{written_name}", but it is "{node.name}". Make the letter case match.'
            problems.append(error("topx.letter-case", node.sidecar, message))
            return formaat
    if written_name:
        message = f'calls the file "{written_name}", but it is "{node.name}". Check that it describes this file.'
        problems.append(warning("topx.file-name", node.sidecar, message))
    return formats[0]


def _take_checksum(
    node: Node, formaat: list[Field], member: Member, agreement: Agreement, problems: list[Problem]
) -> None:
    name = value_at(formaat, "formaat/fysiekeIntegriteit/algoritme")
    value = value_at(formaat, "formaat/fysiekeIntegriteit/waarde")
    if not name and not value:
        message = f"gives no checksum for {node.name}. Add <fysiekeIntegriteit> to <formaat>."
        problems.append(error("topx.no-checksum", node.sidecar, message))
        return
    try:
        checksum = read_checksum(name, value, node.sidecar, agreement.checksum_algorithm)
    except UnreadableChecksum as fault:
        problems.append(error("topx.unreadable-checksum", node.sidecar, str(fault)))
        return
    member.checksums.append(checksum)
    if checksum.algorithm not in ALGORITHMS:
        message = f"uses {name}. Use one of {', '.join(map(algorithm_label, ALGORITHMS))}."
        problems.append(error("topx.checksum-algorithm", node.sidecar, message))
