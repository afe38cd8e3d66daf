"""Read a Microsoft Access database with MDB Tools."""

import csv
import io
import re
import secrets
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from services.media.convert.programs import MDBTOOLS
from services.media.convert.proof import Unconvertible
from services.media.convert.records.tables import Column, Schema, Value

_COLUMN = re.compile(r"^\t\[(.+)\]\t+(.+?)( NOT NULL)?,? *$", re.MULTILINE)
_WHOLE_NUMBERS = ("Byte", "Integer", "Long Integer")
_COMMENT = re.compile(r"^--.*\n", re.MULTILINE)
_BINARY = ("OLE", "Binary")


class Access:
    def __init__(self, path: Path) -> None:
        self._path = str(path.absolute())
        self._programs = Path(MDBTOOLS.path()).parent

    def schema(self) -> Schema:
        schema = Schema("Microsoft Access")
        for table in self._run("mdb-tables", ["-1"]).splitlines():
            schema.tables[table] = self._columns(table)
        sql = self._run("mdb-schema", ["--indexes", "--relations"], "postgres")
        schema.definitions.append(("schema", "", _COMMENT.sub("", sql).strip()))
        for kind in ("query", "form", "report", "macro", "module", "linkedtable"):
            names = self._run("mdb-tables", ["-1", "-t", kind]).splitlines()
            schema.left_out += [f"the {kind} {name!r}" for name in names if not name.startswith("MSys")]
        return schema

    def rows(self, table: str) -> Iterator[tuple[Value, ...]]:
        columns = self._columns(table)
        # CSV cannot tell NULL from empty text, so NULL is a word that no database holds.
        null = secrets.token_hex(16)
        options = ["-H", "-b", "hex", "-0", null, "-D", "%Y-%m-%d", "-T", "%Y-%m-%dT%H:%M:%S"]
        csv.field_size_limit(sys.maxsize)
        command = [str(self._programs / "mdb-export"), *options, "--", self._path, table]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as export:
            assert export.stdout is not None
            for row in csv.reader(io.TextIOWrapper(export.stdout, "utf-8", "surrogateescape", newline="")):
                cells = zip(columns, row or [""], strict=True)
                yield tuple(None if text == null else _typed(column, text) for column, text in cells)
        if export.returncode:
            raise Unconvertible(f"MDB Tools cannot read the table {table!r}")

    def count(self, table: str) -> int:
        return int(self._run("mdb-count", [], table))

    def close(self) -> None:
        """Each read is a process of its own."""

    def _columns(self, table: str) -> list[Column]:
        found = _COLUMN.findall(self._run("mdb-schema", [f"--table={table}"]))
        return [Column(name, kind, bool(required)) for name, kind, required in found]

    def _run(self, program: str, options: list[str], *arguments: str) -> str:
        command = [str(self._programs / program), *options, self._path, *arguments]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        if done.returncode:
            said = done.stderr.decode(errors="replace").strip().partition("\n")[0]
            raise Unconvertible(f"MDB Tools cannot read it ({said or f'exit status {done.returncode}'})")
        return done.stdout.decode("utf-8", "surrogateescape")


def _typed(column: Column, text: str) -> Value:
    if column.type.startswith(_BINARY):
        return bytes.fromhex(text)
    return int(text) if column.type in _WHOLE_NUMBERS else text
