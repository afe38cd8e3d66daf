import sqlite3
from contextlib import closing
from functools import partial

import msgspec
import pytest
from PIL import Image, ImageCms

from services.media.characterise import characterise
from services.media.identify import identify
from services.media.metadata.reading import MOST_STREAMS, iso_date
from tests.support.specimens import SPECIMENS, chunk, dpx, ffv1, mp4, mxf, picture, wave, wave_format


@pytest.mark.parametrize(
    ("extension", "kind", "significant"),
    [
        ("mxf", "video", {"duration": 0.4, "width": 64, "frame_count": 10, "chroma_subsampling": "4:2:2"}),
        ("mkv", "video", {"height": 48, "frame_rate": 25.0, "channels": 1, "sample_rate": 48000}),
        ("wav", "audio", {"duration": 0.1, "channels": 2, "bit_depth": 16, "sample_count": 4800}),
        ("dpx", "image", {"width": 8, "height": 6, "bit_depth": 10}),
        ("tif", "image", {"width": 67, "height": 45, "pages": 1, "colour_space": "RGB"}),
        ("jpg", "image", {"width": 67, "bit_depth": 8, "samples_per_pixel": 3}),
        ("jp2", "image", {"width": 67, "height": 45}),
        ("pdf", "document", {"pages": 2, "page_width_mm": 210, "page_height_mm": 297}),
        ("odt", "document", {"pages": 3}),
        ("siard", "database", {"tables": 1, "rows": 2}),
        ("xml", "text", {"root_element": "letter", "namespace": "urn:example"}),
        ("stl", "subtitles", {"subtitles": 3, "frame_rate": 25.0}),
    ],
)
def test_each_kind_of_file_has_its_significant_properties(measured, extension, kind, significant):
    found = measured(extension, SPECIMENS[extension]())

    assert (found.kind, found.fault) == (kind, "")
    assert significant.items() <= found.significant.items() <= found.properties.items()


def test_every_track_is_a_stream(measured):
    found = measured("mxf", mxf(tracks=8))

    essence = [(stream.kind, stream.format, stream.properties["bit_depth"]) for stream in found.streams[:9]]
    assert essence == [("video", "MPEG-2", 8)] + [("audio", "PCM", 24)] * 8
    assert (found.properties["container_profile"], found.properties["channels"]) == ("OP1a", 8)


@pytest.mark.parametrize(("extension", "make"), [("mov", partial(mp4, "mov")), ("mkv", ffv1)])
def test_the_first_and_last_time_code_are_found(measured, extension, make):
    found = measured(extension, make(tags=(("timecode", "09:59:59:20"),))).properties

    assert (found["timecode_start"], found["timecode_end"]) == ("09:59:59:20", "10:00:00:04")


def test_a_broadcast_wave_tells_of_its_carrier(measured):
    extension = bytes(256) + b"Studio 4".ljust(64, b"\0") + b"2015-03-0405:06:07"
    history = b"A=ANALOGUE,M=stereo,T=Studer A810\r\n"

    found = measured(
        "wav", wave(chunk(b"bext", extension.ljust(602, b"\0") + history), wave_format(), chunk(b"data", bytes(400)))
    )

    assert found.application["originator"] == "Studio 4"
    assert found.application["date"] == "2015-03-04T05:06:07"
    assert "Studer A810" in found.application["coding_history"]


def test_a_scan_names_its_scanner_resolution_and_colour_profile(measured):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    tags = {271: "Acme", 305: "ScanIt 3.2", 306: "2015:03:04 05:06:07"}

    found = measured("tif", picture("TIFF", dpi=(300, 300), icc_profile=profile, tiffinfo=tags))

    assert found.application == {
        "name": "ScanIt",
        "version": "3.2",
        "date": "2015-03-04T05:06:07",
        "device_make": "Acme",
    }
    assert found.significant["x_resolution"] == 300
    assert "sRGB" in found.significant["colour_profile"]


def test_sixteen_bits_are_not_taken_for_eight(measured):
    assert measured("png", picture("PNG", "I;16")).significant["bit_depth"] == 16


def test_numbered_siblings_are_not_merged_into_a_film(tmp_path):
    for number in range(30):
        (tmp_path / f"frame{number:04}.dpx").write_bytes(dpx())
    first = tmp_path / "frame0000.dpx"

    assert characterise(first, identify(first)).kind == "image"


def test_the_result_stays_small_whatever_the_file_holds(measured):
    pages = [Image.new("1", (1, 1))] * 199
    data = picture("TIFF", "1", save_all=True, append_images=pages, tiffinfo={305: "\1odd\2" + "x" * 3000})

    found = measured("tif", data)

    assert (found.properties["pages"], len(found.streams)) == (200, MOST_STREAMS)
    assert found.application["name"].startswith("odd x")
    assert len(msgspec.json.encode(found)) < 20_000


@pytest.mark.parametrize(
    ("data", "encoding", "ending", "lines"),
    [
        (b"a\nb", "ASCII", "LF", 2),
        ("é\r\nb\r\n".encode(), "UTF-8", "CRLF", 2),
        ("café\rb\n".encode("cp1252"), "8-bit", "LF+CR", 2),
        ("\ufeffé\r\n".encode("utf-16-le"), "UTF-16LE", "CRLF", 1),
    ],
)
def test_text_gives_its_encoding_and_line_endings(measured, data, encoding, ending, lines):
    found = measured("txt", data).properties

    assert (found["encoding"], found["line_ending"], found["lines"]) == (encoding, ending, lines)


def test_a_database_is_read_without_leaving_anything_beside_it(tmp_path):
    path = tmp_path / "a?b.sqlite"
    with closing(sqlite3.connect(path)) as database:
        database.executescript("PRAGMA journal_mode=WAL; CREATE TABLE a (x); CREATE VIEW b AS SELECT * FROM a")

    assert characterise(path, identify(path)).significant == {"tables": 1, "views": 1}
    assert list(tmp_path.iterdir()) == [path]


def test_a_damaged_file_gives_a_fault_and_no_exception(measured):
    found = measured("tif", b"II*\0\xff\xff\0\0")

    assert (found.kind, found.properties) == ("image", {})
    assert "directory" in found.fault


@pytest.mark.parametrize(
    ("written", "date"),
    [
        ("D:20150304050607+01'00'", "2015-03-04T05:06:07+01:00"),
        ("2015-03-04 05:06:07 UTC", "2015-03-04T05:06:07Z"),
        ("2015-03-04", "2015-03-04"),
        ("0000:00:00 00:00:00", None),
        ("2015-02-30", None),
    ],
)
def test_dates_become_iso_8601_or_nothing(written, date):
    assert iso_date(written) == date
