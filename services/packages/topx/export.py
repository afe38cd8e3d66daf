"""Read a ToPX sidecar export (§2 of the Nationaal Archief's export specification)."""

import re
from collections.abc import Iterator
from functools import partial

from events.model import Problem, error, warning
from events.terms.agreement import Agreement
from events.text import marked_encoding
from services.packages.reading import sidecars, xml
from services.packages.reading.grammar import Record
from services.packages.reading.model import Entity, Member, Package
from services.packages.reading.sidecars import FILE_KIND, Layout, Naming, Node
from services.packages.reading.tree import Tree
from services.packages.topx import rules
from services.packages.topx.assembly import assemble, read_record
from services.packages.topx.elements import SUFFIX

NAMING = Naming("topx", "ToPX", re.compile(r"\.metadata\Z", re.I), SUFFIX, SUFFIX, exact=True)


def read(tree: Tree, agreement: Agreement) -> Package:
    package = Package("topx")
    layout = sidecars.lay_out(tree, NAMING, partial(_read_sidecar, tree, agreement, package.problems))
    nodes = [node for node in layout.nodes if node.present]
    package.problems += layout.problems
    package.problems += _check_pairs(layout)
    package.problems += rules.check_structure(nodes, agreement)
    package.problems += rules.check_files(nodes, tree)
    package.problems += rules.check_container(tree, nodes[0])
    assemble(package, nodes, agreement)
    for path in layout.sidecars:
        package.members.setdefault(path, Member("metadata"))
    return package


def read_alone(tree: Tree, agreement: Agreement) -> Package:
    """A sidecar by itself, as a producer tries one out: only what is in it can be checked."""
    package = Package("topx")
    (path,) = tree.files
    if record := _read_sidecar(tree, agreement, package.problems, path):
        assemble(package, [Node(path, path, None, record.kind == FILE_KIND, False, path, record)], agreement, False)
    package.entities = package.entities or [Entity("delivery", "item", tree.name)]
    message = "is one sidecar, without the export that it belongs to. Hand in the archive's whole folder."
    package.problems.append(warning("topx.no-payload", path, message))
    return package


def _read_sidecar(tree: Tree, agreement: Agreement, problems: list[Problem], path: str) -> Record | None:
    try:
        data = xml.read_bytes(tree, path)
        root = xml.parse_bytes(data)
    except xml.UnreadableXml as fault:
        problems.append(error("topx.broken", path, str(fault)))
        return None
    marked = None if data.startswith(b"<?xml") else marked_encoding(data)
    if (encoding := marked or xml.declared_encoding(data)) not in ("utf-8", "ascii"):
        found = "starts with a byte-order mark" if encoding == "utf-8-sig" else f"is marked as {encoding.upper()}"
        problems.append(error("topx.encoding", path, f"{found}. Save it as UTF-8 without a byte-order mark."))
    return read_record(root, path, agreement, problems)


def _check_pairs(layout: Layout) -> Iterator[Problem]:
    for path in layout.strays:
        yield error("topx.stray-file", path, "lies outside the archive's folder. Send it separately.")
    for node in layout.nodes:
        if node.record is None:
            continue
        if node.present and node.is_file != (node.record.kind == FILE_KIND):
            what, wanted = ("file", "bestand") if node.is_file else ("folder", "aggregatie")
            message = f"belongs to a {what}, but holds <{node.record.kind}>. Describe it with <{wanted}>."
            yield error("topx.sidecar-kind", node.sidecar, message)
        elif not node.present:
            message = f"is described by {sidecars.name_of(node.sidecar)} but is not there. Add it, or remove that."
            yield error("topx.missing-file", node.path, message)
