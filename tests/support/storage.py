"""Storage for the tests: an S3 server, a way to cut it off, a small disk, and ocfl-py as the judge."""

import os
import socket
import subprocess
import sys
import threading
import time
import uuid
from contextlib import suppress

import pytest

from services.runtime.dev_broker import LOOPBACK, free_port
from services.storage.disk import DiskLocation
from services.storage.s3 import S3Location

START_SECONDS = 120
CREDENTIALS = {
    "AWS_ACCESS_KEY_ID": "test",
    "AWS_SECRET_ACCESS_KEY": "test-secret-key",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    "NO_PROXY": LOOPBACK,
    "no_proxy": LOOPBACK,
}


@pytest.fixture(scope="session")
def s3_port():
    """The port of an S3 protocol server (moto) on loopback."""
    port = free_port()
    command = [sys.executable, "-m", "moto.server", "-H", LOOPBACK, "-p", str(port)]
    with pytest.MonkeyPatch.context() as patch:
        for name, value in CREDENTIALS.items():
            patch.setenv(name, value)
        server = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        try:
            deadline = time.monotonic() + START_SECONDS
            while not _listens(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    pytest.fail("the S3 server did not start")
                time.sleep(0.1)
            yield port
        finally:
            server.kill()
            server.wait()


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


@pytest.fixture
def bucket(s3_port):
    """An empty location on S3."""
    location = S3Location("cloud", f"s3://b{uuid.uuid4().hex}/ocfl?endpoint=http://{LOOPBACK}:{s3_port}")
    with location.talking() as client:
        client.create_bucket(Bucket=location.bucket)
    return location


@pytest.fixture(params=["disk", "s3"])
def location(request, tmp_path):
    """An empty location of each kind."""
    return request.getfixturevalue("bucket") if request.param == "s3" else DiskLocation("vault", tmp_path / "vault")


class Cable:
    """A relay to the S3 server that breaks after some bytes have passed, and stays broken until it is mended."""

    def __init__(self, target):
        self.target = target
        self.listener = socket.create_server((LOOPBACK, 0))
        self.port = self.listener.getsockname()[1]
        self.mend()
        threading.Thread(target=self._accept, daemon=True).start()

    def address(self, bucket, attempts=1):
        return f"s3://{bucket.bucket}/{bucket.prefix}?endpoint=http://{LOOPBACK}:{self.port}&attempts={attempts}"

    def mend(self):
        self.cut_after(float("inf"))

    def cut_after(self, size, once=False):
        self.allowance, self.once = size, once

    def _accept(self):
        with suppress(OSError):
            while True:
                near = self.listener.accept()[0]
                far = socket.create_connection((LOOPBACK, self.target))
                for ends in (near, far), (far, near):
                    threading.Thread(target=self._relay, args=ends, daemon=True).start()

    def _relay(self, source, sink):
        with suppress(OSError):
            while chunk := source.recv(1 << 16):
                self.allowance -= len(chunk)
                if self.allowance < 0:
                    if self.once:
                        self.mend()
                    break
                sink.sendall(chunk)
        for end in source, sink:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
        source.close()


@pytest.fixture
def cable(s3_port):
    cable = Cable(s3_port)
    yield cable
    with suppress(OSError):
        cable.listener.shutdown(socket.SHUT_RDWR)
    cable.listener.close()


@pytest.fixture
def small_disk(tmp_path):
    """A folder on a file system of 8 MB."""
    folder = tmp_path / "small"
    folder.mkdir()
    try:
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", folder], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("this user may not mount a small file system")
    yield folder
    subprocess.run(["umount", folder], check=True)


@pytest.fixture
def ocfl_errors(tmp_path_factory):
    """What ocfl-py finds wrong with a location, and the number of objects it saw."""

    def judge(location):
        import ocfl

        root = location.root if isinstance(location, DiskLocation) else tmp_path_factory.mktemp("download")
        if not isinstance(location, DiskLocation):
            for key, _ in location.files(""):
                (root / key).parent.mkdir(parents=True, exist_ok=True)
                with location.open(key) as file:
                    (root / key).write_bytes(file.read())
        store = ocfl.StorageRoot(root=str(root))
        valid = store.validate(validate_objects=True, check_digests=True)
        errors = [str(error) for error in store.errors] + ([] if valid else [str(store.log)])
        errors += [f"{folder} is empty" for folder, folders, files in os.walk(root) if not folders + files]
        assert store.good_objects == store.num_objects or errors
        return errors, store.num_objects

    return judge
