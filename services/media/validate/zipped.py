"""The ZIP container of ODF, OOXML and SIARD. Nothing is unpacked to disk."""

import struct
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from lxml import etree

from services.media.structure import markup
from services.media.structure.source import BLOCK, Malformed, PastLimit, Source, raise_if_environment
from services.media.validate.report import Depth, Report

# Deflate cannot pass about 1,030 to 1, and office files stay far below this. Small files may inflate as they like.
GREATEST_RATIO = 250
ALWAYS_ALLOWED = 256 << 20
ENCRYPTED = 0x1
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, struct.error, OverflowError)


class Package:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        self.names = {entry.filename for entry in archive.infolist() if not entry.filename.endswith("/")}

    def tree(self, name: str) -> etree._Element:
        if name not in self.names:
            raise Malformed("package", f"it has no {name}")
        try:
            with self.archive.open(name) as part:
                return markup.tree(part)
        except etree.XMLSyntaxError as error:
            raise Malformed("syntax", f"{name} is not well-formed: {error.msg}") from error


@contextmanager
def sound_package(source: Source, report: Report) -> Iterator[Package | None]:
    """The package once every member has passed its CRC, or None if one has not."""
    if source.peek(0, 4) != b"PK\3\4":
        raise Malformed("signature", "it does not begin as a ZIP file does")
    try:
        archive = zipfile.ZipFile(source.file)
    except (*DAMAGE, NotImplementedError) as error:
        raise_if_environment(error)
        raise Malformed("truncated", f"the ZIP directory at its end is missing or damaged ({error})") from error
    with archive:
        entries = archive.infolist()
        if (total := sum(entry.file_size for entry in entries)) > max(ALWAYS_ALLOWED, GREATEST_RATIO * source.size):
            raise PastLimit(f"it would inflate to {total:,} bytes, more than {GREATEST_RATIO} times its size")
        for name, count in Counter(entry.filename for entry in entries).items():
            report.expect(count == 1, "package", f"it holds {name} {count} times")
        report.checking("ZIP directory and the CRC of every member", Depth.CHECKSUMS)
        for entry in entries:
            _check_member(archive, entry, report)
        yield None if report.failed or report.encrypted else Package(archive)


def _check_member(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, report: Report) -> None:
    if entry.flag_bits & ENCRYPTED:
        report.encryption("its ZIP members need a password")
    elif entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        report.error("package", f"{entry.filename} uses compression {entry.compress_type}; only deflate is allowed")
    else:
        try:
            with archive.open(entry) as member:
                while member.read(BLOCK):
                    pass
        except (*DAMAGE, NotImplementedError) as error:
            raise_if_environment(error)
            report.error("checksum", f"{entry.filename} is damaged ({error})")
