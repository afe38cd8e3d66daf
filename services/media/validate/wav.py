"""WAVE, Broadcast WAVE (EBU Tech 3285), RF64 (EBU Tech 3306) and BW64 (ITU-R BS.2088)."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from services.media.structure.source import Malformed, Source, label
from services.media.validate.report import Report

BYTE_ORDERS = {b"RIFF": "<", b"RF64": "<", b"BW64": "<", b"RIFX": ">"}
SIZE_IS_IN_DS64 = 0xFFFFFFFF
PCM, FLOAT, A_LAW, MU_LAW, EXTENSIBLE = 1, 3, 6, 7, 0xFFFE
FIXED_SIZE_SAMPLES = {PCM, FLOAT, A_LAW, MU_LAW}
BEXT_SIZE = 602
ONLY_ONCE = (b"fmt ", b"data", b"bext", b"ds64", b"fact")
CHUNK_ID = re.compile(rb"[ -~]{4}")
# Tech 3285 allows any separator. A field that is left blank says nothing, and so nothing wrong.
BEXT_MOMENT = re.compile(rb"(\d{4}\D(0\d|1[0-2])\D([0-2]\d|3[01])|[\0 ]{10})(([01]\d|2[0-3])(\D[0-5]\d){2}|[\0 ]{8})")


class Chunk(NamedTuple):
    id: bytes
    start: int
    size: int


def check(source: Source, report: Report) -> None:
    form = source.peek(0, 4)
    if form not in BYTE_ORDERS or source.peek(8, 4) != b"WAVE":
        raise Malformed("signature", "it does not begin with a RIFF or RF64 header of type WAVE")
    order = BYTE_ORDERS[form]
    report.checking("chunk sizes and order")
    long_sizes = _long_sizes(source) if form in (b"RF64", b"BW64") else {}
    (size,) = source.unpack(order + "I", 4, "the header")
    end = 8 + (long_sizes.get(b"RIFF", size) if size == SIZE_IS_IN_DS64 else size)
    source.require(0, end, "by its header, the content")

    found: dict[bytes, Chunk] = {}
    for chunk in _chunks(source, order, end, long_sizes, report):
        if chunk.id in ONLY_ONCE:
            report.expect(chunk.id not in found, "structure", f"it has more than one {label(chunk.id)} chunk")
            found.setdefault(chunk.id, chunk)
    for needed in (b"fmt ", b"data"):
        if needed not in found:
            raise Malformed("structure", f"it has no {label(needed)} chunk")
    report.expect(found[b"fmt "].start < found[b"data"].start, "structure", "the samples come before their format")
    _check_format(source, order, found, report)
    if b"bext" in found:
        _check_broadcast_extension(source, found[b"bext"], report)
    _check_remainder(source, end + end % 2, found[b"data"], report)
    report.omit("the samples: WAVE has no checksum, and quality assurance decodes them")


def _long_sizes(source: Source) -> dict[bytes, int]:
    name, size, riff_size, data_size = source.unpack("<4sIQQ", 12, "the ds64 chunk")
    if name != b"ds64" or size < 24:
        raise Malformed("structure", "the first chunk of an RF64 file must be a whole ds64 chunk")
    sizes = {b"RIFF": riff_size, b"data": data_size}
    (listed,) = source.unpack("<I", 44, "the ds64 table") if size >= 28 else (0,)
    if listed and 28 + 12 * listed > size:
        raise Malformed("structure", "the table of the ds64 chunk is longer than the chunk")
    return sizes | dict(source.unpack("<4sQ", 48 + 12 * index, "the ds64 table") for index in range(listed))


def _chunks(source: Source, order: str, end: int, long_sizes: dict[bytes, int], report: Report) -> Iterator[Chunk]:
    position = 12
    while position < end:
        if end - position < 8 or not CHUNK_ID.fullmatch(source.peek(position, 4)):
            if not source.is_blank(position, end):
                raise Malformed("structure", f"byte {position:,} should begin a chunk, but does not")
            if end - position >= 8:
                report.error("structure", f"from byte {position:,} it holds zeros where chunks should be")
            return
        name, size = source.unpack(order + "4sI", position, "a chunk header")
        if size == SIZE_IS_IN_DS64:
            size = long_sizes.get(name, size)
        position += 8
        source.require(position, size, f"the {label(name)} chunk")
        report.expect(position + size <= end, "structure", f"the {label(name)} chunk passes the size in the header")
        yield Chunk(name, position, size)
        position += size
        if size % 2 and position < end:
            if CHUNK_ID.fullmatch(source.peek(position, 4)) and not _holds_chunk(source, order, position + 1, end):
                report.warn("padding", f"the {label(name)} chunk has an odd size, but no pad byte")
            else:
                position += 1


def _holds_chunk(source: Source, order: str, position: int, end: int) -> bool:
    if position + 8 > end:
        return False
    name, size = source.unpack(order + "4sI", position, "a chunk header")
    return bool(CHUNK_ID.fullmatch(name)) and position + 8 + size <= end


def _check_format(source: Source, order: str, found: dict[bytes, Chunk], report: Report) -> None:
    report.checking("format fields against each other and the data")
    chunk, data = found[b"fmt "], found[b"data"]
    if chunk.size < 14:
        raise Malformed("field", f"the format chunk has only {chunk.size} bytes")
    coding, channels, rate, byte_rate, block = source.unpack(order + "HHIIH", chunk.start, "the format")
    (bits,) = source.unpack(order + "H", chunk.start + 14, "the format") if chunk.size >= 16 else (0,)
    if not (channels and rate and block):
        raise Malformed("field", "the number of channels, the sample rate or the block size is zero")
    if coding == EXTENSIBLE:
        if chunk.size < 40:
            raise Malformed("field", "the format is extensible, but its chunk lacks the extension")
        used_bits, coding = source.unpack(order + "H4xI", chunk.start + 18, "the format")
        if coding in FIXED_SIZE_SAMPLES:
            report.expect(used_bits <= bits, "field", f"{used_bits} valid bits do not fit in samples of {bits}")
    if coding not in FIXED_SIZE_SAMPLES:
        if b"fact" not in found:
            report.warn("field", "the sound is compressed, but there is no 'fact' chunk with its length")
        return
    expected = channels * -(-bits // 8)
    report.expect(block == expected, "field", f"{channels} channels of {bits} bits do not make blocks of {block} bytes")
    report.expect(byte_rate == rate * block, "field", f"{byte_rate:,} bytes a second do not match {rate:,} Hz")
    # Some writers count the pad byte as data.
    is_padded = data.size % block == 1 and data.size % 2 == 0
    report.expect(data.size % block == 0 or is_padded, "truncated", "the data ends in the middle of a sample")


def _check_broadcast_extension(source: Source, chunk: Chunk, report: Report) -> None:
    report.checking("broadcast extension")
    if not report.expect(
        chunk.size >= BEXT_SIZE, "bext", f"the 'bext' chunk has {chunk.size} of its {BEXT_SIZE} bytes"
    ):
        return
    moment, version = source.unpack("<18s8xH", chunk.start + 320, "the broadcast extension")
    if version > 2:
        report.warn("bext", f"the 'bext' chunk has the unknown version {version}")
    if not BEXT_MOMENT.fullmatch(moment):
        report.warn("bext", f"the origination date and time {label(moment)} are not yyyy-mm-dd and hh:mm:ss")


def _check_remainder(source: Source, end: int, data: Chunk, report: Report) -> None:
    if (left := source.size - end) <= 0:
        return
    # A recorder that is cut off leaves the sizes as they were at its start; one that passes 4 GiB wraps them round.
    if data.size == 0 or left >= SIZE_IS_IN_DS64:
        report.error("structure", f"the header leaves out the last {left:,} bytes: the recording was never closed")
    else:
        report.warn("trailing-data", f"{left:,} bytes follow the end that its header gives")
