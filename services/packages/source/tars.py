"""List a tar, compressed or not."""

import stat
import tarfile
from functools import partial
from typing import IO

from events.names import to_text
from services.packages.source.listing import RATIO_FREE_BYTES, Source, stop

TAR_HEADER_LIMIT = 2**20
_COMPRESSIONS = {b"\x1f\x8b": "tar.gz", b"BZh9": "tar.bz2", b"\xfd7zXZ": "tar.xz"}


class _TarMember(tarfile.TarInfo):
    """tarfile reads a long name or a pax header whole, however large it says it is."""

    __slots__ = ()

    def _proc_member(self, archive: tarfile.TarFile) -> tarfile.TarInfo:
        if self.type in b"LKxXg" and not 0 <= self.size <= TAR_HEADER_LIMIT:
            stop("broken", f"has a tar header of more than {TAR_HEADER_LIMIT // 2**20} MiB. Make the tar file again.")
        member: tarfile.TarInfo = super()._proc_member(archive)  # type: ignore[misc]
        if member.size < 0 or archive.offset <= member.offset:
            raise tarfile.ReadError("a file in it has a size below zero")
        return member


def list_tar(source: Source, file: IO[bytes]) -> None:
    head = file.read(6)
    file.seek(0)
    source.container = next((kind for magic, kind in _COMPRESSIONS.items() if head.startswith(magic)), source.container)
    archive = tarfile.open(fileobj=file, tarinfo=_TarMember, encoding="utf-8", errors="surrogateescape")  # noqa: SIM115

    def extract(member: tarfile.TarInfo) -> IO[bytes]:
        opened = archive.extractfile(member)
        assert opened is not None, "only regular files are opened"
        return opened

    for member in archive:
        kinds = {
            stat.S_IFREG: member.isreg(),
            stat.S_IFDIR: member.isdir(),
            stat.S_IFLNK: member.issym() or member.islnk(),
        }
        kind = next((kind for kind, fits in kinds.items() if fits), stat.S_IFCHR)
        name = to_text(member.name.encode("utf-8", "surrogateescape"))
        modified = round(member.mtime * 10**6) * 1000 if abs(member.mtime) < 2**40 else None
        source.add(name, kind | stat.S_IMODE(member.mode), member.size, modified, partial(extract, member))
        # Headers and what is refused must be unpacked too, to get past them. tarfile keeps every member.
        source.check_limits(size=archive.offset)
        member.pax_headers, member.linkname, member.uname, member.gname = {}, "", "", ""
    # tarfile takes a cut or damaged header for the end of the archive. A whole tar ends in zeros.
    stream = archive.fileobj
    stream.seek(archive.offset)
    if stream.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
        raise tarfile.ReadError("it is cut short or damaged")
    # Reading to the end makes gzip check its CRC.
    while block := stream.read(2**20):
        if block.strip(b"\0") or stream.tell() > archive.offset + RATIO_FREE_BYTES:
            raise tarfile.ReadError("more data follows the end of the archive")
