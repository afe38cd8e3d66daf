"""Events on the wire: Avro in the Confluent framing (a zero byte, a four-byte schema id, the body)."""

import io
import json
import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, TypeVar

import fastavro
import msgspec

import schemas
from events.details import detail_types
from events.errors import EnvironmentFault, Refused
from events.model import Event
from events.wire import Pieces, pieces_of

AVRO_FOLDER = schemas.FOLDER / "avro"
NAMESPACE = "kroniek"
# Kafka's default limit is 1 MiB for a whole record batch; the rest is room for the key and the headers.
MESSAGE_LIMIT = 990_000
PART_BYTES = 300_000
# An index entry in PostgreSQL holds about 2,700 bytes.
ID_LIMIT = 300
RECENT_EVENTS = 10_000
RECENT_BYTES = 4000

_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
T = TypeVar("T")


class UnreadableMessage(EnvironmentFault):
    """The log holds something that is not an event."""


class UnknownSchema(UnreadableMessage):
    """The log holds an event of a later release."""


def schema_files() -> dict[int, Path]:
    return {int(path.name.partition("-")[0]): path for path in sorted(AVRO_FOLDER.glob("*.avsc"))}


@cache
def newest_schema_id() -> int:
    return max(schema_files())


def _schema(schema_id: int) -> Any:
    path = schema_files().get(schema_id)
    if path is None:
        raise UnknownSchema(f"An event has schema {schema_id}, which this release does not know. Upgrade Kroniek.")
    return json.loads(path.read_text())


@cache
def parsed_schema(schema_id: int) -> Any:
    return fastavro.parse_schema(_schema(schema_id))


@cache
def _pieces(schema_id: int) -> Pieces:
    return pieces_of(_schema(schema_id))


def storable(value: Any) -> Any:
    """The value without NUL and lone surrogates, which tools' messages bring and PostgreSQL and Avro refuse."""
    if isinstance(value, str):
        return _UNSTORABLE.sub("\ufffd", value)
    if isinstance(value, dict):
        return {storable(key): storable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [storable(item) for item in value]
    return value


def _is_storable(value: object) -> bool:
    try:
        text = msgspec.json.encode(value)
    except UnicodeEncodeError:
        return False
    return rb"\u0000" not in text or rb"\u0000" not in text.replace(rb"\\", b"")


def encode(event: Event) -> bytes:
    record = msgspec.to_builtins(event, builtin_types=(bytes, datetime))
    if not _is_storable(event):
        record = storable(record)
    schema_id = newest_schema_id()
    _, head, details, numbers = _pieces(schema_id)
    detail, number = record["detail"], 0 if event.detail is None else numbers[type(event.detail).__name__]
    record["detail"] = number
    buffer = io.BytesIO()
    buffer.write(b"\0" + schema_id.to_bytes(4))
    fastavro.schemaless_writer(buffer, head, record)
    if number:
        fastavro.schemaless_writer(buffer, details[number][1], detail)
    if buffer.tell() > MESSAGE_LIMIT:
        raise Refused(f"A {event.step} event would take {buffer.tell():,} bytes; {MESSAGE_LIMIT:,} is the limit.")
    return buffer.getvalue()


def decode(message: bytes) -> Event:
    """Read a message of any schema. Fields that an older schema lacks take the defaults of their classes."""
    if len(message) < 5 or message[0] != 0:
        raise UnreadableMessage("A message in the log is not a Kroniek event. Run `kroniek verify`.")
    _, head, details, _ = _pieces(int.from_bytes(message[1:5]))
    body = io.BytesIO(message[5:])
    try:
        record: Any = fastavro.schemaless_reader(body, head, None)
        number = record.pop("detail")
        event = msgspec.convert(record, Event)
        if number:
            name, schema = details[number]
            detail = msgspec.convert(fastavro.schemaless_reader(body, schema, None), detail_types()[name])
            msgspec.structs.force_setattr(event, "detail", detail)
        _require_storable(event)
        return event
    except (ValueError, EOFError, LookupError, OverflowError, msgspec.ValidationError) as fault:
        raise UnreadableMessage(f"An event in the log cannot be read ({fault}). Run `kroniek verify`.") from fault


def _require_storable(event: Event) -> None:
    """Kroniek writes no such event, but others can write to a topic."""
    if max(len(event.id), len(event.stream), *[len(link.id) for link in event.objects]) > ID_LIMIT:
        raise ValueError(f"an id has more than {ID_LIMIT} characters")
    if not _is_storable(event):
        raise ValueError("a text holds a zero byte")


def named_objects(message: bytes) -> list[str]:
    """`leaves.event_objects` of a readable message. It decodes no further than it must, to keep sealing cheap."""
    opening = _pieces(int.from_bytes(message[1:5])).opening
    record: Any = fastavro.schemaless_reader(io.BytesIO(message[5:]), opening, None)
    return list(dict.fromkeys(link["id"] for link in record["objects"]))


_remembered = lru_cache(maxsize=RECENT_EVENTS)(decode)


def decode_recent(message: bytes) -> Event:
    """For the projections and the processors, which read the same bytes moments apart."""
    return _remembered(message) if len(message) <= RECENT_BYTES else decode(message)


def to_json(event: Event) -> dict[str, Any]:
    """The event as `events --json` and the API show it."""
    record: dict[str, Any] = msgspec.to_builtins(event)
    record["time"] = f"{event.time.isoformat(timespec='microseconds')[:26]}Z"
    if event.detail is not None:
        record["detail"] = {"record": type(event.detail).__name__, **record["detail"]}
    return record


def in_parts(items: Iterable[T]) -> Iterator[tuple[T, ...]]:
    """Cut a list into parts that each fit in a message, with room to spare."""
    part: list[T] = []
    size = 0
    for item in items:
        length = len(repr(item).encode())
        if part and size + length > PART_BYTES:
            yield tuple(part)
            part, size = [], 0
        part.append(item)
        size += length
    if part:
        yield tuple(part)
