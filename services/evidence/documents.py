"""A document of tables for an auditor, as text, a page to print, CSV and JSON."""

import csv
import io
import json
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec
from msgspec import Struct

from events.names import printable

if TYPE_CHECKING:
    from jinja2 import Template

Cell = str | int | float | datetime | Sequence[str] | None
WIDEST_COLUMN = 60
# A spreadsheet runs a cell that starts with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@")


class Section(Struct, frozen=True):
    """`name` and `columns` are the keys in JSON and CSV. `summary` is a sentence for people."""

    name: str
    title: str
    summary: str
    columns: Sequence[str] = ()
    rows: Sequence[Sequence[Cell]] = ()

    def records(self) -> list[dict[str, Cell]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]


class Document(Struct, frozen=True):
    title: str
    facts: dict[str, Cell]
    sections: Sequence[Section]


def lines_of(cell: Cell) -> list[str]:
    """A cell as people read it."""
    if isinstance(cell, datetime):
        return [f"{cell.astimezone(UTC):%Y-%m-%d %H:%M:%S}Z"]
    if isinstance(cell, int | float):
        return [f"{cell:,}"]
    return [printable(line) for line in ([cell] if isinstance(cell, str) else cell or ())]


def heading(key: str) -> str:
    return key.replace("_", " ")


@cache
def _template() -> "Template":
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"lines": lines_of, "heading": heading}
    return environment.from_string((Path(__file__).parent / "templates" / "document.html").read_text("utf-8"))


def as_html(document: Document) -> str:
    """One page that needs no script, font or network."""
    return _template().render(document=document) + "\n"


def as_json(document: Document) -> str:
    sections = {section.name: section.records() for section in document.sections}
    return json.dumps(msgspec.to_builtins({**document.facts, **sections})) + "\n"


def _aligned(rows: Sequence[Sequence[Cell]]) -> list[str]:
    cells = [["; ".join(lines_of(cell)) for cell in row] for row in rows]
    widths = [min(max(map(len, column)), WIDEST_COLUMN) for column in zip(*cells, strict=True)]
    return [f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in cells]


def as_text(document: Document) -> str:
    lines = [*lines_of(document.title)]
    lines += _aligned([(heading(key), cell) for key, cell in document.facts.items() if cell is not None])
    for section in document.sections:
        lines += ["", f"{section.title}: {section.summary}"]
        if section.rows:
            lines += _aligned([[heading(column) for column in section.columns], *section.rows])
    return "\n".join(lines) + "\n"


def _csv_cell(cell: Cell) -> object:
    if isinstance(cell, int | float):
        return cell
    text = cell.isoformat() if isinstance(cell, datetime) else "; ".join(lines_of(cell))
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def as_csv(document: Document) -> str:
    """One table. The first column names each row's section, and a row leaves other sections' columns empty."""
    columns = dict.fromkeys(["section", *(column for section in document.sections for column in section.columns)])
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns))
    writer.writeheader()
    for section in document.sections:
        for record in section.records():
            writer.writerow({"section": section.name} | {key: _csv_cell(cell) for key, cell in record.items()})
    return text.getvalue()


def render(document: Document, format: str) -> str:
    return {"text": as_text, "html": as_html, "csv": as_csv, "json": as_json}[format](document)
