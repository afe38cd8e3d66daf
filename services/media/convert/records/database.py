"""A database as XML: its definitions, and every row of every table with the type of each value."""

from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from events.details.migration import PropertyCompared
from services.media.convert.proof import Digest, all_same
from services.media.convert.records.access import Access
from services.media.convert.records.markup import Writer, as_attribute, read_elements, value_of, write_document
from services.media.convert.records.sqlite import SQLite
from services.media.convert.records.tables import Column, Database, Value

SQLITE = b"SQLite format 3\0"
ACCESS = (b"\0\1\0\0Standard Jet DB", b"\0\1\0\0Standard ACE DB")
_TYPES = {type(None): "null", int: "integer", float: "real", str: "text", bytes: "binary"}
_READERS: dict[str, Any] = {"null": lambda _: None, "integer": int, "real": float, "text": str, "binary": bytes}


def database_to_xml(source: Path, destination: Path) -> list[str]:
    with closing(_open(source)) as database, write_document(destination, "database") as xml:
        schema = database.schema()
        with xml.element("database", system=schema.system):
            for kind, name, sql in schema.definitions:
                xml.value("definition", sql, type=kind, name=name)
            for table, columns in schema.tables.items():
                write_table(xml, table, columns, database.rows(table))
    return schema.left_out


def write_table(xml: Writer, name: str, columns: list[Column], rows: Iterable[tuple[Value, ...]]) -> None:
    with xml.element("table", name=name):
        for column in columns:
            flags = {"required": column.required and "true", "key": column.primary_key and "true"}
            stated = {flag: value for flag, value in flags.items() if value}
            xml.value("column", None, name=column.name, type=column.type, references=column.references, **stated)
        for row in rows:
            with xml.element("row"):
                for column, value in zip(columns, row, strict=True):
                    content = repr(value) if isinstance(value, int | float) else value
                    xml.value("field", content, name=column.name, type=_TYPES[type(value)])


def compare_database(source: Path, outcome: Path) -> list[PropertyCompared]:
    with closing(_open(source)) as database:
        schema = database.schema()
        before: dict[str, object] = {"tables": len(schema.tables), "definitions": len(schema.definitions)}
        for table, columns in schema.tables.items():
            digest = Digest(*(as_attribute(column.name) for column in columns))
            for row in database.rows(table):
                digest.add(ascii(row))
            before |= _table_properties(as_attribute(table), database.count(table), digest)
    return all_same(before, _written(outcome))


def _open(path: Path) -> Database:
    with path.open("rb") as file:
        return SQLite(path) if file.read(len(SQLITE)) == SQLITE else Access(path)


def _written(outcome: Path) -> dict[str, object]:
    properties: dict[str, object] = {}
    tables = definitions = rows = 0
    digest = Digest()
    for element in read_elements(outcome, "definition", "column", "row", "table"):
        if element.tag == "definition":
            definitions += 1
        elif element.tag == "column":
            digest.add(element.get("name", ""))
        elif element.tag == "row":
            rows += 1
            digest.add(ascii(tuple(_READERS[field.get("type")](value_of(field)) for field in element)))
        else:
            properties |= _table_properties(element.get("name", ""), rows, digest)
            tables, rows, digest = tables + 1, 0, Digest()
    return {"tables": tables, "definitions": definitions, **properties}


def _table_properties(name: str, rows: int, digest: Digest) -> dict[str, object]:
    return {f"table {name}: rows": rows, f"table {name}: SHA-256 of the columns and values": digest.hex()}
