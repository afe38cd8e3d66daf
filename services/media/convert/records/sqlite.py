"""Read a SQLite database without changing it, and without running any SQL that is stored in it."""

import sqlite3
from collections.abc import Iterator
from pathlib import Path

from services.media.convert.records.tables import Column, Schema, Value


class SQLite:
    def __init__(self, path: Path) -> None:
        # "immutable" also keeps SQLite from reading or making a journal beside the file.
        self._connection = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro&immutable=1", uri=True)
        self._connection.text_factory = lambda data: data.decode("utf-8", "surrogateescape")
        self._connection.execute("PRAGMA trusted_schema = OFF")

    def schema(self) -> Schema:
        schema = Schema("SQLite")
        query = "SELECT type, name, sql, rootpage FROM sqlite_master WHERE sql IS NOT NULL ORDER BY rowid"
        for kind, name, sql, root_page in self._connection.execute(query).fetchall():
            schema.definitions.append((kind, name, sql))
            # A virtual table has no pages: its rows are in ordinary tables, or outside the file.
            if kind == "table" and root_page:
                schema.tables[name] = self._columns(name)
        return schema

    def rows(self, table: str) -> Iterator[tuple[Value, ...]]:
        return self._connection.execute(f"SELECT * FROM {_quoted(table)} NOT INDEXED")

    def count(self, table: str) -> int:
        return int(self._connection.execute(f"SELECT count(*) FROM {_quoted(table)}").fetchone()[0])

    def close(self) -> None:
        self._connection.close()

    def _columns(self, table: str) -> list[Column]:
        keys = self._connection.execute('SELECT "from", "table", "to" FROM pragma_foreign_key_list(?)', [table])
        references = {column: f"{parent}.{key}" if key else parent for column, parent, key in keys}
        columns = self._connection.execute('SELECT name, type, "notnull", pk FROM pragma_table_xinfo(?)', [table])
        return [
            Column(name, kind, bool(needed), bool(key), references.get(name, "")) for name, kind, needed, key in columns
        ]


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
