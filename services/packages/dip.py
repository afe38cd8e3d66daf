"""Write a DIP: a bag in a zip, with the description, the rights and the provenance of what it holds."""

import hashlib
import time
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, cast

import msgspec

from events.details.access import DipFile
from events.details.structure import Field
from events.ids import urn
from projections.states import FileState
from services.packages.bagit import PAYLOAD
from services.packages.bagit_writer import bag
from services.packages.files import CHUNK
from services.packages.writing.holding import Holding
from services.packages.writing.outgoing import Outgoing

_FILE_MODE = 0o100644 << 16


def top_folder(dip: str) -> str:
    return f"dip-{dip}"


def streamed(path: str, source: Path) -> Outgoing:
    def chunks() -> Iterator[bytes]:
        with source.open("rb") as file:
            while chunk := file.read(CHUNK):
                yield chunk

    return Outgoing(path, chunks())


def _json(path: str, value: object) -> Outgoing:
    return Outgoing(path, [msgspec.json.format(msgspec.json.encode(value)), b"\n"])


def descriptions(holding: Holding, files: Sequence[DipFile], rights: object, premis: Path) -> list[Outgoing]:
    """The bag's tag files. `holding` has the files that went into the DIP, and all that those were made from."""
    known = {file.id: file for file in holding.files}

    def lineage(file: FileState | None) -> Iterator[dict[str, object]]:
        while file:
            facts = {"path": file.path, "role": file.role, "size": file.size, "puid": file.puid}
            yield {"id": urn(file.id), **facts, "digests": file.digests, "entity": file.entity and urn(file.entity)}
            file = known.get(file.source or "")

    entities = [
        {"id": urn(one.id), "parent": one.parent and urn(one.parent)}
        | {name: getattr(one, name) for name in ("level", "title", "identifier", "fields", "rights")}
        for one in holding.entities
    ]
    provenance = [msgspec.structs.asdict(file) | {"made_from": list(lineage(known.get(file.source)))} for file in files]
    return [
        _json("metadata/description.json", {"entities": entities}),
        _json("metadata/rights.json", rights),
        _json("metadata/provenance.json", {"files": provenance}),
        streamed("metadata/premis.xml", premis),
    ]


def write(
    sink: IO[bytes], dip: str, payload: Iterable[Outgoing], info: Mapping[str, str], tags: Iterable[Outgoing]
) -> None:
    """Nothing is compressed: most of what an archive hands out is so already."""
    fields = [Field(name, value) for name, value in info.items() if value.strip()]
    with zipfile.ZipFile(sink, "w") as archive:
        for file in bag(payload, fields, tags):
            entry = zipfile.ZipInfo(f"{top_folder(dip)}/{file.path}", time.localtime()[:6])
            entry.external_attr = _FILE_MODE
            with archive.open(entry, "w", force_zip64=True) as member:
                for chunk in file.chunks:
                    member.write(chunk)


def payload_digests(path: Path, dip: str) -> dict[str, str]:
    """The SHA-512 of each payload file, as read back from the zip."""
    inside = f"{top_folder(dip)}/{PAYLOAD}/"
    digests = {}
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name.startswith(inside):
                with archive.open(name) as member:
                    digests[name.removeprefix(inside)] = hashlib.file_digest(cast(Any, member), "sha512").hexdigest()
    return digests
