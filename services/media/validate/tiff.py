"""TIFF 6.0 and BigTIFF: every directory, the fields that an image needs, and its strips or tiles."""

from itertools import pairwise

from services.media.structure.directories import MOST_DIRECTORIES, Directory, Tag, directories
from services.media.structure.source import Malformed, PastLimit, Source
from services.media.validate import tiff_data
from services.media.validate.report import Report
from services.media.validate.tiff_data import Piece

PALETTE, YCBCR = 3, 6
SEPARATE_PLANES = 2
LEAST_SAMPLES = {2: 3, YCBCR: 3}
RANGES = {
    Tag.Orientation: range(1, 9),
    Tag.PlanarConfiguration: range(1, 3),
    Tag.ResolutionUnit: range(1, 4),
    Tag.FillOrder: range(1, 3),
}


def check(source: Source, report: Report) -> None:
    report.checking("directories, required fields, and the place of every strip or tile")
    seen: set[int] = set()
    for number, directory in enumerate(directories(source), 1):
        where = f"page {number}"
        _check_entries(directory, where, report)
        _check_image(directory, where, report)
        for tag in (Tag.SubIFDs, Tag.ExifIFD, Tag.GPSIFD):
            for offset in set(directory.numbers(tag)) - seen:
                seen.add(offset)
                if len(seen) > MOST_DIRECTORIES:
                    raise PastLimit(f"it has more than {MOST_DIRECTORIES:,} directories")
                _check_side_directory(source, offset, f"the {tag.name} of {where}", report)


def _check_entries(directory: Directory, where: str, report: Report) -> None:
    for entry in directory.listed:
        directory.source.require(entry.offset, entry.size, f"the value of field {entry.tag} of {where}")
    if any(first.tag >= second.tag for first, second in pairwise(directory.listed)):
        report.warn("directory", f"the fields of {where} are repeated or out of order")


def _check_side_directory(source: Source, offset: int, where: str, report: Report) -> None:
    """Editors often leave these pointers stale. The image itself does not depend on them."""
    try:
        _check_entries(Directory(source, offset), where, report)
    except Malformed as broken:
        cut_short = broken.code == "truncated"
        (report.error if cut_short else report.warn)(broken.code, f"{where} cannot be read: {broken}")


def _check_image(directory: Directory, where: str, report: Report) -> None:
    width, height = directory.number(Tag.ImageWidth), directory.number(Tag.ImageLength)
    samples, bits = directory.number(Tag.SamplesPerPixel, 1), directory.numbers(Tag.BitsPerSample) or (1,)
    if min(width, height, samples) <= 0 or samples > 0xFFFF or not all(1 <= depth <= 128 for depth in bits):
        raise Malformed("field", f"{where} has no valid width, height or size of a pixel")
    if 1 < len(bits) < samples:
        raise Malformed("field", f"{where} has {samples} samples in a pixel, but a depth for {len(bits)}")
    bits = (bits * samples)[:samples]
    colours = directory.number(Tag.PhotometricInterpretation, -1)
    report.expect(colours >= 0, "field", f"{where} has no PhotometricInterpretation")
    report.expect(samples >= LEAST_SAMPLES.get(colours, 1), "field", f"{where} has too few samples for its colours")
    if colours == PALETTE:
        entry = directory.entries.get(Tag.ColorMap)
        report.expect(entry and entry.values == 3 << bits[0], "field", f"{where} lacks a whole ColorMap")
    for tag, allowed in RANGES.items():
        if (value := directory.number(tag, 1)) not in allowed:
            report.warn("field", f"{where} has {tag.name} {value}, which is not defined")
    pieces = _pieces(directory, width, height, bits, where)
    for piece in pieces:
        directory.source.require(piece.offset, piece.length, f"the image data of {where}")
    subsampled = colours == YCBCR and directory.numbers(Tag.YCbCrSubSampling) != (1, 1)
    tiff_data.check(directory, pieces, subsampled, where, report)


def _pieces(directory: Directory, width: int, height: int, bits: tuple[int, ...], where: str) -> list[Piece]:
    """The strips or tiles, each with the size that it must have once it is decoded."""
    tiled = Tag.TileWidth in directory.entries
    if tiled:
        columns, rows = directory.number(Tag.TileWidth), directory.number(Tag.TileLength)
    else:
        columns, rows = width, min(height, directory.number(Tag.RowsPerStrip, height))
    offsets = directory.numbers(Tag.TileOffsets) or directory.numbers(Tag.StripOffsets)
    lengths = directory.numbers(Tag.TileByteCounts) or directory.numbers(Tag.StripByteCounts)
    if columns <= 0 or rows <= 0:
        raise Malformed("field", f"{where} has strips or tiles without a size")
    planes = bits if directory.number(Tag.PlanarConfiguration) == SEPARATE_PLANES else (sum(bits),)
    in_a_plane = -(-width // columns) * -(-height // rows)
    if not len(offsets) == len(lengths) == in_a_plane * len(planes):
        needed = f"{in_a_plane * len(planes):,} {'tiles' if tiled else 'strips'}"
        raise Malformed("field", f"{where} needs {needed}, but has {len(offsets):,} offsets and {len(lengths):,} sizes")
    pieces = []
    for index, (offset, length) in enumerate(zip(offsets, lengths, strict=True)):
        plane, place = divmod(index, in_a_plane)
        held = rows if tiled else min(rows, height - place * rows)
        pieces.append(Piece(offset, length, columns, held, -(-columns * planes[plane] // 8)))
    return pieces
