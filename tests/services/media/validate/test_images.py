import struct
import zlib

from PIL import Image

from services.media.validate.report import MOST_OF_ONE_RULE
from tests.support.specimens import cases, dpx, flipped, patched, picture, without

LARGE = (301, 203)


def png_chunk(kind, content=b""):
    return struct.pack(">I4s", len(content), kind) + content + struct.pack(">I", zlib.crc32(kind + content))


def png(lines=b"\0abc" * 3, before=b"", after=b"", size=(3, 3), colour=0, depth=8, interlace=0):
    header = png_chunk(b"IHDR", struct.pack(">II5B", *size, depth, colour, 0, 0, interlace))
    return (
        b"\x89PNG\r\n\x1a\n" + header + before + png_chunk(b"IDAT", zlib.compress(lines)) + after + png_chunk(b"IEND")
    )


@cases(
    {
        "interlaced": (lambda: png(b"\0a" + b"\0b" + b"\0cd" + b"\0e\0f" + b"\0ghi", interlace=1), set()),
        "one bit": (lambda: picture("PNG", "1"), set()),
        "palette": (lambda: picture("PNG", "P"), set()),
        "larger than a block": (lambda: png(b"\4".ljust(1500, b"\xff") * 1500, size=(1499, 1500)), set()),
        "a private chunk": (lambda: png(after=png_chunk(b"prIv", b"x")), set()),
        "bytes behind it": (lambda: png() + b"x", {"warning trailing-data"}),
        "a line too few": (lambda: png(b"\0abc" * 2), {"content"}),
        "a line too many": (lambda: png(b"\0abc" * 4), {"content"}),
        "an unknown filter": (lambda: png(b"\0abc\7abc\0abc"), {"content"}),
        "no palette": (lambda: png(colour=3), {"structure"}),
        "an impossible depth": (lambda: png(colour=2, depth=4), {"field"}),
        "an unknown critical chunk": (lambda: png(before=png_chunk(b"WHAT")), {"structure"}),
        "gamma after the data": (lambda: png(after=png_chunk(b"gAMA", bytes(4))), {"structure"}),
        "a bomb": (lambda: png(size=(2_000_000, 2_000_000)), {"warning limit"}),
    }
)
def test_png(faults, make, expected):
    assert faults("png", make()) == expected


def test_a_fault_that_repeats_is_counted_and_not_listed(validated):
    problems = validated("png", png(after=flipped(png_chunk(b"tEXt", b"a\0b"), -1) * 1000)).problems

    assert len(problems) == MOST_OF_ONE_RULE
    assert f"(and {1000 - MOST_OF_ONE_RULE} more)" in problems[-1].message


def jpeg(mode="RGB", **options):
    return picture("JPEG", mode, LARGE, **options)


@cases(
    {
        "progressive": (lambda: jpeg(progressive=True), set()),
        "cmyk": (lambda: jpeg("CMYK"), set()),
        "grey with restart markers": (lambda: jpeg("L", restart_marker_blocks=3), set()),
        "fill bytes": (lambda: jpeg().replace(b"\xff\xda", b"\xff\xff\xff\xda"), set()),
        "a second picture behind it": (lambda: jpeg() + jpeg(), set()),
        "text behind it": (lambda: jpeg() + b"hello", {"warning trailing-data"}),
        "half lost, but closed": (lambda: jpeg()[:3000] + b"\xff\xd9", {"content"}),
        "a sector of zeros": (lambda: patched(jpeg(), 2000, bytes(512)), {"content"}),
        "a restart interval lost": (lambda: jpeg(restart_marker_blocks=3).replace(b"\xff\xd2", b"", 1), {"content"}),
        "no quantisation table": (lambda: patched(jpeg(), b"\xff\xdb", b"\xff\xfe"), {"structure"}),
        "no width": (lambda: patched(jpeg(), b"\xff\xc0", bytes(2), 7), {"field"}),
        "a wrong segment length": (lambda: flipped(jpeg(), 5), {"structure"}),
    }
)
def test_jpeg(faults, make, expected):
    assert faults("jpg", make()) == expected


def tiff(compression=None, mode="RGB", **options):
    return picture("TIFF", mode, LARGE, compression=compression, **options)


def handmade(changes=None, data=bytes(range(64)), order="<", following=0):
    """An 8 by 8 grey image. A change to None takes the field out."""
    fields = {256: 8, 257: 8, 258: 8, 259: 1, 262: 1, 273: 8, 278: 8, 279: len(data)} | (changes or {})
    entries = [
        struct.pack(order + "HHII", tag, 4, 1, value) for tag, value in sorted(fields.items()) if value is not None
    ]
    header = (b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, 8 + len(data))
    return (
        header + data + struct.pack(order + "H", len(entries)) + b"".join(entries) + struct.pack(order + "I", following)
    )


def tiled(data):
    return handmade({273: None, 278: None, 279: None, 259: 8, 322: 16, 323: 16, 324: 8, 325: len(data)}, data)


@cases(
    {
        "big-endian": (lambda: handmade(order=">"), set()),
        "bigtiff": (lambda: tiff(big_tiff=True), set()),
        "tiled": (lambda: tiled(zlib.compress(bytes(256))), set()),
        "pages": (lambda: tiff("tiff_lzw", save_all=True, append_images=[Image.new("P", (5, 5))]), set()),
        "floating point in many strips": (lambda: tiff("tiff_lzw", "F", strip_size=9000), set()),
        "packbits": (lambda: tiff("packbits", "CMYK"), set()),
        "group 3": (lambda: tiff("group3", "1"), set()),
        "group 4": (lambda: tiff("group4", "1"), set()),
        "jpeg": (lambda: tiff("jpeg"), set()),
        "lzw blanked": (lambda: patched(tiff("tiff_lzw"), 900, bytes(512)), {"content"}),
        "deflate with one wrong bit": (lambda: flipped(tiff("tiff_adobe_deflate"), 900), {"content"}),
        "group 4 blanked": (lambda: patched(tiff("group4", "1"), 300, bytes(50)), {"content"}),
        "group 4 scrambled": (lambda: patched(tiff("group4", "1"), 300, b"\x02\x01" * 20), {"content"}),
        "jpeg blanked": (lambda: patched(tiff("jpeg"), 900, bytes(512)), {"content"}),
        "a short tile": (lambda: tiled(zlib.compress(bytes(64))), {"content"}),
        "a short strip": (lambda: handmade(data=bytes(60)), {"content"}),
        "a strip outside the file": (lambda: handmade({273: 5000}), {"truncated"}),
        "too few strips": (lambda: handmade({278: 2}), {"field"}),
        "no width": (lambda: handmade({256: None}), {"field"}),
        "no interpretation": (lambda: handmade({262: None}), {"field"}),
        "no colour map": (lambda: handmade({262: 3}), {"field"}),
        "directories in a circle": (lambda: handmade(following=72), {"directory"}),
    }
)
def test_tiff(faults, capfd, make, expected):
    assert faults("tif", make()) == expected
    assert capfd.readouterr().err == ""


@cases(
    {
        "little-endian": (lambda: dpx("<"), set()),
        "twelve bits, packed": (lambda: dpx(bits=12, packing=0, pixel_bytes=216), set()),
        "too few pixels": (lambda: dpx(bits=16), {"truncated"}),
        "longer than stated": (lambda: dpx() + bytes(4), {"field"}),
        "an unknown depth": (lambda: dpx(bits=9), {"field"}),
        "an unknown version": (lambda: patched(dpx(), 8, b"V7.0"), {"field"}),
        "encrypted": (lambda: patched(dpx(), 660, b"\0\0\0\7"), {"warning encrypted"}),
    }
)
def test_dpx(faults, make, expected):
    assert faults("dpx", make()) == expected


@cases(
    {
        "tiles and layers": (lambda: picture("JPEG2000", tile_size=(32, 32), num_resolutions=3), set()),
        "a bare codestream": (lambda: picture("JPEG2000", no_jp2=True), set()),
        "a header that disagrees": (lambda: flipped(picture("JPEG2000"), b"ihdr", 7), {"structure"}),
        "bytes lost": (lambda: without(picture("JPEG2000"), 600, 20), {"structure"}),
    }
)
def test_jpeg_2000(faults, make, expected):
    assert faults("jp2", make()) == expected
