"""SIARD 1 and 2 (eCH-0165): the metadata, and each table against its schema and against the metadata."""

import re
from typing import NamedTuple
from urllib.parse import unquote

from lxml import etree

from services.media.structure import markup
from services.media.structure.source import Malformed, Source
from services.media.validate import xml
from services.media.validate.report import Depth, Report
from services.media.validate.zipped import Package, sound_package

METADATA, METADATA_SCHEMA = "header/metadata.xml", "header/metadata.xsd"
XS = "{http://www.w3.org/2001/XMLSchema}"
CELL = re.compile(r"c(\d+)")
# SQL types, and the XML types in which a table's schema may hold them.
XML_TYPES = {
    r"(SMALL|BIG)?INT(EGER)?\b": {"integer", "int", "long", "short", "decimal"},
    r"DEC|NUMERIC": {"decimal", "integer"},
    r"REAL|FLOAT|DOUBLE": {"float", "double"},
    r"BOOLEAN": {"boolean"},
    r"DATE\b": {"date", "dateType"},
    r"TIMESTAMP": {"dateTime", "dateTimeType"},
    r"TIME\b": {"time", "timeType"},
    r"INTERVAL": {"duration"},
    r"BINARY|VARBINARY|BLOB|BIT": {"hexBinary", "blobType"},
    r"CHAR|VARCHAR|NATIONAL|NCHAR|NVARCHAR|N?CLOB|XML": {"string", "clobType"},
}


class Column(NamedTuple):
    name: str
    type: str
    nullable: bool


def check(source: Source, report: Report) -> None:
    with sound_package(source, report) as package:
        if package is None:
            return
        report.tools.append(markup.libxml2())
        for name in sorted(package.names):
            report.expect(name.startswith(("header/", "content/")), "package", f"{name} is outside header and content")
        metadata = package.tree(METADATA)
        if markup.local_name(metadata) != "siardArchive":
            raise Malformed("content", f"the root of {METADATA} is not siardArchive")
        report.checking("metadata and tables against the schemas in the archive", Depth.PROFILE)
        schema = _compile(package.tree(METADATA_SCHEMA), METADATA_SCHEMA, report)
        xml.root_of(package.archive.open(METADATA), METADATA, schema)
        report.checking("column types, row counts and large objects against the metadata")
        for group in metadata.iterfind("{*}schemas/{*}schema"):
            for table in group.iterfind("{*}tables/{*}table"):
                folder = table.findtext("{*}folder", "")
                _check_table(package, table, f"content/{group.findtext('{*}folder')}/{folder}/{folder}", report)
        report.omit("keys and other constraints between rows")


def _compile(document: etree._Element, name: str, report: Report) -> etree.XMLSchema | None:
    # libxml2 would open whatever file the delivered schema names.
    if any(element.get("schemaLocation") for element in document.iter(XS + "*")):
        report.omit(f"validity against {name}: it refers to other schemas, which are not fetched")
        return None
    try:
        return etree.XMLSchema(etree.fromstring(etree.tostring(document)))
    except (etree.XMLSchemaParseError, etree.XMLSyntaxError) as error:
        raise Malformed("schema", f"{name} is no valid schema: {error}") from error


def _check_table(package: Package, table: etree._Element, stem: str, report: Report) -> None:
    what = f"table {table.findtext('{*}name')}"
    columns = [
        Column(
            column.findtext("{*}name", ""),
            "" if column.find("{*}cardinality") is not None else column.findtext("{*}type", "").strip().upper(),
            column.findtext("{*}nullable", "").strip() not in ("false", "0"),
        )
        for column in table.iterfind("{*}columns/{*}column")
    ]
    missing = [name for name in (f"{stem}.xml", f"{stem}.xsd") if name not in package.names]
    if not report.expect(not missing, "package", f"{what} lacks {' and '.join(missing)}"):
        return
    definition = package.tree(f"{stem}.xsd")
    _check_columns(definition, columns, what, report)
    rows, present = 0, set[str]()
    required = {f"c{number}": column for number, column in enumerate(columns, 1) if not column.nullable}
    for element in xml.elements(package.archive.open(f"{stem}.xml"), what, _compile(definition, f"{stem}.xsd", report)):
        name = markup.local_name(element)
        present.add(name)
        if name == "row":
            rows += 1
            for cell in required.keys() - present:
                report.error("content", f"row {rows} of {what} lacks {required[cell].name}, which may not be null")
            present = set()
        elif (large_object := element.get("file")) and large_object.startswith("content/"):
            found = large_object in package.names or unquote(large_object) in package.names
            report.expect(found, "package", f"{what} refers to {large_object}, which is missing")
        elif large_object:
            report.omit("large objects that lie in a folder of their own")
    stated = table.findtext("{*}rows", "").strip()
    report.expect(stated.lstrip("+0") == str(rows).lstrip("0"), "content", f"{what} has {rows:,} rows, not {stated}")


def _check_columns(definition: etree._Element, columns: list[Column], what: str, report: Report) -> None:
    cells = {
        int(match[1]): element.get("type", "").rpartition(":")[2]
        for element in definition.iter(XS + "element")
        if (match := CELL.fullmatch(element.get("name", "")))
    }
    if sorted(cells) != list(range(1, len(columns) + 1)):
        report.error("schema", f"{what} has {len(columns)} columns in the metadata, and {len(cells)} in its schema")
        return
    for number, column in enumerate(columns, 1):
        allowed = next((types for pattern, types in XML_TYPES.items() if re.match(pattern, column.type)), None)
        if allowed and cells[number] and cells[number] not in allowed:
            report.error("schema", f"column {column.name} of {what} is {column.type}, but is stored as {cells[number]}")
