"""The rules of the Nationaal Archief's export specification that span records: §3 to §8, §11 and §16."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from events.model import Problem, error, warning
from events.terms.agreement import Agreement
from services.packages.reading.sidecars import FORBIDDEN, Node, forbidden_in
from services.packages.reading.tree import Tree
from services.packages.topx.meaning import still_open

FILE_LIMIT = 50_000
RESERVED = frozenset({"CON", "PRN", "AUX", "NUL", *(f"{port}{n}" for port in ("COM", "LPT") for n in range(1, 10))})
# §3: what may stand directly under each level.
BELOW = {
    "Archief": ("Serie", "Dossier"),
    "Serie": ("Serie", "Dossier"),
    "Dossier": ("Dossier", "Record", "Bestand"),
    "Record": ("Record", "Bestand"),
}
# §8: an identifier is unique within its group.
GROUPS = {"Archief": "series", "Serie": "series", "Dossier": "dossiers", "Record": "dossiers"}

# ISO 15511: a country or another prefix, a hyphen, and at most eleven characters.
_ISIL = "[A-Z0-9]{1,4}-[A-Za-z0-9:-]{1,11}"


def level_of(node: Node | None) -> str:
    """The level as ToPX names it, or nothing where the sidecar does not tell."""
    if node is None:
        return ""
    if node.is_file:
        return "Bestand"
    level = node.record.first("aggregatieniveau").capitalize() if node.record else ""
    return level if level in BELOW else ""


def identifier_of(node: Node) -> str:
    return node.record.first("identificatiekenmerk") if node.record else ""


def called(node: Node) -> str:
    """How a message speaks of a node. In a RIP file the path is that of the whole file, and does not tell."""
    return "is" if node.present else f'holds "{identifier_of(node)}", which is'


def check_structure(nodes: Sequence[Node], agreement: Agreement) -> Iterator[Problem]:
    levels = [level_of(node) for node in nodes]
    yield from _check_levels(nodes, levels)
    yield from _check_identifiers(nodes, levels, agreement)
    yield from _check_versions(nodes)
    today = datetime.now(UTC).date()
    for node, level in zip(nodes, levels, strict=True):
        if level == "Dossier" and node.record and (reason := still_open(node.record, today)):
            message = f"{called(node)} not closed: {reason}. Leave it out until it is closed."
            yield error("topx.open-dossier", node.path, message)
    if (count := levels.count("Bestand")) > FILE_LIMIT:
        message = f"holds {count:,} files, and an export may hold {FILE_LIMIT:,}. Split it into supplements."
        yield error("topx.too-many-files", "", message)


def _check_levels(nodes: Sequence[Node], levels: list[str]) -> Iterator[Problem]:
    parents = {id(node.parent) for node in nodes}
    tops = 0
    for node, level in zip(nodes, levels, strict=True):
        above = level_of(node.parent)
        tops += node.parent is None and level == "Archief"
        if node.parent is None and level not in ("", "Archief"):
            message = f"{called(node)} a {level} at the top. Put it under an Archief."
            yield error("topx.level-order", node.path, message)
        elif node.parent is None and level and tops > 1:
            yield error("topx.one-archive", node.path, f"{called(node)} a second Archief. Export each by itself.")
        elif above and level and level not in BELOW[above]:
            allowed = " or a ".join(BELOW[above])
            message = f"{called(node)} of level {level} under {above}, where only a {allowed} may stand. Move it."
            yield error("topx.level-order", node.path, message)
        elif level == "Serie" and id(node) not in parents:
            yield warning("topx.empty-series", node.path, f"{called(node)} a Serie with no dossier. Leave it out.")
    if "Dossier" not in levels and "" not in levels:
        yield error("topx.no-dossier", "", "holds no Dossier. Export at least one.")


def _check_identifiers(nodes: Sequence[Node], levels: list[str], agreement: Agreement) -> Iterator[Problem]:
    holders: dict[tuple[str, str], Node] = {}
    for node, level in zip(nodes, levels, strict=True):
        if level not in GROUPS or not (identifier := identifier_of(node)):
            continue
        holder = holders.setdefault((GROUPS[level], identifier), node)
        if holder is not node:
            other = f"the {level_of(holder)} {holder.path or holder.name}" if holder.present else "an earlier record"
            message = f'gives the identifier "{identifier}", and so does {other}. Give each its own.'
            yield error("topx.duplicate-identifier", node.source, message)
        if level == "Archief" and agreement.archive not in ("", identifier):
            message = f'gives the archive the identifier "{identifier}". Use the agreed "{agreement.archive}".'
            yield error("topx.archive-identifier", node.source, message)


def _check_versions(nodes: Sequence[Node]) -> Iterator[Problem]:
    """§4. Nothing in the metadata marks a version; two files with one name in one dossier are the nearest sign."""
    seen: dict[tuple[int, str], Node] = {}
    for node in nodes:
        if node.is_file and node.record and level_of(node.parent) == "Dossier" and (name := node.record.first("naam")):
            first = seen.setdefault((id(node.parent), name), node)
            if first is not node:
                message = f'is called "{name}", like {first.name}. If they are versions, put both in one Record.'
                yield warning("topx.versions", node.path, message)


def check_files(nodes: Sequence[Node], tree: Tree) -> Iterator[Problem]:
    for node in nodes:
        if not node.present:
            continue
        if node.is_file and not tree.files[node.path]:
            message = "is empty (0 bytes). Remove it, or replace it with a text file that says why."
            yield error("topx.empty-file", node.path, message)
        if message := forbidden_in(node.name, FORBIDDEN):
            yield error("topx.forbidden-character", node.path, message)
        if node.name.upper() in RESERVED:
            report = error if node.name in RESERVED else warning
            message = "has a name that Windows reserves for a device. Rename it, and its sidecar with it."
            yield report("topx.reserved-name", node.path, message)


def check_container(tree: Tree, archive: Node | None) -> Iterator[Problem]:
    identifier = identifier_of(archive) if archive and level_of(archive) == "Archief" else ""
    wanted = f"<ISIL>_{identifier or '<archive>'}_<yyyymmdd>T<hhmm>.tar"
    if tree.container == "folder":
        yield warning("topx.not-packed", "", f"is a folder. To send it, pack it as an uncompressed {wanted}.")
        return
    if tree.container != "tar":
        yield error("topx.container", "", f"is a {tree.container} file. Pack it as an uncompressed tar.")
    if archive and (archive.path or not tree.root):
        message = "does not have the archive's folder as its only top folder. Pack that folder, and nothing else."
        yield error("topx.container-content", "", message)
    # A file's name cannot hold every character that an identifier can.
    loose = "".join("." if character in FORBIDDEN else re.escape(character) for character in identifier)
    match = re.match(rf"{_ISIL}_{loose or '.+'}_(\d{{8}}T\d{{4}})", tree.name)
    if not match or not _is_time(match[1]):
        yield error("topx.container-name", "", f"is not named as prescribed. Name it {wanted}.")


def _is_time(text: str) -> bool:
    try:
        datetime.strptime(f"{text}Z", "%Y%m%dT%H%M%z")
    except ValueError:
        return False
    return True
