"""Small file systems of the harness's own, which can be left without room."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOMY_BYTES = 2**31


class Disk:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def leave_room(self, size: int) -> bool:
        """Shrink it to what it holds and `size` bytes, which the archive then fills. A write can get in between."""
        state = os.statvfs(self.folder)
        total = (state.f_blocks - state.f_bfree) * state.f_frsize + size
        return _mount("-o", f"remount,size={max(total, 1)}", self.folder)  # To tmpfs, 0 means no limit, for good.

    def make_room(self) -> None:
        command = ["mount", "-o", f"remount,size={ROOMY_BYTES}", str(self.folder)]
        if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
            raise SystemExit(f"{self.folder} could not be given its size back: {done.stderr.strip()}")


def _mount(*arguments: object) -> bool:
    return subprocess.run(["mount", *map(str, arguments)], capture_output=True).returncode == 0


@contextmanager
def small_disk(folder: Path) -> Iterator[Disk | None]:
    """A user who may not mount gets a plain folder, and no disk."""
    folder.mkdir()
    if not _mount("-t", "tmpfs", "-o", f"size={ROOMY_BYTES},mode=0700", "kroniek-faults", folder):
        yield None
        return
    try:
        yield Disk(folder)
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)
