"""The OCFL storage root: its declaration, and where an object lies in it (extension 0003)."""

import hashlib
import io
import json
import re
from collections.abc import Iterator
from urllib.parse import unquote

from events.errors import EnvironmentFault
from services.storage.location import OWN_FOLDER, Location, read

ROOT_DECLARATION = "0=ocfl_1.1"
LAYOUT = "0003-hash-and-id-n-tuple-storage-layout"
TUPLE_SIZE = 3
TUPLES = 3
_NAME_FILE = f"{OWN_FOLDER}/location.txt"
_NAME_LIMIT = 100
_UNSAFE = re.compile(rb"[^A-Za-z0-9_-]")
_README = """This folder belongs to Kroniek, the preservation ledger that wrote this OCFL storage root.
Every OCFL object in the root can be read without it.

location.txt  the name that the ledger's events give this location
log/          the ledger's events, as Avro container files that carry their schema
checkpoints/  signed statements of the ledger's size and Merkle root
damaged/      bytes that failed a fixity check, set aside by a repair
*.draft, *.lock and *.kroniek-partial are work in progress.
"""


def _json(value: object) -> bytes:
    return json.dumps(value, indent=2).encode() + b"\n"


# The declaration comes last: a root that has it has the rest.
_ROOT_FILES = {
    f"{OWN_FOLDER}/README.txt": _README.encode(),
    f"extensions/{LAYOUT}/config.json": _json(
        {"extensionName": LAYOUT, "digestAlgorithm": "sha256", "tupleSize": TUPLE_SIZE, "numberOfTuples": TUPLES}
    ),
    "ocfl_layout.json": _json(
        {"extension": LAYOUT, "description": "Three folders from the SHA-256 of the id, then the id, percent-encoded."}
    ),
    ROOT_DECLARATION: b"ocfl_1.1\n",
}


def object_folder(object_id: str) -> str:
    """The key of an object's root."""
    digest = hashlib.sha256(object_id.encode()).hexdigest()
    name = _UNSAFE.sub(lambda match: b"%%%02x" % match[0][0], object_id.encode()).decode()
    if len(name) > _NAME_LIMIT:
        name = f"{name[:_NAME_LIMIT]}-{digest}"
    return "/".join([*(digest[n * TUPLE_SIZE : (n + 1) * TUPLE_SIZE] for n in range(TUPLES)), name])


def object_id_of(folder: str) -> str:
    """The id that an object's folder is named after."""
    return unquote(folder.rpartition("/")[2])


def is_root(location: Location) -> bool:
    return location.exists(ROOT_DECLARATION)


def ensure_root(location: Location) -> None:
    """Make the location an OCFL storage root, unless it is one."""
    if is_root(location):
        return
    if location.exists("ocfl_layout.json") and LAYOUT.encode() not in read(location, "ocfl_layout.json"):
        raise EnvironmentFault(
            f"Location {location.name} ({location.address}) holds an OCFL root of another layout. Use an empty folder."
        )
    for key, content in {_NAME_FILE: f"{location.name}\n".encode(), **_ROOT_FILES}.items():
        location.write(key, io.BytesIO(content))


def recorded_name(location: Location) -> str:
    """The name by which the ledger that made this root knows it, or nothing."""
    return read(location, _NAME_FILE).decode(errors="replace").strip() if location.exists(_NAME_FILE) else ""


def walk(location: Location, folder: str = "", depth: int = 0) -> Iterator[str]:
    """Every object folder, with a closing slash, and every file that lies where only folders belong."""
    for name in location.children(folder.rstrip("/")):
        if depth == 0 and (name in _ROOT_FILES or name in ("extensions/", "lost+found/")):
            continue
        if name.endswith("/") and depth < TUPLES:
            yield from walk(location, folder + name, depth + 1)
        else:
            yield folder + name
