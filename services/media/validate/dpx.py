"""DPX (SMPTE ST 268): the headers against each other and against the size of the file."""

from services.media.structure.source import Malformed, Source, label
from services.media.validate.report import Report

BYTE_ORDERS = {b"SDPX": ">", b"XPDS": "<"}
VERSIONS = (b"V1.0", b"V2.0")
GENERIC_HEADER = 1664
UNDEFINED = 0xFFFFFFFF
FIRST_ELEMENT, ELEMENT_SIZE = 780, 72
BIT_DEPTHS = {1, 8, 10, 12, 16, 32, 64}
# Descriptor: components in a pixel (table 1).
COMPONENTS = {
    **dict.fromkeys(range(10), 1),
    50: 3,
    51: 4,
    52: 4,
    53: 3,
    54: 4,
    55: 4,
    100: 2,
    101: 3,
    102: 3,
    103: 4,
    **{150 + extra: 2 + extra for extra in range(7)},
}
# When not packed, three 10-bit values or two 12-bit values fill a 32-bit word.
VALUES_IN_A_WORD = {10: 3, 12: 2}


def check(source: Source, report: Report) -> None:
    if (order := BYTE_ORDERS.get(source.peek(0, 4))) is None:
        raise Malformed("signature", "it does not begin with the DPX magic number")
    report.checking("header fields, and the size of each image element")
    source.require(0, GENERIC_HEADER, "the header")
    image_offset, version, stated_size = source.unpack(order + "4xI8sI", 0, "the header")
    report.expect(version.upper().startswith(VERSIONS), "field", f"its version is {label(version[:4])}")
    if stated_size != source.size:
        code = "truncated" if stated_size > source.size else "field"
        report.error(code, f"its header gives a size of {stated_size:,} bytes, but the file has {source.size:,}")
    report.expect(GENERIC_HEADER <= image_offset < source.size, "field", f"the image cannot lie at {image_offset:,}")
    if source.unpack(order + "I", 660, "the header")[0] not in (0, UNDEFINED):
        report.encryption("its header holds an encryption key")
    orientation, elements, width, height = source.unpack(order + "HHII", 768, "the image header")
    report.expect(orientation <= 7 or orientation == 0xFFFF, "field", f"its orientation is {orientation}")
    if not (1 <= elements <= 8 and 0 < width < UNDEFINED and 0 < height < UNDEFINED):
        raise Malformed("field", f"it claims {elements} image elements of {width} by {height} pixels")
    for index in range(elements):
        fields = source.unpack(order + "20xB2xBHHII", FIRST_ELEMENT + index * ELEMENT_SIZE, "an image element")
        descriptor, bits, packing, encoding, offset, line_padding = fields
        what = f"image element {index + 1}"
        if descriptor not in COMPONENTS or bits not in BIT_DEPTHS or packing > 2 or encoding > 1:
            report.error(
                "field", f"{what} has descriptor {descriptor}, {bits} bits, packing {packing}, coding {encoding}"
            )
        elif encoding:
            report.omit("the size of run-length coded image data")
        else:
            # Writers differ in whether they fill out each line, so this is the least that the image can take.
            values = width * height * COMPONENTS[descriptor]
            filled = packing and bits in VALUES_IN_A_WORD
            length = values * 4 // VALUES_IN_A_WORD[bits] if filled else values * bits // 8
            length += 0 if line_padding == UNDEFINED else line_padding * (height - 1)
            source.require(image_offset if offset in (0, UNDEFINED) else offset, length, what)
    report.omit("the pixels: DPX has no checksum")
