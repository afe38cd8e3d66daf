"""What was learnt by looking inside a file: its format, its technical metadata, and whether both are in order."""

from msgspec import Struct, field

from events.model import Detail, Scalar


class Identified(Detail, frozen=True):
    """The format of a file, and why that is believed."""

    puid: str | None
    name: str
    version: str
    mime: str
    evidence: str
    """What decided: signature, container, header, mediainfo, text, extension or none."""
    basis: str = ""
    """The evidence in words."""
    category: str = ""
    """PRONOM's classification, such as "Image (Raster)"."""
    extension_mismatch: bool = False
    alternatives: tuple[str, ...] = ()
    """Other PUIDs that matched, or that were overruled."""

    @property
    def is_guess(self) -> bool:
        """Nothing in the file itself shows its format."""
        return self.evidence in ("text", "extension", "none")

    @property
    def label(self) -> str:
        return " ".join(filter(None, (self.name, self.version, self.puid and f"({self.puid})")))


class Stream(Struct, frozen=True):
    """A PREMIS Bitstream: one track of a container, or one image of a file."""

    kind: str
    format: str
    properties: dict[str, Scalar]


class Characterised(Detail, frozen=True):
    """Technical metadata, in the three extensions of PREMIS that PMD 2.0 uses."""

    kind: str
    properties: dict[str, Scalar] = field(default_factory=dict)
    """objectCharacteristicsExtension"""
    significant: dict[str, Scalar] = field(default_factory=dict)
    """significantProperties: those of `properties` that a migration must keep."""
    application: dict[str, Scalar] = field(default_factory=dict)
    """creatingApplication: name, version, date, and what is known of the device and the carrier."""
    streams: tuple[Stream, ...] = ()
    fault: str = ""
    """Why the metadata could not be read, or not all of it."""


class Comparison(Struct, frozen=True):
    """A value that the producer declared, beside the one that was measured."""

    name: str
    declared: str
    measured: str | None
    agrees: bool | None
    """None if the two could not be compared."""


class AgreementChecked(Detail, frozen=True):
    """How a file stands to its agreement and to what was declared about it."""

    puid: str | None
    profile: str | None = None
    """The technical profile that the file meets."""
    comparisons: tuple[Comparison, ...] = ()


class Validated(Detail, frozen=True):
    """A check of a file against the specification of its format. The findings are the event's problems."""

    format: str
    """What the file was judged as; empty if there is no validator for it."""
    valid: bool | None
    """None if no verdict could be given."""
    depth: str
    """How far the check went: none, structure, checksums, content or profile."""
    checks: tuple[str, ...] = ()
    omitted: tuple[str, ...] = ()
    """What was not checked, with the reason."""
    by_extension: bool = False
    """The content did not show the format, so the file was judged as what its extension claims."""
    encrypted: bool = False
