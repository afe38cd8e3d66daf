import io
import os
import tarfile
import zipfile
import zlib

import pytest

from services.packages import source as sources
from services.packages.source import listing, open_source


def listed(path):
    with open_source(path) as source:
        return sorted(source.entries), [(problem.rule, problem.path) for problem in source.problems]


def tar_of(path, *members, mode="w"):
    with tarfile.open(path, mode, format=tarfile.GNU_FORMAT) as tar:
        for name, kind in members:
            member = tarfile.TarInfo(name)
            member.type, member.size = kind, 1024 * (kind == tarfile.REGTYPE)
            tar.addfile(member, io.BytesIO(bytes(range(256)) * 4))
    return path


def test_a_tar_names_all_that_is_wrong_with_it(tmp_path):
    file = tarfile.REGTYPE
    members = [
        ("./a", file),
        ("a", file),
        ("/etc/b", file),
        ("c", tarfile.LNKTYPE),
        ("d", tarfile.BLKTYPE),
        ("a/e", file),
    ]

    assert listed(tar_of(tmp_path / "d.tar", *members))[1] == [
        ("transfer.duplicate", "a"),
        ("transfer.outside-path", "/etc/b"),
        ("transfer.link", "c"),
        ("transfer.special-file", "d"),
        ("transfer.duplicate", "a"),
    ]


@pytest.mark.parametrize("kept", [0, 700, 1536, 1600, 3072])
def test_a_tar_that_is_cut_short_is_refused(tmp_path, kept):
    path = tar_of(tmp_path / "d.tar", ("a", tarfile.REGTYPE), ("b", tarfile.REGTYPE))
    assert listed(path) == (["a", "b"], [])
    os.truncate(path, kept)

    assert listed(path)[1] == [("transfer.broken", "")]


def test_a_zip_from_windows_keeps_its_names(tmp_path):
    with zipfile.ZipFile(tmp_path / "d.ZIP", "w") as archive:
        member = zipfile.ZipInfo("map\\cafX.txt")
        member.create_system = 0
        archive.writestr(member, "a")
    (tmp_path / "d.ZIP").write_bytes((tmp_path / "d.ZIP").read_bytes().replace(b"cafX", "café".encode("cp437")))

    assert listed(tmp_path / "d.ZIP") == (["map/café.txt"], [])


def test_a_document_that_is_a_zip_inside_stays_one_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "letter.docx", "w") as archive:
        archive.writestr("word/document.xml", "<a/>")

    assert listed(tmp_path / "letter.docx") == (["letter.docx"], [])


def test_limits_refuse_before_anything_is_unpacked(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "d.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in "abc":
            archive.writestr(name, bytes(2**21))
    monkeypatch.setattr(sources, "RATIO_FREE_BYTES", 0)
    assert listed(tmp_path / "d.zip")[1] == [("transfer.ratio", "")]

    monkeypatch.setattr(listing, "FILE_LIMIT", 0)
    assert listed(tmp_path / "d.zip")[1] == [("transfer.too-many-files", "")]


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_member_in_bzip2_or_lzma_is_read_whole_and_held_against_its_crc(tmp_path, method):
    content, path = bytes(range(256)) * 3000, tmp_path / "d.zip"
    with zipfile.ZipFile(path, "w", method) as archive:
        archive.writestr("a", content)
    with open_source(path) as source:
        assert source.tree().read("a") == content

    path.write_bytes(path.read_bytes().replace(zlib.crc32(content).to_bytes(4, "little"), bytes(4)))
    with open_source(path) as source, pytest.raises(zipfile.BadZipFile, match="CRC"):
        source.tree().read("a")


def test_an_empty_folder_is_no_delivery(tmp_path):
    assert listed(tmp_path) == ([], [("transfer.empty", "")])
