"""Read a TOML file into a typed record, and say where it is wrong."""

import difflib
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect as shapes

from events.errors import Refused, WrongUsage
from events.text import UnclearEncoding, decode_text

SIZE_LIMIT = 200_000
DEPTH_LIMIT = 32
# tomllib takes quadratic time and memory over the parts of one dotted key.
_LONG_KEY = re.compile(
    rf"""(?:^|[{{,])[ \t\[]*+(?:(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){{{DEPTH_LIMIT}}}""", re.M
)
_TOKEN = re.compile(r""""(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*|\S""")
T = TypeVar("T")
Place = tuple[str | int, ...]


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return as_text(file.read(SIZE_LIMIT + 1), str(path))
    except OSError as fault:
        raise WrongUsage(f"{path} cannot be read: {fault.strerror}. Check the path.") from fault


def as_text(data: bytes, name: str) -> str:
    if len(data) > SIZE_LIMIT:
        raise Refused(f"{name} is larger than {SIZE_LIMIT:,} bytes. Check that it is the right file.")
    try:
        return decode_text(data)
    except UnclearEncoding as fault:
        raise Refused(f"{name} {fault}") from fault


def parse(text: str, name: str) -> dict[str, Any]:
    too_deep = Refused(f"{name} nests keys or lists more than {DEPTH_LIMIT} deep. Check that it is the right file.")
    if _LONG_KEY.search(text):
        raise too_deep
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as fault:
        raise Refused(f"{name} is not valid TOML: {fault}. Correct that line.") from fault
    except RecursionError as fault:
        raise too_deep from fault
    except ValueError as fault:
        raise Refused(f"{name} has a number of thousands of digits. Correct it.") from fault
    pending: list[tuple[Place, Any]] = [((), table)]
    for place, value in pending:
        if len(place) > DEPTH_LIMIT:
            raise too_deep
        if isinstance(value, dict | list):
            items = value.items() if isinstance(value, dict) else enumerate(value)
            pending += [((*place, key), item) for key, item in items]
        # Terms are stored as JSON, which has neither inf nor nan.
        elif isinstance(value, int | float) and not abs(value) < 2**63:
            raise Refused(fault_at(text, name, place, "is not an ordinary number. Write one, or leave it out."))
    return table


def convert(table: dict[str, Any], kind: type[T], text: str, name: str) -> T:
    """Check the table against the record, and report every wrong key and value with its line."""
    table = msgspec.to_builtins(table)  # TOML's dates become ISO strings
    faults = [fault_at(text, name, *fault) for fault in _faults(table, shapes.type_info(kind), ())]
    if faults:
        raise Refused("\n".join(faults))
    try:
        return msgspec.convert(table, kind)
    except msgspec.ValidationError as fault:
        message, place = str(fault).partition(" - at `$")[0], _place_of(str(fault), table, kind)
        raise Refused(fault_at(text, name, place, f"is wrong: {message}. Correct it.")) from fault


def _place_of(fault: str, table: dict[str, Any], kind: type) -> Place:
    """msgspec writes [...] for any key of a dict. The one meant gives the same fault when it stands alone."""
    place: Place = ()
    node: Any = table
    for part in re.findall(r"\.\.\.|[\w-]+", fault.partition(" - at `$")[2]):
        key = int(part) if part.isdigit() else part
        for name, value in list(node.items()) if part == "..." else ():
            node.clear()
            node[key := name] = value
            try:
                msgspec.convert(table, kind)
            except msgspec.ValidationError as again:
                if str(again) == fault:
                    break
        place, node = (*place, key), node[key]
    return place


def fault_at(text: str, name: str, place: Place, message: str) -> str:
    key = ".".join(part for part in place if isinstance(part, str)) or "the file"
    line = _line(text, place)
    return f"{name}{f', line {line}' if line else ''}: {key} {message}"


def nearest(word: object, choices: list[str]) -> str:
    close = difflib.get_close_matches(str(word).lower(), [choice.lower() for choice in choices], 1)
    if close:
        return f'Did you mean "{next(choice for choice in choices if choice.lower() == close[0])}"?'
    return f"Choose from: {', '.join(choices)}."


def _faults(value: Any, shape: shapes.Type, place: Place) -> Iterator[tuple[Place, str]]:
    if isinstance(shape, shapes.Metadata):
        yield from _faults(value, shape.type, place)
    elif isinstance(shape, shapes.UnionType):
        branches = [branch for branch in shape.types if not isinstance(branch, shapes.NoneType)]
        if len(branches) == 1 and value is not None:
            yield from _faults(value, branches[0], place)
    elif isinstance(shape, shapes.StructType) and isinstance(value, dict):
        fields = {field.encode_name: field.type for field in shape.fields}
        for key, item in value.items():
            if key in fields:
                yield from _faults(item, fields[key], (*place, key))
            else:
                yield (*place, key), f"is not a known key. {nearest(key, list(fields))}"
    elif isinstance(shape, shapes.DictType) and isinstance(value, dict):
        for key, item in value.items():
            if isinstance(shape.key_type, shapes.LiteralType) and key not in shape.key_type.values:
                yield (*place, key), f"is not a known key. {nearest(key, list(map(str, shape.key_type.values)))}"
            yield from _faults(item, shape.value_type, (*place, key))
    elif isinstance(shape, shapes.VarTupleType) and isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from _faults(item, shape.item_type, (*place, index))
    elif isinstance(shape, shapes.LiteralType) and value not in shape.values:
        yield place, f'cannot be "{value}". {nearest(value, list(map(str, shape.values)))}'


def _line(text: str, place: Place) -> int | None:
    """The line of a key: tomllib keeps no positions, so each part of the place is sought after the one before."""
    lines = [line.partition("#")[0] for line in text.splitlines()]
    found: int | None = None
    for position, part in enumerate(place):
        if isinstance(part, int):
            found = _item_line(text, found, part) if found is not None else None
            continue
        key = re.compile(rf"""(^|[\[{{,.])\s*["']?{re.escape(part)}["']?\s*[=.\]]""")
        hits = [number for number in range(found or 0, len(lines)) if key.search(lines[number])]
        tables = [number for number in hits if lines[number].lstrip().startswith("[[")]
        index = next(iter(place[position + 1 :]), None)
        if isinstance(index, int) and index < len(tables):
            found = tables[index]
        elif hits:
            found = hits[0]
    return None if found is None else found + 1


def _item_line(text: str, line: int, index: int) -> int:
    """The line, from 0, on which an item starts of the array that opens on `line`."""
    rest = "".join(text.splitlines(keepends=True)[line:])
    opening = re.match(r"[^\n#]*?=\s*\[", rest)
    depth = commas = 0
    for token in _TOKEN.finditer(rest, opening.end()) if opening else ():
        if depth < 0:
            break
        if not token[0].startswith("#") and commas == index:
            return line + rest.count("\n", 0, token.start())
        depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        commas += token[0] == "," and depth == 0
    return line


def overlay(base: dict[str, Any], table: dict[str, Any]) -> dict[str, Any]:
    """The base with the table's keys on top. Tables are merged; lists are replaced."""
    merged = dict(base)
    for key, value in table.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = overlay(base[key], value) if both else value
    return merged
