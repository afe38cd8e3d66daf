"""A real clamd, whose only signature is for a harmless marker."""

import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest

from events.errors import EnvironmentFault
from services.media.clamd import Clamd
from tests.support.archive import eventually

MARKER = b"kroniek-harmless-test-marker"
SIGNATURE = "Kroniek.Test.Marker"


class Daemon:
    def __init__(self, program, folder):
        self.program, self.folder = program, folder
        self.address = str(folder / "clamd.sock")
        self.process = None
        (folder / "signatures").mkdir()
        (folder / "signatures" / "test.ndb").write_text(f"{SIGNATURE}:0:*:{MARKER.hex()}\n")

    def start(self, **options):
        settings = {"LocalSocket": self.address, "DatabaseDirectory": self.folder / "signatures", "Foreground": "yes"}
        settings |= {"TemporaryDirectory": self.folder, **options}
        (self.folder / "clamd.conf").write_text("".join(f"{name} {value}\n" for name, value in settings.items()))
        command = [self.program, "--config-file", self.folder / "clamd.conf"]
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        eventually(self._answers)

    def _answers(self):
        assert self.process.poll() is None, "clamd did not start"
        with suppress(EnvironmentFault):
            return Clamd(self.address).agent()

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()


@pytest.fixture
def clamd():
    """A daemon that is not started yet."""
    program = shutil.which("clamd") or shutil.which("clamd", path="/usr/sbin:/usr/local/sbin")
    if not program:
        pytest.skip("clamd is not installed")
    with tempfile.TemporaryDirectory() as folder:  # short enough for a socket
        daemon = Daemon(program, Path(folder))
        yield daemon
        daemon.stop()
