"""Write an E-ARK SIP: a METS for the package and one for each representation, with Dublin Core and PREMIS."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from lxml import etree

from events.details.structure import Checksum
from events.model import KRONIEK
from events.names import to_bytes
from projections.states import FileState
from services.packages import outline, premis
from services.packages.eark.document import CSIP, METS, SIP_PROFILE
from services.packages.eark.reader import OUTLINE
from services.packages.writing.crosswalk import dublin_core
from services.packages.writing.holding import Holding
from services.packages.writing.markup import XLINK, Node, build, document
from services.packages.writing.outgoing import Outgoing, Places, Tally, own_paths, stored, write_below

DC_TERMS = "http://purl.org/dc/terms/"
DESCRIPTION = "metadata/descriptive/dc.xml"
PREMIS = "metadata/preservation/premis.xml"
RECEIVED = "documentation/received"

etree.register_namespace("csip", CSIP)
etree.register_namespace("dcterms", DC_TERMS)


class Listed(NamedTuple):
    """A file as METS lists it. `path` starts in the folder of that METS."""

    id: str
    path: str
    mime: str
    size: int
    created: datetime
    sha512: str


def write(holding: Holding, target: Path) -> None:
    target.mkdir()
    own = own_paths(holding)
    groups: defaultdict[str, list[FileState]] = defaultdict(list)
    for file in holding.files:
        groups["" if file.role == "metadata" else file.representation or file.id].append(file)
    paths: dict[str, str] = {}

    def copy(files: Iterable[FileState], top: str, folder: str) -> list[Listed]:
        places, listed = Places(), []
        for file in files:
            path = places.take(f"{folder}/{own[file.id]}")
            paths[file.id] = top + path
            write_below(target, stored(holding, file, top + path))
            listed.append(_listed(file, path))
        return listed

    received = copy(groups.pop("", []), "", RECEIVED)
    representations = []
    for number, files in enumerate(groups.values(), 1):
        name = f"{files[0].role}-{number}"
        path = f"representations/{name}/METS.xml"
        _write_mets(holding, target / path, name, {"Data": copy(files, f"representations/{name}/", "data")})
        representations.append(_measured(holding, target, name, path))
    description = _put(holding, target, "description", Outgoing(DESCRIPTION, [_dublin_core(holding)]), "text/xml")
    described = outline.outline_of(holding, paths, with_history=False)
    described.basis[DESCRIPTION] = Checksum("sha512", description.sha512)
    (target / PREMIS).parent.mkdir()
    with (target / PREMIS).open("xb") as stream:
        premis.write(holding, stream)
    _write_mets(
        holding,
        target / "METS.xml",
        f"uuid-{holding.id}",
        {"Documentation": received, **{f"Representations/{one.id}": [one] for one in representations}},
        [description, _put(holding, target, "outline", described.as_file(OUTLINE), "application/json")],
        _measured(holding, target, "provenance", PREMIS),
    )


def _listed(file: FileState, path: str) -> Listed:
    dated = file.modified is not None and 0 <= file.modified < 2**37  # up to a year of four digits
    created = datetime.fromtimestamp(file.modified or 0, UTC) if dated else file.created
    mime = (file.format.mime if file.format else "").partition(",")[0] or "application/octet-stream"
    return Listed(file.id, path, mime, file.size, created, file.digests["sha512"])


def _put(holding: Holding, target: Path, id: str, file: Outgoing, mime: str) -> Listed:
    tally = Tally("sha512")
    write_below(target, tally.over(file))
    return Listed(id, file.path, mime, tally.size, holding.time, tally.hex("sha512"))


def _measured(holding: Holding, target: Path, id: str, path: str) -> Listed:
    with (target / path).open("rb") as file:
        digest = hashlib.file_digest(file, "sha512").hexdigest()
        return Listed(id, path, "text/xml", file.tell(), holding.time, digest)


def _dublin_core(holding: Holding) -> bytes:
    wanted = holding.aip.entity if holding.aip else holding.id
    entity = next((one for one in holding.entities if one.id == wanted), next(iter(holding.entities), None))
    terms = dublin_core(entity) if entity else {"title": [holding.title]}
    root = etree.Element("metadata", nsmap={"dcterms": DC_TERMS})
    for term, values in terms.items():
        for value in values:
            build((f"{{{DC_TERMS}}}{term}", value), root)
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)


def _write_mets(
    holding: Holding,
    path: Path,
    id: str,
    groups: dict[str, list[Listed]],
    descriptions: Sequence[Listed] = (),
    provenance: Listed | None = None,
) -> None:
    root = {
        "OBJID": id,
        "LABEL": holding.title,
        "TYPE": "Mixed",
        f"{{{CSIP}}}CONTENTINFORMATIONTYPE": "MIXED",
        "PROFILE": SIP_PROFILE,
    }
    filled = {f"group-{number}": (use, files) for number, (use, files) in enumerate(groups.items(), 1) if files}
    current = {"CREATED": holding.time.isoformat(), "STATUS": "CURRENT"}
    with path.open("xb") as file, document(file, METS, "mets", root, {"csip": CSIP, "xlink": XLINK}) as stream:
        stream.write([_header(holding)])
        stream.write(("dmdSec", {"ID": one.id} | current, _reference(one)) for one in descriptions)
        if provenance:
            stream.write([("amdSec", ("digiprovMD", {"ID": provenance.id} | current, _reference(provenance)))])
        with stream.element("fileSec", {"ID": "files"}):
            for group, (use, files) in filled.items():
                kind = {f"{{{CSIP}}}CONTENTINFORMATIONTYPE": "MIXED" if use != "Documentation" else None}
                with stream.element("fileGrp", {"ID": group, "USE": use} | kind):
                    stream.write(
                        ("file", {"ID": f"file-{one.id}"} | _core(one), ("FLocat", _link(one))) for one in files
                    )
        metadata = {"DMDID": " ".join(one.id for one in descriptions) or None, "ADMID": provenance and provenance.id}
        divisions = [_division(group, use, files[0]) for group, (use, files) in filled.items()]
        main = ("div", {"ID": "main", "LABEL": id}, ("div", {"ID": "metadata", "LABEL": "Metadata"} | metadata))
        stream.write([("structMap", {"ID": "map", "TYPE": "PHYSICAL", "LABEL": "CSIP"}, (*main, *divisions))])


def _header(holding: Holding) -> Node:
    software = {"ROLE": "CREATOR", "TYPE": "OTHER", "OTHERTYPE": "SOFTWARE"}
    version = ("note", {f"{{{CSIP}}}NOTETYPE": "SOFTWARE VERSION"}, KRONIEK.version)
    producer, submitter = holding.delivery.producer, holding.delivery.submitter or "unknown"
    return (
        "metsHdr",
        {"CREATEDATE": holding.time.isoformat(), "RECORDSTATUS": "NEW", f"{{{CSIP}}}OAISPACKAGETYPE": "SIP"},
        ("agent", software, ("name", KRONIEK.name), version),
        (
            "agent",
            {"ROLE": "CREATOR", "TYPE": "ORGANIZATION" if producer else "INDIVIDUAL"},
            ("name", producer or submitter),
        ),
        ("altRecordID", {"TYPE": "REFERENCECODE"}, holding.aip.identifier) if holding.aip else None,
    )


def _link(file: Listed) -> dict[str, object]:
    return {"LOCTYPE": "URL", f"{{{XLINK}}}type": "simple", f"{{{XLINK}}}href": quote(to_bytes(file.path))}


def _core(file: Listed) -> dict[str, object]:
    fixity = {"CHECKSUM": file.sha512, "CHECKSUMTYPE": "SHA-512"}
    return {"MIMETYPE": file.mime, "SIZE": file.size, "CREATED": file.created.isoformat(), **fixity}


def _reference(file: Listed) -> Node:
    kinds = {DESCRIPTION: {"MDTYPE": "DC"}, PREMIS: {"MDTYPE": "PREMIS"}}
    kind = kinds.get(file.path, {"MDTYPE": "OTHER", "OTHERMDTYPE": "Kroniek outline"})
    return ("mdRef", _link(file) | kind | _core(file))


def _division(group: str, use: str, first: Listed) -> Node:
    to_mets = ("mptr", _link(first) | {f"{{{XLINK}}}title": group})
    pointer = to_mets if use.startswith("Representations/") else ("fptr", {"FILEID": group})
    return ("div", {"ID": f"division-{group}", "LABEL": use}, pointer)
