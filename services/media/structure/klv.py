"""The key-length-value packets and partition packs of MXF (SMPTE ST 377-1)."""

import struct
from typing import NamedTuple

from services.media.structure.source import Malformed, Source

LABEL_PREFIX = bytes.fromhex("060e2b34")
PARTITION_PREFIX = bytes.fromhex("060e2b34020501010d01020101")
HEADER, BODY, FOOTER = 2, 3, 4
LONGEST_RUN_IN = 0xFFFF
OP_ATOM = 0x10
_PARTITION = struct.Struct(">HHIQQQQQIQI16s")


class Packet(NamedTuple):
    key: bytes
    offset: int
    start: int
    """Where the value begins."""
    end: int


class Partition(NamedTuple):
    kind: int
    status: int
    major_version: int
    minor_version: int
    grid: int
    this: int
    previous: int
    footer: int
    header_bytes: int
    index_bytes: int
    index_stream: int
    body_offset: int
    body_stream: int
    pattern_label: bytes

    @property
    def pattern(self) -> str | None:
        """The operational pattern: "1a" to "3c", or "OP-ATOM"."""
        item, package = self.pattern_label[12:14]
        if item == OP_ATOM:
            return "OP-ATOM"
        return f"{item}{'abc'[package - 1]}" if 1 <= item <= 3 and 1 <= package <= 3 else None


def header_offset(source: Source) -> int | None:
    """Where the header partition begins. A run-in may come before it (§6.5)."""
    key = PARTITION_PREFIX + bytes([HEADER])
    found = source.peek(0, LONGEST_RUN_IN + len(key)).find(key)
    return None if found < 0 else found


def packet_at(source: Source, offset: int) -> Packet:
    what = f"the packet at byte {offset:,}"
    head = source.peek(offset, 25)
    if not LABEL_PREFIX.startswith(head[:4]):
        raise Malformed("klv", f"byte {offset:,} should begin a packet, but holds no SMPTE key")
    source.require(offset, 17, what)
    length, extra = head[16], 0
    if length >= 0x80:
        extra = length - 0x80
        if not 1 <= extra <= 8:
            raise Malformed("klv", f"{what} has a malformed length")
        length = int.from_bytes(head[17 : 17 + extra])
    source.require(offset, 17 + extra + length, what)
    return Packet(head[:16], offset, offset + 17 + extra, offset + 17 + extra + length)


def partition(source: Source, packet: Packet) -> Partition:
    if packet.end - packet.start < _PARTITION.size:
        raise Malformed("partition", f"the partition pack at byte {packet.offset:,} is too short")
    return Partition(packet.key[13], packet.key[14], *source.unpack(_PARTITION.format, packet.start, "a partition"))
