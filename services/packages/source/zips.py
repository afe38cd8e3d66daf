"""List a zip, under the names and dates that its maker meant."""

import calendar
import stat
import struct
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import IO

from events.names import to_text
from services.packages.source.listing import Source
from services.packages.source.unzipping import declared_members, open_member


def list_zip(source: Source, file: IO[bytes]) -> None:
    source.check_limits(declared_members(file))
    archive = zipfile.ZipFile(file)
    for member in archive.infolist():
        extras = dict(_zip_extras(member.extra))
        name = _zip_name(member, extras)
        mode = member.external_attr >> 16 if member.create_system == 3 else 0
        if not stat.S_IFMT(mode) or name.endswith("/"):
            mode = stat.S_IMODE(mode) | (stat.S_IFDIR if name.endswith("/") else stat.S_IFREG)
        if member.flag_bits & 1:
            source.refuse("encrypted", name, "is encrypted. Pack it without a password.")
        else:
            source.add(name, mode, member.file_size, _zip_time(member, extras), partial(open_member, archive, member))


def _zip_extras(extra: bytes) -> Iterator[tuple[int, bytes]]:
    while len(extra) >= 4:
        tag, length = struct.unpack_from("<HH", extra)
        yield tag, extra[4 : 4 + length]
        extra = extra[4 + length :]


def _zip_name(member: zipfile.ZipInfo, extras: dict[int, bytes]) -> str:
    """APPNOTE appendix D says code page 437 unless flagged, but macOS and Linux write their own bytes unflagged."""
    name = member.orig_filename
    if len(unicode_path := extras.get(0x7075, b"")) > 5:
        name = to_text(unicode_path[5:])
    elif member.flag_bits & 0x800:
        name = to_text(name.encode())
    elif "\ufffd" not in (as_bytes := to_text(name.encode("cp437"))) or member.create_system == 3:
        name = as_bytes
    return name if member.create_system == 3 else name.replace("\\", "/")


def _zip_time(member: zipfile.ZipInfo, extras: dict[int, bytes]) -> int | None:
    stamp = extras.get(0x5455, b"")
    if len(stamp) >= 5 and stamp[0] & 1:
        return int.from_bytes(stamp[1:5], "little", signed=True) * 10**9
    try:
        return calendar.timegm(member.date_time) * 10**9  # a zip names no time zone
    except ValueError:
        return None
