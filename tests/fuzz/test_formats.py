"""A damaged file gets a finding that its validator meant to give. A sound twin tells what the file claims to be."""

import io
import struct
import zipfile
import zlib

import msgspec
import pytest

from services.media.characterise import READERS, characterise
from services.media.families import family_of
from services.media.identify import identify
from services.media.structure.source import Source
from services.media.validate import validate
from tests.support.mutation import damaged, fuzz, in_bytes, ways_for
from tests.support.specimens import SPECIMENS, mxf, pdf, picture, zipped

MORE = {
    "atom.mxf": lambda: mxf("mxf_opatom", tracks=0),
    "plain.tif": lambda: picture("TIFF", size=(9, 7)),
    "big.tif": lambda: picture("TIFF", size=(9, 7), big_tiff=True),
    "deflate.tif": lambda: picture("TIFF", size=(9, 7), compression="tiff_adobe_deflate"),
    "jpeg.tif": lambda: picture("TIFF", size=(9, 7), compression="jpeg"),
    "fax.tif": lambda: picture("TIFF", "1", compression="group4"),
    "progressive.jpg": lambda: picture("JPEG", progressive=True),
    "palette.png": lambda: picture("PNG", "P", size=(9, 7)),
    "archival.pdf": lambda: pdf(1, "2b"),
    "letter.eml": lambda: (
        b"From: =?utf-8?q?Zo=C3=AB?= <zoe@example.org>\nTo: a@example.org\nSubject: Hi\n"
        b'Date: Mon, 30 May 2005 10:00:00 +0200\nContent-Type: multipart/mixed; boundary="b"\n\n--b\n\nHello\n--b--\n'
    ),
}
FILES = SPECIMENS | MORE


def in_a_member(chance, data):
    """The ZIP stays sound, so that the damage gets past its CRCs."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = chance.choice(sorted(members))
    return zipped(members, {name: damaged(chance, members[name], *ways_for(members[name])) or None})


def with_right_crcs(png):
    mended, at = bytearray(png), 8
    while (end := at + 8 + int.from_bytes(png[at : at + 4])) + 4 <= len(png):
        struct.pack_into(">I", mended, end, zlib.crc32(png[at + 4 : end]))
        at = end + 4
    return bytes(mended)


def spoilt(chance, data):
    if data.startswith(b"PK") and chance.random() < 0.8:
        return in_a_member(chance, data)
    is_text = data.startswith((b"<", b"From", b"%PDF", b"850STL"))
    data = damaged(chance, data, in_bytes, *(ways_for(data) if is_text else ()))
    return with_right_crcs(data) if data.startswith(b"\x89PNG") else data


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_stops_neither_its_validator_nor_its_reader(saved, name):
    sound = FILES[name]()
    format = identify(path := saved(name, sound))
    # The rest is read by MediaInfo, which can loop on damage. A tool worker's time limit ends that.
    with path.open("rb") as file:
        has_own_reader = family_of(path, Source(file), format).family in READERS

    def attempt(chance):
        path = saved(name, spoilt(chance, sound))
        result = validate(path, format)

        assert not [problem for problem in result.problems if problem.rule.endswith(".unreadable")]
        assert (result.detail.valid is False) == any(problem.severity == "error" for problem in result.problems)
        assert not [problem for problem in result.problems if str(path) in problem.message]
        measured = has_own_reader and characterise(path, format)
        assert len(repr((result, measured))) < 100_000
        msgspec.json.encode(result)

    fuzz(25, attempt)
