"""Write a BagIt bag (RFC 8493). `bag` is the core, for exports and for DIPs alike."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from events.details.structure import Checksum, Field
from events.ids import urn
from events.model import KRONIEK
from services.packages import outline
from services.packages.bagit import PAYLOAD
from services.packages.writing.holding import Holding, Writer
from services.packages.writing.outgoing import Outgoing, Places, Tally, stored, write_folder

ALGORITHMS = ("sha256", "sha512")  # §2.4
OUTLINE = f"metadata/{outline.NAME}"
RECEIVED = "metadata/received"

_READS_AS_ESCAPE = re.compile("%(0A|0D|25)", re.IGNORECASE)
_BYTE = re.compile("\ufffd([0-9A-F]{2})")


def bag(payload: Iterable[Outgoing], info: Sequence[Field], tags: Iterable[Outgoing] = ()) -> Iterator[Outgoing]:
    """Every file of the bag, hashed as it goes by. Give them to `write_folder`, or pack them in a zip or a tar.

    Payload paths start below data/, and tag paths at the bag's top. `info` is for bag-info.txt.
    """
    places = Places(_own_names())
    listed: dict[str, Tally] = {}
    tagged: dict[str, Tally] = {}

    def entered(file: Outgoing, tallies: dict[str, Tally], path: str) -> Outgoing:
        tallies[path] = Tally(*ALGORITHMS)
        return tallies[path].over(replace(file, path=path))

    for file in payload:
        yield entered(file, listed, places.take(f"{PAYLOAD}/{listable(file.path)}"))
    for file in tags:
        yield entered(file, tagged, places.take(listable(file.path)))
    version = _version([*listed, *tagged])
    oxum = Field("Payload-Oxum", f"{sum(tally.size for tally in listed.values())}.{len(listed)}")
    texts: dict[str, Iterable[str]] = {
        "bagit.txt": [f"BagIt-Version: {version}\nTag-File-Character-Encoding: UTF-8\n"],
        "bag-info.txt": map(_info_line, [*info, Field("Bag-Software-Agent", KRONIEK.label), oxum]),
        **{f"manifest-{name}.txt": _manifest(listed, name, version) for name in ALGORITHMS},
    }
    for path, lines in texts.items():
        yield entered(Outgoing(path, map(str.encode, lines)), tagged, path)
    for name in ALGORITHMS:
        yield Outgoing(f"tagmanifest-{name}.txt", map(str.encode, _manifest(tagged, name, version)))


def listable(path: str) -> str:
    """A manifest is UTF-8 text, so a byte of a name that is not UTF-8 is spelt out: caf\\xe9 becomes caf=E9."""
    return _BYTE.sub(r"=\1", path)


def _own_names() -> list[str]:
    manifests = [f"{kind}-{name}.txt" for kind in ("manifest", "tagmanifest") for name in ALGORITHMS]
    return ["bagit.txt", "bag-info.txt", "fetch.txt", *manifests]


def _version(paths: Sequence[str]) -> str:
    """Version 1.0 wants % written as %25 (§2.1.3), which bagit.py cannot read. In 0.97 it stands as it is."""
    plain_percent = any("%" in path for path in paths) and not any(map(_READS_AS_ESCAPE.search, paths))
    return "0.97" if plain_percent else "1.0"


def _manifest(tallies: dict[str, Tally], algorithm: str, version: str) -> Iterator[str]:
    for path, tally in tallies.items():
        written = path.replace("%", "%25") if version == "1.0" else path
        yield f"{tally.hex(algorithm)}  " + written.replace("\r", "%0D").replace("\n", "%0A") + "\n"


def _info_line(field: Field) -> str:
    # §2.2.2: an indented line continues a value, so no value can pass for a label.
    value = "\n  ".join(filter(None, map(str.strip, field.value.splitlines())))
    return f"{' '.join(field.name.replace(':', ' ').split())}: {value}\n"


def write(holding: Holding, target: Path) -> None:
    """What arrived in a bag keeps its paths; that bag's own tag files become tag files of this one."""
    declarations = (file.path for file in holding.files if file.role == "metadata" and file.path.count("/") <= 1)
    top = next((path[:-9] for path in declarations if path.rpartition("/")[2] == "bagit.txt"), None)
    inside = "" if top is None else f"{top}{PAYLOAD}/"
    places = Places([OUTLINE])
    paths = {}
    for file in holding.files:
        is_tag = file.role == "metadata" and not file.path.startswith(inside)
        folder, start = (RECEIVED, top or "") if is_tag else (PAYLOAD, inside)
        paths[file.id] = places.take(listable(f"{folder}/{file.path.removeprefix(start)}"))
    payload = [file for file in holding.files if paths[file.id].startswith(f"{PAYLOAD}/")]
    described = outline.outline_of(holding, paths)
    described.basis = {
        paths[file.id]: Checksum(*max(file.digests.items())) for file in payload if file.role == "metadata"
    }
    tags = [stored(holding, file, paths[file.id]) for file in holding.files if paths[file.id].startswith(RECEIVED)]
    content = (stored(holding, file, paths[file.id].partition("/")[2]) for file in payload)
    kept = (folder.path.removeprefix(inside) for folder in holding.folders if folder.path.startswith(inside))
    folders = [PAYLOAD, *(f"{PAYLOAD}/{listable(folder)}" for folder in kept)]
    write_folder(target, bag(content, _info(holding), [*tags, described.as_file(OUTLINE)]), folders)


def _info(holding: Holding) -> list[Field]:
    values = {
        "Source-Organization": holding.delivery.producer,
        "Bagging-Date": holding.time.date().isoformat(),
        "External-Identifier": (holding.aip.identifier if holding.aip else "") or urn(holding.id),
        "External-Description": holding.title,
    }
    return [Field(name, value) for name, value in values.items() if value.strip()]


WRITER = Writer("bagit", write)
