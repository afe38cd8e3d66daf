"""Write METS 1.12: the description, the files, and the structure from entity down to file."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO
from urllib.parse import quote

from events.details.aips import Document
from events.ids import urn
from events.model import KRONIEK
from projections.states import EntityState, FileState
from services.packages.aip_layout import PREMIS, logical_path
from services.packages.writing.holding import Holding, Writer
from services.packages.writing.markup import XLINK, XSI, Node, Stream, document, optional

NAMESPACE = "http://www.loc.gov/METS/"
DESCRIPTION = "urn:kroniek:description:1"


def write(holding: Holding, file: IO[bytes], documents: Sequence[Document] = ()) -> None:
    """Paths are those inside the AIP. `documents` are the other files that describe it."""
    root = {
        "OBJID": urn(holding.id),
        "LABEL": holding.title,
        "TYPE": "AIP" if holding.aip else None,
        f"{{{XSI}}}schemaLocation": f"{NAMESPACE} https://www.loc.gov/standards/mets/version1121/mets.xsd",
    }
    with document(file, NAMESPACE, "mets", root, {"xsi": XSI, "xlink": XLINK}) as stream:
        stream.write([_header(holding), *map(_description, holding.entities)])
        if documents:
            stream.write([("amdSec", *(_provenance(number, one) for number, one in enumerate(documents)))])
        if holding.files:
            with stream.element("fileSec"):
                for role in dict.fromkeys(one.role for one in holding.files):
                    with stream.element("fileGrp", {"USE": role}):
                        stream.write(_file(one) for one in holding.files if one.role == role)
        with stream.element("structMap", {"TYPE": "logical"}), stream.element("div", {"LABEL": holding.title}):
            _structure(holding, stream)


def _header(holding: Holding) -> Node:
    software = {"ROLE": "CREATOR", "TYPE": "OTHER", "OTHERTYPE": "SOFTWARE"}
    producer = ("agent", {"ROLE": "OTHER", "OTHERROLE": "PRODUCER"}, ("name", holding.delivery.producer))
    return (
        "metsHdr",
        {"CREATEDATE": holding.time.isoformat()},
        ("agent", software, ("name", KRONIEK.label)),
        producer if holding.delivery.producer else None,
        ("altRecordID", {"TYPE": "delivery"}, urn(holding.delivery.id)),
    )


def _description(entity: EntityState) -> Node:
    description = (
        f"{{{DESCRIPTION}}}description",
        {"level": entity.level},
        (f"{{{DESCRIPTION}}}title", entity.title),
        optional(f"{{{DESCRIPTION}}}identifier", entity.identifier),
        *((f"{{{DESCRIPTION}}}field", {"name": field.name}, field.value) for field in entity.fields),
    )
    wrap = ("mdWrap", {"MDTYPE": "OTHER", "OTHERMDTYPE": "Kroniek description"}, ("xmlData", description))
    return ("dmdSec", {"ID": f"description-{entity.id}"}, wrap)


def _link(path: str) -> dict[str, object]:
    return {"LOCTYPE": "URL", f"{{{XLINK}}}href": quote(path)}


def _fixity(size: int, sha512: str) -> dict[str, object]:
    return {"SIZE": size, "CHECKSUM": sha512, "CHECKSUMTYPE": "SHA-512"}


def _provenance(number: int, one: Document) -> Node:
    kind = {"MDTYPE": "PREMIS" if one.path == PREMIS else "OTHER"}
    return (
        "digiprovMD",
        {"ID": f"document-{number}"},
        ("mdRef", _link(one.path) | kind | _fixity(one.size, one.sha512)),
    )


def _file(file: FileState) -> Node:
    attributes = {"ID": f"file-{file.id}", "MIMETYPE": (file.format and file.format.mime) or None}
    return ("file", attributes | _fixity(file.size, file.digests["sha512"]), ("FLocat", _link(logical_path(file))))


def _structure(holding: Holding, stream: Stream) -> None:
    files, representations = defaultdict(list), defaultdict(list)
    for file in holding.files:
        files[file.representation or file.entity].append(file)
    for representation in holding.representations:
        representations[representation.entity].append(representation)

    def pointers(parent: str) -> Iterator[Node]:
        return (("fptr", {"FILEID": f"file-{file.id}"}) for file in files[parent])

    # Entities come in depth-first order, so a stack of open elements nests them without recursion.
    open_divs: list[tuple[str, ExitStack]] = []
    for entity in holding.entities:
        while open_divs and open_divs[-1][0] != entity.parent:
            open_divs.pop()[1].close()
        open_divs.append((entity.id, div := ExitStack()))
        attributes = {"TYPE": entity.level, "LABEL": entity.title, "DMDID": f"description-{entity.id}"}
        div.enter_context(stream.element("div", {"ID": f"entity-{entity.id}", **attributes}))
        stream.write(pointers(entity.id))
        for one in representations[entity.id]:
            with stream.element("div", {"ID": f"representation-{one.id}", "TYPE": "representation", "LABEL": one.name}):
                stream.write(pointers(one.id))
    while open_divs:
        open_divs.pop()[1].close()


def _export(holding: Holding, target: Path) -> None:
    with target.open("xb") as file:
        write(holding, file)


WRITER = Writer("mets", _export)
