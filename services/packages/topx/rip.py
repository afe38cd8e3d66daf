"""Read a record information package: all ToPX records in one file, tied together by their relations."""

from collections.abc import Iterator

from lxml import etree

from events.model import Problem, error, warning
from events.terms.agreement import Agreement
from services.packages.reading import xml
from services.packages.reading.grammar import value_at
from services.packages.reading.lookup import Names
from services.packages.reading.model import Entity, Member, Package
from services.packages.reading.openness import plain
from services.packages.reading.sidecars import FILE_KIND, Node, name_of
from services.packages.reading.tree import Tree
from services.packages.topx import rules
from services.packages.topx.assembly import assemble, file_names, read_record
from services.packages.topx.elements import LEVELS, RIP, TOPX

_UPWARD = ("hiërarchisch", "hierarchisch", "maakt deel uit van", "is onderdeel van", "onderdeel van")
_DEPTHS = {level: depth for depth, level in enumerate(LEVELS)}


def find(tree: Tree) -> str | None:
    """The RIP file, if exactly one lies at the top."""
    tops = (path for path in tree.files if "/" not in path and path.lower().endswith(".xml"))
    found = [path for path in tops if xml.root_tag(tree, path) == RIP.tag(RIP.root)]
    return found[0] if len(found) == 1 else None


def recognises(tree: Tree) -> bool:
    """Among files of which it describes none, a RIP file is content like any other."""
    path = find(tree)
    if path is None or len(tree.files) == 1:
        return path is not None
    try:
        written = {(name.text or "").strip() for name in xml.parse(tree, path).iterfind(".//{*}bestandsnaam/{*}naam")}
    except xml.UnreadableXml:
        return True
    names = Names(written)
    return any(names.find(name) or names.find(name.rpartition(".")[0]) for name in map(name_of, tree.files))


def read(tree: Tree, path: str, agreement: Agreement) -> Package:
    package = Package("topx", members={path: Member("metadata")})
    try:
        nodes = list(_records(xml.parse(tree, path), path, agreement, package.problems))
    except xml.UnreadableXml as fault:
        return Package(
            "topx", [Entity("delivery", "item", tree.name)], problems=[error("topx.broken", path, str(fault))]
        )
    nodes = _arranged(nodes, package.problems)
    has_payload = len(tree.files) > 1
    if has_payload:
        package.problems += _find_files(nodes, tree, path)
    else:
        message = "comes without the files that it describes, so only its metadata is checked. Put them beside it."
        package.problems.append(warning("topx.no-payload", path, message))
    package.problems += rules.check_structure(nodes, agreement)
    package.problems += rules.check_files(nodes, tree)
    assemble(package, nodes, agreement, claims=has_payload)
    package.entities = package.entities or [Entity("delivery", "item", tree.name)]
    return package


def _records(root: etree._Element, path: str, agreement: Agreement, problems: list[Problem]) -> Iterator[Node]:
    names = [xml.local_name(part) for part in root]
    if names[:1] != ["packageHeader"] or set(names[1:]) != {"record"}:
        message = "must hold one <packageHeader>, and then only <record> elements. Export it again."
        problems.append(error("topx.schema", path, message))
    for part in root:
        documents = part.findall(f"{{*}}metadata/{{*}}{TOPX.root}")
        for document in documents:
            if record := read_record(document, path, agreement, problems):
                name = record.first("identificatiekenmerk")
                yield Node(path, name, None, record.kind == FILE_KIND, False, path, record)
            document.clear()
        if shape := RIP.kinds.get(xml.local_name(part)):
            problems += [error(f"topx.{rule}", path, message) for rule, message in RIP.faults_in(part, shape)]
        status = (part.findtext("{*}recordHeader/{*}status") or "").strip()
        if status in ("gewijzigd", "verwijderd"):
            message = f'line {part.sourceline}: the record is "{status}", but an export only adds. Leave it out.'
            problems.append(error("topx.changed-record", path, message))
        if xml.local_name(part) == "record" and not documents:
            problems.append(error("topx.schema", path, f"line {part.sourceline}: <record> lacks <ToPX>. Add it."))


def _arranged(nodes: list[Node], problems: list[Problem]) -> list[Node]:
    """Each under the record that its hierarchical relation names, and parents first."""
    holders: dict[str, list[Node]] = {}
    for node in nodes:
        if not node.is_file:
            holders.setdefault(node.name, []).append(node)
    children: dict[int, list[Node]] = {}
    for node in nodes:
        node.parent = _parent(node, holders)
        children.setdefault(id(node.parent), []).append(node)
    tops = children.get(id(None), [])
    arranged = [node for node in tops if rules.level_of(node) == "Archief"]
    arranged += [node for node in tops if rules.level_of(node) != "Archief"]
    for node in arranged:
        arranged += children.get(id(node), [])
    placed = set(map(id, arranged))
    for node in nodes:
        if id(node) not in placed:
            message = f'holds "{node.name}", whose hierarchical relations run in a circle. Lead them to the Archief.'
            problems.append(error("topx.broken", node.source, message))
    return arranged


def _parent(node: Node, holders: dict[str, list[Node]]) -> Node | None:
    relations = node.record.each("relatie") if node.record else ()
    candidates = [
        holder
        for relation in relations
        if plain(value_at(relation, "relatie/typeRelatie")) in _UPWARD
        for holder in holders.get(value_at(relation, "relatie/relatieID"), [])[:2]
        if holder is not node
    ]
    depth = _DEPTHS.get(rules.level_of(node), len(_DEPTHS))
    # A hierarchical relation may as well point down, at a part.
    return next((one for one in candidates if _DEPTHS.get(rules.level_of(one), 0) <= depth), None)


def _find_files(nodes: list[Node], tree: Tree, source: str) -> Iterator[Problem]:
    """Files lie anywhere beside or below the RIP file. Namesakes are told apart by their folder's name."""
    free: dict[str, list[str]] = {}
    for path in sorted(tree.files.keys() - {source}):
        free.setdefault(name_of(path), []).append(path)
    names = Names(free)
    for node in nodes:
        if not node.is_file or not node.record:
            continue
        written = [name for formaat in node.record.each("formaat") for name in file_names(formaat)] or [node.name]
        paths = next((free[name] for name in map(names.find, written) if name and free[name]), [])
        if not paths:
            message = f"is described in {source} but is not there. Add it, or remove its record."
            yield error("topx.missing-file", written[0], message)
            continue
        folder = node.parent.name if node.parent else ""
        node.path = next((path for path in paths if folder in path.split("/")), paths[0])
        node.name, node.present = name_of(node.path), True
        paths.remove(node.path)
    for paths in free.values():
        for path in paths:
            yield error("topx.undescribed-file", path, f"has no record in {source}. Describe it, or remove it.")
