"""One file of the preserved log: an Avro container whose records are the events, byte for byte.

Any Avro tool reads it, since it carries its schema. The file's name holds its SHA-256, and its header a digest of
each block, so that damage is seen and costs only the blocks that it touches.
"""

import hashlib
import io
import json
import re
import zlib
from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any, cast

import msgspec

from services.storage.location import OWN_FOLDER

LOG_FOLDER = f"{OWN_FOLDER}/log"
SEGMENTS_PER_FOLDER = 1000
EVENTS_PER_BLOCK = 64
_NAME = re.compile(r"(\d{12})-([0-9a-f]{32})\.avro")
_CONTENTS_KEY = "kroniek.contents"
_SYNC_SIZE = 16
_HEADER = {
    "type": "record",
    "name": "Header",
    "fields": [
        {"name": "magic", "type": {"type": "fixed", "name": "Magic", "size": 4}},
        {"name": "meta", "type": {"type": "map", "values": "bytes"}},
        {"name": "sync", "type": {"type": "fixed", "name": "Sync", "size": _SYNC_SIZE}},
    ],
}


class Contents(msgspec.Struct, frozen=True):
    """What a segment's header says besides the schema."""

    schema_id: int
    blocks: list[tuple[str, list[int]]]
    """The digest of each block, over the schema id and the records, and the size of each record in it."""
    cursor: str
    """How far the log had been read, in the words of whoever wrote the segment."""


class Segment(msgspec.Struct, frozen=True):
    """What could be read from a segment."""

    schema_id: int
    bodies: list[bytes]
    intact: bool
    lost: int | None
    """How many events could not be read. None if the header is gone too."""


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _block_digest(schema_id: int, sizes: list[int], records: bytes) -> str:
    return _digest(f"{schema_id} {sizes} ".encode() + records)


def key_for(number: int, content: bytes) -> str:
    return f"{LOG_FOLDER}/{number // SEGMENTS_PER_FOLDER:09}/{number:012}-{_digest(content)}.avro"


def number_of(key: str) -> int | None:
    """The place of a segment in the log, or None for a file that is not one."""
    match = _NAME.fullmatch(key.rpartition("/")[2])
    return int(match[1]) if match else None


def is_intact(key: str, content: bytes) -> bool:
    return key.endswith(f"-{_digest(content)}.avro")


def pack(schema_id: int, schema: Any, bodies: Sequence[bytes], cursor: str) -> bytes:
    """A container of events that are already encoded with `schema`."""
    from fastavro.write import Writer

    groups = [bodies[start : start + EVENTS_PER_BLOCK] for start in range(0, len(bodies), EVENTS_PER_BLOCK)]
    blocks = [([len(body) for body in group], b"".join(group)) for group in groups]
    contents = Contents(schema_id, [(_block_digest(schema_id, *block), block[0]) for block in blocks], cursor)
    file = io.BytesIO()
    writer = Writer(file, schema, codec="deflate", metadata={_CONTENTS_KEY: json.dumps(msgspec.to_builtins(contents))})
    for sizes, records in blocks:
        writer.write_block(cast(Any, SimpleNamespace(num_records=len(sizes), bytes_=io.BytesIO(records))))
    writer.flush()
    return file.getvalue()


def _header(file: io.BytesIO) -> tuple[Contents, bytes]:
    from fastavro import schemaless_reader

    header = cast(dict[str, Any], schemaless_reader(file, _HEADER))
    return msgspec.json.decode(header["meta"][_CONTENTS_KEY], type=Contents), header["sync"]


def cursor_of(key: str, content: bytes) -> str:
    """The cursor of a segment, unless it is damaged."""
    return _header(io.BytesIO(content))[0].cursor if is_intact(key, content) else ""


def unpack(key: str, content: bytes) -> Segment:
    """The events of every block that is still as it was written."""
    file = io.BytesIO(content)
    try:
        contents, sync = _header(file)
    except Exception:  # fastavro raises whatever the damaged bytes lead it into.
        return Segment(0, [], intact=False, lost=None)
    # Every block ends in the same marker. The header's copy may be the damaged one, so the last is tried as well.
    by_size: dict[int, list[bytes]] = {}
    for marker in {sync, content[-_SYNC_SIZE:]}:
        for records in _blocks(content, file.tell(), marker):
            by_size.setdefault(len(records), []).append(records)
    bodies: list[bytes] = []
    lost = 0
    for digest, sizes in contents.blocks:
        candidates = by_size.get(sum(sizes), ())
        sound = (block for block in candidates if _block_digest(contents.schema_id, sizes, block) == digest)
        if (block := next(sound, None)) is None:
            lost += len(sizes)
        else:
            bodies += map(io.BytesIO(block).read, sizes)
    return Segment(contents.schema_id, bodies, is_intact(key, content), lost)


def _blocks(content: bytes, start: int, marker: bytes) -> Iterator[bytes]:
    """The records of each stretch between two markers that still inflates (Avro 1.11, "Object Container Files")."""
    for stretch in content[start:].split(marker):
        position = 0
        for _ in ("count", "size"):
            while position < len(stretch) and stretch[position] & 0x80:
                position += 1
            position += 1
        try:
            yield zlib.decompressobj(-zlib.MAX_WBITS).decompress(stretch[position:])
        except zlib.error:
            continue
