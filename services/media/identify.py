"""Tell a file's format: by PRONOM's signatures first, and by other evidence where those fall short."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from msgspec.structs import replace

from events.details.formats import Identified
from events.errors import EnvironmentFault
from events.model import Agent
from services.media import mediainfo
from services.media.structure import klv
from services.media.structure.boxes import boxes
from services.media.structure.directories import SIGNATURES as TIFF_SIGNATURES
from services.media.structure.mail import mail_headers
from services.media.structure.source import Malformed, Source

UNKNOWN = Identified(puid=None, name="Unknown", version="", mime="", evidence="none")
LONGEST_BASIS = 300

# Siegfried reads these formats to the end, at about 130 MB/s, for signatures that lie near an end or a box header.
READ_TO_THE_END = {b"RIFF", b"RF64", b"BW64", b"FORM", *TIFF_SIGNATURES}
FIRST_BOXES = {b"ftyp", b"moov", b"mdat", b"wide", b"free"}
EXCERPT_ABOVE = 8 << 20
EXCERPT_END = 2 << 20
EXCERPT_BOX = 64 << 10
MOST_BOXES = 32

# The words of Siegfried's "basis", strongest first.
EVIDENCE = {
    "container name": "container",
    "byte match": "signature",
    "xml match": "signature",
    "riff match": "signature",
    "text match": "text",
}
MBOX = "fmt/720"
# PRONOM's signature for Zoomify is no more than a BigTIFF header with the directory straight after it.
ZOOMIFY = "fmt/898"
BIG_TIFF = Identified(
    puid="fmt/1917",
    name="BigTIFF",
    version="",
    mime="image/tiff",
    evidence="header",
    basis="a BigTIFF header, in a file that is not named as a Zoomify image",
    category="Image (Raster)",
    alternatives=(ZOOMIFY,),
)
MXF_PATTERNS = {
    "1a": "fmt/200", "1b": "fmt/783", "1c": "fmt/784", "2a": "fmt/785", "2b": "fmt/786", "2c": "fmt/787",
    "3a": "fmt/788", "3b": "fmt/789", "3c": "fmt/790", "OP-ATOM": "fmt/791",
}  # fmt: skip
ADTS = "fmt/1812"
# Formats for which MediaInfo's name settles the PUID. For any other the name is recorded without one.
MEDIAINFO_FORMATS = {
    "Matroska": ("fmt/569", "Matroska", "video/matroska"),
    "MPEG-TS": ("fmt/585", "MPEG-2 Transport Stream", "video/mp2t"),
    "AVI": ("fmt/5", "Audio/Video Interleaved Format", "video/x-msvideo"),
    "Wave": ("fmt/6", "Waveform Audio", "audio/x-wav"),
    "FLAC": ("fmt/279", "FLAC (Free Lossless Audio Codec)", "audio/flac"),
    "MPEG Audio Layer 3": ("fmt/134", "MPEG 1/2 Audio Layer 3", "audio/mpeg"),
    "MPEG Audio Layer 2": ("fmt/198", "MPEG Audio Stream Layer II", "audio/mpeg"),
}


@cache
def identifier() -> Agent:
    """Siegfried, with the version of its signatures."""
    import pygfried

    details = pygfried.identify_many([])["identifiers"][0]["details"]
    return Agent("Siegfried", version=pygfried.version(), signatures=details)


def identify(path: Path) -> Identified:
    with path.open("rb") as file:
        source = Source(file)
        if not source.size:
            return replace(UNKNOWN, basis="the file is empty")
        found = _by_pronom(path, source)
        if found.puid == ZOOMIFY and found.extension_mismatch:
            return BIG_TIFF
        if found.puid == ADTS:
            return _mpeg_audio_instead(source, found)
        if not found.is_guess and found.puid != MBOX:
            return found
        better = _as_mxf(source, path) or _as_mail(source, path, found) or _by_mediainfo(source, found)
    if better is None:
        return found
    return replace(better, alternatives=(found.puid,) if found.puid and found.puid != better.puid else ())


def _by_pronom(path: Path, source: Source) -> Identified:
    if ranges := _telling_ranges(source):
        with _stand_in(path) as excerpt:
            excerpt.write_bytes(b"".join(source.peek(start, length) for start, length in ranges))
            found = _siegfried(excerpt)
        if not found.is_guess:
            return replace(found, basis=f"{found.basis} (in an excerpt of the file)")
    if str(path).isascii():
        return _siegfried(path)
    # pygfried takes only names that are UTF-8, which the folders above the file need not be.
    with _stand_in(path) as link:
        link.symlink_to(path.absolute())
        return _siegfried(link)


@contextmanager
def _stand_in(path: Path) -> Iterator[Path]:
    with TemporaryDirectory(prefix="kroniek-") as folder:
        yield Path(folder, "file" + (path.suffix if path.suffix.isascii() else ""))


def _telling_ranges(source: Source) -> list[tuple[int, int]]:
    """The parts of a large file that hold its signatures, or nothing if Siegfried should see all of it."""
    head = source.peek(0, 8)
    if source.size <= EXCERPT_ABOVE or not (head[:4] in READ_TO_THE_END or head[4:] in FIRST_BOXES):
        return []
    middle = []
    if head[4:] in FIRST_BOXES:
        with suppress(Malformed):
            for box in islice(boxes(source, 0, source.size), MOST_BOXES):
                middle.append((box.offset, EXCERPT_BOX))
    return [(0, EXCERPT_END), *middle, (source.size - EXCERPT_END, EXCERPT_END)]


def _siegfried(path: Path) -> Identified:
    import pygfried

    try:
        first, *others = pygfried.identify(os.fspath(path), detailed=True)["files"][0]["matches"]
    except (pygfried.GoError, ValueError) as error:
        raise EnvironmentFault(f"Siegfried could not read {path}: {error}. Check the disk that holds it.") from error
    if first["id"] == "UNKNOWN":
        return replace(UNKNOWN, basis="no PRONOM signature matches")
    return Identified(
        puid=first["id"],
        name=first["format"],
        version=first["version"],
        mime=first["mime"],
        evidence=next((name for words, name in EVIDENCE.items() if words in first["basis"]), "extension"),
        basis=first["basis"][:LONGEST_BASIS],
        category=first["class"],
        extension_mismatch="extension mismatch" in first["warning"],
        alternatives=tuple(match["id"] for match in others),
    )


def _as_mxf(source: Source, path: Path) -> Identified | None:
    """PRONOM's MXF signatures ask for more than the standard does; the partition pack itself names the pattern."""
    if (offset := klv.header_offset(source)) is None:
        return None
    try:
        pattern = klv.partition(source, klv.packet_at(source, offset)).pattern
    except Malformed:
        return None
    return Identified(
        puid=MXF_PATTERNS.get(pattern or ""),
        name="Material Exchange Format",
        version=f"Operational Pattern {pattern}" if pattern else "",
        mime="application/mxf",
        evidence="header",
        basis=f"the header partition pack at byte {offset} and its operational pattern label",
        category="Video",
        extension_mismatch=path.suffix.lower() != ".mxf",
    )


def _as_mail(source: Source, path: Path, found: Identified) -> Identified | None:
    named_as_mail = path.suffix.lower() == ".eml"
    # One message saved with its "From " line looks like a mailbox; a second such line makes it one.
    if found.puid == MBOX and (not named_as_mail or _holds_more_messages(source)):
        return None
    if (headers := mail_headers(source)) is None:
        return None
    is_mime = "MIME-Version" in headers
    return Identified(
        puid="fmt/950" if is_mime else "fmt/278",
        name="MIME Email" if is_mime else "Internet Message Format",
        version="1.0" if is_mime else "",
        mime="message/rfc822",
        evidence="header",
        basis="it begins with the header fields of one RFC 5322 message",
        category="Email",
        extension_mismatch=not named_as_mail,
    )


def _holds_more_messages(source: Source) -> bool:
    separator = re.compile(rb"\n\r?\nFrom \S+ +\w{3} \w{3} +\d+ \d\d:\d\d")
    carried = b""
    for block in source.blocks(0, source.size, "the mailbox"):
        if separator.search(carried + block):
            return True
        carried = block[-1000:]
    return False


def _mpeg_audio_instead(source: Source, found: Identified) -> Identified:
    """PRONOM takes an ID3 tag with a few bytes anywhere after it for AAC, which an MP3 can have by chance."""
    heard = _by_mediainfo(source, UNKNOWN)
    if heard is None or heard.mime != "audio/mpeg":
        return found
    basis = "PRONOM's signature for AAC matches, but MediaInfo reads it as MPEG Audio"
    return replace(heard, basis=basis, alternatives=(ADTS,))


def _by_mediainfo(source: Source, found: Identified) -> Identified | None:
    if found.evidence not in ("extension", "none") or b"\0" not in source.peek(0, 1 << 16):
        return None
    general, *streams = mediainfo.tracks(source.file)
    playable = [track for track in streams if track["@type"] in ("Video", "Audio")]
    if not playable or not (name := general.get("Format")):
        return None
    if name == "MPEG Audio":
        name = f"{name} {playable[0].get('Format_Profile', '')}".strip()
    puid, name, mime = MEDIAINFO_FORMATS.get(name, (None, name, ""))
    return Identified(
        puid=puid,
        name=name,
        version="",
        mime=mime,
        evidence="mediainfo",
        basis=f"no PRONOM signature matches; MediaInfo reads it as {general['Format']}",
        category=playable[0]["@type"],
    )
