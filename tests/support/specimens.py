"""Small, sound files of every validated format, made on the spot, and ways to damage them."""

import io
import struct
import zipfile
from functools import cache

import pytest

from services.media.characterise import characterise
from services.media.identify import identify
from services.media.validate import validate

FRAMES = 10


@pytest.fixture
def saved(tmp_path):
    def save(extension, data):
        path = tmp_path / f"specimen.{extension}"
        path.write_bytes(data)
        return path

    return save


@pytest.fixture
def validated(saved):
    def run(extension, data):
        path = saved(extension, data)
        return validate(path, identify(path))

    return run


@pytest.fixture
def faults(validated):
    """The findings on a file, as a set such as {"truncated", "warning padding"}."""

    def run(extension, data):
        result = validated(extension, data)
        assert result.detail.format, "no validator took the file"
        prefixes = {"error": "", "warning": "warning "}
        return {prefixes[problem.severity] + problem.rule.rpartition(".")[2] for problem in result.problems}

    return run


@pytest.fixture
def measured(saved):
    def run(extension, data):
        path = saved(extension, data)
        return characterise(path, identify(path))

    return run


def cases(table):
    """Parameters from a table of {description: (function that makes the file, expected findings)}."""
    return pytest.mark.parametrize(("make", "expected"), table.values(), ids=table)


def patched(data, at, new, skip=0):
    """Overwrite bytes at an offset, or `skip` bytes past the first occurrence of a marker."""
    start = (data.index(at) if isinstance(at, bytes) else at % len(data)) + skip
    return data[:start] + new + data[start + len(new) :]


def flipped(data, at, skip=0):
    start = (data.index(at) if isinstance(at, bytes) else at % len(data)) + skip
    return patched(data, start, bytes([data[start] ^ 0x55]))


def without(data, start, length):
    return data[:start] + data[start + length :]


class _Pipe(io.RawIOBase):
    def __init__(self, target):
        self.write = target.write

    def writable(self):
        return True


@cache
def recording(
    container, video=None, audio=None, *, tracks=1, pixels="yuv420p", piped=False, codec=(), tags=(), **options
):
    """Ten frames of 64 by 48 pixels at 25 a second, with a tone at 48 kHz."""
    import av
    import numpy as np

    buffer = io.BytesIO()
    with av.open(_Pipe(buffer) if piped else buffer, "w", format=container, options=options) as output:
        output.metadata.update(tags)
        picture = video and output.add_stream(video, 25, dict(codec), width=64, height=48, pix_fmt=pixels)
        sounds = [output.add_stream(audio, 48000, layout="mono") for _ in range(tracks if audio else 0)]
        noise = np.random.default_rng(1)
        tone = (np.sin(np.arange(1920) / 10) * 9000).astype("int16").reshape(1, -1)
        for number in range(FRAMES):
            if picture:
                frame = av.VideoFrame.from_ndarray(noise.integers(0, 64, (48, 64, 3), dtype="uint8"), format="rgb24")
                frame.pts = number
                output.mux(picture.encode(frame))
            for sound in sounds:
                frame = av.AudioFrame.from_ndarray(tone, format="s16", layout="mono")
                frame.sample_rate, frame.pts = 48000, number * 1920
                output.mux(sound.encode(frame))
        for stream in output.streams:
            output.mux(stream.encode())
    return buffer.getvalue()


def mxf(container="mxf", tracks=1, **options):
    return recording(container, "mpeg2video", "pcm_s24le", tracks=tracks, pixels="yuv422p", **options)


def ffv1(level="3", slicecrc="1", **options):
    return recording("matroska", "ffv1", "flac", codec=(("level", level), ("slicecrc", slicecrc)), **options)


def mp4(container="mp4", **options):
    return recording(container, "mpeg4", "aac", **options)


def mp3(**options):
    return recording("mp3", audio="libmp3lame", **options)


def chunk(name, content):
    return name + struct.pack("<I", len(content)) + content + b"\0" * (len(content) % 2)


def wave_format(coding=1, channels=2, rate=48000, bits=16, block=None, byte_rate=None):
    block = channels * bits // 8 if block is None else block
    return chunk(b"fmt ", struct.pack("<HHIIHH", coding, channels, rate, byte_rate or rate * block, block, bits))


def wave(*chunks):
    return chunk(b"RIFF", b"WAVE" + b"".join(chunks or (wave_format(), chunk(b"data", bytes(range(200)) * 96))))


def picture(format, mode="RGB", size=(67, 45), **options):
    from PIL import Image

    buffer = io.BytesIO()
    Image.effect_mandelbrot(size, (-2, -1, 1, 1), 60).convert(mode).save(buffer, format, **options)
    return buffer.getvalue()


def dpx(order=">", bits=10, packing=1, pixel_bytes=8 * 6 * 4):
    header = bytearray(2048)
    struct.pack_into(order + "II8s4I", header, 0, 0x53445058, 2048, b"V2.0", 2048 + pixel_bytes, 1, 1664, 384)
    struct.pack_into(order + "I", header, 660, 0xFFFFFFFF)
    struct.pack_into(order + "HHII", header, 768, 0, 1, 8, 6)
    struct.pack_into(order + "4BHHI", header, 800, 50, 2, 2, bits, packing, 0, 2048)
    return bytes(header) + b"\x40" * pixel_bytes


def pdf(pages=2, archival=None, content=b"0 0 m 50 50 l S", **options):
    import pikepdf
    from pikepdf import pdfa

    document, buffer = pikepdf.new(), io.BytesIO()
    for _ in range(pages):
        document.add_blank_page(page_size=(595, 842)).Contents = document.make_stream(content)
    if archival:
        pdfa.save(document, buffer, archival)
    else:
        document.docinfo.update({"/Creator": "Typewriter 2.1", "/CreationDate": "D:20150304050607+01'00'"})
        document.save(buffer, **options)
    return buffer.getvalue()


def zipped(members, changes=None):
    """A ZIP file. A change to None takes the member out."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (members | (changes or {})).items():
            if content is not None:
                archive.writestr(name, content, zipfile.ZIP_STORED if name == "mimetype" else None)
    return buffer.getvalue()


_ODF = "urn:oasis:names:tc:opendocument:xmlns"
ODT = {
    "mimetype": "application/vnd.oasis.opendocument.text",
    "content.xml": f'<office:document-content xmlns:office="{_ODF}:office:1.0" office:version="1.2"/>',
    "meta.xml": f'<document-meta xmlns="{_ODF}:office:1.0" xmlns:m="{_ODF}:meta:1.0"><meta>'
    '<m:generator>Quill/7.4$Linux</m:generator><m:document-statistic m:page-count="3"/></meta></document-meta>',
    "META-INF/manifest.xml": f'<m:manifest xmlns:m="{_ODF}:manifest:1.0">'
    '<m:file-entry m:full-path="/" m:media-type="application/vnd.oasis.opendocument.text"/>'
    '<m:file-entry m:full-path="meta.xml"/><m:file-entry m:full-path="content.xml"></m:file-entry></m:manifest>',
}
_OPC = "http://schemas.openxmlformats.org"
DOCX = {
    "[Content_Types].xml": f'<Types xmlns="{_OPC}/package/2006/content-types">'
    '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
    '<Default Extension="png" ContentType="image/png"/><Override PartName="/word/document.xml" '
    'ContentType="application/vnd.openxmlformats-officedocument.wordprocessingml.document.main+xml"/></Types>',
    "_rels/.rels": f'<Relationships xmlns="{_OPC}/package/2006/relationships"><Relationship Id="a" '
    f'Type="{_OPC}/officeDocument/2006/relationships/officeDocument" Target="word/document.xml"/></Relationships>',
    "word/document.xml": f'<document xmlns="{_OPC}/wordprocessingml/2006/main"><body/></document>',
    "word/_rels/document.xml.rels": f'<Relationships xmlns="{_OPC}/package/2006/relationships">'
    '<Relationship Id="a" Type="image" Target="media/My%20Seal.PNG"/>'
    '<Relationship Id="b" Type="hyperlink" Target="https://example.org/" TargetMode="External"/></Relationships>',
    "word/media/my seal.png": "picture",
}
_XS = '<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema">'
SIARD = {
    "content/s/t/t.xml": "<table><row><c1>1</c1><c2>Ada</c2></row><row><c1>2</c1></row></table>",
    "content/s/t/t.xsd": f'{_XS}<xs:element name="table"><xs:complexType><xs:sequence>'
    '<xs:element name="row" maxOccurs="unbounded"><xs:complexType><xs:sequence>'
    '<xs:element name="c1" type="xs:integer" minOccurs="0"/><xs:element name="c2" type="xs:string" minOccurs="0"/>'
    "</xs:sequence></xs:complexType></xs:element></xs:sequence></xs:complexType></xs:element></xs:schema>",
    "header/siardversion/2.1/": "",
    "header/metadata.xml": '<siardArchive version="2.1"><schemas><schema><folder>s</folder><tables><table>'
    "<name>people</name><folder>t</folder><columns>"
    "<column><name>id</name><type>INTEGER</type><nullable>false</nullable></column>"
    "<column><name>name</name><type>VARCHAR(20)</type></column>"
    "</columns><rows>2</rows></table></tables></schema></schemas></siardArchive>",
    "header/metadata.xsd": f'{_XS}<xs:element name="siardArchive"><xs:complexType><xs:sequence>'
    '<xs:element name="schemas"/></xs:sequence><xs:attribute name="version" use="required"/>'
    "</xs:complexType></xs:element></xs:schema>",
}


def compound(streams):
    """A compound file of up to three streams, each filled out to 4,096 bytes so that no mini stream is needed."""
    end, free = 0xFFFFFFFE, 0xFFFFFFFF

    def entry(name, kind, right, child, start, size):
        title = (name + "\0").encode("utf-16-le")
        return struct.pack("<64sHBBIII36xIQ", title, len(title), kind, 1, free, right, child, start, size)

    table, directory = [0xFFFFFFFD, end], entry("Root Entry", 5, free, 1, end, 0)
    for number, name in enumerate(streams, 1):
        directory += entry(name, 2, number + 1 if number < len(streams) else free, free, len(table), 4096)
        table += [*range(len(table) + 1, len(table) + 8), end]
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H6x10I", 62, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, end, 0, end, 0, 0
    )
    sectors = header.ljust(512, b"\xff") + struct.pack(f"<{len(table)}I", *table).ljust(512, b"\xff")
    return sectors + directory.ljust(512, b"\0") + b"".join(data.ljust(4096, b"\0") for data in streams.values())


def word(flags=0x0200, characters=10, table="1Table"):
    block = bytearray(1024)
    struct.pack_into("<HH6xH", block, 0, 0xA5EC, 0xC1, flags)
    struct.pack_into("<II", block, 0x1A2, 0, 21)
    return compound({"WordDocument": bytes(block), table: struct.pack("<BIII2xI2x", 2, 16, 0, characters, 1024)})


def subtitles(count=3, stated=None, rate=25):
    general = f"850STL{rate}.0110009".ljust(224) + f"15030415030400{stated or count:05}{count:05}00140231" + "0" * 16
    blocks = (
        struct.pack("<BHBB4B4BBBB", 0, n, 0xFF, 0, 0, 0, n, 0, 0, 0, n, 20, 20, 2, 0)
        + b"Goedenavond".ljust(112, b"\x8f")
        for n in range(count)
    )
    return (general + "11NLD").ljust(1024).encode() + b"".join(blocks)


SPECIMENS = {
    "mxf": mxf,
    "wav": wave,
    "mkv": ffv1,
    "mp4": mp4,
    "mov": lambda: mp4("mov"),
    "mp3": mp3,
    "dpx": dpx,
    "tif": lambda: picture("TIFF", compression="tiff_lzw"),
    "jpg": lambda: picture("JPEG"),
    "jp2": lambda: picture("JPEG2000"),
    "png": lambda: picture("PNG"),
    "pdf": pdf,
    "odt": lambda: zipped(ODT),
    "docx": lambda: zipped(DOCX),
    "doc": word,
    "siard": lambda: zipped(SIARD),
    "xml": lambda: b'<?xml version="1.0"?><letter xmlns="urn:example"><to>Ada</to><body>Dear Ada</body></letter>',
    "stl": subtitles,
}
