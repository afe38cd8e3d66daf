"""What an AIP holds, and under which names."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO

import msgspec

from events.codec import to_json
from events.details.aips import Document
from events.model import Event
from services.packages import mets, premis
from services.packages.aip_layout import EVENTS, METS, PREMIS, README, SUBMISSION_LIST
from services.packages.writing.holding import Holding

_README = """\
This is an Archival Information Package (AIP), written by Kroniek in layout 1. It can be read without Kroniek.

It is stored as an OCFL 1.1 object (https://ocfl.io/1.1/spec/). The object's inventory.json maps the names
below to files and gives their SHA-512. Identical files are stored once.

submission/                The files as they were delivered, the producer's metadata among them.
unpacked/                  Files taken out of a delivered container.
preservation/, access/     Files that the archive made, in a folder for each representation.
METS.xml                   The structure and the description (METS 1.12).
metadata/premis.xml        Each object, event, agent and rights statement (PREMIS 3).
metadata/events.jsonl      The same events with all their detail, one JSON object on a line.
metadata/submission.json   The delivered folders, the empty ones too, and the dates of folders and files
                           (seconds since 1970 UTC, and nanoseconds).

In a name, U+FFFD followed by two hex digits stands for that one byte. This keeps names that are not UTF-8,
and, in the XML files, names with a control character.
"""


def _listed(holding: Holding, file: IO[bytes]) -> Iterator[Event]:
    """The events, each written as a line of JSON when it passes. One reading then serves this file and the PREMIS."""
    for event in holding.events():
        file.write(msgspec.json.encode(to_json(event)) + b"\n")
        yield event


def _submission(holding: Holding, file: IO[bytes]) -> None:
    files = [
        {"path": one.path, "modified": one.modified, "nanoseconds": one.nanoseconds, "mode": one.mode}
        for one in holding.files
        if one.source is None
    ]
    listing = {
        "delivery": holding.delivery.id,
        "name": holding.delivery.title,
        "folders": holding.folders,
        "files": files,
    }
    file.write(msgspec.json.format(msgspec.json.encode(listing), indent=1) + b"\n")


def write_documents(holding: Holding, folder: Path) -> list[Document]:
    """Write all that describes an AIP into a folder, each file named by its SHA-512. The METS lists the others."""
    documents: list[Document] = []

    @contextmanager
    def adding(path: str) -> Iterator[IO[bytes]]:
        draft = folder / Path(path).name
        with draft.open("w+b") as file:
            yield file
            size = file.tell()
            file.seek(0)
            documents.append(Document(path, size, hashlib.file_digest(file, "sha512").hexdigest()))
        draft.rename(folder / documents[-1].sha512)

    with adding(README) as file:
        file.write(_README.encode())
    with adding(EVENTS) as lines, adding(PREMIS) as file:
        premis.write(replace(holding, events=partial(_listed, holding, lines)), file)
    with adding(SUBMISSION_LIST) as file:
        _submission(holding, file)
    with adding(METS) as file:
        mets.write(holding, file, documents)
    return documents
