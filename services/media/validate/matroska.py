"""Matroska and WebM (RFC 9559): every element, the CRCs, the blocks, the seek tables, and FFV1's own checksums."""

import zlib
from collections.abc import Iterator
from enum import IntEnum

from services.media.structure.ebml import Element, children, element_at, variable_integer
from services.media.structure.source import Malformed, Source
from services.media.validate import ffv1
from services.media.validate.report import Depth, Report


class Id(IntEnum):
    EBML = 0x1A45DFA3
    DocType = 0x4282
    Segment = 0x18538067
    Void = 0xEC
    CRC32 = 0xBF
    SeekHead = 0x114D9B74
    Seek = 0x4DBB
    SeekID = 0x53AB
    SeekPosition = 0x53AC
    Info = 0x1549A966
    Tracks = 0x1654AE6B
    TrackEntry = 0xAE
    TrackNumber = 0xD7
    TrackType = 0x83
    CodecID = 0x86
    CodecPrivate = 0x63A2
    Video = 0xE0
    PixelWidth = 0xB0
    PixelHeight = 0xBA
    Audio = 0xE1
    ContentEncodings = 0x6D80
    ContentEncoding = 0x6240
    ContentEncryption = 0x5035
    Cluster = 0x1F43B675
    Timestamp = 0xE7
    SimpleBlock = 0xA3
    BlockGroup = 0xA0
    Block = 0xA1
    Cues = 0x1C53BB6B
    CuePoint = 0xBB
    CueTrackPositions = 0xB7
    CueClusterPosition = 0xF1
    Chapters = 0x1043A770
    EditionEntry = 0x45B9
    ChapterAtom = 0xB6
    Attachments = 0x1941A469
    AttachedFile = 0x61A7
    Tags = 0x1254C367
    Tag = 0x7373
    SimpleTag = 0x67C8


TOP_LEVEL = {Id.SeekHead, Id.Info, Id.Tracks, Id.Cluster, Id.Cues, Id.Chapters, Id.Attachments, Id.Tags}
ENDS_A_CLUSTER = {*TOP_LEVEL, Id.EBML}
# Master elements that are walked, with the children that they must have.
MASTERS: dict[int, tuple[Id, ...]] = {
    **dict.fromkeys(TOP_LEVEL, ()),
    **dict.fromkeys((Id.Audio, Id.ContentEncodings, Id.ContentEncoding, Id.EditionEntry, Id.ChapterAtom), ()),
    **dict.fromkeys((Id.AttachedFile, Id.Tag, Id.SimpleTag, Id.EBML), ()),
    Id.Seek: (Id.SeekID, Id.SeekPosition),
    Id.Tracks: (Id.TrackEntry,),
    Id.TrackEntry: (Id.TrackNumber, Id.TrackType, Id.CodecID),
    Id.Video: (Id.PixelWidth, Id.PixelHeight),
    Id.Cluster: (Id.Timestamp,),
    Id.BlockGroup: (Id.Block,),
    Id.CuePoint: (Id.CueTrackPositions,),
    Id.CueTrackPositions: (Id.CueClusterPosition,),
}
DEEPEST = 64
LACING = 0x06
BITMAP_HEADER = 40


def check(source: Source, report: Report) -> None:
    if source.peek(0, 4) != Id.EBML.to_bytes(4):
        raise Malformed("signature", "it does not begin with an EBML header")
    report.checking("size and place of every element")
    header = element_at(source, 0, source.size)
    kinds = [source.peek(e.start, min(e.end - e.start, 16)) for e in children(source, header) if e.id == Id.DocType]
    if [kind.rstrip(b"\0") for kind in kinds] not in ([b"matroska"], [b"webm"]):
        raise Malformed("signature", "its document type is neither matroska nor webm")
    segment = element_at(source, header.end, source.size)
    while segment.id == Id.Void:
        segment = element_at(source, segment.end, source.size)
    if segment.id != Id.Segment:
        raise Malformed("structure", "no Segment follows the EBML header")
    if segment.open_ended:
        report.warn("structure", "the Segment has no size, as in a live stream, so a lost ending may go unnoticed")
    Segment(source, segment, report).check()
    if segment.end < source.size:
        report.warn("trailing-data", f"{source.size - segment.end:,} bytes follow the Segment")
    report.omit("the frames: quality assurance decodes them")


class Segment:
    def __init__(self, source: Source, element: Element, report: Report) -> None:
        self.source, self.element, self.report = source, element, report
        self.tracks: set[int] = set()
        self.sliced_tracks: dict[int, bool] = {}
        """FFV1 tracks, and whether a frame has shown that their slices carry a CRC."""
        self.blocks = 0

    def check(self) -> None:
        # The Tracks are needed to judge the blocks, and may come after them.
        tracks = next((element for element in self._top_level() if element.id == Id.Tracks), None)
        if tracks is None:
            raise Malformed("structure", "it has no Tracks element")
        self._walk(tracks, 0)
        present = set()
        for element in self._top_level():
            present.add(element.id)
            if element.id in MASTERS and element != tracks:
                self._walk(element, 0)
            elif element.id not in (*TOP_LEVEL, Id.Void, Id.CRC32):
                self.report.error("structure", f"element {element.id:X} at byte {element.offset:,} is out of place")
        self.report.expect(Id.Info in present, "structure", "it has no Info element")
        self.report.expect(self.blocks, "structure", "it holds no frames")

    def _top_level(self) -> Iterator[Element]:
        position = self.element.start
        while position < self.element.end:
            element = element_at(self.source, position, self.element.end)
            if element.open_ended and element.id == Id.Cluster:
                ends = (child.end for child in children(self.source, element, ENDS_A_CLUSTER))
                element = element._replace(end=max(ends, default=element.start), open_ended=False)
            yield element
            position = element.end

    def _walk(self, master: Element, depth: int) -> None:
        if depth > DEEPEST:
            raise Malformed("structure", f"elements are nested more than {DEEPEST} deep")
        where = f"the {Id(master.id).name} at byte {master.offset:,}"
        found: dict[int, Element] = {}
        for child in children(self.source, master):
            found[child.id] = child
            if child.id == Id.CRC32:
                self._check_crc(child, master, where)
            elif child.id in (Id.SimpleBlock, Id.Block):
                self._check_block(child)
            elif child.id == Id.ContentEncryption:
                self.report.encryption("a track is encrypted")
            elif child.id in MASTERS:
                self._walk(child, depth + 1)
        missing = [needed.name for needed in MASTERS[master.id] if needed not in found]
        if not self.report.expect(not missing, "structure", f"{where} has no {' and no '.join(missing)}"):
            return
        if master.id == Id.TrackEntry:
            self._add_track(found)
        elif master.id == Id.Seek:
            self._check_pointer(found[Id.SeekPosition], self._number(found[Id.SeekID]), where)
        elif master.id == Id.CueTrackPositions:
            self._check_pointer(found[Id.CueClusterPosition], Id.Cluster, where)

    def _value(self, element: Element) -> bytes:
        return self.source.read(element.start, element.end - element.start, f"element {element.id:X}")

    def _number(self, element: Element) -> int:
        if element.end - element.start > 8:
            raise Malformed("structure", f"the number at byte {element.offset:,} is longer than eight bytes")
        return int.from_bytes(self._value(element))

    def _check_crc(self, crc: Element, master: Element, where: str) -> None:
        self.report.checking("CRC-32 elements", Depth.CHECKSUMS)
        computed = 0
        for block in self.source.blocks(crc.end, master.end - crc.end, where):
            computed = zlib.crc32(block, computed)
        self.report.expect(computed.to_bytes(4, "little") == self._value(crc), "checksum", f"{where} fails its CRC")

    def _check_pointer(self, pointer: Element, target: int, where: str) -> None:
        self.report.checking("seek table and cues")
        offset = self.element.start + self._number(pointer)
        self.source.require(offset, 4, f"the element that {where} points to")
        found = int.from_bytes(self.source.peek(offset, 4))
        self.report.expect(found == target, "index", f"{where} points to byte {offset:,}, where its target is not")

    def _add_track(self, found: dict[int, Element]) -> None:
        number = self._number(found[Id.TrackNumber])
        self.report.expect(
            number and number not in self.tracks, "structure", f"track number {number} is 0 or not unique"
        )
        self.tracks.add(number)
        codec = self._value(found[Id.CodecID]).rstrip(b"\0")
        private = self._value(found[Id.CodecPrivate]) if Id.CodecPrivate in found else b""
        if codec == b"V_MS/VFW/FOURCC" and private[16:20] == b"FFV1":
            codec, private = b"V_FFV1", private[BITMAP_HEADER:]
        if codec != b"V_FFV1" or Id.ContentEncodings in found:
            return
        if not private:
            self.report.omit("FFV1 slices: versions 0 and 1 have no checksums")
            return
        self.report.checking("FFV1 configuration record", Depth.CHECKSUMS)
        self.report.expect(
            ffv1.is_intact(private), "checksum", f"the FFV1 configuration of track {number} fails its CRC"
        )
        self.sliced_tracks[number] = False

    def _check_block(self, block: Element) -> None:
        self.blocks += 1
        head = self.source.peek(block.start, min(11, block.end - block.start))
        track, length = variable_integer(head)
        if not length or len(head) < length + 3 or track not in self.tracks:
            self.report.error("block", f"the block at byte {block.offset:,} belongs to no track")
        elif track in self.sliced_tracks and not head[length + 2] & LACING:
            self._check_slices(track, block._replace(start=block.start + length + 3))

    def _check_slices(self, track: int, block: Element) -> None:
        frame = self._value(block)
        if not self.sliced_tracks[track] and ffv1.has_plain_slices(frame) and not ffv1.is_intact(frame):
            self.report.omit("FFV1 slices: they were written without checksums")
            return
        self.report.checking("FFV1 slice CRCs", Depth.CHECKSUMS)
        # A frame of zeros has a CRC of zero too.
        sound = ffv1.is_intact(frame) and any(frame[-8:])
        if self.report.expect(sound or not frame, "checksum", f"the FFV1 frame at byte {block.offset:,} is damaged"):
            self.sliced_tracks[track] = True
