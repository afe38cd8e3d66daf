"""PREMIS objects: the packages and entities, their representations, files and bitstreams."""

from collections.abc import Iterator, Mapping

from events.ids import bitstream_id
from events.model import Scalar
from events.vocabulary import DIGEST_NAMES
from projections.states import FileState
from services.packages.aip_layout import logical_path
from services.packages.holding import Holding
from services.packages.markup import XSI, Node, optional
from services.packages.premis.identifiers import identifier

PROPERTIES = "urn:kroniek:properties:1"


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


def _extension(unit: str, properties: Mapping[str, Scalar]) -> Node | None:
    values = ((f"{{{PROPERTIES}}}property", {"name": name}, value) for name, value in sorted(properties.items()))
    return (unit, (f"{{{PROPERTIES}}}properties", *values)) if properties else None


def _format(file: FileState) -> Node:
    name, version = (file.format.name, file.format.version) if file.format else ("", "")
    registry = ("formatRegistry", ("formatRegistryName", "PRONOM"), ("formatRegistryKey", file.puid))
    designation = ("formatDesignation", ("formatName", name or "unknown"), optional("formatVersion", version))
    return ("format", designation, registry if file.puid else None)


def _application(application: Mapping[str, Scalar]) -> Node | None:
    units = {
        "name": "creatingApplicationName",
        "version": "creatingApplicationVersion",
        "date": "dateCreatedByApplication",
    }
    named = [optional(unit, application.get(key)) for key, unit in units.items()]
    rest = _extension("creatingApplicationExtension", {k: v for k, v in application.items() if k not in units})
    return ("creatingApplication", *named, rest) if any(named) or rest else None


def _file(file: FileState) -> Node:
    measured = file.characteristics
    significant = sorted(measured.significant.items()) if measured else []
    fixities = [
        ("fixity", ("messageDigestAlgorithm", DIGEST_NAMES.get(algorithm, algorithm)), ("messageDigest", value))
        for algorithm, value in sorted(file.digests.items())
    ]
    location = (
        "contentLocation",
        ("contentLocationType", "path in the AIP"),
        ("contentLocationValue", logical_path(file)),
    )
    return _object(
        "file",
        file.id,
        *(
            ("significantProperties", ("significantPropertiesType", name), ("significantPropertiesValue", value))
            for name, value in significant
        ),
        (
            "objectCharacteristics",
            ("compositionLevel", 0),
            *fixities,
            ("size", file.size),
            _format(file),
            measured and _application(measured.application),
            measured and _extension("objectCharacteristicsExtension", measured.properties),
        ),
        ("originalName", file.path),
        ("storage", location),
        _relationship("structural", "is included in", file.representation),
        _relationship("reference", "documents", file.entity if file.role == "metadata" else None),
        _relationship("derivation", "has source", file.source),
        *(_relationship("derivation", "is source of", derivative) for derivative in file.derivatives),
    )


def _bitstreams(file: FileState) -> Iterator[Node]:
    for index, stream in enumerate(file.characteristics.streams if file.characteristics else ()):
        characteristics = (
            "objectCharacteristics",
            ("compositionLevel", 0),
            ("format", ("formatDesignation", ("formatName", stream.format or "unknown"))),
            _extension("objectCharacteristicsExtension", {"kind": stream.kind, **stream.properties}),
        )
        within = _relationship("structural", "is included in", file.id)
        yield _object("bitstream", bitstream_id(file.id, index), characteristics, within)
