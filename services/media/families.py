"""Families of formats: the many PUIDs that one reader or one validator serves."""

import re
from pathlib import Path
from typing import NamedTuple

from events.details.formats import Identified
from services.media.structure.source import Source


class Family(NamedTuple):
    title: str
    names: str
    """A pattern for "<PRONOM name>|<MIME type>". Unlike a list of PUIDs, it also holds for versions yet to come."""
    extensions: str


FAMILIES = {
    "mxf": Family("MXF", r"^Material Exchange Format", "mxf"),
    "wav": Family("WAVE", r"^(Waveform Audio|Broadcast WAVE|RF64|BW64|Exchangeable .*\(Audio\))", "wav bwf rf64"),
    "matroska": Family("Matroska", r"^(Matroska|WebM)", "mkv mka mk3d webm"),
    "mp4": Family(
        "MP4/QuickTime",
        r"^(MPEG-4( Media File)?\||Quicktime\||3GPP|Apple ProRes|Apple Lossless)|(video|audio)/(mp4|quicktime)",
        "mp4 m4a m4v mov qt 3gp",
    ),
    "mp3": Family("MPEG audio", r"^MPEG.* Audio.* Layer", "mp3 mp2"),
    "dpx": Family("DPX", r"^Digital Moving Picture Exchange", "dpx"),
    "tiff": Family(
        "TIFF",
        r"^(Tagged Image File Format|BigTIFF|Geographic Tagged Image|Exchangeable .*\(Uncompressed\))",
        "tif tiff",
    ),
    "jpeg": Family("JPEG", r"image/jpeg$", "jpg jpeg jpe jfif"),
    "jp2": Family("JPEG 2000", r"^(JP2 |JPEG 2000 Codestream)", "jp2 j2c j2k"),
    "png": Family("PNG", r"Portable Network Graphics", "png"),
    "pdf": Family("PDF", r"^(Acrobat PDF|PDF[ /])|application/pdf$", "pdf"),
    "odf": Family("OpenDocument", r"^OpenDocument|vnd\.oasis\.opendocument", "odt ods odp odg ott ots otp"),
    "ooxml": Family(
        "Office Open XML",
        r"^Microsoft Office (Open XML|Encrypted)|openxmlformats|(?i:macroEnabled)",
        "docx docm dotx dotm xlsx xlsm xltx xltm pptx pptm ppsx potx",
    ),
    "ole": Family(
        "OLE2 compound file",
        r"^(OLE2 Compound|Microsoft Outlook Email)|application/(msword|vnd\.ms-excel|vnd\.ms-powerpoint)$",
        "doc xls ppt pps msg",
    ),
    "siard": Family("SIARD", r"^SIARD", "siard"),
    "xml": Family("XML", r"^Extensible Markup Language|^XML Schema|[/+]xml(,|$)", "xml xsd xsl xslt svg"),
    "stl": Family("EBU STL", r"^EBU Subtitling", "stl"),
    "mail": Family("e-mail", r"^(MIME Email|Internet Message Format)", ""),
    "sqlite": Family("SQLite", r"^SQLite Database File Format", ""),
}
# The first bytes that a family's PRONOM names do not guarantee: Word 2 is no compound file, nor flat ODF a ZIP.
OLE_SIGNATURE = bytes.fromhex("d0cf11e0a1b11ae1")
CONTAINERS = {"ole": (OLE_SIGNATURE,), "odf": (b"PK",), "ooxml": (b"PK", OLE_SIGNATURE)}
# What is left of an office file or a SIARD archive when the part that names it is lost.
BARE_CONTAINERS = {"x-fmt/263": ("odf", "ooxml", "siard"), "fmt/111": ("ooxml",)}
# How a file begins when it is of this family, and does not merely hold a piece of it.
OPENINGS: dict[str | None, re.Pattern[bytes]] = {
    "mp3": re.compile(rb"ID3|\xff[\xe0-\xff]"),
    "mail": re.compile(rb"[^\0]*\Z"),
}
STL_FILL = b"\x8f" * 16

_BY_EXTENSION = {extension: key for key, family in FAMILIES.items() for extension in family.extensions.split()}


class Membership(NamedTuple):
    family: str | None
    by_extension: bool = False


def family_of(path: Path, source: Source, format: Identified) -> Membership:
    """The family that the content shows, or else the one that the extension claims."""
    claimed = _BY_EXTENSION.get(path.suffix.lower().removeprefix("."))
    if claimed == "stl" and not _resembles_subtitles(source):
        claimed = None
    if format.is_guess or claimed in BARE_CONTAINERS.get(format.puid or "", ()):
        return Membership(claimed, by_extension=claimed is not None)
    shown = _shown(source, format)
    # MediaInfo, and some of PRONOM's signatures, also match what lies inside a container whose own header is lost.
    from_inside = format.evidence == "mediainfo" or (
        shown in OPENINGS and not OPENINGS[shown].match(source.peek(0, 64))
    )
    if claimed and claimed != shown and from_inside:
        return Membership(claimed, by_extension=True)
    return Membership(shown)


def _shown(source: Source, format: Identified) -> str | None:
    described = f"{format.name}|{format.mime}"
    for key, family in FAMILIES.items():
        contained = format.evidence == "container" or source.peek(0, 8).startswith(CONTAINERS.get(key, b""))
        if contained and re.search(family.names, described):
            return key
    return None


def _resembles_subtitles(source: Source) -> bool:
    """3D models and Spruce subtitles are named .stl too, so the extension alone claims nothing."""
    head = source.peek(0, 4096)
    return not head or head[3:6] == b"STL" or head[:3] in (b"437", b"850", b"860", b"863", b"865") or STL_FILL in head
