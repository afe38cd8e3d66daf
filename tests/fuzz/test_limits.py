"""Input past each limit in docs/limits.md, with memory and CPU time capped: a clear answer, and no traceback.

Each case runs in a fork of one warm process, so that it pays for no imports and cannot take the others down.
"""

import bz2
import gzip
import io
import multiprocessing
import resource
import struct
import sys
import tarfile
import traceback
import zipfile
import zlib
from pathlib import Path

import pytest

from events.details.formats import Identified
from events.errors import Refused
from events.notes import PrivateKey
from events.terms import toml
from events.terms.agreement import parse_agreement
from services.evidence.verifier import verify_bundle
from services.media.convert.pictures import read_pages
from services.media.convert.proof import Unconvertible
from services.media.validate import validate
from tests.support.deliveries import write_tree
from tests.support.packages import edited, example, verdict
from tests.support.specimens import ODT, patched, picture, zipped

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux holds a process to a cap on its memory")

MIB = 2**20
MEMORY = 400 * MIB
CPU_SECONDS = 10
BAG, MEEMOO, EARK = example("bagit"), example("meemoo"), example("eark")
((CONTAINER_NAME, CONTAINER),) = example("edavid").items()


def _capped(answer, judge, path):
    (held,) = (line.split()[1] for line in Path("/proc/self/status").read_text().splitlines() if "VmData" in line)
    resource.setrlimit(resource.RLIMIT_DATA, (int(held) * 1024 + MEMORY,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS,) * 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        answer.send([f"{one.severity} {one.rule}: {one.message}" for one in judge(path).problems])
    except (Refused, Unconvertible) as refusal:
        answer.send([f"refused: {refusal}"])
    except Exception:
        answer.send(traceback.format_exc())


def under_cap(judge, path):
    """What `judge` says of the path, a line for each problem."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.fuzz.test_limits"])
    receiving, sending = context.Pipe(duplex=False)
    process = context.Process(target=_capped, args=(sending, judge, path))
    process.start()
    sending.close()
    try:
        lines = receiving.recv()
    except EOFError:
        lines = "it passed the cap on CPU time, or crashed"
    process.join()
    assert isinstance(lines, list), lines
    return lines


def claiming(zip_file, size):
    """The zip, with another unpacked size for its last member."""
    return patched(zip_file, zip_file.rindex(b"PK\1\2") + 24, struct.pack("<I", size))


def bzip2_bomb(name):
    """A member that says it is 100 bytes, and unpacks to 900 MB: the same block twenty times over."""
    stream = bz2.compress(bytes(45_000_000))
    bits = "".join(f"{byte:08b}" for byte in stream[4:])
    end = f"{0x177245385090:048b}"
    bits = bits[: bits.rindex(end)] * 20 + end + "0" * 40
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(name, stream[:4] + int(bits[: len(bits) // 8 * 8], 2).to_bytes(len(bits) // 8))
        archive.infolist()[0].compress_type, archive.infolist()[0].file_size = zipfile.ZIP_BZIP2, 100
    return buffer.getvalue()


def tar_bomb(kind):
    """One header, and then 2 GiB of zeros."""
    header = tarfile.TarInfo("a")
    header.type, header.size = kind, 2**31
    return gzip.compress(header.tobuf()) + gzip.compress(bytes(16 * MIB)) * 129


def zip_of_many():
    """The end records count two million members."""
    end = struct.pack("<4sQHHIIQQQQ", b"PK\6\6", 44, 45, 45, 0, 0, 2_000_000, 2_000_000, 0, 0)
    return end + struct.pack("<4sIQI", b"PK\6\7", 0, 0, 1) + zipped({})


def deep_paths():
    return zipped({f"{number}/" + "fifteen letters/" * 2000 + "a": "" for number in range(100)})


CONTAINERS = {
    "zip that unpacks to 4 GB": ("zip", lambda: claiming(zipped({"a": bytes(MIB)}), 4 * 10**9), "ratio", "500 times"),
    "zip that hides its size": ("zip", lambda: claiming(zipped({"a": bytes(MIB)}), 100), "broken", "CRC"),
    "bzip2 that hides its size": ("zip", lambda: bzip2_bomb("a"), "broken", "CRC"),
    "tar of zeros": ("tar.gz", lambda: tar_bomb(tarfile.REGTYPE), "ratio", "500 times"),
    "tar with a long name of zeros": ("tar.gz", lambda: tar_bomb(tarfile.GNUTYPE_LONGNAME), "broken", "1 MiB"),
    "tar with a pax header of zeros": ("tar.gz", lambda: tar_bomb(tarfile.XHDTYPE), "broken", "1 MiB"),
    "tar with zeros of no known kind": ("tar.gz", lambda: tar_bomb(b"?"), "ratio", "500 times"),
    "two million files": ("zip", zip_of_many, "too-many-files", "1,000,000"),
    "long path": ("zip", lambda: zipped({"n" * 40_000: ""}), "path", "32,768"),
    "deep path": ("zip", lambda: zipped({"a/" * 16_000 + "a": ""}), "path", "2,048"),
    "many deep paths": ("zip", deep_paths, "path", "250,000,000"),
}


@pytest.mark.parametrize(("suffix", "make", "rule", "words"), CONTAINERS.values(), ids=CONTAINERS)
def test_a_container_past_a_limit_is_refused(saved, suffix, make, rule, words):
    last = [line for line in under_cap(verdict, saved(suffix, make())) if line.startswith(f"error transfer.{rule}:")]

    assert len(last) == 1 and words in last[0]


def sidecar(markup, start=b""):
    return MEEMOO | {"foghorn.xml": start + b"<VIAA>" + markup + b"</VIAA>"}


LAUGHS = b'<!DOCTYPE VIAA [<!ENTITY e0 "ha">%s]>' % b"".join(
    b'<!ENTITY e%d "%s">' % (level + 1, b"&e%d;" % level * 10) for level in range(12)
)
FOLDER = {"a.txt": b"a", "checksums.md5": b""}
FILES = {
    "deep XML": (lambda: sidecar(b"<a>" * 10**6 + b"</a>" * 10**6), "meemoo.broken", "256 deep"),
    "wide XML": (lambda: sidecar(b"<a/>" * 10_000_001), "meemoo.broken", "10,000,000 elements"),
    "long text": (lambda: sidecar(b"<CP>" + b"a" * 11_000_000 + b"</CP>"), "meemoo.broken", "10 MB"),
    "entities": (lambda: sidecar(b"&e12;", LAUGHS), "meemoo.broken", "entity"),
    "deep container": (
        lambda: {CONTAINER_NAME: edited(CONTAINER, "<email:body>", "<a>" * 10**6)},
        "edavid.broken",
        "256 deep",
    ),
    "manifest of many lines": (lambda: BAG | {"manifest-md5.txt": b"x\n" * 10**7}, "bagit.tag-file-size", "2,000,000"),
    "list of many lines": (lambda: FOLDER | {"checksums.md5": b"x\n" * 10**7}, "unreadable-checksum", "2,000,000"),
    "list with a long blank": (
        lambda: FOLDER | {"checksums.md5": b" " * 10**6 + b"x"},
        "unreadable-checksum",
        "line 1",
    ),
    "list with a deep path": (
        lambda: {"checksums.md5": b"0" * 32 + b"  /" + b"a/" * 10**5 + b"b"},
        "missing-file",
        "line 1",
    ),
    "table of many lines": (lambda: {"metadata.csv": b"filename\n" + b"x\n" * 10**7}, "folder.metadata", "2,000,000"),
}


@pytest.mark.parametrize(("make", "rule", "words"), FILES.values(), ids=FILES)
def test_a_metadata_file_past_a_limit_is_refused(tmp_path, make, rule, words):
    line = under_cap(verdict, write_tree(tmp_path / "delivery", make()))[0]

    assert f"{rule}:" in line and words in line


@pytest.mark.parametrize(
    ("files", "path", "rule"),
    [
        (BAG, "manifest-sha256.txt", "bagit.tag-file-size"),
        (EARK, "METS.xml", "eark.broken"),
        (MEEMOO, "foghorn.xml", "meemoo.broken"),
        (MEEMOO, "kroniek-outline.json", "package.outline"),
        (FOLDER, "checksums.md5", "folder.unreadable-checksum"),
        ({}, "metadata.csv", "folder.metadata"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_huge_metadata_file_is_refused_unread(tmp_path, files, path, rule):
    folder = write_tree(
        tmp_path / "delivery", {name: data for name, data in files.items() if "tagmanifest" not in name}
    )
    with (folder / path).open("ab") as file:
        file.truncate(20 * 2**30)  # sparse: it takes no room

    (line,) = under_cap(verdict, folder)

    assert f"{rule}:" in line and "256 MiB" in line


def huge_png(depth=8):
    header = b"IHDR" + struct.pack(">II5B", 10**6, 10**6, depth, 2, 0, 0, 0)
    return patched(picture("PNG"), 12, header + zlib.crc32(header).to_bytes(4))


def huge_tiff():
    data = picture("TIFF", compression="tiff_adobe_deflate")
    for tag in (256, 257, 278):  # width, height, rows in a strip
        data = patched(data, struct.pack("<HHI", tag, 3, 1), struct.pack("<HHII", tag, 4, 1, 10**6))
    return data


def huge_jpeg(**options):
    marker = b"\xff\xc2" if options else b"\xff\xc0"
    return patched(picture("JPEG", **options), marker, struct.pack(">HH", 65_000, 65_000), skip=5)


def validated(path):
    """By its extension alone. What the validator left out counts as its answer too."""
    result = validate(path, Identified(None, "", "", "", "none"))
    if not result.problems:
        raise Refused("; ".join(result.detail.omitted))
    return result


def converted(path):
    return list(read_pages(path))


CONTENT = {
    "PNG": ("png", huge_png, validated, "16 GiB"),
    "TIFF": ("tif", huge_tiff, validated, "64 GiB"),
    "JPEG": ("jpg", huge_jpeg, validated, "too large to hold"),
    "progressive JPEG": ("jpg", lambda: huge_jpeg(progressive=True), validated, "too large to hold"),
    "PNG to convert": ("png", huge_png, converted, "pixels"),
    "16-bit PNG to convert": ("png", lambda: huge_png(16), converted, "pixels"),
    "TIFF to convert": ("tif", huge_tiff, converted, "pixels"),
    "JPEG to convert": ("jpg", huge_jpeg, converted, "pixels"),
    "office file that inflates": ("odt", lambda: claiming(zipped(ODT), 4 * 10**9), validated, "250 times"),
    "deep XML": ("xml", lambda: b"<a>" * 10**6, validated, "nested too deeply"),
    "entities": ("xml", lambda: LAUGHS + b"<VIAA>&e12;</VIAA>", validated, "expand too far"),
}


@pytest.mark.parametrize(("suffix", "make", "judge", "words"), CONTENT.values(), ids=CONTENT)
def test_content_past_a_limit_is_not_unpacked_and_the_answer_says_so(saved, suffix, make, judge, words):
    assert words in under_cap(judge, saved(suffix, make()))[0]


def agreed(path):
    return parse_agreement(toml.read_text(path))


TERMS = {
    "large": (b"#" * 200_001, "200,000 bytes"),
    "dotted key": (b"a." * 99_000 + b"a = 1", "32 deep"),
    "lists in lists": (b"a = " + b"[" * 99_000 + b"]" * 99_000, "32 deep"),
    "long number": (b"retention_years = " + b"9" * 99_000, "thousands of digits"),
    "infinity": (
        b"name = 'a'\n[quality]\nmax_loudness = inf",
        "line 3: quality.max_loudness is not an ordinary number",
    ),
}


@pytest.mark.parametrize(("text", "words"), TERMS.values(), ids=TERMS)
def test_terms_past_a_limit_are_refused(saved, text, words):
    assert words in under_cap(agreed, saved("toml", text))[0]


def verified(path):
    return verify_bundle(path, PrivateKey("archive", bytes(32)).public)


BUNDLES = {
    "signature": (lambda: zipped({"manifest.note": bytes(MIB)}), "over 65,536 bytes"),
    "manifest": (lambda: zipped({"manifest.note": "", "manifest.json": bytes(65 * MIB)}), "over 67,108,864 bytes"),
    "bzip2": (lambda: bzip2_bomb("manifest.note"), "neither stored nor deflated"),
}


@pytest.mark.parametrize(("make", "words"), BUNDLES.values(), ids=BUNDLES)
def test_a_bundle_past_a_limit_is_refused(saved, make, words):
    assert words in under_cap(verified, saved("zip", make()))[0]
