"""What PREMIS says of the inside of a file or a bitstream, with the three extensions of PMD 2.0."""

from collections.abc import Iterator, Mapping

from lxml import etree

from events.details.formats import Characterised, Identified, Stream
from events.model import Scalar
from events.vocabulary import DIGEST_NAMES
from projections.states import FileState
from services.packages.writing.markup import Node, optional

PROPERTIES = "urn:kroniek:properties:1"
etree.register_namespace("kroniek", PROPERTIES)

APPLICATION_UNITS = {
    "name": "creatingApplicationName",
    "version": "creatingApplicationVersion",
    "date": "dateCreatedByApplication",
}
TYPES = {bool: "boolean", int: "integer", float: "decimal", str: "string"}
_NOTHING_MEASURED = Characterised(kind="")


def of_file(file: FileState) -> Iterator[Node]:
    measured = file.characteristics or _NOTHING_MEASURED
    encrypted = bool(measured.properties.get("encrypted"))
    yield from _significant(measured.significant)
    yield (
        "objectCharacteristics",
        # The number of layers that must be taken off before the content can be read.
        ("compositionLevel", int(encrypted)),
        *_fixities(file),
        ("size", file.size),
        _format(file.format),
        _application(measured.application),
        ("inhibitors", ("inhibitorType", "encryption")) if encrypted else None,
        _extension("objectCharacteristicsExtension", measured.kind, measured.properties),
    )


def of_stream(stream: Stream, file: Characterised) -> Iterator[Node]:
    """What is significant in a file is significant in the stream that it was measured on."""
    properties, encryption = stream.properties, stream.properties.get("encryption")
    if stream.kind not in ("timecode", "data"):
        yield from _significant({name: value for name, value in properties.items() if name in file.significant})
    designation = (("formatName", stream.format), optional("formatVersion", properties.get("format_version")))
    yield (
        "objectCharacteristics",
        ("compositionLevel", int(bool(encryption))),
        ("format", ("formatDesignation", *designation)),
        ("inhibitors", ("inhibitorType", encryption)) if encryption else None,
        _extension("objectCharacteristicsExtension", stream.kind, properties),
    )


def _significant(properties: Mapping[str, Scalar]) -> Iterator[Node]:
    for name, value in sorted(properties.items()):
        yield ("significantProperties", ("significantPropertiesType", name), ("significantPropertiesValue", value))


def _fixities(file: FileState) -> Iterator[Node]:
    supplied = {(checksum.algorithm, checksum.value.lower()) for checksum in file.checksums}
    for algorithm, value in sorted(file.digests.items()):
        yield (
            "fixity",
            ("messageDigestAlgorithm", DIGEST_NAMES.get(algorithm, algorithm)),
            ("messageDigest", value),
            ("messageDigestOriginator", "producer" if (algorithm, value) in supplied else "Kroniek"),
        )


def _format(format: Identified | None) -> Node:
    if format is None or format.evidence == "none":
        return ("format", ("formatDesignation", ("formatName", "unknown")))
    registry = (
        ("formatRegistryName", "PRONOM"),
        ("formatRegistryKey", format.puid),
        ("formatRegistryRole", "specification"),
    )
    return (
        "format",
        ("formatDesignation", ("formatName", format.name), optional("formatVersion", format.version)),
        ("formatRegistry", *registry) if format.puid else None,
        optional("formatNote", format.mime and f"media type: {format.mime}"),
        ("formatNote", f"identified by: {format.evidence}"),
    )


def _application(application: Mapping[str, Scalar]) -> Node | None:
    if not application:
        return None
    rest = {name: value for name, value in application.items() if name not in APPLICATION_UNITS}
    named = (optional(unit, application.get(name)) for name, unit in APPLICATION_UNITS.items())
    return ("creatingApplication", *named, _extension("creatingApplicationExtension", None, rest))


def _extension(unit: str, kind: str | None, properties: Mapping[str, Scalar]) -> Node | None:
    values = [
        (f"{{{PROPERTIES}}}property", {"name": name, "type": TYPES[type(value)]}, value)
        for name, value in sorted(properties.items())
    ]
    return (unit, (f"{{{PROPERTIES}}}properties", {"kind": kind}, *values)) if values else None
