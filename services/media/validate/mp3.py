"""MPEG audio, layers I to III (ISO/IEC 11172-3 and 13818-3): the chain of frames between the tags."""

from functools import cache
from typing import NamedTuple

from services.media.structure.source import Malformed, Source
from services.media.validate.report import Depth, Report

MPEG_1, MPEG_2, MPEG_2_5 = 3, 2, 0
SAMPLE_RATES = {MPEG_1: (44100, 48000, 32000), MPEG_2: (22050, 24000, 16000), MPEG_2_5: (11025, 12000, 8000)}
_LOW_RATES = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
# (is MPEG-1, layer): samples in a frame, and kbit/s by index. Index 0 is the free format.
LAYERS = {
    (True, 1): (384, tuple(range(0, 449, 32))),
    (True, 2): (1152, (0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384)),
    (True, 3): (1152, (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)),
    (False, 1): (384, (0, 32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256)),
    (False, 2): (1152, _LOW_RATES),
    (False, 3): (576, _LOW_RATES),
}
# (is MPEG-1, is mono): bytes of side information in layer III.
SIDE_INFORMATION = {(True, False): 32, (True, True): 17, (False, False): 17, (False, True): 9}
LONGEST_GAP = 1 << 16
LONGEST_FRAME = 8192
ID3_FOOTER, APE_HEADER, XING_FRAMES = 0x10, 1 << 31, 1


class Frame(NamedTuple):
    stream: tuple[int, int]
    """Layer and sample rate, which may not change."""
    length: int
    """Without padding; 0 in the free format."""
    padding: int
    side_information: int
    protected: bool


@cache
def _crc_table() -> list[int]:
    table = []
    for value in range(0, 1 << 16, 1 << 8):
        for _ in range(8):
            value = (value << 1 ^ (0x8005 if value & 0x8000 else 0)) & 0xFFFF
        table.append(value)
    return table


def _frame(head: bytes) -> Frame | None:
    if len(head) < 4 or head[0] != 0xFF or head[1] < 0xE0:
        return None
    version, layer, rate_index, clock = head[1] >> 3 & 3, 4 - (head[1] >> 1 & 3), head[2] >> 4, head[2] >> 2 & 3
    if version not in SAMPLE_RATES or layer == 4 or rate_index == 15 or clock == 3:
        return None
    samples, bit_rates = LAYERS[version == MPEG_1, layer]
    rate, slot = SAMPLE_RATES[version][clock], 4 if layer == 1 else 1
    length = samples * bit_rates[rate_index] * 125 // rate // slot * slot
    side = SIDE_INFORMATION[version == MPEG_1, head[3] >> 6 == 3] if layer == 3 else 0
    return Frame((layer, rate), length, slot * (head[2] >> 1 & 1), side, not head[1] & 1)


def check(source: Source, report: Report) -> None:
    start, end = _after_tags(source), _before_tags(source)
    position = _next_frame(source, start, end)
    if position is None or (first := _frame(source.peek(position, 4))) is None:
        raise Malformed("signature", "it does not begin with MPEG audio frames")
    report.checking("header and length of every frame")
    if not source.is_blank(start, position):
        # A tag editor may leave the rest of a longer tag behind. Anything else is a start that was lost or damaged.
        after_a_tag = start and source.peek(start, 2) < b"\xff\xe0"
        message = f"{position - start:,} bytes that are no frame come before the first one"
        (report.warn if after_a_tag else report.error)("frames", message)
    announced = _announced_frames(source, position, first)
    free_length = 0 if first.length else _free_length(source, position, first)
    frames = 0
    while position < end:
        head = source.peek(position, 38)
        if (frame := _frame(head)) is None or not (frame.length or free_length):
            position = _skip_gap(source, position, end, report)
            continue
        report.expect(frame.stream == first.stream, "frames", f"the layer or sample rate changes at byte {position:,}")
        if frame.protected and frame.side_information and (frames or announced is None):
            report.checking("frame CRCs", Depth.CHECKSUMS)
            report.expect(_crc_holds(head, frame), "checksum", f"the frame at byte {position:,} fails its CRC")
        frames += 1
        position += (frame.length or free_length) + frame.padding
        report.expect(position <= end, "truncated", f"its last frame lacks {position - end:,} bytes")
    if announced is not None:
        report.checking("number of frames against the Xing or VBRI header")
        # Encoders differ in whether they count the frame that holds the header.
        report.expect(frames >= announced, "truncated", f"it announces {announced:,} frames, but has {frames - 1:,}")
    report.omit("the samples: quality assurance decodes them")


def _after_tags(source: Source, position: int = 0) -> int:
    while source.peek(position, 3) == b"ID3":
        flags, *digits = source.unpack("5x5B", position, "the ID3 tag")
        length = 10 + sum(digit << 7 * place for place, digit in enumerate(reversed(digits)))
        source.require(position, length, "the ID3 tag")
        position += length + (10 if flags & ID3_FOOTER else 0)
    return position


def _before_tags(source: Source) -> int:
    """Where the sound ends: ID3v1, Lyrics3 and APE tags may follow it."""
    end = source.size
    if source.peek(end - 128, 3) == b"TAG":
        end -= 128 + (227 if source.peek(end - 355, 4) == b"TAG+" else 0)
    while True:
        if source.peek(end - 32, 8) == b"APETAGEX":
            size, flags = source.unpack("<12xI4xI", end - 32, "the APE tag")
            end -= max(size, 32) + (32 if flags & APE_HEADER else 0)
        elif source.peek(end - 9, 9) == b"LYRICS200" and source.peek(end - 15, 6).isdigit():
            end -= 15 + int(source.peek(end - 15, 6))
        else:
            return end


def _next_frame(source: Source, start: int, end: int) -> int | None:
    """The first frame within reach that is confirmed by two more, or by the end of the sound."""
    window = source.peek(start, max(0, min(LONGEST_GAP, end - start)))
    found = -1
    while (found := window.find(b"\xff", found + 1)) >= 0:
        position, streams = start + found, list[tuple[int, int]]()
        while len(streams) < 3 and position < end and (frame := _frame(source.peek(position, 4))):
            if not (length := frame.length or _free_length(source, position, frame)):
                break
            streams.append(frame.stream)
            position += length + frame.padding
        if len(set(streams)) == 1 and (len(streams) == 3 or position == end or (not found and position > end)):
            return start + found
    return None


def _free_length(source: Source, position: int, frame: Frame) -> int:
    """A free-format frame is as long as the way to the next header like its own."""
    window = source.peek(position, LONGEST_FRAME)
    distances = (window.find(window[:2] + bytes([window[2] & ~2 | padded]), 24) for padded in (0, 2))
    return min((distance - frame.padding for distance in distances if distance > 0), default=0)


def _skip_gap(source: Source, position: int, end: int, report: Report) -> int:
    if (after := _after_tags(source, position)) > position:
        return after
    for start in range(position + 1, end, LONGEST_GAP):
        if (following := _next_frame(source, start, end)) is not None:
            report.error("frames", f"the chain of frames breaks from byte {position:,} to {following:,}")
            return following
    if source.peek(position, 1) == b"\xff" and end - position < 4:
        report.error("truncated", "it ends inside a frame header")
    else:
        report.warn("trailing-data", f"{end - position:,} bytes that are no frame or tag follow the sound")
    return end


def _announced_frames(source: Source, position: int, first: Frame) -> int | None:
    xing = source.peek(position + 4 + first.side_information, 12)
    if xing[:4] in (b"Xing", b"Info"):
        return int.from_bytes(xing[8:]) if int.from_bytes(xing[4:8]) & XING_FRAMES else 0
    vbri = source.peek(position + 36, 18)
    return int.from_bytes(vbri[14:]) if vbri.startswith(b"VBRI") else None


def _crc_holds(head: bytes, frame: Frame) -> bool:
    table, crc = _crc_table(), 0xFFFF
    for byte in head[2:4] + head[6 : 6 + frame.side_information]:
        crc = (crc << 8 & 0xFFFF) ^ table[crc >> 8 ^ byte]
    return crc == int.from_bytes(head[4:6])
