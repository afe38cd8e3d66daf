import hashlib
import io
import os
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from events.errors import EnvironmentFault
from services.storage import inventory, s3
from services.storage.disk import DiskDraft, DiskLocation
from services.storage.layout import object_folder, walk
from services.storage.location import read
from services.storage.ocfl import Damaged, Entry, StoredObject, User, VersionConflict, write_version

ID = "urn:uuid:0b0e6f0c-51f5-4d0e-9d55-3f1f0a7c2a11"
FOLDER = object_folder(ID)
ABOUT = {"created": datetime(2026, 1, 1, tzinfo=UTC), "message": "Test", "user": User("Ada", "mailto:ada@example.org")}


def digest(content):
    return hashlib.sha512(content).hexdigest()


@pytest.fixture
def entries(tmp_path):
    def make(files):
        for content in files.values():
            (tmp_path / digest(content)).write_bytes(content)
        return [Entry(path, digest(data), len(data), tmp_path / digest(data)) for path, data in files.items()]

    return make


@pytest.fixture
def disk(tmp_path):
    return DiskLocation("primary", tmp_path / "root")


def content_paths(location):
    return sorted(key.removeprefix(f"{FOLDER}/") for key, _ in location.files(FOLDER) if "/content/" in key)


def test_any_name_is_stored_and_read_again(location, entries, ocfl_errors):
    names = [
        "a/b.txt",
        "A/c",
        "line\nbreak\x01",
        "x" * 4000,
        "é %41 #+",
        "e\u0301 %41 #+",
        "end.",
        "by-digest/z",
        "nul",
    ]
    files = {name: name.encode() for name in names} | {"empty": b""}

    write_version(location, ID, 1, entries(files), **ABOUT)

    stored = StoredObject(location, ID)
    assert {path: stored.open(sha).read() for path, sha in stored.inventory.state().items()} == files
    assert "v1/content/A/c" in content_paths(location)
    assert ocfl_errors(location) == ([], 1)
    assert list(walk(location)) == [f"{FOLDER}/"]


def test_bytes_are_stored_once_across_names_and_versions(location, entries, ocfl_errors):
    write_version(location, ID, 1, entries({"a": b"same", "b": b"same"}), **ABOUT)

    write_version(location, ID, 2, [Entry("moved", digest(b"same"), 4), *entries({"c": b"new"})], **ABOUT)

    assert content_paths(location) == ["v1/content/a", "v2/content/c"]
    assert set(StoredObject(location, ID).inventory.state(1)) == {"a", "b"}
    assert ocfl_errors(location) == ([], 1)


def test_a_late_retry_needs_no_source_and_turns_nothing_back(location, entries):
    first = write_version(location, ID, 1, entries({"a": b"1"}), **ABOUT)
    write_version(location, ID, 2, entries({"a": b"2"}), **ABOUT)

    assert write_version(location, ID, 1, [Entry("a", digest(b"1"), 1)], **ABOUT) == first
    assert StoredObject(location, ID).inventory.head == "v2"


def test_a_retry_finishes_a_version_whose_root_inventory_lagged(disk, entries, ocfl_errors):
    write_version(disk, ID, 1, entries({"a": b"1"}), **ABOUT)
    write_version(disk, ID, 2, entries({"a": b"2"}), **ABOUT)
    disk.copy(f"{FOLDER}/v1/inventory.json", f"{FOLDER}/inventory.json")

    write_version(disk, ID, 2, entries({"a": b"2"}), **ABOUT)

    assert ocfl_errors(disk) == ([], 1)


def test_of_several_writers_of_one_version_exactly_one_wins(disk, entries, ocfl_errors):
    rivals = [entries({"a": b"%d" % number}) for number in range(6)]

    with ThreadPoolExecutor(6) as pool:
        attempts = [pool.submit(write_version, disk, ID, 1, rival, **ABOUT) for rival in rivals]

    assert sorted(type(attempt.exception()) is VersionConflict for attempt in attempts) == [False] + [True] * 5
    assert ocfl_errors(disk) == ([], 1)


def test_a_source_that_changed_is_not_stored(disk, entries, ocfl_errors):
    [entry] = entries({"a": b"original"})
    entry.source.write_bytes(b"tampered")

    with pytest.raises(EnvironmentFault, match="changed after its digest"):
        write_version(disk, ID, 1, [entry], **ABOUT)
    assert ocfl_errors(disk) == ([], 0)


def test_a_medium_that_gives_other_bytes_back_publishes_nothing(disk, entries, monkeypatch):
    monkeypatch.setattr(DiskDraft, "open", lambda self, key: io.BytesIO(b"noise"))

    with pytest.raises(EnvironmentFault, match="did not read back"):
        write_version(disk, ID, 1, entries({"a": b"sound"}), **ABOUT)
    assert list(walk(disk)) == []


def test_a_changed_file_cannot_be_read_to_its_end(location, entries):
    write_version(location, ID, 1, entries({"a": b"sound"}), **ABOUT)
    location.write(f"{FOLDER}/v1/content/a", io.BytesIO(b"noise"))

    with pytest.raises(Damaged, match="v1/content/a"):
        StoredObject(location, ID).open(digest(b"sound")).read()


def test_a_forged_inventory_is_not_built_upon(disk, entries):
    recorded = write_version(disk, ID, 1, entries({"a": b"1"}), **ABOUT)
    forged = read(disk, f"{FOLDER}/v1/inventory.json").replace(b"Ada", b"Eve")
    disk.write(f"{FOLDER}/v1/inventory.json", io.BytesIO(forged))
    disk.write(f"{FOLDER}/v1/inventory.json.sha512", io.BytesIO(inventory.sidecar(digest(forged))))

    with pytest.raises(Damaged):
        write_version(disk, ID, 2, entries({"a": b"2"}), **ABOUT, previous_digest=recorded)


def test_a_full_disk_leaves_no_half_version(small_disk, entries, ocfl_errors):
    disk = DiskLocation("small", small_disk / "root")
    write_version(disk, ID, 1, entries({"a": b"1"}), **ABOUT)
    (small_disk / "ballast").write_bytes(bytes(6 << 20))
    second = entries({"a": b"1", "b": b"small", "c": os.urandom(3 << 20)})

    with pytest.raises(OSError, match="No space"):
        write_version(disk, ID, 2, second, **ABOUT)
    assert content_paths(disk) == ["v1/content/a"]
    assert ocfl_errors(disk) == ([], 1)

    (small_disk / "ballast").unlink()
    write_version(disk, ID, 2, second, **ABOUT)
    assert ocfl_errors(disk) == ([], 1)


def test_a_server_that_goes_away_in_mid_upload_leaves_no_version(bucket, cable, entries, ocfl_errors, monkeypatch):
    monkeypatch.setattr(s3, "PART_SIZE", 5 << 20)
    remote = s3.S3Location("cloud", cable.address(bucket))
    files = entries({"large": os.urandom(11 << 20)})
    cable.cut_after(7 << 20)

    with pytest.raises(EnvironmentFault, match="Location cloud"):
        write_version(remote, ID, 1, files, **ABOUT)
    assert list(bucket.files(FOLDER)) == []

    cable.mend()
    write_version(remote, ID, 1, files, **ABOUT)
    assert ocfl_errors(bucket) == ([], 1)
    with bucket.talking() as client:
        assert not client.list_multipart_uploads(Bucket=bucket.bucket).get("Uploads")
        assert client.head_object(**bucket.at(f"{FOLDER}/v1/content/large"))["ETag"].endswith('-3"')


@pytest.mark.parametrize("object_id", ["object-01", "..hor/rib:le-$id", "é" * 60])
def test_objects_lie_where_ocfl_py_looks_for_them(object_id):
    from ocfl.layout_registry import get_layout

    assert object_folder(object_id) == get_layout("0003-hash-and-id-n-tuple-storage-layout").identifier_to_path(
        object_id
    )


segment = st.text("aAß.é\u0301 \n:", min_size=1, max_size=3).filter(lambda name: name not in (".", ".."))


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.sets(st.tuples(segment, segment), max_size=12))
def test_content_paths_stay_apart_on_a_file_system_blind_to_case(pairs):
    files = [Entry("/".join(pair), digest(repr(pair).encode()), 1) for pair in pairs]

    made = inventory.following(None, ID, files, **ABOUT)

    assert len({path.casefold() for path in made.added()}) == len(files)
    folders = {path.rpartition("/")[0] for path in made.added()}
    assert len({folder.casefold() for folder in folders}) == len(folders)
    assert made.encode() == inventory.following(None, ID, files[::-1], **ABOUT).encode()
