"""Open a member of a zip so that reading it takes constant memory, and its damage shows as `BadZipFile`.

zipfile unpacks bzip2 and LZMA without a bound: a few hundred bytes of either can fill the memory in one call.
"""

import bz2
import copy
import io
import lzma
import zipfile
import zlib
from typing import IO, Any

BLOCK = 2**16
LZMA_MEMORY_LIMIT = 2**30


def open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    try:
        if member.compress_type not in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
            return archive.open(member)
        packed = copy.copy(member)
        packed.compress_type, packed.file_size = zipfile.ZIP_STORED, member.compress_size
        del packed.CRC  # it is of the unpacked bytes
        return io.BufferedReader(_Unpacking(archive.open(packed), member))
    except (ValueError, OverflowError) as fault:
        raise zipfile.BadZipFile("its header is damaged") from fault


def declared_members(file: IO[bytes]) -> int:
    """The count in the ZIP64 end record (APPNOTE §4.3.14), or zero. Without one, a zip counts to 65,535 only."""
    file.seek(max(0, file.seek(0, io.SEEK_END) - 2**16 - 98))
    record, locator, _ = file.read().rpartition(b"PK\6\7")
    return int.from_bytes(record[-24:-16], "little") if locator and record[-56:-52] == b"PK\6\6" else 0


class _Unpacking(io.RawIOBase):
    def __init__(self, packed: IO[bytes], member: zipfile.ZipInfo) -> None:
        self._packed, self._member = packed, member
        self._position = self._crc = 0
        self._decoder: bz2.BZ2Decompressor | lzma.LZMADecompressor = bz2.BZ2Decompressor()
        self._start = b""
        if member.compress_type == zipfile.ZIP_LZMA:
            # APPNOTE §5.8.8: five bytes of properties, as a .lzma file has them before its size.
            self._decoder = lzma.LZMADecompressor(lzma.FORMAT_ALONE, LZMA_MEMORY_LIMIT)
            self._start = packed.read(9)[4:] + b"\xff" * 8

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        wanted, data = min(len(buffer), self._member.file_size - self._position), b""
        while wanted and not data:
            fresh = self._packed.read(BLOCK) if self._decoder.needs_input else b""
            if self._decoder.eof or (self._decoder.needs_input and not fresh):
                raise zipfile.BadZipFile("it is cut short")
            data, self._start = self._decoder.decompress(self._start + fresh, wanted), b""
        buffer[: len(data)] = data
        self._position, self._crc = self._position + len(data), zlib.crc32(data, self._crc)
        if self._position == self._member.file_size and self._crc != self._member.CRC:
            raise zipfile.BadZipFile("it fails its CRC")
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        target = offset + (0, self._position, self._member.file_size)[whence]
        if target < self._position:
            raise io.UnsupportedOperation("a packed member is read forwards only")
        while self._position < target and self.read(min(BLOCK, target - self._position)):
            pass
        return self._position

    def close(self) -> None:
        self._packed.close()
        super().close()
