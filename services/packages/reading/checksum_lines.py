"""The lines of a checksum list, in the shapes that ordinary tools write."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from services.packages.reading.checksums import algorithm_named

PATH_COLUMNS = frozenset(
    {"path", "file", "filename", "filenames", "filepath", "relativepath", "name", "bestand", "bestandsnaam", "pad"}
)
VALUE_COLUMNS = frozenset({"checksum", "hash", "digest"})
_ALGORITHM_COLUMNS = frozenset({"algorithm", "algoritme"})

_VALUE = "(?P<value>[0-9A-Fa-f]{32,128})"
_TAG = r"(?P<algorithm>(?i:MD|SHA|BLAKE)[\w-]+)"
_SHAPES = tuple(
    re.compile(shape)
    for shape in (
        rf"{_VALUE}(?:\s+\*?-)?\s*",  # the checksum alone, or that of standard input
        r"(?P<value>[0-9A-Fa-f]{2}(?: [0-9A-Fa-f]{2}){15,})\s*",  # certutil before Windows 10
        rf"{_TAG} ?\((?P<path>.+)\) ?= ?{_VALUE}\s*",  # BSD, OpenSSL, md5sum --tag
        rf"{_VALUE}(?: [ *]|\s\*?|[,;|])(?P<path>.+)",  # md5sum, md5deep
        rf'"{_VALUE}"[,;\t](?P<path>.+)',
        rf"{_TAG}\s+{_VALUE}\s+(?P<path>.+)",  # Get-FileHash
        rf"{_TAG}\s*[:=]\s*{_VALUE}\s*",
        rf'(?P<path>.+?)(?:\s|[,;|:=]\s?)"?{_VALUE}"?\s*',  # the name first
    )
)
_CERTUTIL = re.compile(rf"{_TAG}[ -]hash (?:of|van) (?:file |bestand )?(?P<path>.+):\s*")
_REMARK = re.compile(r"\s*+([#;].*|//.*|%%%% HASHDEEP.*|CertUtil: .*(successfully|voltooid)\.|sep=.|[-\s,]*)")
_POWERSHELL_HEADING = re.compile(r"Algorithm\s+Hash\s+Path\s*")
_ESCAPES = {"n": "\n", "r": "\r", "\\": "\\"}


class Line(NamedTuple):
    """An empty `path` means the file that the list is named after. An empty `value`: the line was not understood."""

    number: int
    value: str = ""
    path: str = ""
    algorithm: str = ""


def column_key(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())


def read_lines(text: str) -> Iterator[Line]:
    """Every line that is neither blank, a remark nor a heading gives at least one result."""
    table: _Table | None = None
    announced: re.Match[str] | None = None
    for number, line in enumerate(re.split("[\n\0]", text.rstrip("\x1a")), 1):
        shaped = _shaped(number, line)
        if table and (row := table.read(number, line)):
            yield from row
        elif shaped and announced and not shaped.path:
            yield shaped._replace(path=announced["path"], algorithm=announced["algorithm"])
            announced = None
        elif shaped:
            yield shaped
        elif not announced and (match := _CERTUTIL.fullmatch(line)):
            announced = match
        elif not table and (headed := _Table.headed_by(line)):
            table = headed
        elif not _REMARK.fullmatch(line) and not _POWERSHELL_HEADING.fullmatch(line):
            yield Line(number)
    if announced:
        yield Line(number)


def _shaped(number: int, line: str) -> Line | None:
    line = line.lstrip()
    if line.startswith(("# ", "; ", "##")):
        return None
    # md5sum starts a line with a backslash where it escaped something in the name.
    escaped = line.startswith("\\")
    for shape in _SHAPES:
        if match := shape.fullmatch(line[escaped:]):
            parts = match.groupdict()
            path = parts.get("path", "")
            if escaped:
                path = re.sub(r"\\([nr\\])", lambda escape: _ESCAPES[escape[1]], path)
            return Line(number, parts["value"], path, parts.get("algorithm", ""))
    return None


class _Table(NamedTuple):
    """A list with named columns: a spreadsheet, Export-Csv or hashdeep."""

    delimiter: str
    columns: list[str]

    @classmethod
    def headed_by(cls, line: str) -> "_Table | None":
        for delimiter in ",;\t|":
            columns = [column_key(cell) for cell in line.split(delimiter)]
            if PATH_COLUMNS.intersection(columns) and any(map(is_checksum_column, columns)):
                return cls(delimiter, columns)
        return None

    def read(self, number: int, line: str) -> list[Line]:
        try:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error:
            return []
        last = len(self.columns) - 1
        if len(cells) < len(self.columns) or line.startswith("##") or not any(cells):
            return []
        # hashdeep does not quote the commas in a name.
        if self.columns[last] in PATH_COLUMNS and len(cells) > len(self.columns):
            cells[last:] = [line.split(self.delimiter, last)[-1]]
        row = list(zip(self.columns, cells, strict=False))
        paths = [(column == "name", cell) for column, cell in row if column in PATH_COLUMNS]
        path = min(paths, key=lambda found: (found[0], -len(found[1])))[1]
        named = next((cell for column, cell in row if column in _ALGORITHM_COLUMNS), "")
        values = [(column, cell.strip()) for column, cell in row if is_checksum_column(column) and cell.strip()]
        lines = [Line(number, value, path, named if column in VALUE_COLUMNS else column) for column, value in values]
        return lines if lines and path else [Line(number)]


def is_checksum_column(key: str) -> bool:
    return key in VALUE_COLUMNS or (key not in ("sha", "b2") and algorithm_named(key) is not None)
