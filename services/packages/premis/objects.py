"""PREMIS objects: the packages and entities, their representations, files and bitstreams."""

from collections.abc import Iterator

from events.ids import bitstream_id
from projections.states import FileState
from services.packages.aip_layout import logical_path
from services.packages.premis import characteristics
from services.packages.premis.identifiers import identifier
from services.packages.writing.holding import Holding
from services.packages.writing.markup import XSI, Node


def _object(category: str, id: str, *units: Node | None) -> Node:
    return ("object", {f"{{{XSI}}}type": category}, identifier("object", id), *units)


def _relationship(kind: str, subtype: str, other: str | None) -> Node | None:
    if other is None:
        return None
    return (
        "relationship",
        ("relationshipType", kind),
        ("relationshipSubType", subtype),
        identifier("relatedObject", other),
    )


def nodes(holding: Holding) -> Iterator[Node]:
    yield _object("intellectualEntity", holding.delivery.id, ("originalName", holding.delivery.title))
    if aip := holding.aip:
        yield _object(
            "intellectualEntity",
            aip.id,
            identifier("object", aip.identifier, kind="URN"),
            ("preservationLevel", ("preservationLevelValue", aip.level)),
            ("originalName", aip.title),
            _relationship("derivation", "has source", holding.delivery.id),
            _relationship("structural", "includes", aip.entity),
        )
    for entity in holding.entities:
        yield _object(
            "intellectualEntity",
            entity.id,
            identifier("object", entity.identifier, kind="local") if entity.identifier else None,
            ("originalName", entity.title),
            _relationship("structural", "is part of", entity.parent),
        )
    for representation in holding.representations:
        represents = _relationship("structural", "represents", representation.entity)
        yield _object("representation", representation.id, ("originalName", representation.name), represents)
    for file in holding.files:
        yield _file(file)
        yield from _bitstreams(file)


def _file(file: FileState) -> Node:
    location = (("contentLocationType", "path in the AIP"), ("contentLocationValue", logical_path(file)))
    streams = range(len(file.characteristics.streams) if file.characteristics else 0)
    return _object(
        "file",
        file.id,
        identifier("object", file.identifier, kind="URN") if file.identifier else None,
        *characteristics.of_file(file),
        ("originalName", file.path),
        ("storage", ("contentLocation", *location)),
        _relationship("structural", "is included in", file.representation),
        *(_relationship("structural", "includes", bitstream_id(file.id, index)) for index in streams),
        _relationship("reference", "documents", file.entity if file.role == "metadata" else None),
        _relationship("derivation", "has source", file.source),
        *(_relationship("derivation", "is source of", derivative) for derivative in file.derivatives),
    )


def _bitstreams(file: FileState) -> Iterator[Node]:
    if measured := file.characteristics:
        within = _relationship("structural", "is included in", file.id)
        for index, stream in enumerate(measured.streams):
            yield _object(
                "bitstream", bitstream_id(file.id, index), *characteristics.of_stream(stream, measured), within
            )
