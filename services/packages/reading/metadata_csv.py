"""Read metadata.csv: a table with a row for each file or folder that the producer describes."""

import csv
import io
import re
from dataclasses import dataclass, field

from events.details.structure import Field
from events.model import Problem, error, warning
from events.text import UnclearEncoding, decode_text, marked_encoding
from services.packages.reading.checksum_lines import column_key
from services.packages.reading.checksum_lists import LINE_LIMIT, has_too_many_lines
from services.packages.reading.tree import Tree

PLACES = ("metadata.csv", "metadata/metadata.csv")
SIZE_LIMIT = 256 * 2**20
# In order of preference. "name" is left out: in a description it is more often a title.
PATH_COLUMNS = ("path", "filepath", "relativepath", "filename", "file", "parts", "bestandsnaam", "bestand", "pad")
TITLE_COLUMNS = ("title", "dctitle", "dctermstitle", "titel", "name", "naam")
IDENTIFIER_COLUMNS = ("identifier", "dcidentifier", "dctermsidentifier", "id", "identificatiekenmerk")
# A spreadsheet may have a title and some notes above the header.
HEADER_WITHIN = 20
_DELIMITERS = ",;\t|"


@dataclass
class Row:
    """`path` is as written; an empty one means the whole delivery."""

    line: int
    path: str
    fields: list[Field]

    def first(self, columns: tuple[str, ...]) -> str:
        values = {column_key(one.name): one.value for one in reversed(self.fields)}
        return next((values[column] for column in columns if column in values), "")


@dataclass
class Table:
    path: str
    rows: list[Row] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def refuse(self, message: str) -> None:
        self.problems.append(error("folder.metadata", self.path, message))


def read_table(tree: Tree) -> Table | None:
    path = next((path for path in sorted(tree.files) if path.lower() in PLACES), None)
    if path is None:
        return None
    table = Table(path)
    if tree.files[path] > SIZE_LIMIT:
        table.refuse(f"is larger than the {SIZE_LIMIT // 2**20} MiB allowed. Split the delivery.")
        return table
    if has_too_many_lines(data := tree.read(path)):
        table.refuse(f"has more than {LINE_LIMIT:,} lines. Split the delivery.")
        return table
    try:
        _read_rows(table, _decoded(table, data))
    except UnclearEncoding as fault:
        table.refuse(str(fault))
    return table


def _decoded(table: Table, data: bytes) -> str:
    try:
        return decode_text(data)
    except UnclearEncoding:
        if marked_encoding(data):
            raise
    # Rows pasted from elsewhere leave a file that is UTF-8 in part.
    text = decode_text(re.sub(rb"[\x80-\xff]+", lambda run: _as_utf8(run[0]), data))
    message = 'is not all UTF-8; the rest was read as Windows-1252. Check its accents, or save it as "CSV UTF-8".'
    table.problems.append(warning("folder.metadata-encoding", table.path, message))
    return text


def _as_utf8(run: bytes) -> bytes:
    try:
        run.decode()
    except UnicodeDecodeError:
        return run.decode("cp1252", "replace").encode()
    return run


def _read_rows(table: Table, text: str) -> None:
    lines = io.StringIO(text.rstrip("\x1a").replace("\0", "")).readlines()
    found = _header(lines, PATH_COLUMNS) or _header(lines, TITLE_COLUMNS)
    if found is None:
        table.refuse('has no column that names a file, so it describes nothing. Head that column "filename".')
        return
    start, delimiter, header = found
    keys = [column_key(name) for name in header]
    path_column = next((keys.index(column) for column in PATH_COLUMNS if column in keys), None)
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=True)
    number = start + 1
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells) and [column_key(cell) for cell in cells] != keys:
                _add_row(table, number, header, cells, path_column)
            number = start + reader.line_num + 1
    except csv.Error as fault:
        table.refuse(f"cannot be read from line {number} on: {fault}. Check the quotation marks there.")
    if path_column is None and len(table.rows) > 1:
        table.rows.clear()
        table.refuse('has several rows, but no column that names their files. Head that column "filename".')


def _header(lines: list[str], columns: tuple[str, ...]) -> tuple[int, str, list[str]] | None:
    """The number of the header's line, the delimiter that cuts it into most columns, and their names."""
    for number, line in enumerate(lines[:HEADER_WITHIN], 1):
        cuts = [(next(csv.reader([line[:100_000]], delimiter=one, skipinitialspace=True)), one) for one in _DELIMITERS]
        cells, delimiter = max(cuts, key=lambda cut: len(cut[0]))
        if any(column_key(cell) in columns for cell in cells):
            return number, delimiter, [cell.strip() for cell in cells]
    return None


def _add_row(table: Table, number: int, header: list[str], cells: list[str], path_column: int | None) -> None:
    if any(cell.strip() for cell in cells[len(header) :]):
        table.refuse(f"line {number} has more cells than the header. Put quotation marks around a value with commas.")
        return
    path = cells[path_column] if path_column is not None and path_column < len(cells) else ""
    fields = [
        Field(name or f"column {index + 1}", cell.strip())
        for index, (name, cell) in enumerate(zip(header, cells, strict=False))
        if index != path_column and cell.strip()
    ]
    if path_column is not None and not path.strip():
        table.refuse(f'line {number} names no file. Name one, or write "." for the whole delivery.')
    else:
        table.rows.append(Row(number, path, fields))
