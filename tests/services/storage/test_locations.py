import io
import os

import pytest

from events.errors import EnvironmentFault, WrongUsage
from services.storage import s3
from services.storage.location import read
from services.storage.locations import open_locations


def test_a_location_keeps_lists_and_forgets_files(location, monkeypatch):
    monkeypatch.setattr(s3, "PAGE_SIZE", 2)
    keys = ["a/1", "a/2", "a/3", "a/deep/4", "a/deep/5", "ab/6"]
    for key in keys:
        location.write(key, io.BytesIO(key.encode()))
    location.copy("a/1", "ab/copy")
    location.delete("ab/6")

    assert sorted(location.files("a")) == [(key, len(key)) for key in keys[:5]]
    assert sorted(location.children("a")) == ["1", "2", "3", "deep/"]

    location.delete_folder("a")

    assert list(location.files("")) == [("ab/copy", 3)]
    assert read(location, "ab/copy") == b"a/1"
    assert not location.exists("a/1")
    with pytest.raises(FileNotFoundError):
        location.open("a/1")


def test_a_bucket_with_versioning_keeps_nothing_of_a_deleted_folder(bucket):
    with bucket.talking() as client:
        client.put_bucket_versioning(Bucket=bucket.bucket, VersioningConfiguration={"Status": "Enabled"})
    for content in b"old", b"new":
        bucket.write("a/1", io.BytesIO(content))

    bucket.delete_folder("a")

    assert not client.list_object_versions(Bucket=bucket.bucket).get("Versions")


def test_a_broken_download_goes_on_where_it_broke(bucket, cable):
    content = os.urandom(3 << 20)
    bucket.write("large", io.BytesIO(content))
    cable.cut_after(2 << 20, once=True)

    assert read(s3.S3Location("cloud", cable.address(bucket, attempts=2)), "large") == content


def test_a_bucket_that_is_not_there_is_a_fault_and_not_a_missing_file(bucket):
    absent = s3.S3Location("cloud", bucket.address.replace(bucket.bucket, "absent"))

    with pytest.raises(EnvironmentFault, match="NoSuchBucket"):
        absent.open("a")


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        (["/mnt/vault"], "needs a name"),
        (["vault=relative"], "relative path"),
        (["Primary=/mnt/vault"], "Two locations are named"),
        (["a=/mnt/vault", "b=/mnt/vault/inner"], "not two copies"),
        (["a=s3://b/x?endpoint=http://127.0.0.1:1", "b=s3://b?endpoint=http://127.0.0.1:1"], "not two copies"),
        (["a=ftp://me:hunter2@127.0.0.1/x"], "does not know"),
        (["a=s3://me:hunter2@bucket"], "holds credentials"),
        (["a=s3://bucket?endpoint=http://me:hunter2@127.0.0.1"], "holds credentials"),
        (["a=s3://bucket?secret=hunter2"], "an option"),
        (["a=s3://bucket?endpoint=127.0.0.1"], "not a URL"),
        (["a=s3://bucket?attempts=0"], "attempts"),
    ],
)
def test_a_wrong_setting_is_explained_without_its_secret(tmp_path, settings, complaint):
    with pytest.raises(WrongUsage, match=complaint) as refusal:
        open_locations(tmp_path, settings)
    assert "hunter2" not in str(refusal.value)
