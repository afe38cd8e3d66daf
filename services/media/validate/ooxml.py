"""Office Open XML packages (ECMA-376 part 2): the container, content types, relationships and every XML part."""

import posixpath
from urllib.parse import unquote

from services.media.families import OLE_SIGNATURE
from services.media.structure.source import Source
from services.media.validate import ole, xml
from services.media.validate.report import Depth, Report
from services.media.validate.zipped import Package, sound_package

CONTENT_TYPES = "[content_types].xml"
ROOT_RELATIONSHIPS = "_rels/.rels"
# A word in the content type of the main part, and the root element that goes with it.
MAIN_ROOTS = {"word": "document", "spreadsheet": "workbook", "excel": "workbook", "presentation": "presentation"}


def check(source: Source, report: Report) -> None:
    if source.peek(0, 8) == OLE_SIGNATURE:
        ole.check(source, report)
        report.expect(report.encrypted, "signature", "it is a compound file, but holds no encrypted package")
        return
    with sound_package(source, report) as package:
        if package is None:
            return
        report.checking("content types and relationships")
        # Part names are compared without regard to case (§6.2.2.3).
        parts = {_part_name(name): name for name in package.names}
        types = _content_types(package, parts, report)
        main = _check_relationships(package, parts, report)
        report.checking("well-formedness of the XML parts", Depth.CONTENT)
        for part, content_type in sorted(types.items()):
            if content_type.endswith("xml") and (part == main or package.archive.getinfo(parts[part]).file_size):
                root = xml.root_of(package.archive.open(parts[part]), parts[part]).rpartition("}")[2]
                if part == main:
                    expected = next((name for word, name in MAIN_ROOTS.items() if word in content_type), root)
                    report.expect(root == expected, "content", f"the root of {parts[part]} is {root}, not {expected}")
        report.omit("validity against the Office Open XML schemas")


def _part_name(name: str) -> str:
    return unquote(name).replace("\\", "/").lstrip("/").lower()


def _content_types(package: Package, parts: dict[str, str], report: Report) -> dict[str, str]:
    table = package.tree(parts.get(CONTENT_TYPES, "[Content_Types].xml"))
    defaults = {entry.get("Extension", "").lower(): entry.get("ContentType") for entry in table.iter("{*}Default")}
    named = {_part_name(entry.get("PartName", "")): entry.get("ContentType") for entry in table.iter("{*}Override")}
    types = {}
    for part in sorted(parts.keys() - {CONTENT_TYPES}):
        if content_type := named.get(part) or defaults.get(part.rpartition(".")[2]):
            types[part] = content_type
        # Office itself leaves discarded parts in this folder.
        elif not part.startswith("[trash]/"):
            report.error("package", f"{parts[part]} has no content type")
    return types


def _check_relationships(package: Package, parts: dict[str, str], report: Report) -> str | None:
    """Check that each relationship leads to a part, and return the main part."""
    main = None
    for part in sorted(part for part in parts if part.endswith(".rels")):
        folder = posixpath.dirname(posixpath.dirname(part))
        for relationship in package.tree(parts[part]).iter("{*}Relationship"):
            target = relationship.get("Target", "").partition("#")[0].replace("\\", "/")
            # Word writes NULL for a picture that was taken out.
            if relationship.get("TargetMode") == "External" or posixpath.basename(target) in ("", "NULL"):
                continue
            resolved = _part_name(posixpath.normpath(posixpath.join("/", folder, target)))
            report.expect(resolved in parts, "package", f"{parts[part]} refers to {target}, which is missing")
            if part == ROOT_RELATIONSHIPS and relationship.get("Type", "").endswith(("/officeDocument", "/document")):
                main = resolved
    report.expect(main, "package", "no relationship names its main document")
    return main
