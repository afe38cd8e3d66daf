import os

import pytest

from services.runtime import postgres_programs


def build(folder, version, programs=("postgres", "initdb")):
    folder.mkdir()
    for name in programs:
        (folder / name).write_text(f"#!/bin/sh\necho '{name} (PostgreSQL) {version}'\n")
        (folder / name).chmod(0o755)
    return folder


@pytest.fixture
def found_on(monkeypatch):
    def look(*path, system=()):
        monkeypatch.setenv("PATH", os.pathsep.join(map(str, path)))
        monkeypatch.setattr(postgres_programs, "SYSTEM_FOLDERS", system)
        return postgres_programs.folder.__wrapped__()

    return look


def test_the_machines_own_build_goes_before_the_bundled_one(found_on, tmp_path):
    own, debian = build(tmp_path / "own", "18.1"), build(tmp_path / "debian", "18.2 (Debian 18.2-1)")

    assert found_on(own, system=[debian]) == own
    assert found_on(tmp_path, system=[debian]) == debian


def test_another_version_half_a_build_and_a_relative_folder_are_passed_over(found_on, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    others = [build(tmp_path / "old", "15.18"), build(tmp_path / "half", "18.1", ["postgres"])]
    build(tmp_path / "here", "18.1")

    assert found_on(*others, "here") == postgres_programs.bundled()


def test_a_home_made_by_the_bundled_build_goes_on_with_the_machines_own(new_archive, make_folder):
    archive = new_archive(database_url="")
    archive.environment["PATH"] = f"{postgres_programs.bundled()}{os.pathsep}{os.environ['PATH']}"
    archive.ingest(make_folder({"a.txt": b"a"}, "first"))
    assert str(postgres_programs.bundled()) in archive.run("doctor", status=None).stdout

    archive.environment["PATH"] = os.environ["PATH"]
    archive.ingest(make_folder({"b.txt": b"b"}, "second"))

    assert str(postgres_programs.folder()) in archive.run("doctor", status=None).stdout
    assert [delivery["status"] for delivery in archive.lines("list")] == ["stored", "stored"]
