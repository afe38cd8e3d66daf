"""The auditor's bundle: its members and records, and how one is written. docs/bundle.md is the specification."""

import hashlib
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import IO, Any

import msgspec
from msgspec import Struct

from events import notes
from events.notes import PrivateKey, PublicKey

FORMAT = "kroniek-bundle/1"
SIGNATURE = "manifest.note"
MANIFEST = "manifest.json"
CHECKPOINT = "checkpoint.note"
STAMP = "checkpoint.tsr"
EARLIER = "earlier.jsonl"
EVENTS = "events.jsonl"
TERMS = "terms.jsonl"
PREMIS = "premis.xml"
REPORT = "report.html"
REQUIRED = frozenset({CHECKPOINT, EARLIER, EVENTS, TERMS, PREMIS, REPORT})


class Subject(Struct, frozen=True):
    id: str
    category: str
    name: str


class Member(Struct, frozen=True):
    size: int
    sha256: str


class Manifest(Struct, frozen=True, kw_only=True):
    """`objects` and `streams` give the number of sealed events of each, all of which are in the bundle."""

    subject: Subject
    made: datetime
    schema: int
    events: int
    objects: dict[str, int]
    streams: dict[str, int]
    handovers: list[str]
    members: dict[str, Member] = {}


class Proven(Struct, frozen=True):
    """A line of events.jsonl or terms.jsonl. `event` repeats the message in a form that a person can read."""

    event: dict[str, Any]
    index: int
    leaf: str
    proof: list[bytes]
    message: bytes


class Earlier(Struct, frozen=True):
    """A line of earlier.jsonl: a checkpoint, the proof that the bundle's extends it, and its time stamp, if any."""

    checkpoint: str
    proof: list[bytes]
    stamp: bytes | None = None


def schema_name(schema_id: int) -> str:
    return f"schema-{schema_id}.avsc"


def signed_text(manifest: bytes) -> str:
    """What the key signs. It cannot pass for a checkpoint, whose second line is a number."""
    return f"{FORMAT}\nsha256 {hashlib.sha256(manifest).hexdigest()}\n"


def handover_text(successor: PublicKey) -> str:
    return f"kroniek-key/1\n{successor}\n"


def line(record: Struct) -> bytes:
    return msgspec.json.encode(record) + b"\n"


class Sink:
    """A member that is being written, hashed on the way."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.size = 0
        self.hash = hashlib.sha256()

    def write(self, data: bytes) -> int:
        self.size += len(data)
        self.hash.update(data)
        return self._file.write(data)


class BundleWriter:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._members: dict[str, Member] = {}

    @contextmanager
    def member(self, name: str, *, large: bool = True) -> Iterator[Sink]:
        info = zipfile.ZipInfo(name, time.gmtime()[:6])
        info.compress_type, info.external_attr = zipfile.ZIP_DEFLATED, 0o644 << 16
        with self._archive.open(info, "w", force_zip64=large) as file:
            sink = Sink(file)
            yield sink
        self._members[name] = Member(sink.size, sink.hash.hexdigest())

    def add(self, name: str, content: bytes) -> None:
        with self.member(name, large=False) as sink:
            sink.write(content)

    def sign(self, manifest: Manifest, key: PrivateKey) -> None:
        """Close the list of members."""
        listed = msgspec.structs.replace(manifest, members=dict(self._members))
        content = msgspec.json.format(msgspec.json.encode(listed), indent=1) + b"\n"
        self.add(MANIFEST, content)
        self.add(SIGNATURE, notes.sign(signed_text(content), key).encode())
