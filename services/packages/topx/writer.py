"""Write a holding as a ToPX 2.3 sidecar export: a folder around the archive's folder, or a tar of it."""

import hashlib
import io
import os
import shutil
import tarfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from events.details.structure import Field, Recalled
from events.errors import Refused
from events.names import to_bytes
from projections.states import FileState
from services.packages.files import CHUNK
from services.packages.reading.checksums import algorithm_label
from services.packages.reading.openness import first_day
from services.packages.topx.assembly import ALGORITHMS
from services.packages.topx.compose import compose
from services.packages.topx.elements import SUFFIX
from services.packages.topx.outline import Item, Outline
from services.packages.topx.rules import FILE_LIMIT
from services.packages.writing.holding import Holding

# §6: a text that says why takes the place of an empty file.
REPLACEMENT = b"Dit bestand vervangt een leeg bestand (0 bytes).\nThis file replaces an empty file (0 bytes).\n"


class Entry(NamedTuple):
    """A folder has no content."""

    path: str
    content: bytes | FileState | None


def write(holding: Holding, target: Path) -> None:
    count = sum(file.role == "original" for file in holding.files)
    if count > FILE_LIMIT:
        raise Refused(f"{holding.title} has {count:,} files, and a ToPX export may have {FILE_LIMIT:,}. Export a part.")
    entries = _entries(holding)
    if target.suffix.lower() == ".tar":
        _write_tar(holding, entries, target)
    else:
        _write_folder(holding, entries, target)


def _entries(holding: Holding) -> Iterator[Entry]:
    history = _history(holding)
    pending = [("", Outline(holding).archive)]
    while pending:
        folder, item = pending.pop()
        path = folder + item.name
        described = item.entity.fields if item.entity else item.file.declared if item.file else ()
        fields = [one for one in described if one.name != "puid"]
        if not any(one.name.startswith("eventGeschiedenis/") for one in fields):
            fields += [one for subject in (item.entity, item.file) if subject for one in history.get(subject.id, [])]
        if item.file:
            fields = _with_format(item, item.file, fields, holding)
        sidecar = compose(item.level, item.identifier, item.title, fields, item.entity.rights if item.entity else ())
        if item.file:
            yield Entry(path, item.file if item.file.size else REPLACEMENT)
            yield Entry(path + SUFFIX, sidecar)
        else:
            yield Entry(path, None)
            yield Entry(f"{path}/{item.name}{SUFFIX}", sidecar)
            pending += [(f"{path}/", child) for child in reversed(item.children)]


def _history(holding: Holding) -> dict[str, list[Field]]:
    """What producers told of each object's past, where it has the date that ToPX requires."""
    history: dict[str, list[Field]] = {}
    for event in holding.events():
        if isinstance(event.detail, Recalled) and event.objects and (day := first_day(event.occurred or "")):
            written = (event.occurred or "").startswith(day)
            date = Field("datum", day) if written else Field("jaar", day[:4])
            officer = event.agents[0].name if event.agents else holding.delivery.producer
            history.setdefault(event.subject.id, []).extend(_event(date, event.detail.kind, event.note, officer))
    return history


def _event(date: Field, kind: str, note: str, officer: str) -> list[Field]:
    values = {
        f"datumOfPeriode/{date.name}": date.value,
        "type": kind,
        "beschrijving": note,
        "verantwoordelijkeFunctionaris": officer or "onbekend",
    }
    return [Field(f"eventGeschiedenis/{name}", value) for name, value in values.items() if value]


def _with_format(item: Item, file: FileState, fields: list[Field], holding: Holding) -> list[Field]:
    """The producer's own <formaat> stays for as long as it is true of the file."""
    given = {one.value.lower() for one in fields if one.name == "formaat/fysiekeIntegriteit/waarde"}
    sizes = {one.value for one in fields if one.name == "formaat/omvang"}
    still_true = given & {file.digests.get(name) for name in ALGORITHMS} and (not sizes or str(file.size) in sizes)
    if still_true and file.size and file.path.rpartition("/")[2] == item.name:
        return fields
    fields = [one for one in fields if not one.name.startswith("formaat/")]
    if not file.size:
        today = Field("datum", holding.time.date().isoformat())
        fields += _event(today, "Vervanging", "Een leeg bestand is vervangen door een tekstbestand.", "Kroniek")
    stem, _, extension = item.name.rpartition(".")
    values = {
        "identificatiekenmerk": item.identifier,
        "bestandsnaam/naam": stem if stem.strip() and extension else item.name,
        "bestandsnaam/extensie": stem.strip() and extension,
        "omvang": str(file.size or len(REPLACEMENT)),
        "bestandsformaat": (file.puid or "") if file.size else "",
        "fysiekeIntegriteit/algoritme": algorithm_label("sha512"),
        "fysiekeIntegriteit/waarde": file.digests["sha512"] if file.size else hashlib.sha512(REPLACEMENT).hexdigest(),
        "fysiekeIntegriteit/datumEnTijd": holding.time.isoformat(timespec="seconds"),
    }
    return fields + [Field(f"formaat/{name}", value) for name, value in values.items() if value]


def _opened(holding: Holding, content: bytes | FileState) -> IO[bytes]:
    return io.BytesIO(content) if isinstance(content, bytes) else holding.open(content)


def _write_folder(holding: Holding, entries: Iterator[Entry], target: Path) -> None:
    target.mkdir()
    for path, content in entries:
        place = target / os.fsdecode(to_bytes(path))
        if content is None:
            place.mkdir()
            continue
        with _opened(holding, content) as source, place.open("xb") as sink:
            shutil.copyfileobj(source, sink, CHUNK)


def _write_tar(holding: Holding, entries: Iterator[Entry], target: Path) -> None:
    with tarfile.open(target, "x", encoding="utf-8") as archive:
        for path, content in entries:
            member = tarfile.TarInfo(to_bytes(path).decode("utf-8", "surrogateescape"))
            member.mtime = int(holding.time.timestamp())
            if content is None:
                member.type, member.mode = tarfile.DIRTYPE, 0o755
                archive.addfile(member)
                continue
            member.size = len(content) if isinstance(content, bytes) else content.size
            with _opened(holding, content) as source:
                archive.addfile(member, source)
                source.read(1)  # only reading past the end verifies the bytes
