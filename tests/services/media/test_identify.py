import os
import struct

import pygfried
import pytest

from services.media.identify import EXCERPT_ABOVE, identifier, identify
from tests.support.specimens import DOCX, chunk, mp3, mp4, mxf, picture, recording, wave, wave_format, zipped

MAIL = b"From: ada@example.org\nTo: bob@example.org\nSubject: Minutes\n\nHello\n"
ENVELOPE = b"From ada@example.org Wed Mar  4 05:06:07 2015\n"


@pytest.mark.parametrize(
    ("extension", "make", "puid", "evidence"),
    [
        ("png", lambda: picture("PNG"), "fmt/11", "signature"),
        ("docx", lambda: zipped(DOCX), "fmt/412", "container"),
        ("txt", lambda: b"hello", "x-fmt/111", "text"),
        ("csv", lambda: b"a,b\n", "x-fmt/18", "extension"),
        ("xyzzy", lambda: bytes(range(256)), None, "none"),
        ("pdf", lambda: b"", None, "none"),
        ("eml", lambda: MAIL, "fmt/278", "header"),
        ("eml", lambda: ENVELOPE + b"MIME-Version: 1.0\n" + MAIL, "fmt/950", "header"),
        ("eml", lambda: (ENVELOPE + MAIL + b"\n") * 2, "fmt/720", "signature"),
        ("eml", lambda: b"Dear Bob,\nFrom: me\n", None, "none"),
        ("tif", lambda: picture("TIFF", big_tiff=True), "fmt/1917", "header"),
        ("mp4", lambda: mp4("ismv"), None, "mediainfo"),
    ],
)
def test_the_result_names_the_evidence_that_decided(saved, extension, make, puid, evidence):
    found = identify(saved(extension, make()))

    assert (found.puid, found.evidence) == (puid, evidence)


def test_an_mp3_that_holds_the_signature_of_aac_by_chance_is_still_an_mp3(saved):
    sound = bytearray(mp3())
    sound[630:634] = b"\xff\xf9\x40\x40"

    found = identify(saved("mp3", bytes(sound)))

    assert (found.puid, found.alternatives, found.extension_mismatch) == ("fmt/134", ("fmt/1812",), False)
    assert identify(saved("aac", recording("adts", audio="aac"))).puid == "fmt/1812"


def test_the_real_files_that_pronom_misses_get_their_format(corpus):
    expected = {
        "mxf/d10_qt_klv_sample.mxf": "fmt/200",
        "mxf/valid__jpeg2000.mxf": "fmt/200",
        "mxf/invalid__jpeg2000_truncated.mxf": "fmt/200",
        "mail/attachment_pdf.eml": "fmt/950",
        "mail/rfc2822_example01.eml": "fmt/278",
    }

    found = {name: identify(corpus / "formats" / name) for name in expected}

    assert {name: format.puid for name, format in found.items()} == expected
    assert {format.evidence for format in found.values()} == {"header"}


@pytest.mark.parametrize("pattern", [b"\1\2", b"\2\1", b"\3\3"])
def test_an_mxf_header_gives_the_puid_that_pronom_has_for_its_pattern(saved, pattern):
    label = bytes.fromhex("060e2b34040101010d010201")
    data = mxf().replace(label + b"\1\1", label + pattern)

    by_pronom = identify(saved("mxf", data))
    # The same length, in two bytes instead of the four that PRONOM counts on.
    by_header = identify(saved("mxf", data[:16] + b"\x81" + data[19:]))

    assert (by_pronom.evidence, by_header.evidence) == ("signature", "header")
    assert (by_header.puid, by_header.version) == (by_pronom.puid, by_pronom.version)


def test_a_wrong_extension_is_noted(saved):
    assert identify(saved("jpg", picture("PNG"))).extension_mismatch


def padded_movie():
    movie, filler = mp4("mov"), struct.pack(">I4s", 8 + EXCERPT_ABOVE, b"free") + bytes(EXCERPT_ABOVE)
    start = movie.index(b"moov") - 4
    return movie[:start] + filler + movie[start:] + filler


@pytest.mark.parametrize(
    ("extension", "make"),
    [
        ("wav", lambda: wave(wave_format(), chunk(b"data", bytes(EXCERPT_ABOVE)), chunk(b"bext", bytes(602)))),
        ("tif", lambda: picture("TIFF", "CMYK", (3000, 3)) + bytes(EXCERPT_ABOVE)),
        ("mov", padded_movie),
    ],
)
def test_an_excerpt_of_a_large_file_gives_the_puid_of_the_whole(saved, extension, make):
    path = saved(extension, make())

    found = identify(path)

    assert "excerpt" in found.basis
    assert found.puid == pygfried.identify(str(path))


def test_a_folder_whose_name_is_not_unicode_does_no_harm(tmp_path):
    folder = tmp_path / os.fsdecode(b"caf\xe9")
    folder.mkdir()
    (folder / "a.png").write_bytes(picture("PNG"))

    assert identify(folder / "a.png").puid == "fmt/11"


def test_the_agent_names_the_signature_file():
    assert "DROID_SignatureFile_V" in identifier().signatures
