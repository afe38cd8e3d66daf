"""Find the files in the holdings by their format and their technical metadata."""

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from events.codec import storable
from events.errors import WrongUsage
from events.model import Scalar
from projections import objects
from projections.contract import Database
from projections.states import FileState

# Names that are no technical property, with the jsonb that they stand for. A state leaves out what is the default.
OF_THE_FILE = {
    "puid": "state #> '{format,puid}'",
    "format": "state #> '{format,name}'",
    "mime": "state #> '{format,mime}'",
    "evidence": "state #> '{format,evidence}'",
    "kind": "state #> '{characteristics,kind}'",
    "validation": "state #> '{checks,format-validation,outcome}'",
    "quality": "state #> '{checks,quality-assurance,outcome}'",
    "role": "coalesce(state -> 'role', '\"original\"')",
    "withheld": "to_jsonb(state ? 'withheld')",
    "size": "to_jsonb(size)",
    "path": "to_jsonb(path)",
}
TABLES = {"": "properties", "significant": "significant", "application": "application"}
STREAM_KINDS = ("video", "audio", "image", "text", "timecode", "data")
_STREAMS = "jsonb_array_elements(state #> '{characteristics,streams}') stream"
_NAME = re.compile(r"(?:(\w+)\.)?(\w+)", re.ASCII)
_CONDITION = re.compile(r"([\w.]+)\s*(<=|>=|!=|[=<>~])\s*(.+)", re.DOTALL)
_NUMBER = re.compile(r"-?\d{1,30}(\.\d{1,30})?([eE]\d\d?)?", re.ASCII)


class Name(NamedTuple):
    scope: str
    key: str

    @classmethod
    def parse(cls, text: str) -> "Name":
        match = _NAME.fullmatch(text.strip().lower())
        if not match or (match[1] or "") not in (*TABLES, *STREAM_KINDS):
            scopes = ", ".join(filter(None, (*TABLES, *STREAM_KINDS)))
            raise WrongUsage(f"{text} names no property. Write one such as width, alone or after one of: {scopes}.")
        return cls(match[1] or "", match[2])


class Condition(NamedTuple):
    name: Name
    operator: str
    value: str

    @classmethod
    def parse(cls, text: str) -> "Condition":
        if not (match := _CONDITION.fullmatch(storable(text).strip())):
            raise WrongUsage(f"{text} is no condition. Write one such as kind=video or 'width>=1920', quotes included.")
        return cls(Name.parse(match[1]), match[2], match[3])


class Found(NamedTuple):
    file: FileState
    aip: str

    def line(self) -> dict[str, object]:
        file = self.file
        known = {"id": file.id, "aip": self.aip, "path": file.path, "role": file.role, "size": file.size}
        return {**known, "puid": file.puid, "technical": file.characteristics}


class Tally(NamedTuple):
    value: Scalar | None
    files: int
    bytes: int


class _Query:
    """Builds SQL in which every word that the user gave is a parameter."""

    def __init__(self) -> None:
        self.arguments: list[object] = []

    def parameter(self, value: object, type: str = "text") -> str:
        self.arguments.append(value)
        return f"${len(self.arguments)}::{type}"

    def value(self, name: Name) -> str:
        if name.scope in STREAM_KINDS:
            return (
                "stream -> 'format'"
                if name.key == "format"
                else f"stream -> 'properties' -> {self.parameter(name.key)}"
            )
        if not name.scope and name.key in OF_THE_FILE:
            return OF_THE_FILE[name.key]
        return f"state #> '{{characteristics,{TABLES[name.scope]}}}' -> {self.parameter(name.key)}"

    def test(self, condition: Condition) -> str:
        value, given = f"({self.value(condition.name)})", self.parameter(condition.value)
        text = f"lower({value} #>> '{{}}')"
        if condition.operator == "~":
            return f"strpos({text}, lower({given})) > 0"
        by_text = f"{text} {condition.operator} lower({given})"
        by_number = f"{value}::numeric {condition.operator} {given}::numeric"
        if not _NUMBER.fullmatch(condition.value):
            by_number = "false"
        return f"CASE jsonb_typeof({value}) WHEN 'number' THEN {by_number} ELSE {by_text} END"

    def where(self, conditions: Sequence[Condition]) -> str:
        by_kind: dict[str, list[str]] = defaultdict(list)
        for condition in conditions:
            by_kind[condition.name.scope if condition.name.scope in STREAM_KINDS else ""].append(self.test(condition))
        tests = by_kind.pop("", ["true"])
        for kind, on_one_stream in by_kind.items():
            all_hold = " AND ".join(on_one_stream)
            tests.append(f"EXISTS (SELECT FROM {_STREAMS} WHERE stream ->> 'kind' = '{kind}' AND {all_hold})")
        return " AND ".join(tests)


async def find(
    db: Database, conditions: Sequence[Condition], limit: int | None = None, after: str | None = None
) -> list[Found]:
    """`after` is the id of the last file of the page before."""
    query = _Query()
    where = query.where(conditions)
    if after is not None:
        where += f" AND (aip, path, id) > (SELECT aip, path, id FROM held_files WHERE id = {query.parameter(after)})"
    sql = f"SELECT state, aip FROM held_files WHERE {where} ORDER BY aip, path, id"
    rows = await db.fetch(f"{sql} LIMIT {query.parameter(limit, 'bigint')}", *query.arguments)
    return [Found(file, row["aip"]) for file, row in zip(objects.decoded(rows), rows, strict=True)]


async def tally(db: Database, conditions: Sequence[Condition], name: Name) -> list[Tally]:
    """How many of the files have each value, most first. A file counts once for each value among its streams."""
    query = _Query()
    source = f"FROM {_STREAMS} WHERE stream ->> 'kind' = '{name.scope}'" if name.scope in STREAM_KINDS else ""
    sql = f"""
        SELECT value, count(*), coalesce(sum(size), 0)::bigint FROM held_files
        LEFT JOIN LATERAL (SELECT DISTINCT nullif({query.value(name)}, 'null') AS value {source}) found ON true
        WHERE {query.where(conditions)} GROUP BY value ORDER BY count(*) DESC, value
    """
    rows = await db.fetch(sql, *query.arguments)
    return [Tally(value and json.loads(value), files, size) for value, files, size in rows]
