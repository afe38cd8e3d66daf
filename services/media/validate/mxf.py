"""MXF (SMPTE ST 377-1): every packet, the partitions, the header metadata and the index."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field

from services.media.structure import klv
from services.media.structure.klv import Packet, Partition
from services.media.structure.source import Malformed, Source
from services.media.validate.report import Report

# Keys from their ninth byte: the eighth is the version of the register, which does not tell them apart.
FILL = bytes.fromhex("0301021001000000")
PRIMER = bytes.fromhex("0d01020101050100")
INDEX_SEGMENT = bytes.fromhex("0d01020101100100")
RANDOM_INDEX = bytes.fromhex("0d01020101110100")
ENCRYPTED_ESSENCE = bytes.fromhex("0d010301027e0100")
STRUCTURAL_SET = bytes.fromhex("0d0101010101")
# The fifth and sixth byte of the key of any essence element.
ESSENCE_ELEMENT = bytes.fromhex("0102")
LOCAL_SET = 0x53

REQUIRED_SETS = {
    0x2F: "Preface",
    0x30: "Identification",
    0x18: "Content Storage",
    0x36: "Material Package",
    0x37: "Source Package",
}
INSTANCE_ID = 0x3C0A
STRONG_REFERENCES = {0x3B03: "content storage", 0x4701: "descriptor", 0x4803: "sequence"}
STRONG_REFERENCE_LISTS = {0x1901: "package", 0x4403: "track", 0x1001: "component", 0x3F01: "descriptor"}
INDEX_ENTRIES = 0x3F0A
CLOSED = {2, 4}


@dataclass
class Metadata:
    """One copy of the header metadata."""

    kinds: set[int] = field(default_factory=set)
    instances: set[bytes] = field(default_factory=set)
    references: dict[bytes, str] = field(default_factory=dict)


@dataclass
class Walk:
    """What the walk has met so far. Offsets count from the header partition."""

    origin: int
    partitions: dict[int, Partition] = field(default_factory=dict)
    metadata: Metadata | None = None
    essence_packets: int = 0
    last_indexed_byte: int = -1
    random_index: Packet | None = None


def check(source: Source, report: Report) -> None:
    if (origin := klv.header_offset(source)) is None:
        raise Malformed("signature", "it does not begin with a header partition")
    report.checking("key and length of every packet")
    report.checking("partitions, header metadata and index")
    walk = Walk(origin)
    position = origin
    while position < source.size and not walk.random_index:
        packet = klv.packet_at(source, position)
        position = packet.end
        if packet.key.startswith(klv.PARTITION_PREFIX) and packet.key[13] in (klv.HEADER, klv.BODY, klv.FOOTER):
            position = _read_partition(source, packet, walk, report)
        elif packet.key[8:] == RANDOM_INDEX:
            walk.random_index = packet
        elif packet.key[8:] == INDEX_SEGMENT:
            _read_index_segment(source, packet, walk, report)
        elif packet.key[8:] == ENCRYPTED_ESSENCE:
            report.encryption("its essence is encrypted (SMPTE ST 429-6)")
            walk.essence_packets += 1
        elif packet.key[4:6] == ESSENCE_ELEMENT:
            walk.essence_packets += 1
    if position < source.size:
        report.warn("trailing-data", f"{source.size - position:,} bytes follow the random index pack")
    _check_partitions(walk, report)
    _check_metadata(walk.metadata, report)
    _check_essence(source, walk, report)
    if walk.random_index:
        _check_random_index(source, walk.random_index, walk, report)
    report.omit("the essence: quality assurance decodes it")


def _read_partition(source: Source, packet: Packet, walk: Walk, report: Report) -> int:
    """Read a partition pack and any header metadata after it, and return where they end."""
    pack, offset = klv.partition(source, packet), packet.offset - walk.origin
    where = f"the partition at byte {packet.offset:,}"
    report.expect(pack.major_version == 1, "partition", f"{where} has major version {pack.major_version}")
    report.expect(pack.this == offset, "partition", f"{where} says it lies at {pack.this:,}: bytes were lost or added")
    report.expect(pack.kind != klv.HEADER or not walk.partitions, "partition", f"{where} is a second header")
    if pack.previous != next(reversed(walk.partitions), 0) and pack.this == offset:
        report.warn("partition", f"{where} does not point back to the one before it")
    walk.partitions[offset] = pack
    if not pack.header_bytes:
        return packet.end
    while (packet := klv.packet_at(source, packet.end)).key[8:] == FILL:
        pass
    if packet.key[8:] != PRIMER:
        raise Malformed("metadata", f"the header metadata of {where} does not begin with a primer pack")
    entries, entry_size = source.unpack(">II", packet.start, "the primer pack")
    fits = entry_size == 18 and 8 + entries * entry_size == packet.end - packet.start
    report.expect(fits, "metadata", f"the primer pack of {where} is malformed")
    end = packet.offset + pack.header_bytes
    source.require(packet.offset, pack.header_bytes, "the header metadata")
    # A later copy replaces an earlier one, which may have been written before the recording was complete.
    walk.metadata = Metadata()
    while packet.end < end:
        following = klv.packet_at(source, packet.end)
        if following.key.startswith(klv.PARTITION_PREFIX) or following.key[4:6] == ESSENCE_ELEMENT:
            break
        packet = following
        if packet.key[5] == LOCAL_SET:
            _read_set(source, packet, walk.metadata)
    if packet.end != end:
        report.warn("partition", f"the header metadata of {where} is not as long as the partition says")
    return packet.end


def _items(source: Source, packet: Packet) -> Iterator[tuple[int, bytes]]:
    value, position = source.read(packet.start, packet.end - packet.start, "a metadata set"), 0
    while position < len(value):
        tag, length = struct.unpack(">HH", value[position : position + 4].ljust(4, b"\xff"))
        position += 4 + length
        if position > len(value):
            raise Malformed("metadata", f"an item overruns the set at byte {packet.offset:,}")
        yield tag, value[position - length : position]


def _read_set(source: Source, packet: Packet, metadata: Metadata) -> None:
    is_structural = packet.key[8:14] == STRUCTURAL_SET
    if is_structural:
        metadata.kinds.add(packet.key[14])
    for tag, value in _items(source, packet):
        if tag == INSTANCE_ID:
            metadata.instances.add(value)
        elif is_structural and tag in STRONG_REFERENCES:
            metadata.references[value] = STRONG_REFERENCES[tag]
        elif is_structural and tag in STRONG_REFERENCE_LISTS:
            for start in range(8, len(value), 16):
                metadata.references[value[start : start + 16]] = STRONG_REFERENCE_LISTS[tag]


def _read_index_segment(source: Source, packet: Packet, walk: Walk, report: Report) -> None:
    # Some writers let the entries of a long recording overflow their two-byte length, and readers allow for it.
    if packet.key[5] != LOCAL_SET or packet.end - packet.start > 0xFFFF:
        return
    entries = dict(_items(source, packet)).get(INDEX_ENTRIES, b"")
    if len(entries) <= 8:
        return
    count, size = struct.unpack_from(">II", entries)
    where = f"the index segment at byte {packet.offset:,}"
    if report.expect(size >= 11 and 8 + count * size == len(entries), "index", f"{where} has a malformed entry list"):
        offsets = [int.from_bytes(entries[start + 3 : start + 11]) for start in range(8, len(entries), size)]
        report.expect(offsets == sorted(offsets), "index", f"the offsets in {where} do not ascend")
        walk.last_indexed_byte = max(walk.last_indexed_byte, offsets[-1])


def _check_partitions(walk: Walk, report: Report) -> None:
    packs = list(walk.partitions.values())
    footers = [offset for offset, pack in walk.partitions.items() if pack.kind == klv.FOOTER]
    if not report.expect(footers, "truncated", "it has no footer partition: it was cut short, or never closed"):
        return
    report.expect(packs[-1].kind == klv.FOOTER and len(footers) == 1, "partition", "partitions follow the footer")
    for stated in {pack.footer for pack in packs} - {0, footers[0]}:
        report.error("partition", f"the footer is said to lie at byte {stated:,}, but lies at {footers[0]:,}")
    if not any(pack.header_bytes and pack.status in CLOSED for pack in packs):
        report.warn("partition", "no partition with header metadata is closed, so its values may be provisional")


def _check_metadata(metadata: Metadata | None, report: Report) -> None:
    if metadata is None:
        raise Malformed("metadata", "it has no header metadata")
    for kind, name in REQUIRED_SETS.items():
        report.expect(kind in metadata.kinds, "metadata", f"the header metadata has no {name} set")
    for instance, name in metadata.references.items():
        report.expect(instance in metadata.instances, "metadata", f"the header metadata refers to a missing {name}")


def _check_essence(source: Source, walk: Walk, report: Report) -> None:
    if not any(pack.body_stream for pack in walk.partitions.values()):
        if not walk.essence_packets:
            report.warn("external", "it holds no essence of its own")
        return
    report.expect(walk.essence_packets, "essence", "its partitions announce essence, but hold none")
    report.expect(walk.last_indexed_byte < source.size, "index", "the index points past the end of the file")


def _check_random_index(source: Source, packet: Packet, walk: Walk, report: Report) -> None:
    value = source.read(packet.start, packet.end - packet.start, "the random index pack")
    if len(value) % 12 != 4 or int.from_bytes(value[-4:]) != packet.end - packet.offset:
        raise Malformed("index", "the random index pack gives a wrong length for itself")
    for _, offset in struct.iter_unpack(">IQ", value[:-4]):
        report.expect(offset in walk.partitions, "index", f"the random index lists a partition at {offset:,} in vain")
