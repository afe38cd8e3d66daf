"""Decode the strips and tiles of a TIFF image, a few at a time, whatever its colours and depth."""

import io
import os
import struct
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate, groupby
from typing import IO, NamedTuple

from services.media.structure.directories import Directory, Tag
from services.media.structure.source import BLOCK, Source
from services.media.validate import jpeg
from services.media.validate.report import Depth, Report

UNCOMPRESSED, JPEG = 1, 7
DEFLATE = {8, 32946}
GROUP_3, GROUP_4 = 3, 4
FAX = {2, GROUP_3, GROUP_4}
# Compressions that know nothing of pixels: LZW, PackBits, LZMA and Zstandard.
OF_BYTES = {5, 32773, 34925, 50000}
BATCH = 16 << 20
LARGEST_PIECE = 80 << 20
LARGEST_IMAGE = 64 << 30
LONG = 4


class Piece(NamedTuple):
    offset: int
    length: int
    columns: int
    rows: int
    row_bytes: int

    @property
    def decoded_length(self) -> int:
        return self.rows * self.row_bytes


def check(directory: Directory, pieces: list[Piece], subsampled: bool, where: str, report: Report) -> None:
    source, compression = directory.source, directory.number(Tag.Compression, UNCOMPRESSED)
    # GDAL leaves out pieces that are wholly blank.
    stored = [piece for piece in pieces if piece.offset or piece.length]
    report.expect(stored, "content", f"{where} has no image data")
    report.expect(all(piece.offset >= 8 and piece.length for piece in stored), "field", f"{where} has an empty strip")
    if report.failed:
        return
    largest = max(max(piece.length, piece.decoded_length * (8 if compression in FAX else 1)) for piece in stored)
    if subsampled and compression != JPEG:
        report.omit("the image data: its colours are subsampled")
    elif compression == UNCOMPRESSED:
        whole = all(piece.length >= piece.decoded_length for piece in stored)
        report.expect(whole, "content", f"{where} has less image data than its width and height need")
        report.omit("the pixels: uncompressed TIFF has no checksum")
    elif sum(piece.decoded_length for piece in stored) > LARGEST_IMAGE:
        report.omit(f"decoding: the pixels take more than {LARGEST_IMAGE >> 30} GiB")
    elif compression in DEFLATE:
        report.checking("decoding of the image", Depth.CONTENT)
        for piece in stored:
            report.expect(_inflates(source, piece), "content", f"{where} is damaged at byte {piece.offset:,}")
    elif largest > LARGEST_PIECE:
        report.omit(f"decoding: one strip takes more than {LARGEST_PIECE >> 20} MiB")
    elif compression == JPEG:
        # The shared tables are a JPEG stream of their own; joined to a strip they make a whole image.
        tables = directory.raw(Tag.JPEGTables)[:-2] or b"\xff\xd8"
        for piece in stored:
            jpeg.decode(tables + source.peek(piece.offset + 2, piece.length - 2), report)
    elif compression in FAX | OF_BYTES:
        report.checking("decoding of the image", Depth.CONTENT)
        for batch in _batches(stored):
            if complaint := _blanked(source, batch, compression) or _libtiff_complaint(
                _repack(directory, compression, batch)
            ):
                report.error("content", f"{where} cannot be decoded after byte {batch[0].offset:,} ({complaint})")
    else:
        report.omit(f"decoding: there is no decoder for compression {compression}")


def _inflates(source: Source, piece: Piece) -> bool:
    inflater, length = zlib.decompressobj(), 0
    try:
        for block in source.blocks(piece.offset, piece.length, "a strip"):
            while not inflater.eof and (inflated := inflater.decompress(block, BLOCK)):
                length += len(inflated)
                block = inflater.unconsumed_tail
    except zlib.error:
        return False
    return inflater.eof and length >= piece.decoded_length


def _batches(pieces: list[Piece]) -> Iterator[list[Piece]]:
    for _, group in groupby(pieces, key=lambda piece: (piece.rows, piece.row_bytes)):
        alike = list(group)
        at_once = max(
            1, BATCH // max(max(piece.length, piece.columns * piece.rows, piece.decoded_length) for piece in alike)
        )
        yield from (alike[start : start + at_once] for start in range(0, len(alike), at_once))


def _blanked(source: Source, batch: list[Piece], compression: int) -> str:
    """No Group 4 code holds more than eleven zero bits in a row, yet libtiff takes a longer run for the end."""
    strips = (source.peek(piece.offset, piece.length).rstrip(b"\0") for piece in batch)
    return "a run of zeros" if compression == GROUP_4 and any(bytes(4) in strip for strip in strips) else ""


def _repack(directory: Directory, compression: int, batch: list[Piece]) -> bytes:
    """The pieces as the strips of a plain grey image. Pillow reads that, though not every kind of TIFF."""
    first, lengths = batch[0], [piece.length for piece in batch]
    fields = {
        Tag.ImageWidth: [first.columns if compression in FAX else first.row_bytes],
        Tag.ImageLength: [first.rows * len(batch)],
        Tag.BitsPerSample: [1 if compression in FAX else 8],
        Tag.Compression: [compression],
        Tag.PhotometricInterpretation: [1],
        Tag.FillOrder: [2 if directory.number(Tag.FillOrder) == 2 else 1],
        Tag.StripOffsets: list(accumulate(lengths[:-1], initial=8)),
        Tag.RowsPerStrip: [first.rows],
        Tag.StripByteCounts: lengths,
    }
    if compression == GROUP_3:
        fields[Tag.T4Options] = [directory.number(Tag.T4Options)]
    body = bytearray(8) + b"".join(directory.source.peek(piece.offset, piece.length) for piece in batch)
    entries = b""
    for tag, values in fields.items():
        entries += struct.pack("<HHII", tag, LONG, len(values), values[0] if len(values) == 1 else len(body))
        body += struct.pack(f"<{len(values)}I", *values)
    body[:8] = struct.pack("<4sI", b"II*\0", len(body))
    return bytes(body + struct.pack("<H", len(fields)) + entries + bytes(4))


def _libtiff_complaint(data: bytes) -> str:
    from PIL import TiffImagePlugin

    raised = ""
    with _standard_error() as printed:
        try:
            TiffImagePlugin.TiffImageFile(io.BytesIO(data)).load()
        except (OSError, ValueError, SyntaxError) as error:
            raised = str(error)
        printed.seek(0)
        first_line = printed.readline(200).decode(errors="replace").strip()
    return first_line.rpartition(": ")[2].rstrip(".") or raised


@contextmanager
def _standard_error() -> Iterator[IO[bytes]]:
    """libtiff carries on after a bad fax code, and tells of it only on standard error."""
    with tempfile.TemporaryFile() as printed:
        original = os.dup(2)
        os.dup2(printed.fileno(), 2)
        try:
            yield printed
        finally:
            os.dup2(original, 2)
            os.close(original)
