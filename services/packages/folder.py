"""A plain folder, or a single file, with any checksum lists and an optional metadata.csv."""

import posixpath

from events.model import error
from events.terms.agreement import Agreement
from services.packages.reading.checksum_lines import VALUE_COLUMNS, column_key, is_checksum_column
from services.packages.reading.checksum_lists import read_lists
from services.packages.reading.checksums import UnreadableChecksum, read_checksum
from services.packages.reading.lookup import Names
from services.packages.reading.metadata_csv import IDENTIFIER_COLUMNS, TITLE_COLUMNS, Row, Table, read_table
from services.packages.reading.model import Entity, Member, Package, Reader
from services.packages.reading.tree import Tree

TOP = "delivery"


def read(tree: Tree, agreement: Agreement) -> Package:
    package = Package("folder", [Entity(TOP, "item", tree.name)])
    # A file that is handed in by itself is what is to be kept, whatever its name.
    if tree.container == "file":
        return package
    listed = read_lists(tree, agreement, "folder")
    package.members = {
        path: Member("metadata" if path in listed.lists else "original", checksums=listed.checksums.get(path, []))
        for path in tree.files
    }
    if table := read_table(tree):
        _describe(package, tree, table, agreement)
    for problem in listed.problems:
        member = package.members.get(problem.path)
        if problem.rule != "folder.unlisted-file" or not member or (member.role == "original" and not member.checksums):
            package.problems.append(problem)
    return package


def _describe(package: Package, tree: Tree, table: Table, agreement: Agreement) -> None:
    """Each file or folder that has a row becomes an entity, below the nearest folder that has one too."""
    package.problems += table.problems
    if table.rows:
        package.members[table.path].role = "metadata"
    names = Names({*tree.files, *tree.folders})
    entities = {"": package.entities[0]}
    for row in table.rows:
        path = _find(names, row.path, tree.root)
        if path is None:
            message = f"is described on line {row.line} of {table.path} but is not there. Add it, or remove that row."
            package.problems.append(error("folder.missing-file", row.path.strip()[:1000], message))
            continue
        if path not in entities:
            level, folder = ("item", "") if path in tree.files else ("folder", path)
            entities[path] = Entity(f"path:{path}", level, posixpath.basename(path), path=folder)
        entity = entities[path]
        entity.title = row.first(TITLE_COLUMNS) or entity.title
        entity.identifier = row.first(IDENTIFIER_COLUMNS) or entity.identifier
        entity.fields += row.fields
        if path in tree.files:
            _take_checksums(package, path, table.path, row, agreement)

    def nearest(path: str) -> str:
        while path not in entities:
            path = posixpath.dirname(path)
        return entities[path].key

    for path in sorted(entities.keys() - {""}):
        entities[path].parent = nearest(posixpath.dirname(path))
        package.entities.append(entities[path])
    for path, member in package.members.items():
        member.entity = nearest(path)


def _find(names: Names, written: str, root: str) -> str | None:
    """Paths start in the delivery's folder, with or without its name. Archivematica's start with objects/."""
    for spelling in (written, written.strip(), written.strip().replace("\\", "/")):
        path = posixpath.normpath(spelling).strip("/")
        top, _, below = path.partition("/")
        if path in ("", "."):
            return ""
        if found := names.find(path):
            return found
        if top in (root, "objects") and (found := names.find(below) if below else "") is not None:
            return found
    return None


def _take_checksums(package: Package, path: str, source: str, row: Row, agreement: Agreement) -> None:
    for cell in row.fields:
        if is_checksum_column(key := column_key(cell.name)):
            name = row.first(("algorithm", "algoritme")) if key in VALUE_COLUMNS else key
            try:
                checksum = read_checksum(name, cell.value, source, agreement.checksum_algorithm)
                package.members[path].checksums.append(checksum)
            except UnreadableChecksum as fault:
                package.problems.append(error("folder.unreadable-checksum", source, f"line {row.line} {fault}"))


READER = Reader("folder", rank=1000, recognises=lambda tree: True, read=read)
